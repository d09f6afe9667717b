"""Tells a broken solver from one that fails over part of its domain, or now and then."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from discloc_dist.core.domain import on_grid
from discloc_dist.core.runs import Run, Status, points_of
from discloc_dist.core.space import Space
from discloc_dist.execution.planning import Demand, FixedPlanner, Planner
from discloc_dist.search.protocol import Progress, Proposal
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest

# While no run has ever succeeded, scouts are spread over the domain.
_FIRST_FAILURES = 4
_SPREAD_SCOUTS = 12
# Later they go beside runs that succeeded, in such number that chance alone hardly fails them all.
_FAILURES_IN_A_ROW = 8
_FALSE_ALARM = 1e-4
_FEWEST_SCOUTS, _MOST_SCOUTS = 4, 40
_STEP_ASIDE = 1e-3  # of the way to a random point, so that no run is repeated


class SolverHealthCheck:
    """A planner that, after a streak of failures, holds the search back and tries points that should work.

    Runs are judged in the order in which they started: quick failures come back before slow successes,
    and a run that began before the solver broke may still succeed. `runs` are those of earlier invocations.
    """

    def __init__(self, planner: Planner, space: Space, seed: Sequence[int], runs: Sequence[Run]) -> None:
        self._planner = planner
        self._space = space
        self._seed = seed
        self._runs: list[Run] = []
        self._has_worked = False
        # Each point started after the latest to succeed, with its place in `_runs` once it has failed.
        self._since_success: dict[bytes, int | None] = {}
        self._scouts: FixedPlanner | None = None
        # A false alarm should cost one run, however many slots are free. Each failed scout sends two more.
        self._may_start = 0
        for run in runs:
            self._since_success[run.point.tobytes()] = None
            self._note(run)

    @property
    def progress(self) -> Progress:
        return self._planner.progress

    @property
    def is_dry(self) -> bool:
        return (self._active_scouts() or self._planner).is_dry

    @property
    def broken_from(self) -> int | None:
        """Once no run is in flight: if every scout failed, the index of the streak's first run."""
        if self._scouts is None or not self._scouts.is_dry:
            return None
        return min(self._streak())

    def take(self, demand: Demand) -> list[Proposal]:
        scouts = self._active_scouts()
        if scouts:
            self._planner.take(Demand())  # or it would go on preparing points
            demand = replace(demand, free=min(demand.free, self._may_start))
        proposals = (scouts or self._planner).take(demand)
        self._may_start -= len(proposals) if scouts else 0
        self._since_success |= dict.fromkeys(each.point.tobytes() for each in proposals)
        return proposals

    def tell(self, runs: Sequence[Run]) -> None:
        for run in runs:
            self._note(run)
        self._planner.tell(runs)

    def _note(self, run: Run) -> None:
        key, started = run.point.tobytes(), self._since_success
        self._runs.append(run)
        if key not in started:
            return
        if run.outcome.status is not Status.OK:
            started[key] = len(self._runs) - 1
            self._may_start += 2 * (run.phase == "scout")
            return
        self._since_success = dict(list(started.items())[list(started).index(key) + 1 :])
        if run.phase == "scout" or not self._has_worked or not self._has_long_streak():
            self._scouts = None
        self._has_worked = True

    def _streak(self) -> list[int]:
        return [index for index in self._since_success.values() if index is not None]

    def _has_long_streak(self) -> bool:
        """A run in flight parts two streaks, as it may yet succeed."""
        groups = groupby(index is not None for index in self._since_success.values())
        return any(failed and len(list(group)) >= _FAILURES_IN_A_ROW for failed, group in groups)

    def _is_in_doubt(self) -> bool:
        if self._has_worked:
            return self._has_long_streak()
        return len(self._streak()) >= (1 if self._planner.is_dry else _FIRST_FAILURES)

    def _active_scouts(self) -> FixedPlanner | None:
        if self._scouts is None and self._is_in_doubt():
            seed = int(np.random.SeedSequence([*self._seed, len(self._runs)]).generate_state(1)[0])
            spread = self._space.domain.spread(_MOST_SCOUTS, seed)
            points = self._beside_successes(spread) if self._has_worked else spread[:_SPREAD_SCOUTS]
            # Among integers and choices alone, a scout may fall on another.
            distinct = {point.tobytes(): point for point in self._space.from_unit(on_grid(points))}
            self._scouts = FixedPlanner(Proposal(point, "scout") for point in distinct.values())
            self._may_start = 1 if self._has_worked else _SPREAD_SCOUTS
        return self._scouts

    def _beside_successes(self, towards: Floats) -> Floats:
        """In search coordinates, beside the successes that lie farthest from any failure."""
        points = self._space.to_unit(points_of(self._runs, self._space.dimension))
        failed = np.array([run.outcome.status is not Status.OK for run in self._runs])
        streak = len(self._streak())
        rate = (failed.sum() - streak + 1) / (len(failed) - streak + 2)
        count = min(max(math.ceil(math.log(_FALSE_ALARM, rate)), _FEWEST_SCOUTS), _MOST_SCOUTS)
        clearances = nearest(points[~failed], points[failed])[1]
        safest = points[~failed][np.resize(np.argsort(-clearances, kind="stable"), count)]
        return self._space.domain.nearest_allowed(safest + _STEP_ASIDE * (towards[:count] - safest))
