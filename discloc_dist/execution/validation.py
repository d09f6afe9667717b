"""Checks a study's map against fresh random runs, which the search never sees."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from discloc_dist.core.failures import describe_failures, mostly_succeeded
from discloc_dist.core.odd_values import Kinds
from discloc_dist.core.runs import Run, Status
from discloc_dist.core.space import Space
from discloc_dist.execution.interrupts import Interrupts
from discloc_dist.execution.invocation import Invocation
from discloc_dist.execution.loop import Driver
from discloc_dist.execution.planning import Demand, FixedPlanner
from discloc_dist.execution.restoring import options_of, stored_result
from discloc_dist.execution.screening import ScreenedRunner
from discloc_dist.models.protocol import Model
from discloc_dist.result import Result
from discloc_dist.search.protocol import Proposal
from discloc_dist.store.changes import differences
from discloc_dist.store.contents import Contents
from discloc_dist.store.writer import StoreWriter
from discloc_dist.utils.errors import InputError, StudyError
from discloc_dist.utils.limits import MAX_RUNS

# Keeps these points apart from every stream of random numbers that a search draws from the same seed.
_STREAM = 0x76616C69
_FAILURES_THAT_SHOW_A_BROKEN_SOLVER = 16


def validate_study(space: Space, model: Model, count: int, invocation: Invocation) -> Result:
    """Bring the store's validation runs up to `count`, and return the result that includes them."""
    if not 1 <= count <= MAX_RUNS:
        raise InputError(f"--runs: should lie between 1 and {MAX_RUNS}, but is {count}")
    assert invocation.store is not None
    with (
        Interrupts() as interrupts,
        closing(StoreWriter(invocation.store, invocation.observer.notice, validating=True)) as writer,
    ):
        stored = replace(writer.contents, is_running=False)
        _check_study(invocation.store, stored, space, model)
        runs = list(stored.validation_runs)
        if len(runs) < count:
            writer.reserve(count)
            planner = _Probation(_unrun_points(stored, count), writer, mostly_succeeded(stored.runs))
            driver = Driver(runs, count, invocation.deadline, planner.store, invocation.observer, interrupts)
            with invocation.workers(model, threading.Event(), writer.staging_folder()) as runner:
                driver.drive(planner, ScreenedRunner(runner, Kinds(stored.runs)))
            planner.conclude()
    return stored_result(replace(stored, validation_runs=runs))


class _Probation(FixedPlanner):
    """Stores no failure until a run has succeeded: those of a broken solver would count against the map."""

    def __init__(self, proposals: list[Proposal], writer: StoreWriter, is_wary: bool) -> None:
        super().__init__(proposals)
        self._writer = writer
        self._is_wary = is_wary
        self._held: list[Run] = []

    @property
    def is_dry(self) -> bool:
        return len(self._held) >= _FAILURES_THAT_SHOW_A_BROKEN_SOLVER or super().is_dry

    def take(self, demand: Demand) -> list[Proposal]:
        return [] if self.is_dry else super().take(demand)

    def store(self, runs: Sequence[Run]) -> list[Run]:
        self._held += runs
        self._is_wary &= all(run.outcome.status is not Status.OK for run in runs)
        if self._is_wary:
            return list(runs)
        held, self._held = self._held, []
        return self._writer.append(held)[-len(runs) :]

    def conclude(self) -> None:
        if len(self._held) >= _FAILURES_THAT_SHOW_A_BROKEN_SOLVER:
            raise StudyError(
                f"all {len(self._held)} fresh runs failed, though the study's mostly succeeded, so none was "
                f"kept.\n{describe_failures(self._held)}\nFix the model's surroundings and validate again."
            )
        self._writer.append(self._held)


def _check_study(path: Path, stored: Contents, space: Space, model: Model) -> None:
    if changes := differences(stored.header.study, space, model.describe()):
        raise InputError(
            f"{path}: {changes} since the stored runs were made, so new runs cannot check them; undo that, "
            "or first run the study with --accept-changes"
        )
    if all(run.outcome.status is not Status.OK for run in stored.runs):
        raise InputError(
            f"{path}: no run has succeeded yet, so there is nothing to check; run the study first"
        )


def _unrun_points(stored: Contents, count: int) -> list[Proposal]:
    """The same sequence every time, so that an interrupted check does not favour the quick runs."""
    study = stored.header.study
    rng = np.random.default_rng([_STREAM, options_of(study).seed])
    space = study.space
    points = space.from_unit(space.domain.sample(count, rng))
    # Among integers and choices alone, a draw may fall on a run, or on another draw.
    done = {run.point.tobytes() for run in (*stored.runs, *stored.validation_runs)}
    fresh = {point.tobytes(): point for point in points[space.allows(points)] if point.tobytes() not in done}
    return [Proposal(point, "validation") for point in fresh.values()]
