"""Whether outcomes near the boundary are random.

The labels alone seldom show it. Runs go where the boundary is in doubt, and there any label fits some
exact boundary, so the model closes in on a wrong one and is sure of it. Noise that does show may be a
boundary too ragged to follow, and is then error. Runs at one point that disagree settle both.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from discloc_dist.core.labels import FAILED
from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.protocol import Latent
from discloc_dist.search.boundary.regime_map import PairwiseClassifier
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Ints, Mask


@dataclass(frozen=True)
class Repeats:
    labels: Ints  # (m, 2): of each two runs at one point, in ascending order
    rows: Ints  # (m,): of the later one
    is_noisy: Mask  # (m,): their values differ by more than their small distance explains

    @classmethod
    def of(cls, runs: Observations, firm_labels: Ints) -> Repeats:
        """Runs that are unlabelled in `firm_labels` are left out."""
        labels = np.sort(firm_labels[runs.repeats], axis=1)
        labels_known = firm_labels >= 0
        # Where two regimes' values meet, labels may differ although the outcomes do not.
        changes = np.ptp(runs.values[runs.repeats], axis=1)
        span = np.ptp(runs.values[labels_known]) if labels_known.any() else 0.0
        is_alike = changes < tuning.LEAST_CHANGE * span
        known = (labels[:, 0] >= FAILED) & ~(is_alike & (labels[:, 0] != labels[:, 1]))
        return cls(labels[known], runs.repeats[known].max(axis=1), changes[known] > tuning.LEAST_NOISE * span)

    @property
    def first_disagreement(self) -> int:
        """Its row. There has to be one, if only of values."""
        differ = self.labels[:, 0] != self.labels[:, 1]
        return int(self.rows[differ if differ.any() else self.is_noisy].min())

    def disagree(self, first: int, second: int) -> bool:
        """Whether both labels came at one point. Solvers also fail at random anywhere, so that takes more."""
        count = (self.labels == sorted([first, second])).all(axis=1).sum()
        return bool(count >= (tuning.DISAGREEING_FAILURES if second == FAILED else 1))

    def within(self, regime: int) -> Mask:
        return np.asarray((self.labels == regime).all(axis=1))

    def show_chance(self, pair: PairwiseClassifier[Latent]) -> bool:
        """Whether the noise in the labels of `pair` is chance. If one boundary is random, any may be."""
        if pair.is_level:
            # Noise changes most repeats. One alone may lie where the branch is steep, as beside a fold.
            is_noisy = self.is_noisy[self.within(pair.first)]
            return pair.reads_values and bool(is_noisy.any() and is_noisy.mean() >= 0.5)
        regimes = self.labels[self.labels[:, 0] >= 0]
        is_random_anywhere = pair.second != FAILED and bool(np.ptp(regimes, axis=1).any())
        return bool(pair.model.chance_deviation) and (
            is_random_anywhere or self.disagree(pair.first, pair.second)
        )
