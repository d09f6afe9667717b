"""The search in the user's units, for any scheduler to drive."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discloc_dist.arrays import Floats
from discloc_dist.coding import Coding
from discloc_dist.errors import InputError
from discloc_dist.limits import MAX_RUNS
from discloc_dist.options import DEFAULT_METHOD, SearchOptions
from discloc_dist.result import Result
from discloc_dist.runs import Outcome, Run, Status, Value, points_of
from discloc_dist.schema import parse_table
from discloc_dist.search.protocol import SAME_POINT, Brief, Progress, Proposal, TaskPool
from discloc_dist.space import BOUND_SLACK, Bounds, Space
from discloc_dist.threads import one_thread

# Search coordinates sit on a binary grid, so that a trip through any units brings back the same bits.
_GRID = 2.0**30
# A told point this near to an asked one answers it: schedulers print points with a few digits.
_ANSWERS_WITHIN = 1e-3


class Locator:
    """Chooses points to run, and learns from their values. It does no I/O and is not thread-safe.

    The arguments mean what they do in `locate`. The budget is the caller's: stop asking when it is spent.
    """

    def __init__(
        self,
        bounds: Bounds,
        *,
        seed: int = 0,
        method: str = DEFAULT_METHOD,
        settings: Mapping[str, Any] | None = None,
        initial_points: ArrayLike | None = None,
        target_error: float | None = None,
        kinks: bool = False,
    ) -> None:
        self._space = Space.from_bounds(bounds)
        given = {"seed": seed, "method": method, "target_error": target_error, "kinks": kinks}
        self._options = parse_table(SearchOptions, {**given, "settings": settings or {}}, "")
        self._initial = self._inside(
            [] if initial_points is None else initial_points, "initial_points", BOUND_SLACK
        )
        self._brief = Brief(
            self._space.measure, self._options.seed, self._to_search(self._initial), self._options.kinks
        )
        self._search = self._options.build_search(self._brief)
        self._initial_unrun = np.ones(len(self._initial), dtype=bool)
        self._pending: list[Proposal] = []
        self._runs: list[Run] = []
        self._values: list[float] = []
        self._coding = Coding()
        self._error_history: dict[int, float] = {}

    @property
    def stop_reason(self) -> str | None:
        """Why `ask` has no more points to give, or None while the search goes on."""
        progress, target = self._search.progress, self._options.target_error
        if target is not None and progress.trusted and progress.error_estimate <= target:
            return f"the estimated error reached the target of {100 * target:g}%; lower target_error to go on"
        return progress.finished

    def ask(self, n: int = 1) -> Floats:
        """Up to `n` points to run, shape (m, d).

        Fewer come back if the search has to wait for points already asked, or has stopped.
        """
        return self._space.as_points([proposal.point for proposal in self._propose(n)])

    def tell(self, points: ArrayLike, values: Iterable[Value | None] | Value | None) -> None:
        """Record results in any order, asked for or not. NaN or None marks a failed run."""
        rows = self._inside(points, "points", _ANSWERS_WITHIN)
        listed = np.asarray(list(values) if isinstance(values, Iterator) else values, dtype=object).ravel()
        if len(listed) != len(rows):
            raise InputError(f"tell: got {len(rows)} points but {len(listed)} values; give one for each")
        self._record([Run(row, "", _outcome(value)) for row, value in zip(rows, listed, strict=True)])

    def forget(self, points: ArrayLike) -> None:
        """Give up asked points whose results will never come, so that the search stops waiting."""
        for point in self._to_search(self._space.as_points(points)):
            self._take_pending(point)

    def result(self) -> Result:
        """The answer from the runs told so far."""
        with one_thread():
            findings = self._search.findings()
        return Result(
            space=self._space,
            method=self._options.method,
            runs=tuple(self._runs),
            y=np.array(self._values),
            categories=self._coding.categories,
            findings=findings,
            error_history=(self._error_history | {len(self._runs): findings.error_estimate}),
            stop_reason=self.stop_reason or "not stopped: more runs can be added",
        )

    # The driver's side: whole runs with their phases, and notes to resume from.

    @property
    def _progress(self) -> Progress:
        return self._search.progress

    def _use_task_pool(self, pool: TaskPool | None) -> None:
        self._brief.task_pool = pool

    def _propose(self, count: int) -> list[Proposal]:
        """`ask`, with the phase of each point."""
        if not isinstance(count, int | np.integer) or not 0 <= count <= MAX_RUNS:
            raise InputError(f"ask: n should be a whole number from 0 to {MAX_RUNS}, but is {count!r}")
        count = min(count, MAX_RUNS - len(self._runs) - len(self._pending))
        proposals = self._propose_initial(count)
        if len(proposals) < count:
            with one_thread():
                asked = self._search.ask(count - len(proposals), self._pending_points())
            if math.isfinite(self._progress.error_estimate):
                self._error_history[len(self._runs)] = self._progress.error_estimate
            for proposal in [] if self.stop_reason else asked:
                point = np.round(proposal.point * _GRID) / _GRID
                self._pending.append(Proposal(point, proposal.phase))
                proposals.append(Proposal(self._space.from_unit(point[None])[0], proposal.phase))
        return proposals

    def _record(self, runs: Sequence[Run]) -> None:
        """`tell`, for whole runs. A run without a phase gets that of the point it answers."""
        if len(self._runs) + len(runs) > MAX_RUNS:
            raise InputError(f"a study holds at most {MAX_RUNS} runs; narrow the bounds and start another")
        self._coding = reduce(Coding.including, (run.outcome for run in runs), self._coding)
        self._brief.categorical = bool(self._coding.categories)
        values = [self._coding.number(run.outcome) for run in runs]
        points = self._to_search(points_of(runs, self._space.dimension))
        for run, point in zip(runs, points, strict=True):
            if asked := self._take_pending(point):
                point[:] = asked.point  # a probe knows its runs by their lying on its line
            self._runs.append(replace(run, phase=run.phase or (asked.phase if asked else "unasked")))
            self._initial_unrun &= _gaps(self._brief.initial_points, point) > SAME_POINT
        self._values.extend(values)
        if runs:
            self._search.tell(points, np.array(values))

    def _notes(self) -> dict[str, Any]:
        """Strict JSON from which `_resume` goes on without refitting the whole history."""
        return {
            "n_runs": len(self._runs),
            "method": self._options.method,
            "error_history": [list(entry) for entry in self._error_history.items()],
            "search": self._search.notes(),
        }

    def _resume(self, runs: Sequence[Run], notes: Mapping[str, Any] | None) -> None:
        """Take up a stored study in a fresh locator. `notes` may be older than the last runs."""
        noted = 0
        if notes and notes["method"] == self._options.method and notes["n_runs"] <= len(runs):
            noted = notes["n_runs"]
            self._record(runs[:noted])
            self._error_history = dict(notes["error_history"])
            with one_thread():
                self._search.restore(notes["search"])
        self._record(runs[noted:])

    def _propose_initial(self, count: int) -> list[Proposal]:
        proposals: list[Proposal] = []
        for index in np.flatnonzero(self._initial_unrun):
            if len(proposals) >= count:
                break
            point = self._brief.initial_points[index]
            if not (_gaps(self._pending_points(), point) <= SAME_POINT).any():
                self._pending.append(Proposal(point, "initial"))
                proposals.append(Proposal(self._initial[index], "initial"))
        return proposals

    def _pending_points(self) -> Floats:
        return np.array([each.point for each in self._pending]).reshape(-1, self._space.dimension)

    def _take_pending(self, point: Floats) -> Proposal | None:
        gaps = _gaps(self._pending_points(), point)
        return self._pending.pop(int(gaps.argmin())) if (gaps <= _ANSWERS_WITHIN).any() else None

    def _to_search(self, points: Floats) -> Floats:
        return np.clip(np.round(self._space.to_unit(points) * _GRID) / _GRID, -1, 1)

    def _inside(self, points: ArrayLike, place: str, slack: float) -> Floats:
        rows = self._space.as_points(points, place).copy()
        beyond = np.abs(self._space.to_unit(rows)) > 1 + slack
        if beyond.any():
            row, column = np.argwhere(beyond)[0]
            parameter = self._space.columns[column]
            raise InputError(
                f"{place}: row {row} has {self._space.names[column]} = {rows[row, column]:g}, outside "
                f"[{parameter.low:g}, {parameter.high:g}]; remove the row or widen the bounds"
            )
        return rows


def _gaps(points: Floats, point: Floats) -> Floats:
    return np.asarray(np.abs(points - point).max(axis=1))


def _outcome(value: object) -> Outcome:
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool | str):
        return Outcome(Status.OK, value)
    if isinstance(value, Real) and math.isfinite(value):
        return Outcome(Status.OK, float(value))
    if value is None or isinstance(value, Real):
        return Outcome(Status.NOT_FINITE, message=f"the model returned {value}")
    raise InputError(f"tell: a value should be a number, a bool, a string or None, but one is {value!r}")
