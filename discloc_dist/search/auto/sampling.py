"""Chooses the runs that are expected to remove most error along the boundary, given those in flight."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import log_ndtr

from discloc_dist.core.labels import FAILED
from discloc_dist.search.auto.regime_map import Contest
from discloc_dist.search.auto.survey import Survey, project
from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.utils.arrays import Floats

_MOST_AWAITED = 1024
# A label that is nearly certain removes little variance, but all of the small chance of a surprise there.
_LEAST_INFORMATION = 0.2
# A run a little outside a failure region teaches nearly as much, and is less often wasted.
_SOUND_SIDE = -0.2

# The chance that a run at each point would give a label in a contest.
Legibility = Callable[[Contest, Floats], Floats]


class BoundarySampler:
    """Greedy choice among surveyed points. Each choice counts at once as a run whose label is on its way."""

    def __init__(self, surveys: Sequence[Survey], awaited: Floats, legibility: Legibility) -> None:
        self._contests = [_ContestSampler(survey, awaited, legibility) for survey in surveys]

    @property
    def is_spent(self) -> bool:
        return all(each.gain < 0 for each in self._contests)

    def take(self, rng: np.random.Generator) -> Floats:
        return max(self._contests, key=lambda each: each.gain).take(rng)


class _ContestSampler:
    def __init__(self, survey: Survey, awaited: Floats, legibility: Legibility) -> None:
        self._classifier = survey.contest.classifier
        self._points, self._errors = survey.points, survey.errors
        self._bias = _SOUND_SIDE if survey.contest.second == FAILED else 0.0
        count = len(self._points)
        mean, covariance = self._classifier.joint(np.vstack([self._points, awaited[-_MOST_AWAITED:]]))
        variance = covariance.diagonal().copy()
        information = np.maximum(_information(mean / np.sqrt(variance)), _LEAST_INFORMATION)
        noise = variance * (1 / information - 1)
        self._mean, self._variance, self._noise = mean[:count], variance[:count], noise[:count]
        self._covariance = covariance[:count, :count]
        if len(awaited):
            waiting = Conditioned(covariance[count:, count:], noise[count:], mean[count:])
            explained = waiting.whiten(covariance[:count, count:])
            self._covariance = self._covariance - explained @ explained.T
        self._worth = legibility(survey.contest, self._points)
        self._rescore()

    @property
    def gain(self) -> float:
        """The share of the domain that the best choice is expected to put right; -1 when none is left."""
        return float(self._gains.max())

    def take(self, rng: np.random.Generator) -> Floats:
        best = int(self._gains.argmax())
        column = self._covariance[best].copy()
        # Runs in flight will move the boundary by about this much, so later ones spread out across it.
        drift = np.sqrt(max(self._variance[best] - column[best], 0))
        point: Floats = self._points[best]
        deviation = np.sqrt(self._variance[best])
        shift = self._bias * deviation + (drift * rng.normal() if drift > 0.3 * deviation else 0)
        if shift:
            point = project(self._classifier, point[None], self._mean[best] + shift)[0]
        self._covariance -= np.outer(column, column / (max(column[best], 0) + self._noise[best]))
        self._worth[best] = -1
        self._rescore()
        return point

    def _rescore(self) -> None:
        # A point's error goes with its standard deviation, which falls by half the share of variance removed.
        variance = np.maximum(self._covariance.diagonal(), 1e-6 * self._variance)
        weights = self._errors / (2 * np.sqrt(variance * self._variance))
        gains = self._covariance**2 @ weights / (variance + self._noise)
        self._gains = np.where(self._worth < 0, -1.0, gains * self._worth)


def _information(scores: Floats) -> Floats:
    """The share of a normal variable's variance that learning its sign removes: 2 / pi at a score of 0."""
    scores = np.minimum(np.abs(scores), 6)
    return np.asarray(np.exp(-(scores**2) - log_ndtr(scores) - log_ndtr(-scores)) / (2 * np.pi))
