"""The map for a threshold: regime 0 is where the output is below it, and regime 1 the rest.

The output is smooth on each of its branches b, which jumps part. Each branch has a latent function that is
positive where its values reach the threshold, so

    P(1 | x) = sum over b of  P(b | x) A_b(x),     A_b = Phi(m_b(x) / sd_b(x)).

The boundary is a level set inside a branch, and a jump where two branches lie on opposite sides. A jump
between branches on one side has no stake in the map, and so gets no runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from discloc_dist.core.labels import FAILED
from discloc_dist.search.boundary.protocol import Latent
from discloc_dist.search.boundary.regime_map import PairwiseClassifier, RegimeMap
from discloc_dist.utils.arrays import Floats, Ints


@dataclass(frozen=True)
class ThresholdMap:
    """A `BoundaryMap`."""

    branches: RegimeMap
    levels: tuple[PairwiseClassifier[Latent], ...]  # of each branch, as a pair of it with itself

    @property
    def pairs(self) -> tuple[PairwiseClassifier[Latent], ...]:
        return (*self.branches.pairs, *self.levels)

    @property
    def regimes(self) -> Ints:
        return np.array([0, 1, *([FAILED] if self.branches.has_failures else [])])

    def predict(self, points: Floats) -> Ints:
        if len(self.pairs) == 1:
            return (self.levels[0].model.mean(points) >= 0).astype(int)
        labels: Ints = self.regimes[self.probabilities(points).argmax(axis=1)]
        return labels

    def probabilities(self, points: Floats) -> Floats:
        return self.coupled(self._scores(points), len(points))

    def coupled(self, scores: list[Floats], count: int) -> Floats:
        of_branches, below, above = self._parts(scores, count)
        working, failing = np.hsplit(of_branches, [len(self.levels)])
        return np.column_stack([(working * below).sum(axis=1), (working * above).sum(axis=1), failing])

    def stakes(self, scores: list[Floats], count: int) -> list[Floats]:
        of_branches, below, above = self._parts(scores, count)
        stakes = []
        for pair in self.branches.pairs:
            a, b = pair.first, pair.second
            differ = 1.0 if b == FAILED else above[:, a] * below[:, b] + below[:, a] * above[:, b]
            stakes.append((of_branches[:, a] + of_branches[:, b]) * differ)
        return [*stakes, *of_branches.T[: len(self.levels)]]

    def transfers(self, pair: PairwiseClassifier[Latent], points: Floats) -> Floats:
        above = self._parts(self._scores(points), len(points))[2]
        if pair.second == FAILED:
            return np.column_stack([above[:, pair.first] - 1, -above[:, pair.first], np.ones(len(points))])
        rises = pair.is_level | (above[:, pair.second] > above[:, pair.first])
        return np.outer(np.where(rises, 1.0, -1.0), np.array([-1.0, 1.0, 0.0])[: len(self.regimes)])

    def chance_of_other(self, points: Floats, is_random: Sequence[bool]) -> Floats:
        scores = [pair.exact_score(points, each) for pair, each in zip(self.pairs, is_random, strict=True)]
        return np.asarray(1 - self.coupled(scores, len(points)).max(axis=1))

    def branch_at(self, points: Floats, regimes: Ints) -> Ints:
        """The likeliest at each point, given the regime there."""
        of_branches, below, above = self._parts(self._scores(points), len(points))
        chances = of_branches[:, : len(self.levels)] * np.where(regimes[:, None] == 1, above, below)
        return np.where(regimes == FAILED, FAILED, chances.argmax(axis=1))

    def _scores(self, points: Floats) -> list[Floats]:
        return [pair.score(*pair.model.moments(points)) for pair in self.pairs]

    def _parts(self, scores: list[Floats], count: int) -> tuple[Floats, Floats, Floats]:
        """P(b | x), 1 - A_b and A_b, with a column for each branch. The first may have one for failure."""
        n_pairs = len(self.branches.pairs)
        of_levels = np.column_stack(scores[n_pairs:])
        return self.branches.coupled(scores[:n_pairs], count), ndtr(-of_levels), ndtr(of_levels)
