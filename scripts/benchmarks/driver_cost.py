"""The driver's own cost: time for each run, memory, resuming, and predicting a million points.

    python scripts/benchmarks/driver_cost.py [--runs N] [--against CHECKOUT]

The models take no time, and every run is stored. Each figure comes from a fresh process. Times are processor
times, so that other work on the machine counts little. --against measures another version beside this one.
"""

from __future__ import annotations

import argparse
import math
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
from named_problems import cubic, eight_cells, saddle

from discloc_dist import InputError, load, locate

PROBLEMS = {"10 inputs": cubic(10), "8 regimes": eight_cells(), "1,000 inputs": saddle(1000)}


def study(name: str, store: Path, runs: int) -> None:
    value = PROBLEMS[name].value
    locate(lambda point: float(value(point[None])[0]), PROBLEMS[name].bounds, max_evals=runs, store=store)


def predict(store: Path, count: int) -> None:
    load(store).predict(np.random.default_rng(0).uniform(-1, 1, (count, 10)))


def timed(work: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    started = time.process_time()
    try:
        work(*arguments)
    except InputError:  # an older version refuses so many inputs
        return math.nan, math.nan
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - started, peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(work: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(timed, work, *arguments).result()


def figures(runs: int) -> dict[str, tuple[float, float]]:
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, count in zip(PROBLEMS, (runs, 400, 300), strict=True):
            seconds, memory = measure(study, name, Path(folder, name), count)
            found[f"{name}, each of {count} runs"] = seconds / count, memory
        store = Path(folder, "10 inputs")
        found["Resuming the first for one more run"] = measure(study, "10 inputs", store, runs + 1)
        found["Predicting a million points with it"] = measure(predict, store, 10**6)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=2000, help="with 10 inputs (default: %(default)s)")
    parser.add_argument("--against", type=Path, help="the folder of another checkout")
    arguments = parser.parse_args()
    ours, theirs = figures(arguments.runs), {}
    if arguments.against:
        sys.path.insert(0, str(arguments.against))  # which new processes inherit
        theirs = figures(arguments.runs)
    for task, (seconds, memory) in ours.items():
        other = theirs.get(task, [math.nan])[0]
        ratio = "" if math.isnan(other) else f"; {seconds / other:.2f} of the other's time"
        print(f"{task}: {seconds:.3g} s, {memory:.0f} MB{ratio}")


if __name__ == "__main__":
    main()
