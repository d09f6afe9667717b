"""The search for any scheduler to drive."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discloc_dist.core.runs import Outcome, Run, Status, Value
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
        seed: int = 0,
        method: str = DEFAULT_METHOD,
        settings: Mapping[str, Any] | None = None,
        initial_points: ArrayLike | None = None,
        target_error: float | None = None,
        kinks: bool = False,
        transitions: str = "jumps",
    ) -> None:
        self._space = Space.from_bounds(bounds)
        given = {
            "seed": seed,
            "method": method,
            "target_error": target_error,
            "kinks": kinks,
            "transitions": transitions,
        }
        options = parse_table(SearchOptions, {**given, "settings": settings or {}}, "")
        self._engine = Engine(self._space, options, [] if initial_points is None else initial_points)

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

    def tell(self, points: ArrayLike, values: Iterable[Value | None] | Value | None) -> None:
        """Record results in any order, asked for or not. NaN or None marks a failed run."""
        rows = self._space.as_points_inside(points, "points", ANSWERS_WITHIN)
        listed = np.asarray(list(values) if isinstance(values, Iterator) else values, dtype=object).ravel()
        if len(listed) != len(rows):
            raise InputError(f"tell: got {len(rows)} points but {len(listed)} values; give one for each")
        self._engine.record([Run(row, "", _outcome(value)) for row, value in zip(rows, listed, strict=True)])

    def forget(self, points: ArrayLike) -> None:
        """Give up asked points whose results will never come, so that the search stops waiting."""
        self._engine.forget(self._space.as_points(points))

    def result(self) -> Result:
        """The answer from the runs told so far."""
        return self._engine.result()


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
