"""The default method on simulators of real equations, beside the same search told the true regimes.

python scripts/benchmarks/simulators.py [NAME ...] [--seeds N] [--first-seed N] [--jobs N]
    [--baseline FILE] [--freeze FOLDER | --frozen FOLDER]
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from equations import SIMULATORS, mismatch
from equations.simulator import Floats
from harness import command_line, one_by_one, seeds_of, spread

from discloc_dist import Locator

TOLERATED = 0.02


@dataclass(frozen=True)
class Study:
    name: str
    seed: int
    error: float
    estimate: float
    n_regimes: int
    n_warnings: int
    baseline: float | None  # the error from true labels, if it was needed

    @property
    def is_silently_wrong(self) -> bool:
        return self.error > TOLERATED and self.error > 4 * self.estimate and not self.n_warnings

    @property
    def trails_true_labels(self) -> bool:
        return self.baseline is not None and self.error > max(TOLERATED, 3 * self.baseline)

    def __str__(self) -> str:
        return (
            f"{self.name:16} seed {self.seed}: {self.error:6.2%}, estimated {self.estimate:6.2%}, "
            f"from true labels {self.baseline:6.2%}; {self.n_regimes} regime(s), {self.n_warnings} warning(s)"
        )


def key(name: str, seed: int) -> str:
    return f"{name}-{seed}"


def new_locator(name: str, seed: int) -> Locator:
    return Locator(SIMULATORS[name].bounds, seed=seed, transitions=SIMULATORS[name].transitions)


def search(name: str, seed: int, model: Callable[[Floats], Any], save_as: Path | None = None) -> Any:
    """The result of a study. The runs are noted here, as a result keeps only a summary of a field."""
    locator, points, values = new_locator(name, seed), [], []

    def noted(point: Floats) -> Any:
        points.append(point)
        values.append(model(point))
        return values[-1]

    list(one_by_one(locator, noted, SIMULATORS[name].runs))
    if save_as:
        np.savez(save_as, points=points, values=values)
    return locator.result()


def study(name: str, seed: int, baseline: float | None, freeze: Path | None) -> Study:
    simulator = SIMULATORS[name]
    result = search(name, seed, simulator.model(seed), freeze and freeze / f"{key(name, seed)}.npz")
    error = simulator.error(result.predict)
    if baseline is None and error > TOLERATED:
        baseline = simulator.error(search(name, seed, simulator.true_labels).predict)
    return Study(name, seed, error, result.error_estimate, result.n_regimes, len(result.warnings), baseline)


def relabel(name: str, seed: int, folder: Path) -> tuple[float, int]:
    """The share of a saved study's runs that are mislabelled, and the number of regimes found."""
    with np.load(folder / f"{key(name, seed)}.npz") as saved:
        points, values = saved["points"], saved["values"]
    locator = new_locator(name, seed)
    locator.tell(points, values)
    result = locator.result()
    return mismatch(SIMULATORS[name].outcomes(points, seed), result.labels), result.n_regimes


def regime_counts(name: str, found: list[int]) -> str:
    return f"regimes {' '.join(map(str, found))} of {SIMULATORS[name].n_regimes}"


def report_studies(studies: list[Study]) -> None:
    for name, group in groupby(studies, lambda each: each.name):
        own = list(group)
        errors = [each.error for each in own]
        estimates = [each.estimate for each in own if not math.isnan(each.estimate)]
        estimate = f"{np.median(estimates):6.2%}" if estimates else "  none"
        print(
            f"{name:16} median {np.median(errors):6.2%}, worst {max(errors):6.2%}, estimate {estimate}; "
            + regime_counts(name, [each.n_regimes for each in own])
        )
    print(f"\n{len(studies)} studies, median error {np.median([each.error for each in studies]):.2%}")
    for title, listed in {
        "silently wrong": [each for each in studies if each.is_silently_wrong],
        f"above {TOLERATED:.0%} and three times the error from true labels": [
            each for each in studies if each.trails_true_labels
        ],
    }.items():
        print(f"{len(listed)} {title}", *listed, sep="\n  ")


def report_labels(cases: list[tuple[str, int]], found: list[tuple[float, int]]) -> None:
    for name, group in groupby(zip(cases, found, strict=True), lambda each: each[0][0]):
        shares, counts = zip(*(each[1] for each in group), strict=True)
        print(
            f"{name:16} mislabelled: median {np.median(shares):6.2%}, worst {max(shares):6.2%}; "
            + regime_counts(name, list(counts))
        )
    shares = np.array([share for share, _ in found])
    print(
        f"\n{len(shares)} studies, {shares.mean():.2%} of runs mislabelled on average; "
        f"{(shares > TOLERATED).sum()} above {TOLERATED:.0%}"
    )


def main() -> None:
    parser = command_line(__doc__, seeds=3)
    parser.add_argument("names", nargs="*", default=list(SIMULATORS), metavar="NAME")
    parser.add_argument("--baseline", type=Path, metavar="FILE", help="caches the errors from true labels")
    saved = parser.add_mutually_exclusive_group()
    saved.add_argument("--freeze", type=Path, metavar="FOLDER", help="save each study's runs")
    saved.add_argument("--frozen", type=Path, metavar="FOLDER", help="only label the runs saved there")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in SIMULATORS]:
        parser.error(f"no simulator {', '.join(unknown)}; choose from {', '.join(SIMULATORS)}")
    cases = [(name, seed) for name in arguments.names for seed in seeds_of(arguments)]

    if folder := arguments.frozen:
        cases = [case for case in cases if (folder / f"{key(*case)}.npz").exists()]
        if not cases:
            parser.error(f"{folder} holds none of these studies; save them with --freeze")
        report_labels(cases, spread(relabel, [(*case, folder) for case in cases], arguments.jobs))
        return

    cache = arguments.baseline
    baselines = json.loads(cache.read_text()) if cache and cache.exists() else {}
    if arguments.freeze:
        arguments.freeze.mkdir(parents=True, exist_ok=True)
    tasks = [(*case, baselines.get(key(*case)), arguments.freeze) for case in cases]
    studies = spread(study, tasks, arguments.jobs)
    report_studies(studies)
    if cache:
        baselines |= {key(s.name, s.seed): s.baseline for s in studies if s.baseline is not None}
        cache.parent.mkdir(parents=True, exist_ok=True)
        cache.write_text(json.dumps(baselines, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
