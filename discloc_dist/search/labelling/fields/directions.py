"""Weighted sums of the features: those in which to look for a transition, and the one to label by.

A jump that no regime accounts for shows most in the leading singular vectors of what a piecewise smooth
regression leaves of the features.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.spatial.distance import pdist, squareform

from discloc_dist.search.gp.regression import Regression
from discloc_dist.search.labelling.fields import tuning
from discloc_dist.search.labelling.fields.discriminant import discriminant
from discloc_dist.search.labelling.fields.features import FeatureTable
from discloc_dist.search.labelling.fields.islands import foreign_island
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
        return self._leading(self._deviations)[0]

    def roughest(self, in_vain: Sequence[Floats] = ()) -> list[Floats]:
        """Those that a smooth fit explains least, discounting the weights that were probed `in_vain`.

        Their whole families are discounted too: a phase that is left to chance is rough in every wave.
        """
        residuals, families = self._residuals[0] / self._residuals[1], self.table.columns.family
        residuals /= np.hypot(1, self._noises / tuning.HARMLESS_NOISE)
        for weights in in_vain:
            tried = _unit(np.divide(weights, self._gains, out=np.zeros_like(weights), where=self._gains > 0))
            residuals -= tuning.DIRECTION_DISCOUNT * np.outer(residuals @ tried, tried)
            residuals *= 1 - tuning.FAMILY_DISCOUNT * np.bincount(families, tried**2)[families]
        return self._leading(residuals)[: tuning.DIRECTIONS_TRIED]

    def contrast(self, breaks: Sequence[Probe], rng: np.random.Generator) -> Floats:
        """That which best parts the regimes, and the two sides of each of `breaks`."""
        across = [self._across(each) for each in breaks]
        gaps = np.array([*across, *self._contacts(breaks), *_combinations(across)])
        # Features that cancel each other's trend would cancel the rise of an onset too.
        may_cancel = not any(each.is_continuous for each in breaks)
        scatter = self._scatter() if may_cancel else self._residuals[0]
        return _signed(_unit(discriminant(gaps, scatter, may_cancel, rng))) * self._gains

    def island(self, breaks: Sequence[Probe]) -> Ints | None:
        """The rows of runs that have a regime's label, but neither its place nor its solutions."""
        if not self.fit.seeds:
            return None
        rows, jump = self._rows, min(float(np.linalg.norm(self._across(each))) for each in breaks)
        is_seed = np.isin(rows, np.concatenate(self.fit.seeds))
        found = foreign_island(
            self.runs.points[rows], self._features[rows], self.fit.labels[rows], is_seed, jump
        )
        return None if found is None else rows[found]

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

    @cached_property
    def _noises(self) -> Floats:
        """Of each feature, by the runs that have a close neighbour."""
        distances = squareform(pdist(self.runs.points[self._rows]))
        is_close = (distances < tuning.CLOSE_RUNS).sum(axis=1) > 1
        if is_close.sum() < tuning.RUNS_FOR_NOISE:
            return np.zeros(len(self._gains))
        return np.asarray(np.quantile(np.abs(self._residuals[0][is_close]), tuning.NOISE_QUANTILE, axis=0))

    def _scatter(self) -> Floats:
        """What the contrast should not see, a row for each run. Runs that crowd together count as one.

        Those without a label are the ones that the last contrast failed, so they count too. If one is
        measured from the wrong regime, that adds a multiple of the gap, which changes no weight.
        """
        others = np.setdiff1d(self.fit.rows[~self.runs.failed[self.fit.rows]], self._rows)
        partners = nearest(self._features[others], self._features[self._rows])[0]
        offsets = self._features[others] - self._features[self._rows[partners]]
        within = self._residuals[0] + tuning.TREND_WEIGHT * self._deviations
        distances = squareform(pdist(self.runs.points[np.append(self._rows, others)]))
        crowds = (distances < tuning.CROWD_RADIUS).sum(axis=1, keepdims=True)
        return np.asarray(np.vstack([within, offsets]) / np.sqrt(crowds / crowds.mean()))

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

    def _leading(self, rows: Floats) -> list[Floats]:
        """Singular vectors, the largest first. Each keeps to one family, and so free of others' noise."""
        found, families = [], self.table.columns.family
        for family in np.unique(families):
            _, sizes, vectors = np.linalg.svd(rows[:, families == family], full_matrices=False)
            for size, vector in zip(sizes[: tuning.DIRECTIONS_TRIED], vectors, strict=False):
                direction = np.zeros(len(families))
                direction[families == family] = _signed(vector)
                found.append((size, direction * self._gains))
        return [weights for _, weights in sorted(found, key=lambda each: -each[0])]


def _combinations(gaps: Sequence[Floats]) -> Iterator[Floats]:
    """Two unlike jumps may cross. The regimes that they would then make need contrasts of their own."""
    for first, second in combinations(gaps, 2):
        if abs(_unit(first) @ _unit(second)) < tuning.UNLIKE_JUMPS:
            yield from (first + second, first - second)


def _unit(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) or 1.0)


def _signed(vector: Floats) -> Floats:
    """Its largest entry is made positive, since the sign of a singular vector is arbitrary."""
    return np.asarray(vector * np.sign(vector[np.abs(vector).argmax()]))
