"""The memory and time that it takes to read a value from a huge log.

    python scripts/benchmarks/huge_log.py [--megabytes 1000]

Each value is read in a fresh process, whose peak resident memory includes Python and its imports.
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

ROWS_BETWEEN_REMARKS = 1000
# Each way of reading, and the value that it must give.
WAYS = {
    "last line": ({}, 7.5),
    "pattern": ({"pattern": r"^Courant number: (\S+)"}, 0.25),
    "column, last": ({"column": "T"}, 312.5),
    "column, max": ({"column": "T", "take": "max"}, 399.0),
}


def write_log(path, megabytes):
    step = 0
    with path.open("w") as log:
        log.write("Solver 1.0\n      step      residual             T             p\n")
        cells = [
            f"{1 / (row + 1):14.6e}{300 + row % 100:14.4f}{1e5:14.2f}\n"
            for row in range(ROWS_BETWEEN_REMARKS)
        ]
        while log.tell() < megabytes * 1e6:
            log.write("".join(f"{step + row:10d}{each}" for row, each in enumerate(cells)))
            log.write("Courant number: 0.25\n")
            step += ROWS_BETWEEN_REMARKS
        log.write(f"{step:10d}{1e-9:14.6e}{312.5:14.4f}{1e5:14.2f}\n\nThe result is:\n7.5\n")


def measure(folder, how):
    from discloc_dist.models.outputs import Output

    start = time.process_time()
    value = Output(file="log", **how).read(folder)
    return value, time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000)
    megabytes = parser.parse_args().megabytes
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder, "log"), megabytes)
        print(f"| From {megabytes} MB | Peak memory (MB) | Processor time (s) |\n|---|---|---|")
        for name, (how, expected) in WAYS.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                value, seconds, peak = fresh.submit(measure, Path(folder), how).result()
            assert value == expected, f"{name} gave {value}, not {expected}"
            print(f"| {name} | {peak:.0f} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
