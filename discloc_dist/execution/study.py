"""Runs a study, or takes it up again, from its store to its result."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING

from discloc_dist.core.coding import Coding
from discloc_dist.core.failures import describe_failures
from discloc_dist.core.odd_values import Kinds, with_kinds_swapped
from discloc_dist.core.runs import EARLIER, Run, Status
from discloc_dist.execution.background import BackgroundPlanner
from discloc_dist.execution.earlier import not_among
from discloc_dist.execution.health_check import SolverHealthCheck
from discloc_dist.execution.interrupts import Interrupts
from discloc_dist.execution.invocation import Invocation
from discloc_dist.execution.loop import Driver, Ending
from discloc_dist.execution.memory import MemoryStore
from discloc_dist.execution.planning import Checkpoints, InlinePlanner, Planner
from discloc_dist.execution.rescue import rescue
from discloc_dist.execution.restoring import (
    BROKEN_SOLVER,
    WITHOUT_CHECKPOINT,
    completed,
    options_of,
    restore_engine,
)
from discloc_dist.execution.runner import InProcessRunner, Runner
from discloc_dist.execution.screening import ScreenedPlanner, ScreenedRunner
from discloc_dist.models.protocol import Model
from discloc_dist.result import Result
from discloc_dist.store.changes import resumed, unchecked_objects
from discloc_dist.store.contents import Contents
from discloc_dist.store.header import Header, StudyRecord, read_header
from discloc_dist.utils.errors import InputError, StudyError, some_of
from discloc_dist.utils.limits import MAX_RUNS

if TYPE_CHECKING:
    from discloc_dist.store.writer import StoreWriter


def run_study(study: StudyRecord, model: Model, earlier: Sequence[Run], invocation: Invocation) -> Result:
    _check_size(study.max_evals, len(earlier))
    with Interrupts() as interrupts:
        run = _run_unstored if invocation.store is None else _run_stored
        return run(study, model, earlier, invocation, interrupts)


def _run_unstored(
    study: StudyRecord, model: Model, earlier: Sequence[Run], invocation: Invocation, interrupts: Interrupts
) -> Result:
    contents = Contents(Header(study))
    while True:
        attempt = _StudyRun(contents, None, model, invocation, interrupts)
        try:
            if (result := attempt.run(earlier)) is not None:
                return result
        except BaseException as error:
            if attempt.has_own_success:
                rescue(study, attempt.runs, error, invocation.observer.notice)
            raise
        contents = replace(contents, runs=with_kinds_swapped(attempt.runs) or [])


def _run_stored(
    study: StudyRecord, model: Model, earlier: Sequence[Run], invocation: Invocation, interrupts: Interrupts
) -> Result:
    restore_engine(Contents(Header(study)))  # what the search refuses must not get into the store
    from discloc_dist.store.writer import open_study

    store = invocation.store
    assert store is not None
    study = _resumed(study, store, invocation.observer.warn)
    while True:
        with open_study(store, study, invocation.accept_changes, invocation.observer.notice) as writer:
            try:
                attempt = _StudyRun(writer.contents, writer, model, invocation, interrupts)
                if (result := attempt.run(earlier)) is not None:
                    return result
            except BaseException as error:
                is_interrupt = isinstance(error, KeyboardInterrupt)
                reason = "interrupted; run the study again to resume" if is_interrupt else f"failed: {error}"
                with suppress(StudyError):
                    writer.update_header(stop_reason=reason)
                raise


def _resumed(study: StudyRecord, store: Path, warn: Callable[[str], None]) -> StudyRecord:
    try:
        before = read_header(store).study
    except Exception:
        return study  # there is no store yet, or opening it will say what is wrong
    if names := unchecked_objects(before, study.model):
        warn(
            f"{store}: cannot tell whether the model is the one that made the stored runs, as it reads "
            f"{some_of(names)}, which may have changed. The runs are kept; if they no longer hold, choose "
            "another store"
        )
    return resumed(before, study)


class _StudyRun:
    def __init__(
        self,
        stored: Contents,
        writer: StoreWriter | None,
        model: Model,
        invocation: Invocation,
        interrupts: Interrupts,
    ) -> None:
        self._stored = stored
        self._study = stored.header.study
        self._writer = writer
        self._store = writer.append if writer else MemoryStore(invocation.observer.notice).append
        self._model = model
        self._invocation = invocation
        self._engine, self._lacks_checkpoint = restore_engine(stored)
        self._breakdown: str | None = None
        self._error: StudyError | None = None
        self._kinds = Kinds(stored.runs)
        self._taken_in: list[Run] = []
        self._own_before = [run for run in stored.runs if run.phase != EARLIER]
        self._driver = Driver(
            list(self._own_before),
            self._study.max_evals,
            invocation.deadline,
            self._store,
            invocation.observer,
            interrupts,
        )

    @property
    def runs(self) -> list[Run]:
        return [*self._stored.runs, *self._taken_in, *self._driver.runs[len(self._own_before) :]]

    @property
    def has_own_success(self) -> bool:
        return any(run.outcome.status is Status.OK for run in self._driver.runs)

    def run(self, earlier: Sequence[Run]) -> Result | None:
        """None if the first values turn out to be the odd ones, and the search has to start anew."""
        self._take_in(not_among(earlier, self._stored.runs))
        if len(self._own_before) >= self._study.max_evals:
            ending = Ending.BUDGET
        elif self._search_is_over():
            ending = Ending.NO_MORE_POINTS
        else:
            ending = self._search()
        if self._kinds.odd_ones_prevail:
            return None
        result = self._engine.result()
        # A checkpoint saved now would pass the same map off as sound at the next reading.
        still_lacks_checkpoint = self._lacks_checkpoint and len(self._driver.runs) == len(self._own_before)
        warnings = [WITHOUT_CHECKPOINT] * still_lacks_checkpoint + [BROKEN_SOLVER] * bool(self._breakdown)
        result = completed(result, self._stored, self._breakdown or self._stop_reason(ending), warnings)
        if self._writer:
            if not still_lacks_checkpoint:
                self._writer.save_checkpoint(self._engine.checkpoint())
            self._writer.save_labels(result.labels)
            self._writer.update_header(stop_reason=result.stop_reason)
        return result

    def _take_in(self, earlier: list[Run]) -> None:
        n_earlier = len(self._stored.runs) - len(self._own_before) + len(earlier)
        _check_size(self._study.max_evals, n_earlier)
        # Values that cannot share a study are refused before any is stored.
        reduce(Coding.including, (run.outcome for run in (*self._stored.runs, *earlier)), Coding())
        if self._writer:
            self._writer.reserve(n_earlier + self._study.max_evals)
            earlier = self._writer.append(earlier)
        self._engine.record(earlier)
        self._taken_in = [self._kinds.judged(run) for run in earlier]

    def _search_is_over(self) -> bool:
        """Spares a finished study the wait for workers that it would not use."""
        if self._engine.stop_reason is None:
            return False
        proposals = self._engine.propose(1)
        for proposal in proposals:
            self._engine.forget(proposal.point[None])
        return not proposals

    def _search(self) -> Ending:
        checkpoints = Checkpoints(self._engine, self._writer.save_checkpoint if self._writer else None)
        if self._invocation.start_cluster is None:
            in_process = InProcessRunner(self._model, self._invocation.runs_folder)
            return self._drive(InlinePlanner(self._engine, checkpoints), in_process)
        wake, staging = threading.Event(), self._writer.staging_folder() if self._writer else None
        with (
            BackgroundPlanner(self._engine, checkpoints, wake) as planner,
            self._invocation.workers(self._model, wake, staging) as runner,
        ):
            self._engine.use_task_pool(runner.slots)
            return self._drive(planner, runner)

    def _drive(self, planner: Planner, runner: Runner) -> Ending:
        seed = (options_of(self._study).seed, self._stored.header.restarts)
        health_check = SolverHealthCheck(planner, self._study.space, seed, self._own_before)
        screened, runs = ScreenedPlanner(health_check, self._kinds), self._driver.runs
        try:
            ending = self._driver.drive(screened, ScreenedRunner(runner, self._kinds))
        except StudyError as error:
            if self._writer or not self.has_own_success:
                raise
            # With no store, an exception would take the runs that succeeded along with it.
            planner.tell(runs[len(self._own_before) + screened.n_told :])
            self._error = error
            self._invocation.observer.warn(f"the study stopped early: {error}")
            return Ending.NO_MORE_POINTS
        if self._kinds.odd_ones_prevail:
            return ending
        if self.has_own_success:
            if (first := health_check.broken_from) is not None:
                self._give_up_midway(first)
        elif len(runs) > len(self._own_before) and ending is not Ending.TIME:
            self._give_up_unstarted()
        return ending

    def _give_up_unstarted(self) -> None:
        if self._writer:
            self._writer.distrust_from(0)
        failed = self._driver.runs
        raise StudyError(
            f"all {len(failed)} runs failed, so the study stopped.\n{describe_failures(failed)}\n"
            "Fix the model and run again; these failures will not count. If it does fail over most of its "
            "domain, narrow the bounds or give a point where it works in initial_points."
        )

    def _give_up_midway(self, first: int) -> None:
        failed = [run for run in self._driver.runs[first:] if run.outcome.status is not Status.OK]
        cause = (
            f"the solver has broken: {len(failed)} runs in a row failed, some of them right beside runs that "
            f"had succeeded.\n{describe_failures(failed)}\nFix it and run again"
        )
        if self._writer is None:
            # With no store, an exception would take the runs that succeeded along with it.
            self._breakdown = cause
            return
        self._writer.distrust_from(first)
        raise StudyError(f"{cause}; the study will resume, and these failures will not count.")

    def _stop_reason(self, ending: Ending) -> str:
        if self._error is not None:
            return f"failed: {self._error}"
        if ending is Ending.NO_MORE_POINTS:
            return self._engine.stop_reason or "the search has no more points to try"
        if ending is Ending.TIME:
            return self._invocation.deadline.reason
        return f"the budget of {self._study.max_evals} runs is spent; raise max_evals to go on"


def _check_size(max_evals: int, n_earlier: int) -> None:
    if max_evals + n_earlier > MAX_RUNS:
        beside = f" beside {n_earlier} earlier ones" if n_earlier else ""
        raise InputError(
            f"max_evals: {max_evals} runs{beside} are more than the limit of {MAX_RUNS}; lower it"
        )
