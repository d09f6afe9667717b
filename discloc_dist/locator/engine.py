"""The search in the user's units, on whole runs: all that the driver may ask of a locator."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discloc_dist.core.coding import Coding
from discloc_dist.core.domain import on_grid
from discloc_dist.core.runs import Run, points_of
from discloc_dist.core.solutions import solution_of
from discloc_dist.core.space import Space
from discloc_dist.result import Result
from discloc_dist.search.options import DEFAULT_METHOD, SearchOptions
from discloc_dist.search.protocol import SAME_POINT, Problem, Progress, Proposal, TaskPool
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_RUNS
from discloc_dist.utils.threads import one_thread

# A told point this near to an asked one answers it: schedulers print points with a few digits.
ANSWERS_WITHIN = 1e-3


class Engine:
    """Keeps the points in flight and the coding of categories. It does no I/O and is not thread-safe."""

    def __init__(self, space: Space, options: SearchOptions, initial_points: ArrayLike = ()) -> None:
        self._space, self._options = space, options
        options.check_inputs(space)
        self._initial = space.as_points_to_run(initial_points, "initial_points")
        self._problem = Problem(
            space.domain,
            options.seed,
            self._to_search(self._initial),
            kinks=options.kinks,
            any_transition=options.transitions == "any",
            target_error=options.target_error,
            target_relative_error=options.target_relative_error,
            threshold=options.threshold,
        )
        self._search = self._options.build_search(self._problem)
        self._initial_unrun = np.ones(len(self._initial), dtype=bool)
        self._pending: list[Proposal] = []
        self._runs: list[Run] = []
        self._values: list[float] = []
        self._coding = Coding()
        self._error_history: dict[int, float] = {}

    @property
    def runs(self) -> tuple[Run, ...]:
        return tuple(self._runs)

    @property
    def stop_reason(self) -> str | None:
        """Why `propose` has no more points to give, or None while the search goes on."""
        progress, target = self._search.progress, self._options.target_error
        if target is not None and progress.trusted and progress.error_estimate <= target:
            return f"the estimated error reached the target of {100 * target:g}%; lower target_error to go on"
        target = self._options.target_relative_error
        if target is not None and progress.trusted and progress.relative_error <= target:
            return (
                f"the estimated error reached {100 * target:g}% of the smallest regime's share; lower "
                "target_relative_error to go on"
            )
        return progress.finished

    def forget(self, points: Floats) -> None:
        """Give up asked points whose results will never come, so that the search stops waiting."""
        for point in self._to_search(points):
            self._take_pending(point)

    def result(self) -> Result:
        """The answer from the runs told so far."""
        with one_thread():
            findings = self._search.findings()
        if complaint := self._threshold_complaint():
            findings = replace(findings, warnings=(*findings.warnings, f"This map ignores the {complaint}."))
        y = self._values
        if contrast := findings.contrast:
            y = [contrast(each) if each else math.nan for each in self._problem.solutions]
        return Result(
            space=self._space,
            method=self._options.method,
            runs=self.runs,
            y=np.array(y),
            categories=self._coding.categories,
            findings=findings,
            error_history=(self._error_history | {len(self._runs): findings.error_estimate}),
            stop_reason=self.stop_reason or "not stopped: more runs can be added",
        )

    @property
    def progress(self) -> Progress:
        return self._search.progress

    def use_task_pool(self, pool: TaskPool | None) -> None:
        self._problem.task_pool = pool

    def propose(self, count: int) -> list[Proposal]:
        """Up to `count` points, each with its phase. Fewer if the search has to wait, or has stopped."""
        if complaint := self._threshold_complaint():
            raise InputError(complaint)
        count = min(count, MAX_RUNS - len(self._runs) - len(self._pending))
        proposals = self._propose_initial(count)
        if len(proposals) < count:
            with one_thread():
                asked = self._search.ask(count - len(proposals), self._pending_points())
            if math.isfinite(self.progress.error_estimate):
                self._error_history[len(self._runs)] = self.progress.error_estimate
            for proposal in [] if self.stop_reason else asked:
                point = on_grid(proposal.point)
                self._pending.append(Proposal(point, proposal.phase))
                proposals.append(Proposal(self._space.from_unit(point[None])[0], proposal.phase))
        return proposals

    def record(self, runs: Sequence[Run]) -> None:
        """Learn from runs, proposed or not. A run without a phase gets that of the point it answers."""
        if len(self._runs) + len(runs) > MAX_RUNS:
            raise InputError(f"a study holds at most {MAX_RUNS} runs; narrow the bounds and start another")
        solutions = [solution_of(run.outcome.value) for run in runs]
        if any(solutions) and self._options.method != DEFAULT_METHOD:
            raise InputError(
                f'method = "{self._options.method}" follows one number, but the model gives an array or '
                'several outputs; use method = "auto", or follow one element'
            )
        self._coding = reduce(Coding.including, (run.outcome for run in runs), self._coding)
        self._problem.categorical = bool(self._coding.categories)
        values = [self._coding.number(run.outcome) for run in runs]
        points = self._to_search(points_of(runs, self._space.dimension))
        for run, point in zip(runs, points, strict=True):
            if asked := self._take_pending(point):
                point[:] = asked.point  # a probe knows its runs by their lying on its line
            self._runs.append(replace(run, phase=run.phase or (asked.phase if asked else "unasked")))
            self._initial_unrun &= _gaps(self._problem.initial_points, point) > SAME_POINT
        self._values.extend(values)
        self._problem.solutions.extend(solutions)
        if runs:
            self._search.tell(points, np.array(values))

    def checkpoint(self) -> dict[str, Any]:
        """Strict JSON from which `restore` goes on without refitting the whole history."""
        state = {
            "n_runs": len(self._runs),
            "threshold": self._options.threshold,
            "error_history": [list(entry) for entry in self._error_history.items()],
            "search": self._search.checkpoint(),
        }
        return {"basis": _basis(self._options), "notes": {"method": self._options.method, **state}}

    def restore(self, runs: Sequence[Run], checkpoint: Mapping[str, Any] | None) -> None:
        """Take up a stored study in a fresh engine. `checkpoint` may be older than the last runs.

        Raises `ValueError` if it was made under other options.
        """
        covered = 0
        if checkpoint is not None:
            state = checkpoint["notes"]
            covered = state["n_runs"]
            # Read as options, so that one added since the checkpoint was made gets its default.
            if _basis(SearchOptions(**checkpoint["basis"])) != _basis(self._options) or covered > len(runs):
                raise ValueError("the checkpoint belongs to another search")
            self.record(runs[:covered])
            if state.get("threshold") == self._options.threshold:
                self._error_history = dict(state["error_history"])
            with one_thread():
                self._search.restore(state["search"])
        self.record(runs[covered:])

    def _threshold_complaint(self) -> str | None:
        """It stops further runs, and not the reading of those made: their store has to go on opening."""
        if self._options.threshold is None:
            return None
        if self._coding.categories:
            return (
                f"threshold: it needs a number, but the model returns categories such as "
                f"{self._coding.categories[-1]!r}; return the number itself, or remove threshold"
            )
        if any(self._problem.solutions):
            return (
                "threshold: it needs one number, but an array or several outputs are followed; follow one "
                'output or one element, such as "T[3]", or remove threshold'
            )
        return None

    def _propose_initial(self, count: int) -> list[Proposal]:
        proposals: list[Proposal] = []
        for index in np.flatnonzero(self._initial_unrun):
            if len(proposals) >= count:
                break
            point = self._problem.initial_points[index]
            if not (_gaps(self._pending_points(), point) <= SAME_POINT).any():
                self._pending.append(Proposal(point, "initial"))
                proposals.append(Proposal(self._initial[index], "initial"))
        return proposals

    def _pending_points(self) -> Floats:
        return np.array([each.point for each in self._pending]).reshape(-1, self._space.dimension)

    def _take_pending(self, point: Floats) -> Proposal | None:
        gaps = _gaps(self._pending_points(), point)
        return self._pending.pop(int(gaps.argmin())) if (gaps <= ANSWERS_WITHIN).any() else None

    def _to_search(self, points: Floats) -> Floats:
        low, high = self._space.domain.limits
        return np.clip(on_grid(self._space.to_unit(points)), low, high)


def _basis(options: SearchOptions) -> dict[str, Any]:
    """The options under which a checkpoint holds."""
    free = {"target_error", "target_relative_error", "threshold", "transitions"}
    return {key: value for key, value in options.to_json().items() if key not in free}


def _gaps(points: Floats, point: Floats) -> Floats:
    return np.asarray(np.abs(points - point).max(axis=1))
