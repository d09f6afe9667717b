"""How much sooner the published method's annihilation phase ends on 8 workers than on one.

    python scripts/benchmarks/annihilation_speedup.py [--sleep 0.5]

The problem is the paper's 20-dimensional sphere, with a model that sleeps.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from discloc_dist import locate

SETTINGS = {"delta": 0.25, "tol": 0.25, "n_edge": 20, "itermax": 1}


def sphere(x, sleep):
    time.sleep(sleep)
    return 1.0 if np.linalg.norm(x[:3]) < 0.125 else -1.0


def annihilation_seconds(workers, sleep):
    with tempfile.TemporaryDirectory() as folder:
        result = locate(
            partial(sphere, sleep=sleep),
            [(-1, 1)] * 20,
            max_evals=1000,
            method="paper",
            settings=SETTINGS,
            workers=workers,
            store=Path(folder, "sphere.zarr"),
        )
    runs = [run.outcome for run in result.runs if run.phase in {"initial", "annihilation"}]
    seconds = max(run.start + run.duration for run in runs) - min(run.start for run in runs)
    print(f"{workers} worker(s): {len(runs)} runs in {seconds:.1f} s", flush=True)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sleep", type=float, default=0.5, help="seconds that each run takes")
    sleep = parser.parse_args().sleep
    print(f"Speed-up: {annihilation_seconds(1, sleep) / annihilation_seconds(8, sleep):.1f} times")


if __name__ == "__main__":
    main()
