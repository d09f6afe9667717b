"""Where the map may be wrong: weighted points that add up to its expected error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from discloc_dist.arrays import Floats
from discloc_dist.search.auto.regime_map import Contest, RegimeMap
from discloc_dist.search.gp.classifier import BinaryClassifier
from discloc_dist.search.measure import Measure
from discloc_dist.search.protocol import FAILED

_POOL = 2048
_BAND = 0.12  # the share of the pool, nearest the boundary, that is moved onto it
_FAR_CHECKED = 512
_FAR_KEPT = 96
_NEWTON_STEPS = 3
_LONGEST_STEP = 0.6


@dataclass(frozen=True)
class Survey:
    """For one contest. Each point stands for `errors` of the domain being given the wrong regime."""

    contest: Contest
    points: Floats
    errors: Floats


def survey(regime_map: RegimeMap, measure: Measure, rng: np.random.Generator) -> list[Survey]:
    """Random points seldom fall in a thin band of doubt, so those nearest the boundary are moved onto it."""
    pool = measure.sample(_POOL, rng)
    several = len(regime_map.contests) > 1
    pool_probabilities = regime_map.probabilities(pool) if several else None
    surveys = []
    for contest in regime_map.contests:
        own = pool if pool_probabilities is None else pool[_stake(contest, pool_probabilities) > 0.05]
        if len(own) < 2 / _BAND:
            continue
        points, errors = _doubts(contest.classifier, own)
        if several:
            errors = errors * _stake(contest, regime_map.probabilities(points))
        surveys.append(Survey(contest, points, errors / _POOL))
    return surveys


def share_errors(surveys: Sequence[Survey], n_labels: int, draws: int = 400) -> Floats:
    """Draws from the posterior of how much each regime's share is off, shape (draws, n_labels)."""
    rng = np.random.default_rng(0)
    errors = np.zeros((draws, n_labels))
    for each in surveys:
        covariance = each.contest.classifier.joint(each.points)[1]
        # A boundary that is off by a normal amount misplaces sqrt(2 / pi) of its deviation on average.
        weights = each.errors / np.sqrt(2 / np.pi * covariance.diagonal())
        moved = rng.normal(size=draws) * np.sqrt(max(weights @ covariance @ weights, 0))
        errors[:, each.contest.second] += moved
        losers = slice(0, -1) if each.contest.second == FAILED else [each.contest.first]
        errors[:, losers] -= moved[:, None]
    return errors


def project(classifier: BinaryClassifier, points: Floats, levels: Floats | float = 0.0) -> Floats:
    """`points` moved by Newton's method to where the latent mean equals `levels`, as far as they get."""
    for _ in range(_NEWTON_STEPS):
        mean, gradient = classifier.mean_with_gradient(points)
        downhill = -np.sign(mean - levels)[:, None] * gradient
        # A point on a face of the domain has to slide along it.
        downhill[(np.abs(points) >= 1) & (downhill * points > 0)] = 0
        slope = np.maximum(np.linalg.norm(downhill, axis=1), 1e-12)
        stride = np.minimum(np.abs(mean - levels) / slope, _LONGEST_STEP)
        points = np.clip(points + downhill * (stride / slope)[:, None], -1, 1)
    return points


def _stake(contest: Contest, probabilities: Floats) -> Floats:
    """The chance that this contest decides the regime."""
    if contest.second == FAILED:
        return np.ones(len(probabilities))
    return probabilities[:, contest.first] + probabilities[:, contest.second]


def _doubts(classifier: BinaryClassifier, pool: Floats) -> tuple[Floats, Floats]:
    """Points, and the number of wrongly classified points of `pool` that each stands for."""
    heights = np.abs(classifier.mean(pool))
    order = np.argsort(heights)
    band, far = np.split(order, [int(_BAND * len(pool))])
    checked = np.sort(far)[:_FAR_CHECKED]
    points = np.vstack([project(classifier, pool[band]), pool[checked]])
    mean, deviation = classifier.moments(points)
    errors = ndtr(-np.abs(mean) / deviation)
    # The mean of ndtr(-t) for t from 0 to the band's half-width, in standard deviations.
    reach = np.maximum(heights[far[0]] / deviation[: len(band)], 1e-6)
    errors[: len(band)] *= 2 * (ndtr(-reach) + -np.expm1(-(reach**2) / 2) / np.sqrt(2 * np.pi) / reach)
    far_errors = errors[len(band) :] * len(far) / len(checked)
    kept = np.argsort(-far_errors)[: min(_FAR_KEPT, (far_errors > 1e-4).sum())]
    scale = far_errors.sum() / max(far_errors[kept].sum(), 1e-300)
    rows = np.r_[: len(band), len(band) + kept]
    return points[rows], np.append(errors[: len(band)], far_errors[kept] * scale)
