"""Where the map may be wrong: weighted nodes that add up to its expected error.

For one pair, with latent mean m and standard deviation s, that error is

    E = integral over the domain of  stake(x) Phi(-|m(x)| / s(x)),

where the stake is the chance that one of the pair's two regimes holds x. Random points seldom fall in the
thin band where the integrand lives. So those with |m| < h are moved onto the boundary, and each gets the
integrand's average across the band, with a = h / s:

    Phi(-a) + (1 - exp(-a^2 / 2)) / (a sqrt(2 pi)).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from discloc_dist.core.domain import Domain
from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.protocol import BoundaryModel
from discloc_dist.search.boundary.regime_map import PairwiseClassifier, RegimeMap
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class ErrorQuadrature:
    """For one pair. Each of `points` stands for `errors` of the domain being given the wrong regime."""

    pair: PairwiseClassifier
    points: Floats
    errors: Floats
    on_boundary: Floats  # those of the points where the pair's boundary is a boundary of the map
    area: float  # the share of the domain that the boundary sweeps if it moves by a unit length
    # If its labels are noisy: the share of runs that get the less likely one, the share of the domain where
    # neither has 90%, and the width of that zone.
    chance_error: float
    zone_share: float
    zone_width: float


def error_quadratures(
    regime_map: RegimeMap, domain: Domain, rng: np.random.Generator
) -> list[ErrorQuadrature]:
    """One for each pair whose boundary may lie in the domain."""
    pool = domain.sample(tuning.POOL if len(regime_map.pairs) < 3 else tuning.POOL_OF_MANY, rng)
    moments = [pair.model.moments(pool) for pair in regime_map.pairs]
    probabilities = regime_map.coupled(
        [pair.score(*each) for pair, each in zip(regime_map.pairs, moments, strict=True)], len(pool)
    )
    bands = []
    for pair, (mean, deviation) in zip(regime_map.pairs, moments, strict=True):
        stakes = _stake(pair, probabilities)
        own = np.flatnonzero(stakes > tuning.OWN_STAKE)
        if len(own) >= 2 / tuning.BAND_SHARE:
            near, far = np.split(own[np.argsort(np.abs(mean[own]))], [int(tuning.BAND_SHARE * len(own))])
            far_nodes = _largest(pool[far], stakes[far] * ndtr(-np.abs(mean[far]) / deviation[far]))
            moved = project(pair.model, domain, pool[near])
            bands.append(_Band(pair, moved, abs(mean[far[0]]), *far_nodes, mean, stakes))
    all_stakes = _stakes(regime_map, [(band.pair, band.moved) for band in bands])
    quadratures = [band.quadrature(stakes) for band, stakes in zip(bands, all_stakes, strict=True)]
    return [each for each in quadratures if len(each.points)]


@dataclass(frozen=True)
class _Band:
    pair: PairwiseClassifier
    moved: Floats  # onto the boundary, from where |m| < half_width
    half_width: float
    far_points: Floats
    far_errors: Floats
    pool_means: Floats
    pool_stakes: Floats

    def quadrature(self, stakes: Floats) -> ErrorQuadrature:
        """`stakes` are those at the moved points."""
        model, kept, n_pool = self.pair.model, stakes > tuning.NODE_STAKE, len(self.pool_means)
        errors = np.append((stakes * _band_errors(model, self.moved, self.half_width))[kept], self.far_errors)
        slopes = np.linalg.norm(model.mean_with_gradient(self.moved)[1], axis=1)
        scores = np.abs(self.pool_means) / max(model.chance_deviation, 1e-12)
        return ErrorQuadrature(
            self.pair,
            np.vstack([self.moved[kept], self.far_points]),
            errors / n_pool,
            on_boundary=self.moved[stakes > tuning.MAPPED_STAKE],
            area=float(stakes @ slopes / max(2 * self.half_width * n_pool, 1e-12)),
            chance_error=float(np.mean(self.pool_stakes * ndtr(-scores))),
            zone_share=float(np.mean(self.pool_stakes * (scores < tuning.ZONE_SCORE))),
            zone_width=2 * tuning.ZONE_SCORE * model.chance_deviation / max(float(np.median(slopes)), 1e-12),
        )


def share_errors(quadratures: Sequence[ErrorQuadrature], n_labels: int, draws: int = 400) -> Floats:
    """Draws from the posterior of how much each regime's share is off, shape (draws, n_labels)."""
    rng = np.random.default_rng(0)
    errors = np.zeros((draws, n_labels))
    for each in quadratures:
        covariance = each.pair.model.joint(each.points)[1]
        # A boundary that is off by a normal amount misplaces sqrt(2 / pi) of its deviation on average.
        weights = each.errors / np.sqrt(2 / np.pi * covariance.diagonal())
        moved = rng.normal(size=draws) * np.sqrt(max(weights @ covariance @ weights, 0))
        errors[:, each.pair.second] += moved
        errors[:, each.pair.first] -= moved
    return errors


def project(model: BoundaryModel, domain: Domain, points: Floats, level: Floats | float = 0.0) -> Floats:
    """`points` moved by Newton's method to where the latent mean equals `level`, as far as they get."""
    for _ in range(tuning.NEWTON_STEPS):
        mean, gradient = model.mean_with_gradient(points)
        downhill = -np.sign(mean - level)[:, None] * gradient
        # A point on a face of the domain has to slide along it.
        downhill[(np.abs(points) >= 1) & (downhill * points > 0)] = 0
        slope = np.maximum(np.linalg.norm(downhill, axis=1), 1e-12)
        stride = np.minimum(np.abs(mean - level) / slope, tuning.LONGEST_NEWTON_STEP)
        points = domain.nearest_allowed(points + downhill * (stride / slope)[:, None])
        if np.median(stride) < tuning.NEWTON_TOLERANCE:
            break
    return points


def _stake(pair: PairwiseClassifier, probabilities: Floats) -> Floats:
    return probabilities[:, pair.first] + probabilities[:, pair.second]


def _stakes(regime_map: RegimeMap, bands: Sequence[tuple[PairwiseClassifier, Floats]]) -> list[Floats]:
    """Each pair's stake at its own points, from one pass over the map."""
    if len(regime_map.pairs) == 1 or not bands:
        return [np.ones(len(points)) for _, points in bands]
    probabilities = regime_map.probabilities(np.vstack([points for _, points in bands]))
    parts = np.split(probabilities, np.cumsum([len(points) for _, points in bands])[:-1])
    return [_stake(pair, part) for (pair, _), part in zip(bands, parts, strict=True)]


def _largest(points: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The nodes with the largest errors, scaled up to stand for all."""
    kept = np.argsort(-errors)[: min(tuning.FAR_NODES, (errors > tuning.LEAST_FAR_ERROR).sum())]
    return points[kept], errors[kept] * errors.sum() / max(errors[kept].sum(), 1e-300)


def _band_errors(model: BoundaryModel, moved: Floats, half_width: float) -> Floats:
    mean, deviation = model.moments(moved)
    a = np.maximum(half_width / deviation, 1e-6)
    across = ndtr(-a) - np.expm1(-(a**2) / 2) / np.sqrt(2 * np.pi) / a
    # A point that could not reach the boundary counts for less.
    return np.asarray(2 * ndtr(-np.abs(mean) / deviation) * across)
