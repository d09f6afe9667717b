"""Gives each run to the regime whose regression predicts its value, and keeps labels open to revision."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.auto.verdicts import Hints, Verdicts, judge
from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.regression import Regression, spread_subset
from discloc_dist.search.gp.warp import Warp
from discloc_dist.utils.arrays import Floats, Ints, Mask

Seeds = tuple[tuple[int, ...], ...]

_SWEEPS = 15
_MOST_RUNS = 320  # in the regression; the others are judged by its predictions
_LABEL_COST = 0.7  # the log probability of guessing one label


@dataclass(frozen=True)
class Labelling:
    """Regime r is founded on the runs `seeds[r]`, which a probe found on one side of a break.

    With no seeds there is one regime.
    """

    seeds: Seeds
    verdicts: Verdicts
    rows: Ints  # of the runs in the regression
    regression: Regression

    @classmethod
    def start(cls, runs: Runs, seeds: Seeds = ()) -> Labelling:
        """From the seeds alone."""
        verdicts = Verdicts.given(_seed_labels(runs, seeds))
        rows = _regression_rows(runs, seeds, verdicts.in_layer)
        fitted = runs.points[rows], runs.values[rows], verdicts.labels[rows]
        return cls(seeds, verdicts, rows, Regression.untuned(*fitted, max(len(seeds), 1)))

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Runs) -> Labelling:
        rows, labels = np.array(stored["rows"], dtype=int), np.array(stored["fitted_labels"], dtype=int)
        hyper, warp = hyperparameters.from_json(stored["hyper"]), Warp(**stored["warp"])
        regression = Regression(runs.points[rows], runs.values[rows], labels, hyper, warp)
        verdicts = Verdicts(**{name: np.array(column) for name, column in stored["verdicts"].items()})
        return cls(tuple(map(tuple, stored["seeds"])), verdicts, rows, regression)

    def to_json(self) -> dict[str, Any]:
        return {
            "seeds": [list(seed) for seed in self.seeds],
            "verdicts": {name: column.tolist() for name, column in vars(self.verdicts).items()},
            "rows": self.rows.tolist(),
            "fitted_labels": self.regression.labels.tolist(),
            "hyper": hyperparameters.to_json(self.regression.hyper),
            "warp": asdict(self.regression.warp),
        }

    @property
    def labels(self) -> Ints:
        return self.verdicts.labels

    @property
    def n_regimes(self) -> int:
        return max(len(self.seeds), 1)

    @property
    def is_stalled(self) -> bool:
        """Whether the labels have stopped spreading: many runs, and most recent ones, cannot be read."""
        unread = ((self.labels == UNLABELLED) & ~self.verdicts.foreign)[self.labels != FAILED]
        return bool(unread.mean() > 0.35 and unread[-8:].mean() >= 0.5)

    @cached_property
    def score(self) -> float:
        """How well these labels explain the values; comparable between labellings of the same `rows`."""
        return self.regression.log_evidence - _LABEL_COST * float((self.regression.labels >= 0).sum())

    @cached_property
    def scatter(self) -> float:
        """How far the regression misses the worst tenth of the labelled runs, on the warped scale."""
        return float(np.quantile(np.abs(self.regression.residuals()[0][self.regression.labels >= 0]), 0.9))

    def extended(self, runs: Runs) -> Labelling:
        """With the runs that are new since, not yet judged."""
        verdicts = Verdicts.given(_seed_labels(runs, self.seeds))
        verdicts.update(np.arange(len(self.labels)), self.verdicts)
        return replace(self, verdicts=verdicts).on_rows(
            runs, _regression_rows(runs, self.seeds, verdicts.in_layer)
        )

    def on_rows(self, runs: Runs, rows: Ints) -> Labelling:
        """With these runs in the regression."""
        fitted = runs.points[rows], runs.values[rows], self.labels[rows]
        return replace(
            self, rows=rows, regression=Regression(*fitted, self.regression.hyper, self.regression.warp)
        )

    def with_labels(self, labels: Ints) -> Labelling:
        verdicts = replace(self.verdicts, labels=labels)
        return replace(self, verdicts=verdicts, regression=self.regression.relabelled(labels[self.rows]))

    def with_seeds(self, seeds: Seeds) -> Labelling:
        """With other regimes, and the regression's hyperparameters as far as they apply. Relabel it."""
        sizes = dict(zip(self.seeds, self.regression.hyper["regime"], strict=False))
        hyper = {
            **self.regression.hyper,
            "regime": np.array([sizes.get(seed, 0.0) for seed in seeds] or [0.0]),
        }
        return replace(self, seeds=seeds, regression=replace(self.regression, hyper=hyper))

    def regrown(self, runs: Runs, hints: Hints) -> Labelling:
        """Labelled afresh outward from the seeds, so that wrong labels cannot vouch for each other."""
        return self.with_labels(_seed_labels(runs, self.seeds)).settled(runs, hints)

    def stiffened(self) -> Labelling:
        """With a regression that varies far less within a regime, and so cannot bend over a jump."""
        return replace(self, regression=self.regression.stiffened())

    def tuned(self, steps: int, rng: np.random.Generator) -> Labelling:
        beside = self.regression.observed[np.searchsorted(self.rows, [seed[0] for seed in self.seeds[:2]])]
        jump = (beside[0], beside[1]) if self.seeds else (0, 0)
        return replace(self, regression=self.regression.tuned(steps, rng, jump))

    def settled(self, runs: Runs, hints: Hints) -> Labelling:
        """Judge each run by what all the others predict, until nothing changes."""
        if not self.seeds:
            return replace(self, verdicts=Verdicts.given(self.labels))
        verdicts, regression = Verdicts.given(self.labels.copy()), self.regression
        pinned = _seed_labels(runs, self.seeds)
        seeded = np.flatnonzero(pinned >= 0)

        def revise(rows: Ints, means: Floats, variances: Floats) -> None:
            warped = regression.warp.forward(runs.values[rows])
            variances, noise = variances * self._caution**2, regression.noise * self._caution
            verdicts.update(rows, judge(rows, warped, means, variances, noise, verdicts.labels[rows], hints))
            verdicts.update(seeded, Verdicts.given(pinned[seeded]))

        for _ in range(_SWEEPS):
            revise(self.rows, *regression.leave_one_out())
            fitted_labels = np.where(verdicts.in_layer, UNLABELLED, verdicts.labels)[self.rows]
            if np.array_equal(fitted_labels, regression.labels):
                break
            regression = regression.relabelled(fitted_labels)
        others = np.setdiff1d(runs.sound, self.rows)
        for rows in np.array_split(others, len(others) // 1024 + 1) if len(others) else []:
            revise(rows, *regression.predict(runs.points[rows]))
        return Labelling(self.seeds, verdicts, self.rows, regression)

    def contrast(self, points: Floats, first: int, second: int) -> tuple[Floats, Floats]:
        """The jump between two regimes at each point, and the error of predicting a value there."""
        means, variances = self.regression.predict(points)
        spread = np.sqrt((variances[first] + variances[second]) / 2) * self._caution
        return np.abs(means[first] - means[second]), spread

    @property
    def _caution(self) -> float:
        """Hyperparameters tuned on few runs claim too much, so their error bars are widened."""
        return 1 + 8 / len(self.rows)


def _seed_labels(runs: Runs, seeds: Seeds) -> Ints:
    labels = np.where(runs.failed, FAILED, UNLABELLED if seeds else 0)
    for regime, rows in enumerate(seeds):
        labels[list(rows)] = regime
    return labels


def _regression_rows(runs: Runs, seeds: Seeds, in_layer: Mask) -> Ints:
    usable = runs.sound[~in_layer[runs.sound]]
    spread = usable[spread_subset(runs.points[usable], _MOST_RUNS)]
    return np.union1d(spread, [row for rows in seeds for row in rows]).astype(int)
