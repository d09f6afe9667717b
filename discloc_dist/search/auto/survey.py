"""Where the map may be wrong: weighted points that add up to its expected error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from discloc_dist.core.domain import Domain
from discloc_dist.core.labels import FAILED
from discloc_dist.search.auto.regime_map import Contest, RegimeMap
from discloc_dist.search.gp.classifier import BinaryClassifier
from discloc_dist.utils.arrays import Floats

_POOL = 1536
_POOL_OF_MANY = 1024  # with more than two contests, whose errors average out
_BAND = 0.12  # the share of the pool, nearest the boundary, that is moved onto it
_FAR_KEPT = 64
_NEWTON_STEPS = 4
_LONGEST_STEP = 0.6


@dataclass(frozen=True)
class Survey:
    """For one contest. Each point stands for `errors` of the domain being given the wrong regime."""

    contest: Contest
    points: Floats
    errors: Floats
    on_boundary: Floats  # those of the points where the contest's boundary is a boundary of the map


def survey(regime_map: RegimeMap, domain: Domain, rng: np.random.Generator) -> list[Survey]:
    """Random points seldom fall in a thin band of doubt, so those nearest the boundary are moved onto it."""
    pool = domain.sample(_POOL if len(regime_map.contests) < 3 else _POOL_OF_MANY, rng)
    moments = [contest.classifier.moments(pool) for contest in regime_map.contests]
    probabilities = regime_map.coupled([mean / deviation for mean, deviation in moments], len(pool))
    bands = []
    for contest, (mean, deviation) in zip(regime_map.contests, moments, strict=True):
        own = np.flatnonzero(_stake(contest, probabilities) > 0.05)
        if len(own) >= 2 / _BAND:
            band, far = np.split(own[np.argsort(np.abs(mean[own]))], [int(_BAND * len(own))])
            bands.append((contest, mean, deviation, far, project(contest.classifier, pool[band])))
    all_moved = np.vstack([pool[:0], *(moved for *_, moved in bands)])
    rivalry = regime_map.probabilities(all_moved) if len(regime_map.contests) > 1 and bands else None
    surveys, end = [], 0
    for contest, mean, deviation, far, moved in bands:
        end += len(moved)
        moved_stakes = (
            np.ones(len(moved)) if rivalry is None else _stake(contest, rivalry[end - len(moved) : end])
        )
        band_errors = moved_stakes * _band_errors(contest.classifier, moved, abs(mean[far[0]]))
        far_errors = _stake(contest, probabilities[far]) * ndtr(-np.abs(mean[far]) / deviation[far])
        kept = np.argsort(-far_errors)[: min(_FAR_KEPT, (far_errors > 1e-4).sum())]
        far_errors = far_errors[kept] * far_errors.sum() / max(far_errors[kept].sum(), 1e-300)
        matters = moved_stakes > 0.02
        points, errors = (
            np.vstack([moved[matters], pool[far[kept]]]),
            np.append(band_errors[matters], far_errors),
        )
        if len(points):
            surveys.append(Survey(contest, points, errors / len(pool), moved[moved_stakes > 0.5]))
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
        errors[:, losers] -= moved[:, None] / errors[:, losers].shape[1]
    return errors


def project(classifier: BinaryClassifier, points: Floats, level: float = 0.0) -> Floats:
    """`points` moved by Newton's method to where the latent mean equals `level`, as far as they get."""
    for _ in range(_NEWTON_STEPS):
        mean, gradient = classifier.mean_with_gradient(points)
        downhill = -np.sign(mean - level)[:, None] * gradient
        # A point on a face of the domain has to slide along it.
        downhill[(np.abs(points) >= 1) & (downhill * points > 0)] = 0
        slope = np.maximum(np.linalg.norm(downhill, axis=1), 1e-12)
        stride = np.minimum(np.abs(mean - level) / slope, _LONGEST_STEP)
        points = np.clip(points + downhill * (stride / slope)[:, None], -1, 1)
        if np.median(stride) < 3e-3:  # the error left is of the order of its square
            break
    return points


def _stake(contest: Contest, probabilities: Floats) -> Floats:
    """The chance that this contest decides the regime."""
    if contest.second == FAILED:
        return np.ones(len(probabilities))
    return probabilities[:, contest.first] + probabilities[:, contest.second]


def _band_errors(classifier: BinaryClassifier, moved: Floats, half_width: float) -> Floats:
    """The chance of error, averaged across the band that each point was moved to the middle of."""
    mean, deviation = classifier.moments(moved)
    reach = np.maximum(half_width / deviation, 1e-6)
    across = ndtr(-reach) - np.expm1(-(reach**2) / 2) / np.sqrt(2 * np.pi) / reach
    # A point that could not reach the boundary counts for less.
    return np.asarray(2 * ndtr(-np.abs(mean) / deviation) * across)
