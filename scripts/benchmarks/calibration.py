"""Whether the default method knows how good it is, on random problems that it was not built around.

python scripts/benchmarks/calibration.py jumps|smooth|regimes [--seeds N] [--first-seed N]
"""

from __future__ import annotations

import numpy as np
from harness import command_line, one_by_one, seeds_of, spread
from random_problems import Problem, with_many_regimes, with_one_jump, without_jump

from discloc_dist import Locator, Result, locate

TARGET = 0.01
# Runs for each input.
FIXED_BUDGET, MOST_TO_TARGET, REGIMES_BUDGET = 25, 120, 45
SMOOTH_BUDGET = 100
# The true error is counted on a sample, which cannot measure less.
LEAST_ERROR = 1e-4
CONFIDENCE_BINS = np.array([0.5, 0.7, 0.9, 0.99, 1.01])


def study_jump(seed: int) -> dict[str, object]:
    """One study serves both questions, since a target changes only where it ends."""
    problem = with_one_jump(seed)
    dimension, locator = len(problem.bounds), Locator(problem.bounds, seed=seed)
    fixed = stopped = None
    for count in one_by_one(locator, problem.model(seed), MOST_TO_TARGET * dimension):
        progress = locator._engine.progress
        if count == FIXED_BUDGET * dimension:
            fixed = locator.result()
        if stopped is None and progress.trusted and progress.error_estimate <= TARGET:
            stopped = locator.result()
        if fixed and stopped:
            break
    assert fixed is not None
    ended = stopped or locator.result()
    error, end_error = problem.error(fixed.predict), problem.error(ended.predict)
    print(
        f"{seed:4} {problem.name:66} {error:7.2%} estimated {fixed.error_estimate:7.2%}; "
        f"{'target' if stopped else 'budget'} at {ended.n_evals:3} runs: {end_error:6.2%}",
        flush=True,
    )
    return {
        "ratio": max(fixed.error_estimate, LEAST_ERROR) / max(error, LEAST_ERROR),
        "end_error": end_error,
        "runs": ended.n_evals,
        "stopped": stopped is not None,
        "silent": (error > 0.1 and not fixed.warnings) or (end_error > 0.1 and not ended.warnings),
        "reliability": reliability(problem, fixed),
    }


def reliability(problem: Problem, result: Result) -> np.ndarray:
    """For each bin of confidence: the number of points, their summed confidence, and how many were right."""
    points = problem.sample(5000)
    probabilities = result.predict_proba(points)
    if probabilities.shape[1] != 2:
        return np.zeros((3, len(CONFIDENCE_BINS) - 1))
    confidence, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == problem.regime(points)
    right = right if right.mean() > 0.5 else ~right
    return np.array(
        [np.histogram(confidence, CONFIDENCE_BINS, weights=w)[0] for w in (None, confidence, 1.0 * right)]
    )


def report_jumps(records: list[dict[str, object]]) -> None:
    column = {key: np.array([record[key] for record in records]) for key in records[0]}
    within = np.abs(np.log(column["ratio"])) <= np.log(3)
    print(f"Estimate within a factor of 3: {within.sum()} of {len(records)}")
    print(f"Median of estimate over true error: {np.median(column['ratio']):.2f}")
    print(f"Under 2% with target_error={TARGET}: {(column['end_error'] < 0.02).sum()} of {len(records)}")
    print(f"Stopped by the target: {column['stopped'].sum()}; median {np.median(column['runs']):.0f} runs")
    print(f"Above 10% without a warning: {column['silent'].sum()}")
    for low, (count, claimed, right) in zip(
        CONFIDENCE_BINS, column["reliability"].sum(axis=0).T, strict=False
    ):
        print(f"predict_proba from {low:.2f}: claims {claimed / count:.2%}, is right {right / count:.2%}")


def study_count(kind: str, seed: int) -> tuple[bool, float]:
    problem = without_jump(seed) if kind == "smooth" else with_many_regimes(seed)
    budget = SMOOTH_BUDGET if kind == "smooth" else REGIMES_BUDGET * len(problem.bounds)
    result = locate(problem.model(seed), problem.bounds, max_evals=budget, seed=seed)
    error = problem.error(result.predict, 5000)
    warned = ", with a warning" if result.warnings else ""
    print(f"{seed:4} {problem.name:50} {result.n_regimes} regime(s), error {error:.2%}{warned}", flush=True)
    return result.n_regimes == len(np.unique(problem.regime(problem.sample()))), error


def main() -> None:
    parser = command_line(__doc__, seeds=100)
    parser.add_argument("kind", choices=["jumps", "smooth", "regimes"])
    arguments = parser.parse_args()
    if arguments.kind == "jumps":
        report_jumps(spread(study_jump, [(seed,) for seed in seeds_of(arguments)], arguments.jobs))
        return
    cases = [(arguments.kind, seed) for seed in seeds_of(arguments)]
    right, errors = np.transpose(spread(study_count, cases, arguments.jobs))
    print(f"Right number of regimes: {right.sum():.0f} of {len(right)}; median error {np.median(errors):.2%}")


if __name__ == "__main__":
    main()
