"""The default method's error with 6 to 1,000 inputs, and with many regimes.

python scripts/benchmarks/many_inputs.py [--seeds N]
"""

from __future__ import annotations

import numpy as np
from harness import command_line, seeds_of, spread
from named_problems import (
    cubic,
    eight_cells,
    plane,
    random_field,
    saddle,
    sphere,
    tilted_cubic,
    tilted_parabola,
)
from random_problems import Problem

from discloc_dist import locate


def study(problem: Problem, runs: int, seed: int) -> tuple[float, float]:
    result = locate(problem.model(seed), problem.bounds, max_evals=runs, seed=seed)
    return problem.error(result.predict), result.error_estimate


def main() -> None:
    arguments = command_line(__doc__, seeds=3).parse_args()
    budgets = [
        (tilted_cubic(), 400),
        (cubic(10), 480),
        (sphere(), 200),
        (sphere(0.13), 200),
        (tilted_parabola(), 450),
        (random_field(), 300),
        (random_field(is_shuffled=True), 300),
    ]
    budgets += [(plane(), 550), (saddle(), 300), (saddle(1000), 300), (eight_cells(), 400)]
    for problem, runs in budgets:
        cases = [(problem, runs, seed) for seed in seeds_of(arguments)]
        errors, estimates = np.transpose(spread(study, cases, arguments.jobs))
        print(
            f"{problem.name:18} {runs} runs: median {np.median(errors):.2%}, worst {errors.max():.2%}, "
            f"estimated {np.median(estimates):.2%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
