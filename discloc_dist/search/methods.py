"""The register of search methods. A new one needs an entry here, and no change anywhere else."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from discloc_dist.search.protocol import Problem, Search
from discloc_dist.utils.schema import Table


@dataclass(frozen=True)
class Method:
    """Its classes are named as "module:name" and imported on first use, since some are slow to import."""

    search: str
    settings: str
    options: frozenset[str] = frozenset()  # those of `SearchOptions` that it offers and others may not
    takes_any_inputs: bool = False  # integers, choices and constraints too

    @property
    def search_type(self) -> Callable[[Problem, Any], Search]:
        found: Callable[[Problem, Any], Search] = resolve_name(self.search)
        return found

    @property
    def settings_type(self) -> type[Table]:
        found: type[Table] = resolve_name(self.settings)
        return found


METHODS = {
    "auto": Method(
        "discloc_dist.search.auto:AutoSearch",
        "discloc_dist.search.auto:AutoSettings",
        frozenset({"kinks", "transitions", "threshold", "target_relative_error"}),
        takes_any_inputs=True,
    ),
    "paper": Method("discloc_dist.search.paper:PaperSearch", "discloc_dist.search.paper:PaperSettings"),
}
