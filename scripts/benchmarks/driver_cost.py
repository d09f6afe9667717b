"""The driver's own cost: time for each run, memory, resuming, and predicting a million points.

    python scripts/benchmarks/driver_cost.py [--runs 500 5000]

The model is the 10-input cubic, which takes no time, and every run is stored. Each figure comes from a
fresh process. Times are processor times, so that other work on the machine does not count.
"""

from __future__ import annotations

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from named_problems import cubic

from discloc_dist import load, locate

PROBLEM = cubic(10)


def model(point: np.ndarray) -> float:
    return float(PROBLEM.value(point[None])[0])


def study(store: Path, runs: int) -> None:
    locate(model, PROBLEM.bounds, max_evals=runs, store=store)


def predict(store: Path, count: int) -> None:
    load(store).predict(np.random.default_rng(0).uniform(-1, 1, (count, len(PROBLEM.bounds))))


def timed(work: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    started = time.process_time()
    work(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - started, peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(work: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(timed, work, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, nargs="+", default=[500, 5000])
    first = None
    with tempfile.TemporaryDirectory() as folder:
        for runs in parser.parse_args().runs:
            store = Path(folder, f"{runs}.zarr")
            seconds, memory = measure(study, store, runs)
            each = seconds / runs
            first = first or each
            ratio = each / first
            print(
                f"{runs} runs: {1e3 * each:.0f} ms each ({ratio:.2f} of the first), {memory:.0f} MB",
                flush=True,
            )
        resumed, _ = measure(study, store, runs + 1)
        print(
            f"Resuming it for one more run: {resumed:.1f} s, {resumed / seconds:.1%} of the study", flush=True
        )
        print("Predicting a million points: {:.0f} s, {:.0f} MB".format(*measure(predict, store, 10**6)))


if __name__ == "__main__":
    main()
