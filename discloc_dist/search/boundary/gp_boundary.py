"""The default boundary model: a Gaussian-process classifier, and the schedule on which it is tuned."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.gp_classifier import GpClassifier
from discloc_dist.search.boundary.protocol import BinaryLabels
from discloc_dist.utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class GpBoundary:
    """A `BoundaryModel`."""

    classifier: GpClassifier
    tuned_at: int = 0  # the number of labels at the last tuning
    restarted_at: int = 0
    digest: int = 0  # of the labels it is fitted to

    @classmethod
    def blank(cls, dimension: int) -> GpBoundary:
        return cls(GpClassifier.blank(dimension))

    @classmethod
    def from_json(cls, stored: dict[str, Any], points: Floats) -> GpBoundary:
        classifier = GpClassifier.from_json(stored["classifier"], points)
        return cls(classifier, stored["tuned_at"], stored["restarted_at"], stored["digest"])

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "classifier": self.classifier.to_json()}

    @property
    def chance_deviation(self) -> float:
        return float(np.sqrt(self.classifier.chance))

    def mean(self, points: Floats) -> Floats:
        return self.classifier.mean(points)

    def is_positive(self, points: Floats) -> Mask:
        return self.classifier.is_positive(points)

    def mean_with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        return self.classifier.mean_with_gradient(points)

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        return self.classifier.moments(points)

    def joint(self, points: Floats) -> tuple[Floats, Floats]:
        return self.classifier.joint(points)

    def held_out(self, points: Floats, rows: Ints) -> Floats:
        return self.classifier.held_out(points, rows)

    def updated(self, points: Floats, labels: BinaryLabels, one_of_many: bool = False) -> GpBoundary:
        if labels.digest == self.digest:
            return self
        count, dimension = len(labels.rows), self.classifier.dimension
        margins = self.classifier.margins(points, labels)
        fitted = self.classifier.fitted(points, labels, margins)
        is_new = ~np.isin(labels.rows, self.classifier.rows)
        is_firm = labels.flip_probabilities < tuning.FIRM_FLIP_PROBABILITY
        surprised = (margins[is_new & is_firm] < tuning.SURPRISING_MARGIN).any()
        due_at = 2 + self.tuned_at * tuning.TUNING_GROWTH ** (1 + one_of_many)
        if labels.are_random and not fitted.chance:
            return GpBoundary(
                self._from_scratch(points, labels, margins, with_chance=True), 0, count, labels.digest
            )
        if count < (tuning.TUNING_GROWTH_IF_SURPRISED * self.tuned_at if surprised else due_at):
            return replace(self, classifier=fitted, digest=labels.digest)

        start = fitted
        if count > min(tuning.LABELS_PER_INPUT_TO_ORIENT * dimension, tuning.MOST_LABELS_TO_ORIENT):
            start = _reoriented(fitted, labels).refitted(points, labels)
        is_far_off = surprised or count > tuning.GROWTH_FOR_EXTRA_ROUND * self.tuned_at
        tuned = start.tuned(points, labels, rounds=3 if is_far_off else 2)
        options, restarted_at = [tuned, fitted], self.restarted_at
        n_contradictions = (tuned.margins(points, labels)[is_firm] < tuning.CONTRADICTING_MARGIN).sum()
        may_be_noisy = n_contradictions >= tuning.CONTRADICTIONS or tuned.chance > 0
        if count >= max(tuning.RESTART_GROWTH * restarted_at, tuning.FIRST_RESTART) * (1 + one_of_many / 2):
            starts = [False] * (not labels.are_random) + [True] * bool(may_be_noisy)
            options += [self._from_scratch(points, labels, margins, with_chance) for with_chance in starts]
            if (
                dimension >= tuning.MANY_INPUTS
                and (relevance := _confinement(points, labels, dimension)).any()
            ):
                options.append(self._from_scratch(points, labels, margins, labels.are_random, relevance))
            restarted_at = count

        def merit(option: GpClassifier) -> float:
            bonus = tuning.TUNED_BONUS * (option is tuned) - tuning.CHANCE_COST * (option.chance > 0)
            return option.merit(points, labels) + bonus

        return GpBoundary(max(options, key=merit), count, restarted_at, labels.digest)

    def _from_scratch(
        self,
        points: Floats,
        labels: BinaryLabels,
        margins: Floats,
        with_chance: bool,
        relevance: Floats | None = None,
    ) -> GpClassifier:
        blank = GpClassifier.blank(self.classifier.dimension, with_chance)
        if relevance is not None:  # a small regime is most simply a bowl in each of its axes
            additive = blank.hyper["additive"] + tuning.CONFINED_ADDITIVE
            blank = replace(blank, hyper=blank.hyper | {"relevance": relevance, "additive": additive})
        blank = blank.with_offsets() if self.classifier.has_offsets else blank
        # The old margins only rank the runs: under other hyperparameters none can be taken for settled.
        kept = _hardest_and_some(margins)
        few = replace(
            labels,
            rows=labels.rows[kept],
            sides=labels.sides[kept],
            flip_probabilities=labels.flip_probabilities[kept],
        )
        start = blank.fitted(points, few, np.minimum(margins[kept] / 10, 1)).tuned(
            points, few, rounds=2, loose=True
        )
        return (start if len(kept) == len(margins) else start.refitted(points, labels)).tuned(
            points, labels, rounds=2
        )


def _confinement(points: Floats, labels: BinaryLabels, dimension: int) -> Floats:
    """Log relevances that single out the few axes along which one side is far narrower than the other.

    Tuning alone seldom finds those of a small regime, as it has to raise them all at once.
    """
    if abs(labels.sides.sum()) == len(labels.sides):
        return np.zeros(dimension)
    first, second = (
        np.ptp(points[labels.rows[labels.sides == side], :dimension], axis=0) for side in (-1, 1)
    )
    is_confined = np.minimum(first, second) < tuning.CONFINED * np.maximum(first, second)
    return np.asarray(tuning.CONFINED_RELEVANCE * is_confined * (is_confined.mean() < 0.5))


def _hardest_and_some(margins: Floats) -> Ints:
    """As many labels as a fresh start can afford: half by lot, which show the overall shape."""
    is_drawn = np.random.default_rng(0).permutation(len(margins)) < tuning.MOST_RESTART_LABELS / 2
    return np.sort(np.lexsort((margins, ~is_drawn))[: tuning.MOST_RESTART_LABELS])


def _reoriented(classifier: GpClassifier, labels: BinaryLabels) -> GpClassifier:
    count = len(labels.rows)
    if classifier.dimension < tuning.MANY_INPUTS:
        return classifier.reoriented(count)
    trend = labels.trend() if labels.trend else None
    classifier = classifier.reoriented(count, trend).bent()
    for _ in range(tuning.REORIENTATIONS):
        classifier = classifier.reoriented(count, trend)
    return classifier
