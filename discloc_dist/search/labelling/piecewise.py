"""Gives each run to the regime whose regression predicts its value, and keeps labels open to revision."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.regression import Regression
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.likelihood import Context, Predicted, assign
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.neighbours import spread_subset

Seeds = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class PiecewiseFit:
    """Regime r starts from the runs `seeds[r]`, which a probe found on one side of a break.

    With no seeds there is one regime.
    """

    seeds: Seeds
    assignments: Assignments
    rows: Ints  # of the runs in the regression
    regression: Regression

    @classmethod
    def start(cls, runs: Observations, seeds: Seeds = ()) -> PiecewiseFit:
        """From the seeds alone."""
        assignments = Assignments.given(_seed_labels(runs, seeds))
        rows = _regression_rows(runs, seeds, assignments.in_layer)
        fitted = runs.points[rows], runs.values[rows], assignments.labels[rows]
        return cls(seeds, assignments, rows, Regression.untuned(*fitted, max(len(seeds), 1)))

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Observations) -> PiecewiseFit:
        rows, labels = np.array(stored["rows"], dtype=int), np.array(stored["fitted_labels"], dtype=int)
        hyper, warp = hyperparameters.from_json(stored["hyper"]), Warp(**stored["warp"])
        hyper.setdefault("regime_noise", np.zeros_like(hyper["regime"]))
        regression = Regression(runs.points[rows], runs.values[rows], labels, hyper, warp)
        assignments = Assignments.from_json(stored["verdicts"])
        return cls(tuple(map(tuple, stored["seeds"])), assignments, rows, regression)

    def to_json(self) -> dict[str, Any]:
        return {
            "seeds": [list(seed) for seed in self.seeds],
            "verdicts": self.assignments.to_json(),
            "rows": self.rows.tolist(),
            "fitted_labels": self.regression.labels.tolist(),
            "hyper": hyperparameters.to_json(self.regression.hyper),
            "warp": asdict(self.regression.warp),
        }

    @property
    def labels(self) -> Ints:
        return self.assignments.labels

    @property
    def n_regimes(self) -> int:
        return max(len(self.seeds), 1)

    @cached_property
    def score(self) -> float:
        """How well these labels explain the values; comparable between labellings of the same `rows`."""
        return self.regression.log_evidence - tuning.LABEL_COST * float((self.regression.labels >= 0).sum())

    @cached_property
    def scatter(self) -> float:
        """How far the regression misses the worst tenth of the labelled runs, on the warped scale."""
        return float(
            np.quantile(
                np.abs(self.regression.residuals()[0][self.regression.labels >= 0]), tuning.SCATTER_QUANTILE
            )
        )

    def extended(self, runs: Observations) -> PiecewiseFit:
        """With the runs that are new since, not yet judged."""
        assignments = Assignments.given(_seed_labels(runs, self.seeds))
        assignments.update(np.arange(len(self.labels)), self.assignments)
        # A wild value counts as a failure for as long as it is set aside.
        changed = np.flatnonzero((assignments.labels == FAILED) != runs.failed)
        assignments.update(changed, Assignments.given(_seed_labels(runs, self.seeds)[changed]))
        return replace(self, assignments=assignments).on_rows(
            runs, _regression_rows(runs, self.seeds, assignments.in_layer)
        )

    def on_rows(self, runs: Observations, rows: Ints) -> PiecewiseFit:
        """With these runs in the regression."""
        fitted = runs.points[rows], runs.values[rows], self.assignments.labels_outside_layers[rows]
        return replace(
            self, rows=rows, regression=Regression(*fitted, self.regression.hyper, self.regression.warp)
        )

    def restarted(self, runs: Observations, seeds: Seeds) -> PiecewiseFit:
        """On the same runs, from `seeds` alone and with nothing tuned."""
        return PiecewiseFit.start(runs, seeds).on_rows(runs, self.rows)

    def with_values(
        self, runs: Observations, rng: np.random.Generator, may_curve: bool = True
    ) -> PiecewiseFit:
        """The same labels, tuned afresh for another output of the same runs."""
        rows = self.rows[~runs.failed[self.rows]]
        labels = self.assignments.labels_outside_layers[rows]
        regression = Regression.untuned(runs.points[rows], runs.values[rows], labels, self.n_regimes)
        return replace(self, rows=rows, regression=regression).tuned(
            2 * tuning.OPTIMIZER_STEPS, rng, may_curve
        )

    def with_labels(self, labels: Ints) -> PiecewiseFit:
        assignments = replace(self.assignments, labels=labels)
        return replace(
            self, assignments=assignments, regression=self.regression.relabelled(labels[self.rows])
        )

    def with_assignments(self, assignments: Assignments) -> PiecewiseFit:
        fitted = assignments.labels_outside_layers[self.rows]
        return replace(self, assignments=assignments, regression=self.regression.relabelled(fitted))

    def with_seeds(self, seeds: Seeds) -> PiecewiseFit:
        """With other regimes, and the regression's hyperparameters as far as they apply. Relabel it."""
        known = (
            dict(zip(self.seeds, self.regression.hyper[name], strict=False))
            for name in ("regime", "regime_noise")
        )
        factors = (np.array([each.get(seed, 0.0) for seed in seeds] or [0.0]) for each in known)
        return replace(self, seeds=seeds, regression=self.regression.with_regimes(*factors))

    def regrown(self, runs: Observations, context: Context) -> PiecewiseFit:
        """Labelled afresh outward from the seeds, so that wrong labels cannot support each other."""
        return self.with_labels(_seed_labels(runs, self.seeds)).settled(runs, context)

    def stiffened(self) -> PiecewiseFit:
        """With a regression that varies far less within a regime, and so cannot bend over a jump."""
        return replace(self, regression=self.regression.stiffened())

    def tuned(self, steps: int, rng: np.random.Generator, may_curve: bool = True) -> PiecewiseFit:
        beside = self.regression.observed[np.searchsorted(self.rows, [seed[0] for seed in self.seeds[:2]])]
        jump = (beside[0], beside[1]) if self.seeds else (0, 0)
        return replace(self, regression=self.regression.tuned(steps, rng, jump, may_curve))

    def settled(self, runs: Observations, context: Context) -> PiecewiseFit:
        """Judge each run by what all the others predict, until nothing changes."""
        if not self.seeds:
            return replace(self, assignments=Assignments.given(self.labels))
        assignments, regression = Assignments.given(self.labels.copy()), self.regression
        pinned = _seed_labels(runs, self.seeds)
        seeded, warped = np.flatnonzero(pinned >= 0), regression.warp.forward(runs.values)

        def revise(rows: Ints, means: Floats, variances: Floats) -> None:
            caution, noises = self._caution, regression.noises[:, None]
            predicted = Predicted(
                rows, warped[rows], means, variances * caution**2, noises * caution, regression.warp
            )
            assignments.update(rows, assign(predicted, assignments, warped, context))
            # A probe closes in on the very runs that a solver smears, and those would pass for noise.
            is_smeared = assignments.in_layer[seeded] & context.may_be_smeared
            assignments.update(seeded, Assignments.given(pinned[seeded]))
            assignments.in_layer[seeded] = is_smeared

        for _ in range(tuning.MAX_SWEEPS):
            revise(self.rows, *regression.leave_one_out())
            fitted_labels = assignments.labels_outside_layers[self.rows]
            if np.array_equal(fitted_labels, regression.labels):
                break
            regression = regression.relabelled(fitted_labels)
        others = np.setdiff1d(runs.succeeded, self.rows)
        for rows in np.array_split(others, len(others) // 1024 + 1) if len(others) else []:
            revise(rows, *regression.predict(runs.points[rows]))
        return PiecewiseFit(self.seeds, assignments, self.rows, regression)

    def breaks_between(self, first: int, second: int, probes: Sequence[Probe]) -> list[Probe]:
        return [
            each for each in probes if {*map(self.assignments.label_of, each.witnesses)} == {first, second}
        ]

    def contrast(self, points: Floats, first: int, second: int) -> tuple[Floats, Floats]:
        """The jump between two regimes at each point, and the error of predicting a value there."""
        means, variances = self.regression.predict(points, (first, second))
        return np.abs(means[0] - means[1]), np.sqrt((variances[0] + variances[1]) / 2) * self._caution

    @property
    def _caution(self) -> float:
        return 1 + tuning.CAUTION_RUNS / len(self.rows)


def spread_successes(runs: Observations) -> Ints:
    """The rows of as many as a regression takes."""
    return runs.succeeded[spread_subset(runs.points[runs.succeeded], tuning.MAX_REGRESSION_RUNS)]


def _seed_labels(runs: Observations, seeds: Seeds) -> Ints:
    labels = np.where(runs.failed, FAILED, UNLABELLED if seeds else 0)
    for regime, rows in enumerate(seeds):
        labels[list(rows)] = regime
    return labels


def _regression_rows(runs: Observations, seeds: Seeds, in_layer: Mask) -> Ints:
    usable = runs.succeeded[~in_layer[runs.succeeded]]
    spread = usable[spread_subset(runs.points[usable], tuning.MAX_REGRESSION_RUNS)]
    return np.union1d(spread, [row for rows in seeds for row in rows]).astype(int)
