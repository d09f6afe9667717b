"""What a study with no store remembers of its runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from discloc_dist.core.runs import Run, Status
from discloc_dist.utils.limits import MAX_UNSTORED_VALUES


class MemoryStore:
    """Keeps arrays that are not followed only up to a limit, so that they cannot exhaust the memory."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._room = MAX_UNSTORED_VALUES

    def append(self, runs: Sequence[Run]) -> list[Run]:
        return [self._kept(run) if run.outcome.status is Status.OK else run for run in runs]

    def _kept(self, run: Run) -> Run:
        outcome, had_room = run.outcome, self._room >= 0
        self._room -= sum(field.size for name, field in outcome.fields.items() if name not in outcome.parts)
        if self._room >= 0:
            return run
        if had_room:
            self._notify(
                f"the arrays that are not followed have passed {MAX_UNSTORED_VALUES:,} values, and later "
                "ones are dropped; give a store to keep them all"
            )
        return replace(run, outcome=outcome.with_fields({}))
