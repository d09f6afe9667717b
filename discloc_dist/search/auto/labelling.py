"""Gives each run to the regime whose regression predicts its value, and keeps every label open to revision."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from discloc_dist.arrays import Floats, Ints, Mask
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.regression import UNKNOWN, Regression, spread_subset
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.protocol import FAILED

Seeds = tuple[tuple[int, ...], ...]

DECISIVE = 3.5  # the log odds that a new label needs
_KEEP = 2.0  # and an old one
_FREEDOM = 5.0  # of the Student's t that a regression's error is taken to follow
_SLACK = 0.03  # no regression is trusted to better than this share of the jump
_FOREIGN_SIGMAS = 4.0
_FOREIGN_SHARE = 0.25
_SWEEPS = 15
_MOST_RUNS = 320  # in the regression; the others are judged by its predictions
_LABEL_COST = 0.7  # the log probability of guessing one label


@dataclass(frozen=True)
class Labelling:
    """A label for each run: 0, 1, ..., `FAILED` or `UNKNOWN`.

    Regime r is founded on the runs `seeds[r]`, which a probe found on one side of a break. With no seeds
    there is one regime.
    """

    seeds: Seeds
    labels: Ints
    odds: Floats  # log odds of each label by the run's value alone; 0 where the value fits no regime
    foreign: Mask  # runs whose value fits no regime
    rows: Ints  # of the runs in the regression
    regression: Regression

    @classmethod
    def start(cls, runs: Runs, seeds: Seeds = ()) -> Labelling:
        """From the seeds alone."""
        labels = _seed_labels(runs, seeds)
        rows = _regression_rows(runs, seeds)
        regression = Regression.untuned(
            runs.points[rows], runs.values[rows], labels[rows], max(len(seeds), 1)
        )
        return cls(seeds, labels, np.zeros(len(runs)), np.zeros(len(runs), dtype=bool), rows, regression)

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Runs) -> Labelling:
        labels, rows = np.array(stored["labels"], dtype=int), np.array(stored["rows"], dtype=int)
        hyper, warp = hyperparameters.from_json(stored["hyper"]), Warp(**stored["warp"])
        regression = Regression(runs.points[rows], runs.values[rows], labels[rows], hyper, warp)
        seeds = tuple(map(tuple, stored["seeds"]))
        return cls(
            seeds, labels, np.array(stored["odds"]), np.array(stored["foreign"], dtype=bool), rows, regression
        )

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in ("labels", "odds", "foreign", "rows")} | {
            "seeds": [list(seed) for seed in self.seeds],
            "hyper": hyperparameters.to_json(self.regression.hyper),
            "warp": asdict(self.regression.warp),
        }

    @property
    def n_regimes(self) -> int:
        return max(len(self.seeds), 1)

    @cached_property
    def score(self) -> float:
        """How well these labels explain the values; comparable between labellings of the same runs."""
        return self.regression.log_evidence - _LABEL_COST * float((self.regression.labels >= 0).sum())

    def extended(self, runs: Runs) -> Labelling:
        """With the runs that are new since, not yet judged."""
        labels = np.append(self.labels, _seed_labels(runs, self.seeds)[len(self.labels) :])
        rows = _regression_rows(runs, self.seeds)
        regression = replace(
            self.regression, points=runs.points[rows], observed=runs.values[rows], labels=labels[rows]
        )
        return Labelling(
            self.seeds, labels, np.zeros(len(runs)), np.zeros(len(runs), dtype=bool), rows, regression
        )

    def with_labels(self, labels: Ints) -> Labelling:
        return replace(self, labels=labels, regression=self.regression.relabelled(labels[self.rows]))

    def with_seeds(self, runs: Runs, seeds: Seeds, labels: Ints) -> Labelling:
        """With other regimes, and the regression's hyperparameters as far as they still apply."""
        sizes = dict(zip(self.seeds, self.regression.hyper["regime"], strict=False))
        hyper = {
            **self.regression.hyper,
            "regime": np.array([sizes.get(seed, 0.0) for seed in seeds] or [0.0]),
        }
        return replace(
            self, seeds=seeds, labels=labels, regression=replace(self.regression, hyper=hyper)
        ).extended(runs)

    def regrown(self, runs: Runs) -> Labelling:
        """Labelled afresh outward from the seeds, so that wrong labels cannot vouch for each other."""
        return self.with_labels(_seed_labels(runs, self.seeds)).settled(runs)

    def tuned(self, steps: int, rng: np.random.Generator) -> Labelling:
        return replace(self, regression=self.regression.tuned(steps, rng))

    def settled(self, runs: Runs, leaning: Floats | None = None) -> Labelling:
        """Judge each run by what all the others predict, until nothing changes.

        `leaning`, shape (n_regimes, n), is the log probability of each regime by the run's place alone.
        """
        if not self.seeds:
            return self
        leaning = np.zeros((self.n_regimes, len(runs))) if leaning is None else leaning
        pinned = _seed_labels(runs, self.seeds)
        labels, odds, foreign = self.labels.copy(), self.odds.copy(), self.foreign.copy()
        regression = self.regression

        def judge(rows: Ints, predictions: tuple[Floats, Floats]) -> None:
            warped = regression.warp.forward(runs.values[rows])
            verdicts = _judge(warped, *predictions, leaning[:, rows], labels[rows], len(self.rows))
            labels[rows], odds[rows], foreign[rows] = verdicts
            seeded = pinned >= 0
            labels[seeded], odds[seeded], foreign[seeded] = pinned[seeded], 30.0, False

        for _ in range(_SWEEPS):
            judge(self.rows, regression.leave_one_out())
            if np.array_equal(labels[self.rows], regression.labels):
                break
            regression = regression.relabelled(labels[self.rows])
        others = np.setdiff1d(runs.sound, self.rows)
        for rows in np.array_split(others, len(others) // 1024 + 1) if len(others) else []:
            judge(rows, regression.predict(runs.points[rows]))
        return Labelling(self.seeds, labels, odds, foreign, self.rows, regression)

    def contrast(self, points: Floats, first: int, second: int) -> tuple[Floats, Floats]:
        """The jump between two regimes at each point, and the error of predicting a value there."""
        means, variances = self.regression.predict(points)
        spread = np.sqrt((variances[first] + variances[second]) / 2) * _caution(len(self.rows))
        return np.abs(means[first] - means[second]), spread


def _judge(
    warped: Floats, means: Floats, variances: Floats, leaning: Floats, present: Ints, n_fitted: int
) -> tuple[Ints, Floats, Mask]:
    columns = np.arange(len(warped))
    misses = np.abs(warped - means)
    nearest, runner_up = np.argsort(misses, axis=0)[:2]
    jump = np.abs(means[nearest, columns] - means[runner_up, columns])
    spreads = np.sqrt(variances * _caution(n_fitted) ** 2 + (_SLACK * jump) ** 2)
    fits = -np.log(spreads) - (_FREEDOM + 1) / 2 * np.log1p((misses / spreads) ** 2 / _FREEDOM)
    foreign = ((misses > _FOREIGN_SIGMAS * spreads) & (misses > _FOREIGN_SHARE * jump)).all(axis=0)
    best = (fits + leaning).argmax(axis=0)

    def lead(scores: Floats) -> Floats:
        rivals = np.where(np.arange(len(scores))[:, None] == best, -np.inf, scores)
        return np.asarray(scores[best, columns] - rivals.max(axis=0))

    decided = (lead(fits + leaning) > np.where(best == present, _KEEP, DECISIVE)) & ~foreign
    return np.where(decided, best, UNKNOWN), np.where(decided, np.round(lead(fits), 3), 0.0), foreign


def _caution(n_fitted: int) -> float:
    """Hyperparameters tuned on few runs claim too much, so their error bars are widened."""
    return 1 + 8 / n_fitted


def _seed_labels(runs: Runs, seeds: Seeds) -> Ints:
    labels = np.where(runs.failed, FAILED, UNKNOWN if seeds else 0)
    for regime, rows in enumerate(seeds):
        labels[list(rows)] = regime
    return labels


def _regression_rows(runs: Runs, seeds: Seeds) -> Ints:
    spread = runs.sound[spread_subset(runs.points[runs.sound], _MOST_RUNS)]
    return np.union1d(spread, [row for rows in seeds for row in rows]).astype(int)
