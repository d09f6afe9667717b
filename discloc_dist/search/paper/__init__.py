"""The method of Gorodetsky and Marzouk (2014). docs/paper.md says how it is read."""

from discloc_dist.search.paper.search import PaperSearch
from discloc_dist.search.paper.settings import PaperSettings

__all__ = ["PaperSearch", "PaperSettings"]
