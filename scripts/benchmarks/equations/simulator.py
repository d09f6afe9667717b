"""A solver together with its true regimes."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Solved = tuple[float | Floats, int]  # the output, and the regime that the run was in
Solver = Callable[..., Solved]

FAILED = -1
UNSCORED = -9  # the regime of points where any answer will do
FAILURE: Solved = (math.nan, FAILED)
TEST_POINTS = 3000


@dataclass(frozen=True, eq=False)
class Simulator:
    """`solve` takes one argument for each input, and a generator `rng` if `is_random`.

    `theory` gives the regimes from one array for each input. It is for solvers that are random, or too slow
    to run at every test point.
    """

    solve: Solver
    bounds: list[tuple[float, float]]
    runs: int
    transitions: str
    theory: Callable[..., NDArray[np.generic]] | None = None
    is_random: bool = False

    @property
    def n_regimes(self) -> int:
        """Without a failure region, as a result counts them."""
        return len(set(_test_set(self)[1].tolist()) - {FAILED, UNSCORED})

    def model(self, seed: int) -> Callable[[Floats], float | Floats]:
        solver = self._solver(seed)
        return lambda point: solver(point)[0]

    def true_labels(self, point: Floats) -> str | float:
        """The regime as a category, or NaN for a failed run. Where chance decides, each point has a draw."""
        regime = self._solver(zlib.crc32(point.tobytes()))(point)[1]
        return math.nan if regime == FAILED else f"regime {regime}"

    def regimes(self, points: Floats) -> Ints:
        """The regime of each of (n, d) points; where chance decides, the likelier one."""
        return self.theory(*points.T).astype(int) if self.theory else self.outcomes(points, 0)

    def outcomes(self, points: Floats, seed: int) -> Ints:
        """The regimes in which `model(seed)` ends when it runs these points in order."""
        solver = self._solver(seed)
        return np.array([solver(point)[1] for point in points], dtype=int)

    def error(self, predict: Callable[[Floats], Ints]) -> float:
        """The share of the domain that is given the wrong regime."""
        points, truth = _test_set(self)
        return mismatch(truth, predict(points))

    def _solver(self, seed: int) -> Callable[[Floats], Solved]:
        chance = {"rng": np.random.default_rng([seed, 5])} if self.is_random else {}
        return lambda point: self.solve(*map(float, point), **chance)


def simulator(
    *bounds: tuple[float, float],
    regimes: int,
    transitions: str,
    theory: Callable[..., NDArray[np.generic]] | None = None,
    is_random: bool = False,
) -> Callable[[Solver], Simulator]:
    """Decorates a solver. Its budget grows with the inputs and `regimes`, which counts a failure region."""
    runs = min(40 + 25 * len(bounds) + 30 * (regimes - 2), 250)
    return lambda solve: Simulator(solve, list(bounds), runs, transitions, theory, is_random)


def mismatch(truth: Ints, guess: Ints) -> float:
    """The share of scored points that differ, under the best pairing of the two numberings."""
    scored = truth != UNSCORED
    rows, columns = (np.unique(each[scored], return_inverse=True)[1] for each in (truth, guess))
    table = np.zeros((rows.max() + 1, columns.max() + 1))
    np.add.at(table, (rows, columns), 1)
    return float(1 - table[linear_sum_assignment(-table)].sum() / len(rows))


@cache
def _test_set(simulator: Simulator) -> tuple[Floats, Ints]:
    low, high = np.transpose(simulator.bounds)
    points = np.random.default_rng(7).uniform(low, high, (TEST_POINTS, len(low)))
    return points, simulator.regimes(points)
