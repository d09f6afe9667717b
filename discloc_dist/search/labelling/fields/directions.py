"""Weighted sums of the features: those in which to look for a transition, and the one to label by.

Let R be what a piecewise smooth regression leaves of the features. A jump that no regime accounts for shows
most in the leading singular vectors of R. For known gaps g between regimes, the contrast is Fisher's
discriminant: the w that maximizes

    min over g of |w . g| / sqrt(w' S w),        S = the covariance of R, plus a little of the trend's.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from discloc_dist.search.gp.regression import Regression
from discloc_dist.search.labelling.fields import tuning
from discloc_dist.search.labelling.fields.features import FeatureTable
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.neighbours import nearest


@dataclass(frozen=True)
class Directions:
    """Weights are for the features as they are. As weights for the scaled ones, they have length 1."""

    table: FeatureTable
    runs: Observations  # those that are set aside count as failed
    fit: PiecewiseFit  # only its labels matter

    def principal(self) -> Floats:
        """Along which the solutions differ most."""
        return self._weights(np.linalg.svd(self._deviations, full_matrices=False)[2][0])

    def roughest(self, in_vain: Sequence[Floats] = ()) -> list[Floats]:
        """Those that a smooth fit explains least, discounting the weights that were probed `in_vain`."""
        residuals = self._residuals[0] / self._residuals[1]
        for weights in in_vain:
            tried = _unit(np.divide(weights, self._gains, out=np.zeros_like(weights), where=self._gains > 0))
            residuals = residuals - tuning.TRIED_IN_VAIN * np.outer(residuals @ tried, tried)
        leading = np.linalg.svd(residuals, full_matrices=False)[2][: tuning.DIRECTIONS_TRIED]
        return [self._weights(each) for each in leading]

    def contrast(self, breaks: Sequence[Probe], rng: np.random.Generator) -> Floats:
        """That which best parts the regimes, and the two sides of each of `breaks`."""
        gaps = np.array([*map(self._across, breaks), *self._contacts(breaks)])
        residuals, trend = self._residuals[0], tuning.TREND_WEIGHT * self._deviations
        floor = (tuning.LEAST_SCATTER * np.linalg.norm(gaps, axis=1).min()) ** 2 + np.finfo(float).eps
        if all(each.is_jump for each in breaks):
            scatter = np.vstack([residuals, trend]) / np.sqrt(len(residuals))
            variances = tuning.SHRINKAGE * (scatter**2).sum(axis=0) + floor
        else:
            # Features that cancel each other's trend would cancel the rise of an onset too.
            scatter, variances = residuals[:0], np.mean(residuals**2, axis=0) + floor
        # S^-1 g by Woodbury's identity, for S = scatter' scatter + diag(variances).
        scaled = scatter / variances
        inner = np.eye(len(scatter)) + scaled @ scatter.T
        solved = gaps / variances - np.linalg.solve(inner, scaled @ gaps.T).T @ scaled
        overlaps = solved @ gaps.T
        mixes = rng.normal(size=(tuning.CANDIDATE_CONTRASTS, len(gaps))) / np.sqrt(
            overlaps.diagonal() + floor
        )
        parted = mixes @ overlaps
        merits = np.abs(parted).min(axis=1) / np.sqrt(np.abs((parted * mixes).sum(axis=1)) + floor)
        return _signed(_unit(mixes[merits.argmax()] @ solved)) * self._gains

    @cached_property
    def _gains(self) -> Floats:
        return self.table.gains(self.runs)

    @cached_property
    def _features(self) -> Floats:
        return self.table.first(len(self.runs)) * self._gains

    @cached_property
    def _rows(self) -> Ints:
        rows = self.fit.rows[~self.runs.failed[self.fit.rows]]
        return rows[(self.fit.labels[rows] >= 0) & ~self.fit.assignments.in_layer[rows]]

    @cached_property
    def _deviations(self) -> Floats:
        """From the mean of each run's regime."""
        features, labels = self._features[self._rows], self.fit.labels[self._rows]
        for regime in np.unique(labels):
            features[labels == regime] -= features[labels == regime].mean(axis=0)
        return features

    @cached_property
    def _residuals(self) -> tuple[Floats, Floats]:
        """Of each run from what the others predict, and the deviation that is to be expected there."""
        rows = self._rows
        smooth = Regression.untuned(
            self.runs.points[rows], self.runs.values[rows], self.fit.labels[rows], self.fit.n_regimes
        )
        smooth = replace(smooth, hyper=smooth.hyper | {"noise": np.array([tuning.RESIDUAL_NOISE])})
        return smooth.residuals_of(self._deviations), smooth.residuals()[1][:, None]

    def _across(self, probe: Probe) -> Floats:
        first, second = (list(side) for side in probe.sides)
        if not probe.is_continuous:
            return np.asarray(self._features[second].mean(axis=0) - self._features[first].mean(axis=0))
        # The values meet, so the gap is by how much the far side has left the near side's trend.
        places = probe.places(self.runs, self.runs.points[[*first, second[-1]]])[1]
        trend = np.polynomial.polynomial.polyfit(places[:-1] - places[-1], self._features[first], 1)
        return np.asarray(self._features[second[-1]] - trend[0])

    def _contacts(self, breaks: Sequence[Probe]) -> Iterator[Floats]:
        """Between each two regimes where their runs are nearest, unless their values meet."""
        labels, points = self.fit.labels[self._rows], self.runs.points
        for pair in combinations(np.unique(labels).tolist(), 2):
            if not any(each.is_continuous for each in self.fit.breaks_between(*pair, breaks)):
                own, others = (self._rows[labels == each] for each in pair)
                partners, distances = nearest(points[own], points[others])
                closest = np.argsort(distances)[: tuning.CONTACT_PAIRS]
                yield (self._features[others[partners[closest]]] - self._features[own[closest]]).mean(axis=0)

    def _weights(self, direction: Floats) -> Floats:
        shares = self.table.columns.norms(direction)
        is_major = (shares >= tuning.MINOR_COMPONENT * shares.max())[self.table.columns.component]
        return _signed(_unit(direction * is_major)) * self._gains


def _unit(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) or 1.0)


def _signed(vector: Floats) -> Floats:
    """Its largest entry is made positive, since the sign of a singular vector is arbitrary."""
    return np.asarray(vector * np.sign(vector[np.abs(vector).argmax()]))
