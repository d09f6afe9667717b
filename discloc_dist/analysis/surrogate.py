"""A smooth regression for each regime, joined along the boundary."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.gp.regression import Regression, fit_smooth
from discloc_dist.search.protocol import Classifier
from discloc_dist.utils.arrays import Floats, Ints

# An outlier misses a regime by this many standard deviations, and by this share of all values.
_OUTLIER_SIGMAS = 6.0
_OUTLIER_SHARE = 0.05


class Surrogate:
    """Fitted to the runs' search coordinates, values and labels. Regressions see points through `embed`."""

    def __init__(
        self,
        classifier: Classifier,
        points: Floats,
        values: Floats,
        labels: Ints,
        embed: Callable[[Floats], Floats],
    ) -> None:
        self._classifier, self._embed = classifier, embed
        # The pieces work in units of the largest value, so a constant one is as sure in any units.
        finite = values[np.isfinite(values)]
        self._unit = float(np.abs(finite).max(initial=0)) or 1.0
        self._span = float(np.ptp(finite / self._unit)) if len(finite) else 0.0
        self._pieces: dict[int, Regression] = {}
        for regime in classifier.regimes[classifier.regimes != FAILED]:
            own = (labels == regime) & np.isfinite(values)
            if own.any():
                self._pieces[int(regime)] = fit_smooth(embed(points[own]), values[own] / self._unit)

    def within(self, regimes: Ints, points: Floats) -> Floats:
        """The value at each point by the regression of the regime given for it; NaN where there is none."""
        values = np.full(len(points), np.nan)
        for regime, piece in self._pieces.items():
            values[regimes == regime] = self._unit * piece.values(self._embed(points[regimes == regime]))
        return values

    def predict(self, points: Floats) -> Floats:
        return self.within(self._classifier.predict(points), points)

    def deviation(self, points: Floats) -> Floats:
        """The root mean square error to expect, including that of being on the wrong side of a jump."""
        predicted = self.predict(points) / self._unit
        probabilities = self._classifier.probabilities(points)
        squares, weight = np.zeros(len(points)), np.full(len(points), 1e-300)
        for regime, piece in self._pieces.items():
            values, deviations = piece.values_with_deviation(self._embed(points))
            squares += probabilities[:, regime] * (deviations**2 + (values - predicted) ** 2)
            weight += probabilities[:, regime]
        return np.where(np.isnan(predicted), np.nan, self._unit * np.sqrt(squares / weight))

    def explain(self, points: Floats, values: Floats) -> Ints:
        """The regime whose regression explains each value; the map only breaks near ties."""
        values = np.where(np.isfinite(values), values, np.nan)  # as in a study, infinity is a failure
        if not self._pieces:
            return np.where(np.isnan(values), FAILED, UNLABELLED)
        regimes = np.array(list(self._pieces))
        fits = np.array([piece.values_with_deviation(self._embed(points)) for piece in self._pieces.values()])
        misses = np.abs(values / self._unit - fits[:, 0])
        deviations = np.maximum(fits[:, 1], 1e-4 * self._span + 1e-300)
        with np.errstate(over="ignore"):
            scores = -np.log(deviations) - 2.5 * np.log1p((misses / deviations) ** 2 / 4)
        scores += np.log(np.maximum(self._classifier.probabilities(points)[:, regimes].T, 0.2))
        outlier = (misses > _OUTLIER_SIGMAS * deviations) & (misses > _OUTLIER_SHARE * self._span)
        labels = np.where(outlier.all(axis=0), UNLABELLED, regimes[scores.argmax(axis=0)])
        return np.where(np.isnan(values), FAILED, labels)
