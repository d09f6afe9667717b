"""Tells a broken solver from one that fails over part of its domain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from discloc_dist.execution.planning import Demand, FixedPlanner, Planner
from discloc_dist.runs import Run, Status
from discloc_dist.search.protocol import Progress, Proposal
from discloc_dist.space import Space

_FAILURES_BEFORE_SCOUTING = 4
_SCOUTS = 12


class Scouting:
    """A planner that, if the first runs all fail, tries points spread over the whole domain.

    The search's own first points may all lie in one bad corner, and quick failures come back before slow
    successes. So the verdict waits for every scout and every run in flight. One success ends the doubt.
    """

    def __init__(self, planner: Planner, space: Space, seed: Sequence[int], is_wary: bool = True) -> None:
        self._planner = planner
        self._space = space
        self._seed = seed
        self._is_wary = is_wary
        self._failures = 0
        self._scouts: FixedPlanner | None = None

    @property
    def progress(self) -> Progress:
        return self._planner.progress

    @property
    def is_dry(self) -> bool:
        return (self._active_scouts() or self._planner).is_dry

    @property
    def found_nothing(self) -> bool:
        """Once no run is in flight: whether they all failed, every scout included."""
        return self._is_wary and self._scouts is not None and self._scouts.is_dry

    def take(self, demand: Demand) -> list[Proposal]:
        if scouts := self._active_scouts():
            self._planner.take(Demand())
            return scouts.take(demand)
        return self._planner.take(demand)

    def tell(self, runs: Sequence[Run]) -> None:
        self._failures += len(runs)
        self._is_wary &= all(run.outcome.status is not Status.OK for run in runs)
        self._planner.tell(runs)

    def _active_scouts(self) -> FixedPlanner | None:
        if not self._is_wary or not self._failures:
            return None
        if self._scouts is None and (self._failures >= _FAILURES_BEFORE_SCOUTING or self._planner.is_dry):
            seed = int(np.random.SeedSequence(self._seed).generate_state(1)[0])
            points = self._space.from_unit(self._space.measure.spread(_SCOUTS, seed))
            self._scouts = FixedPlanner(Proposal(point, "scout") for point in points)
        return self._scouts
