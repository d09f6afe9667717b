"""What a store holds at one moment, and the search and result that follow from it. Needs no Zarr."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from discloc_dist.locator import Locator
from discloc_dist.result import Result, Validation
from discloc_dist.runs import Run, Status, points_of
from discloc_dist.store.header import Header

EARLIER = "earlier"  # the phase of runs that were made before the study, and are not in its budget
_RUNNING = "still running"
WITHOUT_NOTES = (
    "The store has no notes of the search that this version can use, so this map comes from the runs alone "
    "and may miss what the study had found. Resume the study with a few more runs."
)
BROKEN_SOLVER = "The last failures are put down to a broken solver, so ignore where the map shows failures."
_KILLED = "the driver was killed, or could no longer write; run the study again to resume"


@dataclass(frozen=True)
class Contents:
    header: Header
    runs: list[Run] = field(default_factory=list)
    validation_runs: list[Run] = field(default_factory=list)
    notes: dict[str, Any] | None = None  # see `Locator._notes`; never ahead of `runs`
    is_running: bool = False

    @property
    def trusted_runs(self) -> list[Run]:
        """The runs but for the failures that were put down to a broken solver."""
        cut = len(self.runs) if self.header.broken_from is None else self.header.broken_from
        return self.runs[:cut] + [run for run in self.runs[cut:] if run.outcome.status is Status.OK]

    def resume(self) -> tuple[Locator, bool]:
        """The search, told every run, and whether it had to do without notes. Any fault in them is let go."""
        if self.notes is not None:
            with suppress(Exception):
                return self._resumed(self.notes), False
        return self._resumed(None), bool(self.runs)

    def result(self) -> Result:
        reason = self.header.stop_reason or (_RUNNING if self.is_running else _KILLED)
        if self.notes is not None:
            with suppress(Exception):  # a fault in the notes may show only now
                return self.complete(self._resumed(self.notes).result(), reason, [])
        return self.complete(self._resumed(None).result(), reason, [WITHOUT_NOTES] if self.runs else [])

    def complete(self, result: Result, stop_reason: str, warnings: Sequence[str]) -> Result:
        """`result` with the facts that the search does not know."""
        if self.header.broken_from is not None:
            warnings = [*warnings, BROKEN_SOLVER]
        findings = replace(result.findings, warnings=(*result.findings.warnings, *warnings))
        result = replace(result, findings=findings)
        validation = None
        if fresh := self.validation_runs:
            points = points_of(fresh, result.space.dimension)
            actual = result.regimes_of_runs(points, [run.outcome.value for run in fresh])
            validation = Validation(len(fresh), int((result.predict(points) != actual).sum()))
        return replace(result, name=self.header.study.name, stop_reason=stop_reason, validation=validation)

    def _resumed(self, notes: dict[str, Any] | None) -> Locator:
        study = self.header.study
        locator = Locator(study.space, initial_points=study.initial_points, **study.search_options)
        locator._resume(self.runs, notes)
        return locator
