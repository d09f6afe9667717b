"""The driver loop: the same for every method, for validation, and for every place that the model runs."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum, auto

from discloc_dist.core.runs import Run, Status
from discloc_dist.execution.deadline import Deadline
from discloc_dist.execution.interrupts import Interrupts
from discloc_dist.execution.observer import Observer, Snapshot
from discloc_dist.execution.planning import Demand, Planner
from discloc_dist.execution.runner import Load, Runner
from discloc_dist.models.outcomes import left_out
from discloc_dist.search.protocol import Proposal
from discloc_dist.utils.errors import InputError, StudyError


class Ending(Enum):
    BUDGET = auto()
    TIME = auto()
    NO_MORE_POINTS = auto()


class Driver:
    """Keeps slots filled until `runs`, which it extends, holds `budget` of them.

    After `deadline` it starts nothing new, but lets the runs in flight finish. `store` returns the runs as
    they are to be remembered, so that arrays need not stay in memory.
    """

    def __init__(
        self,
        runs: list[Run],
        budget: int,
        deadline: Deadline,
        store: Callable[[Sequence[Run]], list[Run]],
        observer: Observer,
        interrupts: Interrupts,
    ) -> None:
        self.runs = runs
        self._budget = budget
        self._deadline = deadline
        self._store = store
        self._observer = observer
        self._interrupts = interrupts
        self._failed = _count_failed(runs)
        self._unplaced: deque[Proposal] = deque()
        self._first_start: tuple[float, int] | None = None  # the time, and the runs there were by then
        self._search_error: Exception | None = None
        self._advice_given: set[str] = set()
        self._outputs_reported: set[str] = set()

    def drive(self, planner: Planner, runner: Runner) -> Ending:
        try:
            while True:
                self._interrupts.check()
                if finished := self._store_finished(runner):
                    planner.tell(finished)
                if not self._is_past_deadline(runner) and self._search_error is None:
                    self._fill_slots(planner, runner)
                self._pass_on(planner.progress.advice)
                load = runner.load()
                self._observer.update(self._snapshot(planner, load))
                if not load.busy and (ending := self._ending(planner)):
                    return ending
                runner.wait()
        except BaseException:
            with suppress(InputError, StudyError):
                self._store_finished(runner)
            raise

    def _pass_on(self, advice: Sequence[str]) -> None:
        for text in advice:
            if text not in self._advice_given:
                self._advice_given.add(text)
                self._observer.notice(text)

    def _report_left_out(self, runs: Sequence[Run]) -> None:
        for outcome in (run.outcome for run in runs if run.outcome.status is Status.OK):
            for name, why in left_out(outcome).items():
                if name not in self._outputs_reported:
                    self._outputs_reported.add(name)
                    self._observer.notice(f'the output "{name}" of a run that succeeded was {why}')

    def _is_past_deadline(self, runner: Runner) -> bool:
        known = self._deadline.reason
        if self._deadline.has_passed(self.runs) and not known and (busy := runner.load().busy):
            self._observer.notice(f"waiting for {busy} run(s), and starting no more: {self._deadline.reason}")
        return bool(self._deadline.reason)

    def _store_finished(self, runner: Runner) -> list[Run]:
        with self._interrupts.deferred():
            harvest = runner.collect()
            self._unplaced.extend(harvest.lost)
            if harvest.finished:
                fresh, harvest.finished = harvest.finished, self._store(harvest.finished)
                self.runs += harvest.finished
                self._failed += _count_failed(harvest.finished)
                self._observer.finished(harvest.finished)
                self._report_left_out(fresh)  # the store does not keep why
        return harvest.finished

    def _fill_slots(self, planner: Planner, runner: Runner) -> None:
        load, unplaced = runner.load(), len(self._unplaced)
        budget = self._budget - len(self.runs) - load.busy - unplaced
        demand = Demand(max(load.free - unplaced, 0), load.busy + load.free, budget, load.run_seconds)
        try:
            self._unplaced.extend(planner.take(demand))
        except Exception as error:
            self._search_error = error  # raised once the runs in flight, which are paid for, are stored
        while self._unplaced and runner.start(self._unplaced[0]):
            self._unplaced.popleft()
            self._first_start = self._first_start or (time.monotonic(), len(self.runs))

    def _ending(self, planner: Planner) -> Ending | None:
        if self._search_error is not None:
            raise self._search_error
        if len(self.runs) >= self._budget:
            return Ending.BUDGET
        if not self._unplaced and planner.is_dry:
            return Ending.NO_MORE_POINTS
        if self._deadline.reason:
            self._deadline.note_that_it_ended_the_study()
            return Ending.TIME
        return None

    def _snapshot(self, planner: Planner, load: Load) -> Snapshot:
        seconds_left, now, done = math.nan, time.monotonic(), len(self.runs)
        if self._first_start and done > self._first_start[1]:
            # Runs in flight are half done on average. Without them the first estimates are far too long.
            worked = done - self._first_start[1] + max(load.busy - 1, 0) / 2
            pace = (now - self._first_start[0]) / worked
            seconds_left = max(min(pace * (self._budget - done), self._deadline.seconds_left), 0)
        progress = planner.progress
        return Snapshot(
            runs=done,
            failed=self._failed,
            budget=self._budget,
            busy=load.busy,
            slots=load.busy + load.free,
            queued_jobs=load.queued_jobs,
            n_regimes=progress.n_regimes,
            error_estimate=progress.error_estimate,
            seconds_left=seconds_left,
        )


def _count_failed(runs: Sequence[Run]) -> int:
    return sum(run.outcome.status is not Status.OK for run in runs)
