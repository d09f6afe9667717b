"""The map of the regimes: a boundary model for each pair of them, and one for where the model fails.

A pair's boundary is usually smooth even where three regimes meet in a corner, so it takes fewer runs to
learn than the outline of one regime against the rest. A regime has to win against every other:

    P(r | x)  is proportional to  the product over s of  Phi(m_rs(x) / sd_rs(x)),

where the latent function f_rs = -f_sr is positive in r.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, softmax

from discloc_dist.core.labels import FAILED
from discloc_dist.search.boundary.protocol import BoundaryModel
from discloc_dist.utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class PairwiseClassifier:
    """`model` is positive in regime `second` and negative in `first`.

    With `second` equal to `FAILED`, it is negative in every regime.
    """

    first: int
    second: int
    model: BoundaryModel


@dataclass(frozen=True)
class RegimeMap:
    """A `Classifier`."""

    n_regimes: int = 1
    pairs: tuple[PairwiseClassifier, ...] = ()

    @property
    def failure(self) -> PairwiseClassifier | None:
        return next((pair for pair in self.pairs if pair.second == FAILED), None)

    @property
    def regimes(self) -> Ints:
        return np.array([*range(self.n_regimes), *([FAILED] if self.failure else [])])

    def predict(self, points: Floats) -> Ints:
        if len(self.pairs) == 1:
            return np.where(self.pairs[0].model.mean(points) > 0, self.pairs[0].second, 0)
        labels: Ints = self.regimes[self.probabilities(points).argmax(axis=1)]
        return labels

    def probabilities(self, points: Floats) -> Floats:
        return self.coupled([np.divide(*pair.model.moments(points)) for pair in self.pairs], len(points))

    def held_out_probabilities(self, points: Floats, rows: Ints) -> Floats:
        """`probabilities` at some of the study's runs, each as if its own label were unknown."""
        return self.coupled([pair.model.held_out(points, rows) for pair in self.pairs], len(rows))

    def surely_within(self, distance: float, points: Floats) -> Mask:
        """Which points are known to lie no farther than `distance` from a boundary between regimes."""
        within = np.zeros(len(points), dtype=bool)
        for pair in self.pairs:
            if pair.second != FAILED:
                mean, deviation = pair.model.moments(points)
                slope = np.linalg.norm(pair.model.mean_with_gradient(points)[1], axis=1)
                within |= np.abs(mean) + deviation < distance * slope
        return within

    def failure_probability(self, points: Floats) -> Floats:
        if self.failure is None:
            return np.zeros(len(points))
        return np.asarray(ndtr(np.divide(*self.failure.model.moments(points))))

    def coupled(self, scores: list[Floats], count: int) -> Floats:
        """Probabilities at `count` points, from each pair's mean in standard deviations."""
        wins, failing = np.zeros((count, self.n_regimes)), None
        for pair, score in zip(self.pairs, scores, strict=True):
            if pair.second == FAILED:
                failing = ndtr(score)[:, None]
            else:
                wins[:, pair.first] += log_ndtr(-score)
                wins[:, pair.second] += log_ndtr(score)
        shares: Floats = softmax(wins, axis=1)
        return shares if failing is None else np.hstack([shares * (1 - failing), failing])
