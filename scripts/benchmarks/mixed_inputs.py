"""Random problems with two to four ranges, an integer, a three-way choice and a constraint.

    python scripts/benchmarks/mixed_inputs.py [--seeds N] [--first-seed N] [--runs N] [--smooth]

The integer and the choice move the boundary, and also shift the output by as much as the jump does, or more.
With --smooth there is no jump, and the right answer is one regime.
"""

from __future__ import annotations

import numpy as np
from harness import command_line, seeds_of, spread
from random_problems import log_uniform, smooth_field, surface

from discloc_dist import locate
from discloc_dist.utils.arrays import Floats, Mask

FUELS = ["methane", "hydrogen", "ammonia"]


class MixedProblem:
    """Points have the ranges, then the integer, then the index of the choice."""

    def __init__(self, seed: int, has_jump: bool = True) -> None:
        rng = np.random.default_rng([seed, 5])
        self.n_ranges, self._most = int(rng.integers(2, 5)), int(rng.integers(4, 13))
        self._limit = round(rng.uniform(1.1, 1.6), 2)
        self.bounds: dict[str, object] = {f"x{axis}": (0, 1) for axis in range(self.n_ranges)}
        self.bounds |= {"n": {"low": 2, "high": self._most, "integer": True}, "fuel": {"choices": FUELS}}
        self.constraints = [f"x0 + x1 <= {self._limit}"]
        self.shape, self._surface = surface(self.n_ranges, rng)
        self._trend, self._rivalry = smooth_field(self.n_ranges + 1, rng), log_uniform(rng, 0.03, 0.7)
        self._by_integer, self._by_choice = 0.6 * rng.normal(), 0.5 * rng.normal(size=3)
        self._tilts = 0.2 * rng.normal(size=(3, self.n_ranges))
        self._offsets = log_uniform(rng, 0.1, 2) * rng.normal(size=3)
        self._jump = has_jump * rng.choice([-1, 1])
        self._level = np.quantile(self._margin(self.sample()), rng.uniform(0.25, 0.75))

    def sample(self, count: int = 20_000) -> Floats:
        rng = np.random.default_rng(7)
        whole = rng.integers([2, 0], [self._most + 1, 3], (count, 2))
        points = np.hstack([rng.random((count, self.n_ranges)), whole])
        return points[self.allows(points)]

    def allows(self, points: Floats) -> Mask:
        is_whole = np.isin(points[:, -2], range(2, self._most + 1)) & np.isin(points[:, -1], range(3))
        in_range = (np.abs(points[:, :-2] - 0.5) <= 0.5).all(axis=1)
        return is_whole & in_range & (points[:, 0] + points[:, 1] <= self._limit)

    def regime(self, points: Floats) -> Mask:
        return (self._margin(points) > self._level) & bool(self._jump)

    def model(self, n: int, fuel: str, **ranges: float) -> float:
        point = np.array([[*ranges.values(), n, FUELS.index(fuel)]])
        smooth = self._rivalry * self._trend(self._scaled(point)) + self._offsets[FUELS.index(fuel)]
        return float((smooth + self._jump * self.regime(point))[0])

    def _scaled(self, points: Floats) -> Floats:
        return 2 * np.column_stack([points[:, :-2], (points[:, -2] - 2) / (self._most - 2)]) - 1

    def _margin(self, points: Floats) -> Floats:
        scaled, choice = self._scaled(points), points[:, -1].astype(int)
        of_choice = self._by_choice[choice] + (self._tilts[choice] * scaled[:, :-1]).sum(axis=1)
        return self._surface(scaled[:, :-1]) + self._by_integer * scaled[:, -1] + of_choice


def study(seed: int, runs: int, has_jump: bool) -> tuple[float, int, int]:
    """The error, the runs that were not allowed or made twice, and the number of regimes."""
    problem = MixedProblem(seed, has_jump)
    result = locate(problem.model, problem.bounds, constraints=problem.constraints, max_evals=runs, seed=seed)
    points = problem.sample()
    guess, truth = result.predict(points), problem.regime(points)
    error = min(np.mean(guess != truth), np.mean(guess != ~truth))
    print(
        f"{seed:4} {problem.n_ranges} ranges, {problem.shape:13} {error:7.2%} "
        f"estimated {result.error_estimate:7.2%}; {result.n_regimes} regime(s)",
        flush=True,
    )
    n_faults = (~problem.allows(result.x)).sum() + len(result.x) - len(np.unique(result.x, axis=0))
    return error, n_faults, result.n_regimes


def main() -> None:
    parser = command_line(__doc__, seeds=30)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--smooth", action="store_true")
    arguments = parser.parse_args()
    cases = [(seed, arguments.runs, not arguments.smooth) for seed in seeds_of(arguments)]
    errors, faults, regimes = np.transpose(spread(study, cases, arguments.jobs))
    print(f"Median error {np.median(errors):.2%}, worst {errors.max():.2%}, {(errors > 0.05).sum()} above 5%")
    print(f"Right number of regimes: {(regimes == 2 - arguments.smooth).sum()} of {len(cases)}")
    print(f"Runs that were not allowed, or made twice: {faults.sum():.0f}")


if __name__ == "__main__":
    main()
