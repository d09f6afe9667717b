"""The map of the regimes: a boundary model for each pair of them. Failure counts as one more regime.

A pair's boundary is usually smooth even where three regimes meet in a corner, so it takes fewer runs to
learn than the outline of one regime against the rest. A regime has to win against every other:

    P(r | x)  is proportional to  the product over s of  Phi(m_rs(x) / sd_rs(x)),

where the latent function f_rs = -f_sr is positive in r, and sd includes chance. Since failure meets each
regime on its own, a thin band of failures between two regimes is two plain surfaces.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy.special import log_ndtr, softmax

from discloc_dist.core.labels import FAILED
from discloc_dist.search.boundary.protocol import BoundaryModel, Latent
from discloc_dist.search.protocol import Classifier
from discloc_dist.utils.arrays import Floats, Ints

LatentT_co = TypeVar("LatentT_co", bound=Latent, covariant=True)
_NEGLIGIBLE_LOG = -100.0  # keeps exponentials clear of denormal numbers, which are slow


@dataclass(frozen=True)
class PairwiseClassifier(Generic[LatentT_co]):
    """`model` is positive in regime `second` and negative in `first`. `second` may be `FAILED`.

    If they are the same, it is positive where that regime's values reach a threshold.
    """

    first: int
    second: int
    model: LatentT_co
    reads_values: bool = False  # a run shows the latent function itself, and not just its sign

    @property
    def is_level(self) -> bool:
        return self.first == self.second

    def score(self, mean: Floats, deviation: Floats) -> Floats:
        """The normal score of a run's being in `second`, from the latent function's moments."""
        return np.asarray(mean / np.hypot(deviation, self.model.chance_deviation))

    def exact_score(self, points: Floats, is_random: bool) -> Floats:
        """`score` if the latent mean were the truth."""
        return self.model.mean(points) / max(self.model.chance_deviation * is_random, 1e-12)


class BoundaryMap(Classifier, Protocol):
    """A map that is made of pairs. `scores` has each pair's `score` at `count` points."""

    @property
    def pairs(self) -> tuple[PairwiseClassifier[Latent], ...]: ...

    def stakes(self, scores: list[Floats], count: int) -> list[Floats]:
        """For each pair, the chance that its sign decides the regime at each point."""

    def transfers(self, pair: PairwiseClassifier[Latent], points: Floats) -> Floats:
        """What each of `regimes` gains where the pair's sign turns positive, shape (n, len(regimes))."""

    def chance_of_other(self, points: Floats, is_random: Sequence[bool]) -> Floats:
        """That a run is not in the likeliest regime although the map is exact, if these pairs are random."""


@dataclass(frozen=True)
class RegimeMap:
    """A `BoundaryMap`."""

    n_regimes: int = 1
    pairs: tuple[PairwiseClassifier[BoundaryModel], ...] = ()

    @property
    def has_failures(self) -> bool:
        return any(pair.second == FAILED for pair in self.pairs)

    @property
    def regimes(self) -> Ints:
        return np.array([*range(self.n_regimes), *([FAILED] if self.has_failures else [])])

    def predict(self, points: Floats) -> Ints:
        if len(self.pairs) == 1:
            return np.where(self.pairs[0].model.is_positive(points), self.pairs[0].second, 0)
        labels: Ints = self.regimes[self.probabilities(points).argmax(axis=1)]
        return labels

    def probabilities(self, points: Floats) -> Floats:
        return self.coupled([pair.score(*pair.model.moments(points)) for pair in self.pairs], len(points))

    def held_out_probabilities(self, points: Floats, rows: Ints) -> Floats:
        """`probabilities` at some of the study's runs, each as if its own label were unknown."""
        return self.coupled([pair.model.held_out(points, rows) for pair in self.pairs], len(rows))

    def stakes(self, scores: list[Floats], count: int) -> list[Floats]:
        probabilities = self.coupled(scores, count)
        return [probabilities[:, pair.first] + probabilities[:, pair.second] for pair in self.pairs]

    def transfers(self, pair: PairwiseClassifier[Latent], points: Floats) -> Floats:
        return np.tile((self.regimes == pair.second) * 1.0 - (self.regimes == pair.first), (len(points), 1))

    def chance_of_other(self, points: Floats, is_random: Sequence[bool]) -> Floats:
        scores = [pair.exact_score(points, each) for pair, each in zip(self.pairs, is_random, strict=True)]
        return np.asarray(1 - self.coupled(scores, len(points)).max(axis=1))

    def distance_bound(self, points: Floats) -> Floats:
        """How far from a boundary between regimes each point may be, to first order."""
        most = np.full(len(points), np.inf)
        for pair in self.pairs:
            if pair.second != FAILED and len(points):
                mean, deviation = pair.model.moments(points)
                slope = np.maximum(np.linalg.norm(pair.model.mean_with_gradient(points)[1], axis=1), 1e-12)
                most = np.minimum(most, (np.abs(mean) + deviation) / slope)
        return most

    def failure_probability(self, points: Floats) -> Floats:
        return self.probabilities(points)[:, FAILED] if self.has_failures else np.zeros(len(points))

    def coupled(self, scores: list[Floats], count: int) -> Floats:
        """Probabilities at `count` points, from the pairs' scores. `FAILED` indexes the last column."""
        wins = np.zeros((len(self.regimes), count))
        for pair, score in zip(self.pairs, scores, strict=True):
            # One tail gives both logarithms, and is the dear part.
            unlikely = log_ndtr(-np.abs(score))
            likely, is_positive = np.log1p(-np.exp(np.maximum(unlikely, _NEGLIGIBLE_LOG))), score > 0
            wins[pair.first] += np.where(is_positive, unlikely, likely)
            wins[pair.second] += np.where(is_positive, likely, unlikely)
        return np.asarray(softmax(wins, axis=0).T)
