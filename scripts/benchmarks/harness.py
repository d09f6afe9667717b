"""What the search's benchmarks share: a command line, and studies spread over processes."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from joblib import Parallel, delayed

from discloc_dist import Locator
from discloc_dist.utils.arrays import Floats


def command_line(description: str | None, seeds: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=seeds, help="how many (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one for each core)")
    return parser


def seeds_of(arguments: argparse.Namespace) -> range:
    return range(arguments.first_seed, arguments.first_seed + arguments.seeds)


def spread(function: Callable[..., Any], cases: Iterable[tuple[Any, ...]], jobs: int) -> list[Any]:
    return Parallel(jobs)(delayed(function)(*case) for case in cases)


def one_by_one(locator: Locator, model: Callable[[Floats], float], most: int) -> Iterator[int]:
    """Run a study, and yield the number of runs after each."""
    for count in range(1, most + 1):
        points = locator.ask(1)
        if not len(points):
            return
        locator.tell(points, [model(points[0])])
        yield count
