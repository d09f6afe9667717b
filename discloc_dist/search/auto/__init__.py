"""The default method: probes confirm a jump, regressions label the runs, a Bayesian classifier steers."""

from discloc_dist.search.auto.search import AutoSearch
from discloc_dist.search.auto.settings import AutoSettings

__all__ = ["AutoSearch", "AutoSettings"]
