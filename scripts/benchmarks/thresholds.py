"""Failure probabilities, beside kriging with the U function at equal runs.

    python scripts/benchmarks/thresholds.py [NAME ...] [--seeds N] [--alone]

The error is the probability of the points that a map gets wrong, over the probability of failure. Kriging
works in normal scores with a Matern 5/2 kernel. It starts from 12 runs, or d + 4 if that is more, and then
runs the candidate with the least |mean| / deviation. Its candidates reach into the tails, since plain draws
would hold no failure at one in a million.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from harness import command_line, seeds_of, spread
from reliability_problems import PROBLEMS, LimitState
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from discloc_dist import locate
from discloc_dist.utils.arrays import Floats, Mask

TEST_POINTS, CANDIDATES = 2**17, 2**13
RUNS_BETWEEN_TUNINGS = 5
TIE = 0.001  # errors nearer than this are within the noise of the test points


def error_of(fails: Callable[[Floats], Mask], problem: LimitState) -> float:
    scores, weights = problem.wide_scores(TEST_POINTS, seed=2)
    return float(np.mean(weights * (fails(scores) != problem.fails(scores))) / problem.probability)


def ours(problem: LimitState, seed: int) -> tuple[float, float, float]:
    """The error, and the ends of the failure probability's interval."""
    threshold = 0.0 if problem.has_threshold else None
    result = locate(
        lambda x: problem.value(x[None])[0],
        problem.inputs,
        max_evals=problem.runs,
        seed=seed,
        threshold=threshold,
    )
    failing = [
        each for each in result.regimes if each.median < 0 or (problem.has_threshold and each.label == 0)
    ]
    labels = [each.label for each in failing]
    error = error_of(lambda scores: np.isin(result.predict(problem.at_scores(scores)), labels), problem)
    return error, *(sum(each.share_interval[end] for each in failing) for end in (0, 1))


def kriging(problem: LimitState, seed: int) -> float:
    dimension = len(problem.inputs)
    candidates = problem.wide_scores(CANDIDATES, seed + 100)[0]
    candidates = candidates[np.linalg.norm(candidates, axis=1) < 5 + np.sqrt(dimension) / 2]
    with np.errstate(all="ignore"):
        values = problem.value(problem.at_scores(candidates))  # looked at only where a run is made
    candidates, values = candidates[np.isfinite(values)], values[np.isfinite(values)]
    rows = list(range(max(12, dimension + 4)))
    kernel = ConstantKernel(1, (1e-2, 1e5)) * Matern(np.full(dimension, 3.0), (0.1, 1e3), nu=2.5)
    while True:
        tunes = (problem.runs - len(rows)) % RUNS_BETWEEN_TUNINGS == 0
        process = GaussianProcessRegressor(
            kernel, alpha=1e-8, normalize_y=True, optimizer="fmin_l_bfgs_b" if tunes else None
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            kernel = process.fit(candidates[rows], values[rows]).kernel_
        if len(rows) == problem.runs:
            break
        mean, deviation = process.predict(candidates, return_std=True)
        u = np.abs(mean) / np.maximum(deviation, 1e-300)
        u[rows] = np.inf
        rows.append(int(u.argmin()))
    return error_of(lambda scores: process.predict(scores) < 0, problem)


def main() -> None:
    parser = command_line(__doc__, seeds=5)
    parser.add_argument("names", nargs="*", help=f"default: {' '.join(PROBLEMS)}")
    parser.add_argument("--alone", action="store_true", help="leave kriging out")
    arguments = parser.parse_args()
    covered, losses = [], []
    print("| Problem | Inputs | Runs | Probability | Error | Worst | Interval | Covers | Kriging | Worst |")
    for name in arguments.names or PROBLEMS:
        problem = PROBLEMS[name]
        reference, cases = problem.probability, [(problem, seed) for seed in seeds_of(arguments)]
        errors, lows, highs = np.transpose(spread(ours, cases, arguments.jobs))
        rival = [np.nan] if arguments.alone else spread(kriging, cases, arguments.jobs)
        covers = (lows <= reference) & (reference <= highs)
        covered += covers.tolist()
        losses += [name] * bool(np.median(errors) > np.median(rival) + TIE)
        cells = [name, len(problem.inputs), problem.runs, f"{reference:.1e}"]
        cells += [f"{np.median(errors):.2%}", f"{errors.max():.2%}"]
        cells += [f"±{np.median(highs - lows) / 2 / reference:.1%}", f"{covers.sum()} of {len(covers)}"]
        print(
            "|",
            *(f"{each} |" for each in [*cells, f"{np.median(rival):.2%}", f"{max(rival):.2%}"]),
            flush=True,
        )
    print(f"The interval covers in {sum(covered)} of {len(covered)} studies.")
    print(f"Kriging has the smaller median error on: {', '.join(losses) or 'none'}")


if __name__ == "__main__":
    main()
