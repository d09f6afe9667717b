"""How busy 32 slots on real Dask workers are kept, by each method and by python-adaptive's runner.

    python scripts/benchmarks/utilisation.py [auto] [paper] [adaptive] [--runs 640] [--slots 32]

The model is the 6-input cubic, and sleeps for a log-normal time with mean 4 s and sigma 0.7. The figure is
the share of slot time spent inside the model, between the first run's start and the last run's start.
"""

import argparse
import math
import random
import signal
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from discloc_dist import locate

BOUNDS = [(-1, 1)] * 6
MEAN_SECONDS, SIGMA = 4.0, 0.7
# python-adaptive's triangulation slows down sharply in 6 dimensions, so every contender gets this limit.
MOST_SECONDS = 150


def cubic(x, log):
    start, x = time.time(), np.asarray(x, dtype=float)
    time.sleep(random.Random(x.tobytes()).lognormvariate(math.log(MEAN_SECONDS) - SIGMA**2 / 2, SIGMA))
    with Path(log).open("a") as file:
        file.write(f"{start} {time.time()}\n")
    return float(x @ x + (10 if x[-1] > np.sum(x[:-1] ** 3) else -10))


def run_ours(method, model, runs, slots, folder):
    store = folder / "cubic.zarr"
    locate(model, BOUNDS, max_evals=runs, method=method, workers=slots, store=store, max_time=MOST_SECONDS)


class OutOfTime(BaseException):
    """Not an `Exception`, which the runner would take for a failed run."""


def run_out_of_time(*_):
    raise OutOfTime


def run_adaptive(model, runs, slots, folder):
    import adaptive

    from discloc_dist.clusters.start import local_cluster

    with local_cluster(slots) as cluster:
        # One of its steps can take minutes, so the limit has to come as a signal.
        signal.signal(signal.SIGALRM, run_out_of_time)
        signal.setitimer(signal.ITIMER_REAL, MOST_SECONDS, 1)
        # On its way out it adds the last results to a triangulation that the signal left half done.
        with suppress(OutOfTime, AssertionError):
            adaptive.BlockingRunner(
                adaptive.LearnerND(model, BOUNDS),
                goal=lambda learner: learner.npoints + len(learner.pending_points) >= runs,
                executor=cluster.client,
                ntasks=slots,
            )
        signal.setitimer(signal.ITIMER_REAL, 0)
        # Runs still in flight have to reach the log.
        while any(cluster.client.run(lambda dask_worker: len(dask_worker.active_threads)).values()):
            time.sleep(0.5)


CONTENDERS = {
    "auto": partial(run_ours, "auto"),
    "paper": partial(run_ours, "paper"),
    "adaptive": run_adaptive,
}


def measure(name, runs, slots):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "runs.log")
        CONTENDERS[name](partial(cubic, log=str(log)), runs, slots, Path(folder))
        starts, ends = np.loadtxt(log).T
    window = starts.max() - starts.min()
    busy = (np.minimum(ends, starts.max()) - starts).sum() / (slots * window)
    print(f"{name:9} {busy:6.1%} busy, {len(starts)} runs started in {window:.0f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(CONTENDERS), metavar="|".join(CONTENDERS))
    parser.add_argument("--runs", type=int, default=640)
    parser.add_argument("--slots", type=int, default=32)
    options = parser.parse_args()
    for name in options.names:
        measure(name, options.runs, options.slots)


if __name__ == "__main__":
    main()
