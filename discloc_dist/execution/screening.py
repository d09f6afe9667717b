"""Stands between the runner and the driver, and turns a run with an odd value into a failure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from discloc_dist.core.odd_values import Kinds
from discloc_dist.core.runs import Run
from discloc_dist.execution.planning import Demand, Planner
from discloc_dist.execution.runner import Harvest, Load, Runner
from discloc_dist.search.protocol import Progress, Proposal


class ScreenedRunner:
    def __init__(self, runner: Runner, kinds: Kinds) -> None:
        self._runner = runner
        self._kinds = kinds

    def load(self) -> Load:
        return self._runner.load()

    def start(self, proposal: Proposal) -> bool:
        return self._runner.start(proposal)

    def wait(self) -> None:
        self._runner.wait()

    def collect(self) -> Harvest:
        harvest = self._runner.collect()
        return replace(harvest, finished=[self._kinds.judged(run) for run in harvest.finished])


class ScreenedPlanner:
    """Runs dry once the odd values prevail, so that runs in flight finish before the search restarts."""

    def __init__(self, planner: Planner, kinds: Kinds) -> None:
        self.n_told = 0
        self._planner = planner
        self._kinds = kinds

    @property
    def progress(self) -> Progress:
        return self._planner.progress

    @property
    def is_dry(self) -> bool:
        return self._kinds.odd_ones_prevail or self._planner.is_dry

    def take(self, demand: Demand) -> list[Proposal]:
        return self._planner.take(Demand() if self._kinds.odd_ones_prevail else demand)

    def tell(self, runs: Sequence[Run]) -> None:
        self.n_told += len(runs)
        self._planner.tell(runs)
