"""Classifiers that are tuned from scratch, since tuning cannot revive a term that it has switched off."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.gp_classifier import GpClassifier
from discloc_dist.search.boundary.protocol import BinaryLabels
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class Restarts:
    """Of `old`, whose `margins` only rank the labels: under other hyperparameters none is settled.

    One that is halfway through with less than `hopeless_merit` is left as it is.
    """

    old: GpClassifier
    points: Floats
    labels: BinaryLabels
    margins: Floats
    hopeless_merit: float = -np.inf

    def plain(self, with_chance: bool) -> GpClassifier:
        return self._tuned(GpClassifier.blank(self.old.dimension, with_chance))

    def for_a_small_regime(self) -> list[GpClassifier]:
        """One, if a side is far narrower than the other along a few of many axes.

        Tuning alone seldom finds those, as it has to raise them all at once. The start is a bowl in each.
        """
        dimension, labels = self.old.dimension, self.labels
        sides = [self.points[labels.rows[labels.sides == side], :dimension] for side in (-1, 1)]
        if dimension < tuning.MANY_INPUTS or not all(map(len, sides)):
            return []
        narrower, wider = np.sort([np.ptp(each, axis=0) for each in sides], axis=0)
        is_confined = narrower < tuning.CONFINED * wider
        if not 0 < is_confined.mean() < 0.5:
            return []
        blank = GpClassifier.blank(dimension, labels.are_random)
        additive = blank.hyper["additive"] + tuning.CONFINED_ADDITIVE
        changes = {"relevance": tuning.CONFINED_RELEVANCE * is_confined, "additive": additive}
        return [self._tuned(replace(blank, hyper=blank.hyper | changes))]

    def _tuned(self, blank: GpClassifier) -> GpClassifier:
        """At first on the labels that it can afford: the hardest, and half by lot for the overall shape."""
        points, labels, most = self.points, self.labels, tuning.MOST_RESTART_LABELS
        is_drawn = np.random.default_rng(0).permutation(len(self.margins)) < most / 2
        kept = np.sort(np.lexsort((self.margins, ~is_drawn))[:most])
        few = BinaryLabels(labels.rows[kept], labels.sides[kept], labels.flip_probabilities[kept])
        start = blank.with_offsets() if self.old.has_offsets else blank
        start = start.fitted(points, few, np.minimum(self.margins[kept] / 10, 1))
        start = start.tuned(points, few, rounds=2, loose=True)
        start = start if len(kept) == len(self.margins) else start.refitted(points, labels)
        is_hopeless = start.merit(points, labels) < self.hopeless_merit
        return start if is_hopeless else start.tuned(points, labels, rounds=2)
