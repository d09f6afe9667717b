"""How much sooner many workers reach 1% error than one, on a simulated clock.

    python scripts/benchmarks/scaling.py [--workers 1 8 32 128 1024] [--seeds N]

The problem is the 6-input cubic. Run times are log-normal with mean 1 and sigma 0.7; the search is free.
"""

from __future__ import annotations

import heapq

import numpy as np
from harness import command_line, seeds_of, spread
from named_problems import cubic

from discloc_dist import Locator

SIGMA, TARGET, MOST_RUNS = 0.7, 0.01, 20_000


def time_to_target(workers: int, seed: int) -> tuple[float, int]:
    problem, rng = cubic(6), np.random.default_rng(seed)
    locator, running, now, checked_at = Locator(problem.bounds, seed=seed), [], 0.0, 0
    for finished in range(1, MOST_RUNS):
        for point in locator.ask(workers - len(running)):
            heapq.heappush(running, (now + rng.lognormal(-(SIGMA**2) / 2, SIGMA), point.tolist()))
        now, point = heapq.heappop(running)
        locator.tell([point], problem.value(np.array([point])))
        # Judging the answer costs more than a run, so it is done only when the target may be near.
        if locator._engine.progress.error_estimate < 2.5 * TARGET and finished >= 1.025 * checked_at:
            checked_at = finished
            if (
                locator._engine.progress.n_regimes > 1
                and problem.error(locator.result().predict, 10_000) <= TARGET
            ):
                return now, finished
    return np.inf, MOST_RUNS


def main() -> None:
    parser = command_line(__doc__, seeds=5)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 8, 32, 128, 1024])
    arguments = parser.parse_args()
    first = None
    for workers in arguments.workers:
        cases = [(workers, seed) for seed in seeds_of(arguments)]
        time, runs = np.mean(spread(time_to_target, cases, arguments.jobs), axis=0)
        first = first or time
        print(
            f"{workers:5} workers: time {time:6.1f}, {runs:5.0f} runs, {first / time:5.1f} times sooner",
            flush=True,
        )


if __name__ == "__main__":
    main()
