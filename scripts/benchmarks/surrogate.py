"""The piecewise surrogate against one Gaussian process for the whole domain, at 200 runs each.

    python scripts/benchmarks/surrogate.py [--seeds N]

The rival gets a Sobol design and the likeliest of four kernels, each with a length for every input.
"""

from __future__ import annotations

import warnings

import numpy as np
from harness import command_line, seeds_of, spread
from named_problems import burgers, cubic, overlap, toggle
from random_problems import Problem
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from discloc_dist import locate
from discloc_dist.core.space import Space

RUNS = 200


def global_process(problem: Problem, points: np.ndarray, seed: int) -> np.ndarray:
    space = Space.from_bounds(problem.bounds)
    design = space.domain.spread(RUNS, seed)
    fits = []
    for smoothness in (0.5, 1.5, 2.5, np.inf):
        shape = Matern(np.ones(space.dimension), (1e-2, 1e3), smoothness)
        process = GaussianProcessRegressor(
            ConstantKernel() * shape + WhiteKernel(1e-2, (1e-10, 1)), normalize_y=True
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fits.append(process.fit(design, problem.value(space.from_unit(design))))
    return max(fits, key=lambda fit: fit.log_marginal_likelihood_value_).predict(space.to_unit(points))


def errors(problem: Problem, seed: int) -> list[float]:
    points = problem.sample()
    result = locate(problem.model(seed), problem.bounds, max_evals=RUNS, seed=seed)
    misses = np.abs([result.surrogate(points), global_process(problem, points, seed)] - problem.value(points))
    return [*misses.mean(axis=1), *np.median(misses, axis=1)]


def main() -> None:
    arguments = command_line(__doc__, seeds=3).parse_args()
    for problem in (burgers(), toggle(), cubic(4), overlap()):
        found = spread(errors, [(problem, seed) for seed in seeds_of(arguments)], arguments.jobs)
        mean, rival_mean, median, rival_median = np.median(found, axis=0)
        print(
            f"{problem.name:10} mean {mean:.2g} against {rival_mean:.2g} (ratio {rival_mean / mean:.0f}), "
            f"median {median:.2g} against {rival_median:.2g} (ratio {rival_median / median:.0f})",
            flush=True,
        )


if __name__ == "__main__":
    main()
