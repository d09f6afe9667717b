"""Whether the default method knows how good it is, on random problems that it was not built around.

python scripts/benchmarks/calibration.py KIND [--seeds N] [--first-seed N]

KIND is transitions, jumps, regimes, smooth or smooth-any.
"""

from __future__ import annotations

import numpy as np
from harness import command_line, seeds_of, spread
from random_problems import Problem, with_many_regimes, with_one_jump, without_jump
from random_transitions import with_transition

from discloc_dist import Result, locate

TARGET = 0.01
# Runs for each input.
FIXED_BUDGET, MOST_TO_TARGET, REGIMES_BUDGET = 25, 120, 45
SMOOTH_BUDGET = 100
TRANSITION_BUDGET = 40, 30  # runs, and more for each input
# The true error is counted on a sample, which cannot measure less.
LEAST_ERROR = 1e-4
CONFIDENCE_BINS = np.array([0.5, 0.7, 0.9, 0.99, 1.01])


def study_jump(seed: int) -> dict[str, object]:
    problem = with_one_jump(seed)
    dimension = len(problem.bounds)
    fixed = locate(problem.model(seed), problem.bounds, max_evals=FIXED_BUDGET * dimension, seed=seed)
    ended = locate(
        problem.model(seed),
        problem.bounds,
        max_evals=MOST_TO_TARGET * dimension,
        seed=seed,
        target_error=TARGET,
    )
    stopped = "target" in ended.stop_reason
    error, end_error = problem.error(fixed.predict), problem.error(ended.predict)
    print(
        f"{seed:4} {problem.name:66} {error:7.2%} estimated {fixed.error_estimate:7.2%}; "
        f"{'target' if stopped else 'budget'} at {ended.n_evals:3} runs: {end_error:6.2%}",
        flush=True,
    )
    return {
        "ratio": np.maximum(fixed.error_estimate, LEAST_ERROR) / max(error, LEAST_ERROR),
        "end_error": end_error,
        "runs": ended.n_evals,
        "stopped": stopped,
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
    print(f"Median of estimate over true error: {np.nanmedian(column['ratio']):.2f}")
    print(f"Under 2% with target_error={TARGET}: {(column['end_error'] < 0.02).sum()} of {len(records)}")
    print(f"Stopped by the target: {column['stopped'].sum()}; median {np.median(column['runs']):.0f} runs")
    print(f"Above 10% without a warning: {column['silent'].sum()}")
    for low, (count, claimed, right) in zip(
        CONFIDENCE_BINS, column["reliability"].sum(axis=0).T, strict=False
    ):
        print(f"predict_proba from {low:.2f}: claims {claimed / count:.2%}, is right {right / count:.2%}")


def study_transition(seed: int) -> tuple[float, float]:
    problem, transitions = with_transition(seed)
    budget = TRANSITION_BUDGET[0] + TRANSITION_BUDGET[1] * len(problem.bounds)
    result = locate(problem.model(seed), problem.bounds, max_evals=budget, seed=seed, transitions=transitions)
    error = problem.error(result.predict)
    found = f"{result.n_regimes} regime(s), {len(result.warnings)} warning(s)"
    print(
        f"{seed:4} {problem.name:72} {transitions:5} {error:7.2%} "
        f"estimated {result.error_estimate:7.2%}; {found}",
        flush=True,
    )
    return error, result.error_estimate


def report_transitions(errors: np.ndarray, estimates: np.ndarray) -> None:
    """A withheld estimate flatters nothing, and is not within a factor of 3 either."""
    ratios = np.maximum(estimates, LEAST_ERROR) / np.maximum(errors, LEAST_ERROR)
    print(f"Of {len(errors)} problems, with a median error of {np.median(errors):.2%}:")
    print(f"Above both 2% and four times the estimate: {((errors > 0.02) & (errors > 4 * estimates)).sum()}")
    print(f"Above 10%: {(errors > 0.1).sum()}")
    print(f"Estimate within a factor of 3: {(np.abs(np.log(ratios)) <= np.log(3)).sum()}")
    print(f"Estimate withheld: {np.isnan(estimates).sum()}")


def study_count(kind: str, seed: int) -> tuple[bool, float]:
    problem = (
        with_many_regimes(seed) if kind == "regimes" else without_jump(seed, is_smooth=kind == "smooth-any")
    )
    budget = REGIMES_BUDGET * len(problem.bounds) if kind == "regimes" else SMOOTH_BUDGET
    transitions = "any" if kind == "smooth-any" else "jumps"
    result = locate(problem.model(seed), problem.bounds, max_evals=budget, seed=seed, transitions=transitions)
    error = problem.error(result.predict, 5000)
    warned = ", with a warning" if result.warnings else ""
    print(f"{seed:4} {problem.name:50} {result.n_regimes} regime(s), error {error:.2%}{warned}", flush=True)
    return result.n_regimes == len(np.unique(problem.regime(problem.sample()))), error


def main() -> None:
    parser = command_line(__doc__, seeds=100)
    parser.add_argument("kind", choices=["transitions", "jumps", "regimes", "smooth", "smooth-any"])
    arguments = parser.parse_args()
    if arguments.kind == "transitions":
        found = spread(study_transition, [(seed,) for seed in seeds_of(arguments)], arguments.jobs)
        report_transitions(*np.transpose(found))
        return
    if arguments.kind == "jumps":
        report_jumps(spread(study_jump, [(seed,) for seed in seeds_of(arguments)], arguments.jobs))
        return
    cases = [(arguments.kind, seed) for seed in seeds_of(arguments)]
    right, errors = np.transpose(spread(study_count, cases, arguments.jobs))
    print(f"Right number of regimes: {right.sum():.0f} of {len(right)}; median error {np.median(errors):.2%}")


if __name__ == "__main__":
    main()
