"""The probability that the toggle switch flips, from 125 runs, against a million samples.

    python scripts/benchmarks/probability.py [--seeds N]

Uniform inputs span 10% either side of their nominal values; normal ones have a standard deviation of 5%.
"""

from __future__ import annotations

import numpy as np
from harness import command_line, seeds_of, spread
from named_problems import TOGGLE_NOMINAL, toggle_level
from scipy import stats

from discloc_dist import locate

INPUTS = {
    "uniform": [stats.uniform(0.9 * nominal, 0.2 * nominal) for nominal in TOGGLE_NOMINAL],
    "normal": [stats.norm(nominal, 0.05 * nominal) for nominal in TOGGLE_NOMINAL],
}


def estimate(kind: str, seed: int) -> tuple[float, float, float]:
    result = locate(lambda point: toggle_level(point[None])[0], INPUTS[kind], max_evals=125, seed=seed)
    switched = max(result.regimes, key=lambda regime: regime.median)
    return switched.share, *switched.share_interval


def main() -> None:
    arguments = command_line(__doc__, seeds=20).parse_args()
    # Sobol points, since a million random ones would err by as much as the intervals are wide.
    quantiles = stats.qmc.Sobol(4, rng=1).random_base2(20)
    for kind, distributions in INPUTS.items():
        sample = np.column_stack(
            [each.ppf(column) for each, column in zip(distributions, quantiles.T, strict=True)]
        )
        reference = np.mean(toggle_level(sample) > 5)
        cases = [(kind, seed) for seed in seeds_of(arguments)]
        shares, lows, highs = np.transpose(spread(estimate, cases, arguments.jobs))
        covered = np.sum((lows <= reference) & (reference <= highs))
        print(
            f"{kind}: reference {reference:.4f}, worst miss {np.abs(shares - reference).max():.4f}, "
            f"interval ±{np.mean(highs - lows) / 2:.4f} covers {covered} of {len(shares)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
