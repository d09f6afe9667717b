"""The default boundary model: a Gaussian-process classifier, and the schedule on which it is tuned."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.gp_classifier import GpClassifier
from discloc_dist.search.boundary.orientation import leaning, reoriented
from discloc_dist.search.boundary.protocol import BinaryLabels
from discloc_dist.search.boundary.restarts import Restarts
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
        count = len(labels.rows)
        old = leaning(self.classifier, labels)
        margins = old.margins(points, labels)
        fitted = old.fitted(points, labels, margins)
        is_new = ~np.isin(labels.rows, old.rows)
        is_firm = labels.flip_probabilities < tuning.FIRM_FLIP_PROBABILITY
        surprised = (margins[is_new & is_firm] < tuning.SURPRISING_MARGIN).any()
        due_at = 2 + self.tuned_at * tuning.TUNING_GROWTH ** (1 + one_of_many)
        restarts = Restarts(old, points, labels, margins)
        if labels.are_random and not fitted.chance:
            return GpBoundary(restarts.plain(with_chance=True), 0, count, labels.digest)
        if count < (tuning.TUNING_GROWTH_IF_SURPRISED * self.tuned_at if surprised else due_at):
            return replace(self, classifier=fitted, digest=labels.digest)

        is_far_off = surprised or count > tuning.GROWTH_FOR_EXTRA_ROUND * self.tuned_at
        tuned = reoriented(fitted, points, labels).tuned(points, labels, rounds=3 if is_far_off else 2)
        options, restarted_at = [tuned, fitted], self.restarted_at
        merits = [each.merit(points, labels) for each in options]
        best = options[int(np.argmax(merits))]
        n_contradictions = (best.margins(points, labels)[is_firm] < tuning.CONTRADICTING_MARGIN).sum()
        may_be_noisy = n_contradictions >= tuning.CONTRADICTIONS or best.chance > 0
        has_cause = surprised or may_be_noisy or count <= tuning.ROUTINE_RESTART_LABELS[one_of_many]
        restart_at = max(tuning.RESTART_GROWTH * restarted_at, tuning.FIRST_RESTART) * (1 + one_of_many / 2)
        if has_cause and count >= restart_at:
            starts = [False] * (not labels.are_random) + [True] * bool(may_be_noisy)
            restarts = replace(restarts, hopeless_merit=max(merits) - tuning.HOPELESS_LAG)
            fresh = [*map(restarts.plain, starts), *restarts.for_a_small_regime()]
            fresh_merits = [each.merit(points, labels) for each in fresh]
            options, merits = options + fresh, merits + fresh_merits
            skips_next = max(fresh_merits) < restarts.hopeless_merit
            restarted_at = int(count * tuning.RESTART_GROWTH) if skips_next else count

        def score(index: int) -> float:
            option = options[index]
            bonus = tuning.TUNED_BONUS * (option is tuned) - tuning.CHANCE_COST * (option.chance > 0)
            return merits[index] + bonus

        return GpBoundary(options[max(range(len(options)), key=score)], count, restarted_at, labels.digest)
