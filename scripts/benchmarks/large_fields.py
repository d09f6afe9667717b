"""What large arrays cost the driver and the store, with real Dask workers.

    python scripts/benchmarks/large_fields.py [--runs 1000] [--values 100000] [--workers 2]

The model returns a 2-D field whose pattern changes across a curve in two inputs. Times are the processor
times of the driver's process, which holds the search and Dask's scheduler, so that other work on the machine
does not count.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np
from driver_cost import measure

from discloc_dist import load, locate
from discloc_dist.utils.arrays import Floats

BOUNDS = [(-1, 1), (-1, 1)]
ROWS = 250


def study(store: Path, runs: int, values: int, workers: int) -> None:
    def model(point: Floats) -> Floats:
        x, y = np.linspace(0, 1, ROWS)[:, None], np.linspace(0, 1, values // ROWS)
        waves = 3 if point[1] > 0.4 * point[0] ** 2 + 0.1 else 2
        return (2 + point[0]) * np.sin(waves * np.pi * x) * np.cos(np.pi * y) + point[1] * x * y

    result = locate(model, BOUNDS, max_evals=runs, store=store, workers=workers)
    if (result.n_evals, result.n_failed) != (runs, 0):
        raise SystemExit(result.summary())


def open_store(store: Path) -> None:
    print(f"Regimes: {load(store).n_regimes} of 2", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--values", type=int, default=100_000, help="in each run's field")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "fields.zarr")
        seconds, memory = measure(study, store, options.runs, options.values, options.workers)
        print(f"Driver: {1000 * seconds / options.runs:.0f} ms a run, {memory:.0f} MB at most")
        files = [path for path in store.rglob("*") if path.is_file()]
        print(f"Store: {len(files)} files, {sum(path.stat().st_size for path in files) / 1e6:.0f} MB")
        print("Loading: {:.1f} s, {:.0f} MB at most".format(*measure(open_store, store)), flush=True)


if __name__ == "__main__":
    main()
