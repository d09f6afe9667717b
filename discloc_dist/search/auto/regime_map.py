"""The map of the regimes: a classifier for each pair of them, and one for where the model fails.

A pair's boundary is usually smooth even where three regimes meet in a corner, so it takes fewer runs to
learn than the outline of one regime against the rest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, softmax

from discloc_dist.core.labels import FAILED
from discloc_dist.search.gp.classifier import BinaryClassifier, Labelled
from discloc_dist.utils.arrays import Floats, Ints, Mask

_TUNING_GROWTH = 1.12
_RESTART_GROWTH = 1.4
_FIRST_RESTART = 30
_SHOCK = -3.0  # a label this many standard deviations on the wrong side calls for tuning at once


@dataclass(frozen=True)
class Contest:
    """The classifier that is positive in regime `second` and negative in `first`.

    With `second` equal to `FAILED`, it is negative in every regime.
    """

    first: int
    second: int
    classifier: BinaryClassifier
    tuned_at: int = 0  # the number of labelled runs at the last tuning
    restarted_at: int = 0
    digest: int = 0  # of the labels it is fitted to

    @classmethod
    def blank(cls, first: int, second: int, dimension: int) -> Contest:
        return cls(first, second, BinaryClassifier.blank(dimension))

    @classmethod
    def from_json(cls, stored: dict[str, Any], points: Floats) -> Contest:
        return cls(**{**stored, "classifier": BinaryClassifier.from_json(stored["classifier"], points)})

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "classifier": self.classifier.to_json()}

    def refitted(self, points: Floats, labelled: Labelled, crowded: bool = False) -> Contest:
        """Tuned as the labels grow; less often if `crowded`, as one of many contests."""
        count = len(labelled.rows)
        if labelled.digest == self.digest:
            return self
        self = replace(self, digest=labelled.digest)
        margins = self.classifier.margins(points, labelled)
        fitted = self.classifier.fitted(points, labelled, margins)
        is_new = ~np.isin(labelled.rows, self.classifier.rows)
        shocked = (margins[is_new & (labelled.slips < 0.01)] < _SHOCK).any()
        if count < (1.02 * self.tuned_at if shocked else 2 + self.tuned_at * _TUNING_GROWTH ** (1 + crowded)):
            return replace(self, classifier=fitted)
        dimension, restarted_at = points.shape[1], self.restarted_at
        start = fitted.reoriented(count).refitted(points, labelled) if count > 14 * dimension else fitted
        tuned = start.tuned(points, labelled, rounds=3 if shocked or count > 1.5 * self.tuned_at else 2)
        options = [tuned, fitted]
        if count >= max(_RESTART_GROWTH * restarted_at, _FIRST_RESTART) * (1 + crowded / 2):
            # Tuning cannot revive a term that it has switched off, so now and then a fresh start competes.
            rival = BinaryClassifier.blank(dimension).fitted(points, labelled, np.minimum(margins / 10, 1))
            options.append(
                rival.tuned(points, labelled, rounds=2, loose=True).tuned(points, labelled, rounds=2)
            )
            restarted_at = count
        # Tuning gets the benefit of the doubt, since a slow climb may pass through a shallow dip.
        best = max(options, key=lambda each: each.merit(points, labelled) + 2 * (each is tuned))
        return replace(self, classifier=best, tuned_at=count, restarted_at=restarted_at)


@dataclass(frozen=True)
class RegimeMap:
    """A `Classifier`."""

    n_regimes: int = 1
    contests: tuple[Contest, ...] = ()

    @property
    def failure(self) -> Contest | None:
        return next((contest for contest in self.contests if contest.second == FAILED), None)

    @property
    def regimes(self) -> Ints:
        return np.array([*range(self.n_regimes), *([FAILED] if self.failure else [])])

    def predict(self, points: Floats) -> Ints:
        if len(self.contests) == 1:
            return np.where(self.contests[0].classifier.mean(points) > 0, self.contests[0].second, 0)
        labels: Ints = self.regimes[self.probabilities(points).argmax(axis=1)]
        return labels

    def probabilities(self, points: Floats) -> Floats:
        scores = [np.divide(*contest.classifier.moments(points)) for contest in self.contests]
        return self.coupled(scores, len(points))

    def held_out_probabilities(self, points: Floats, rows: Ints) -> Floats:
        """`probabilities` at some of the study's runs, each as if its own label were unknown."""
        return self.coupled(
            [contest.classifier.held_out(points, rows) for contest in self.contests], len(rows)
        )

    def surely_within(self, distance: float, points: Floats) -> Mask:
        """Which points are known to lie no farther than `distance` from a boundary between regimes."""
        within = np.zeros(len(points), dtype=bool)
        for contest in self.contests:
            if contest.second != FAILED:
                mean, deviation = contest.classifier.moments(points)
                slope = np.linalg.norm(contest.classifier.mean_with_gradient(points)[1], axis=1)
                within |= np.abs(mean) + deviation < distance * slope
        return within

    def chance_of_failure(self, points: Floats) -> Floats:
        if self.failure is None:
            return np.zeros(len(points))
        return np.asarray(ndtr(np.divide(*self.failure.classifier.moments(points))))

    def coupled(self, scores: list[Floats], count: int) -> Floats:
        """Probabilities from each contest's mean in standard deviations. A regime must win all."""
        wins, failing = np.zeros((count, self.n_regimes)), None
        for contest, score in zip(self.contests, scores, strict=True):
            if contest.second == FAILED:
                failing = ndtr(score)[:, None]
            else:
                wins[:, contest.first] += log_ndtr(-score)
                wins[:, contest.second] += log_ndtr(score)
        shares: Floats = softmax(wins, axis=1)
        return shares if failing is None else np.hstack([shares * (1 - failing), failing])
