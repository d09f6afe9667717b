"""The search for any scheduler to drive."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discloc_dist.core.runs import Outcome, Run, Status
from discloc_dist.core.solutions import Shapes, as_solution, solution_of
from discloc_dist.core.space import Bounds, Space
from discloc_dist.locator.engine import ANSWERS_WITHIN, Engine
from discloc_dist.result import Result
from discloc_dist.search.options import DEFAULT_METHOD, SearchOptions
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_RUNS
from discloc_dist.utils.schema import parse_table


class Locator:
    """Chooses points to run, and learns from their values. It does no I/O and is not thread-safe.

    The arguments mean what they do in `locate`. The budget is the caller's: stop asking when it is spent.
    """

    def __init__(
        self,
        bounds: Bounds,
        *,
        seed: int | None = 0,
        method: str = DEFAULT_METHOD,
        settings: Mapping[str, Any] | None = None,
        initial_points: ArrayLike | None = None,
        target_error: float | None = None,
        kinks: bool = False,
        transitions: str = "jumps",
        threshold: float | None = None,
        target_relative_error: float | None = None,
        constraints: Sequence[str] | None = None,
    ) -> None:
        self._space = Space.from_bounds(bounds).constrained(constraints)
        given = {
            "seed": seed,
            "method": method,
            "target_error": target_error,
            "kinks": kinks,
            "transitions": transitions,
            "threshold": threshold,
            "target_relative_error": target_relative_error,
        }
        options = parse_table(SearchOptions, {**given, "settings": settings or {}}, "")
        self._engine = Engine(self._space, options, [] if initial_points is None else initial_points)
        self._shapes: Shapes | None = None

    @property
    def stop_reason(self) -> str | None:
        """Why `ask` has no more points to give, or None while the search goes on."""
        return self._engine.stop_reason

    def ask(self, n: int = 1) -> Floats:
        """Up to `n` points to run, shape (m, d).

        Fewer come back if the search has to wait for points already asked, or has stopped.
        """
        if not isinstance(n, int | np.integer) or not 0 <= n <= MAX_RUNS:
            raise InputError(f"ask: n should be a whole number from 0 to {MAX_RUNS}, but is {n!r}")
        return self._space.as_points([proposal.point for proposal in self._engine.propose(n)])

    def tell(self, points: ArrayLike, values: Any) -> None:
        """Record results in any order, asked for or not. NaN or None marks a failed run.

        A value may also be an array, or a dict of numbers and arrays. It is then followed as a whole.
        """
        rows = self._space.as_points_inside(points, "points", ANSWERS_WITHIN)
        listed = _one_for_each(list(values) if isinstance(values, Iterator) else values, len(rows))
        if len(listed) != len(rows):
            raise InputError(f"tell: got {len(rows)} points but {len(listed)} values; give one for each")
        outcomes, shapes = [], self._shapes
        for value in listed:
            outcomes.append(_outcome(value, shapes))
            shapes = solution.shapes if (solution := solution_of(outcomes[-1].value)) else shapes
        self._engine.record([Run(row, "", outcome) for row, outcome in zip(rows, outcomes, strict=True)])
        self._shapes = shapes

    def forget(self, points: ArrayLike) -> None:
        """Give up asked points whose results will never come, so that the search stops waiting."""
        self._engine.forget(self._space.as_points(points))

    def result(self) -> Result:
        """The answer from the runs told so far."""
        return self._engine.result()


def _one_for_each(values: Any, count: int) -> list[Any]:
    """`values` as a list with an entry for each of `count` points, if they can be read so."""
    if not (isinstance(values, Sequence | np.ndarray) or hasattr(values, "__array__")) or isinstance(
        values, str
    ):
        return [values]
    try:
        array = np.asarray(values) if hasattr(values, "__array__") else np.asarray(values, dtype=object)
    except ValueError:  # arrays of several shapes
        return list(values)
    if array.size == count or not array.ndim:
        return list(array.ravel())
    return [array] if count == 1 < len(array) else list(array)


def _outcome(value: Any, shapes: Shapes | None) -> Outcome:
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool | str):
        return Outcome(Status.OK, value)
    if isinstance(value, Real) and math.isfinite(value):
        return Outcome(Status.OK, float(value))
    if value is None or isinstance(value, Real):
        return Outcome(Status.NOT_FINITE, message=f"the model returned {value}")
    if solution := as_solution(value, shapes, "tell"):
        return Outcome(Status.OK, solution, solution.parts)
    return Outcome(Status.NOT_FINITE, message="the model returned NaN or infinity")
