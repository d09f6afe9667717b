"""What a store holds at one moment. Needs no Zarr."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from discloc_dist.core.runs import Run, Status
from discloc_dist.store.header import Header


@dataclass(frozen=True)
class Contents:
    header: Header
    runs: list[Run] = field(default_factory=list)
    validation_runs: list[Run] = field(default_factory=list)
    checkpoint: dict[str, Any] | None = None  # the search's own JSON; never ahead of `runs`
    is_running: bool = False

    @property
    def trusted_runs(self) -> list[Run]:
        """The runs but for the failures that were put down to a broken solver."""
        cut = len(self.runs) if self.header.broken_from is None else self.header.broken_from
        return self.runs[:cut] + [run for run in self.runs[cut:] if run.outcome.status is Status.OK]
