"""Where the map may be wrong: weighted nodes that add up to its expected error.

For one pair, with latent mean m and standard deviation s, that error is

    E = integral over the domain of  stake(x) Phi(-|m(x)| / s(x)),

where the stake is the chance that one of the pair's two regimes holds x. Random points seldom fall in the
thin band where the integrand lives. So those with |m| < h are moved onto the boundary, and each gets the
integrand's average across the band, with a = h / s:

    Phi(-a) + (1 - exp(-a^2 / 2)) / (a sqrt(2 pi)).

The points may be an importance sample. A moved one then keeps its weight, times the change of the density.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from discloc_dist.core.domain import Domain
from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.protocol import Latent
from discloc_dist.search.boundary.regime_map import BoundaryMap, PairwiseClassifier
from discloc_dist.search.importance_sampling import WeightedSample
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class ErrorQuadrature:
    """For one pair. Each of `points` stands for `errors` of the domain being given the wrong regime."""

    pair: PairwiseClassifier[Latent]
    points: Floats
    errors: Floats
    on_boundary: Floats  # those of the points where the pair's boundary is a boundary of the map
    area: float  # the share of the domain that the boundary sweeps if it moves by a unit length
    # If its labels are noisy: the share of runs that get the less likely one, the share of the domain where
    # neither has 90%, and the width of that zone.
    chance_error: float
    zone_share: float
    zone_width: float
    urgency: Floats | float = 1.0  # by which each error counts when runs are chosen


def pool_size(regime_map: BoundaryMap) -> int:
    return tuning.POOL if len(regime_map.pairs) < 3 else tuning.POOL_OF_MANY


def error_quadratures(
    regime_map: BoundaryMap, domain: Domain, pool: WeightedSample, heaviest_doubt: float = np.inf
) -> list[ErrorQuadrature]:
    """One for each pair whose boundary may lie in the domain.

    A classifier's doubts away from its boundary count with a weight of `heaviest_doubt` at most.
    """
    points, weights = pool.points, pool.weights
    moments = [pair.model.moments(points) for pair in regime_map.pairs]
    scores = [pair.score(*each) for pair, each in zip(regime_map.pairs, moments, strict=True)]
    bands = {}
    for index, stakes in enumerate(regime_map.stakes(scores, len(points))):
        pair, (mean, deviation) = regime_map.pairs[index], moments[index]
        own = np.flatnonzero(stakes > tuning.OWN_STAKE)
        if len(own) >= 2 / tuning.BAND_SHARE:
            near, far = np.split(own[np.argsort(np.abs(mean[own]))], [int(tuning.BAND_SHARE * len(own))])
            moved = project(pair.model, domain, points[near])
            growth = np.exp(domain.log_density(moved) - domain.log_density(points[near]))
            growth = np.minimum(growth, tuning.MOST_GROWTH)
            most = np.inf if pair.reads_values else heaviest_doubt
            chances = stakes[far] * ndtr(-np.abs(mean[far]) / deviation[far])
            far_nodes = _largest(points[far], chances, np.minimum(weights[far], most))
            half_widths = np.where((moved == points[near]).all(axis=1), 0, abs(mean[far[0]]))
            bands[index] = _Band(
                pair, moved, weights[near] * growth, half_widths, *far_nodes, mean, stakes * weights
            )
    all_stakes = _stakes(regime_map, {index: band.moved for index, band in bands.items()})
    quadratures = [band.quadrature(stakes) for band, stakes in zip(bands.values(), all_stakes, strict=True)]
    return [each for each in quadratures if len(each.points)]


@dataclass(frozen=True)
class _Band:
    pair: PairwiseClassifier[Latent]
    moved: Floats  # onto the boundary, from where |m| < h
    weights: Floats
    half_widths: Floats  # h; 0 for a point that cannot move, and so stands for itself alone
    far_points: Floats
    far_errors: Floats
    pool_means: Floats
    pool_stakes: Floats  # times the weights

    def quadrature(self, stakes: Floats) -> ErrorQuadrature:
        """`stakes` are those at the moved points."""
        model, kept, n_pool = self.pair.model, stakes > tuning.NODE_STAKE, len(self.pool_means)
        weighted = stakes * self.weights
        errors = np.append(
            (weighted * _band_errors(model, self.moved, self.half_widths))[kept], self.far_errors
        )
        slopes = np.linalg.norm(model.mean_with_gradient(self.moved)[1], axis=1)
        scores = np.abs(self.pool_means) / max(model.chance_deviation, 1e-12)
        return ErrorQuadrature(
            self.pair,
            np.vstack([self.moved[kept], self.far_points]),
            errors / n_pool,
            on_boundary=self.moved[stakes > tuning.MAPPED_STAKE],
            area=float(weighted @ slopes / max(2 * self.half_widths.max() * n_pool, 1e-12)),
            chance_error=float(np.mean(self.pool_stakes * ndtr(-scores))),
            zone_share=float(np.mean(self.pool_stakes * (scores < tuning.ZONE_SCORE))),
            zone_width=2 * tuning.ZONE_SCORE * model.chance_deviation / max(float(np.median(slopes)), 1e-12),
        )


def share_errors(
    quadratures: Sequence[ErrorQuadrature], regime_map: BoundaryMap, biases: Floats | float, draws: int = 400
) -> Floats:
    """Draws from the posterior of how much each regime's share is off, shape (draws, len(regimes)).

    `biases` are further deviations of the shares, of which the pairs' covariances know nothing.
    """
    rng = np.random.default_rng(0)
    errors = np.zeros((draws, len(regime_map.regimes)))
    for each in quadratures:
        covariance = each.pair.model.joint(each.points)[1]
        # A boundary that is off by a normal amount misplaces sqrt(2 / pi) of its deviation on average.
        weights = each.errors / np.sqrt(2 / np.pi * covariance.diagonal())
        moves = weights * regime_map.transfers(each.pair, each.points).T
        deviations = [np.copysign(np.sqrt(max(move @ covariance @ move, 0)), move.sum()) for move in moves]
        errors += np.outer(rng.normal(size=draws), deviations)
    return errors + biases * rng.normal(size=errors.shape)


def project(model: Latent, domain: Domain, points: Floats, level: Floats | float = 0.0) -> Floats:
    """`points` moved by Newton's method to where the latent mean equals `level`, as far as they get."""
    low, high = domain.limits
    for _ in range(tuning.NEWTON_STEPS):
        mean, gradient = model.mean_with_gradient(points)
        downhill = -np.sign(mean - level)[:, None] * gradient
        # A point on a face of the domain has to slide along it, and any keeps its integers and choices.
        downhill[np.where(downhill > 0, points >= high, points <= low) | (domain.levels > 0)] = 0
        slope = np.maximum(np.linalg.norm(downhill, axis=1), 1e-12)
        stride = np.minimum(np.abs(mean - level) / slope, tuning.LONGEST_NEWTON_STEP)
        points = domain.nearest_allowed(points + downhill * (stride / slope)[:, None])
        if np.median(stride) < tuning.NEWTON_TOLERANCE:
            break
    return points


def _stakes(regime_map: BoundaryMap, bands: dict[int, Floats]) -> list[Floats]:
    """The stake of each pair, by its index, at its own points; from one pass over the map."""
    if len(regime_map.pairs) == 1 or not bands:
        return [np.ones(len(points)) for points in bands.values()]
    points, ends = np.vstack(list(bands.values())), np.cumsum([len(each) for each in bands.values()])
    scores = [pair.score(*pair.model.moments(points)) for pair in regime_map.pairs]
    stakes = regime_map.stakes(scores, len(points))
    return [np.split(stakes[index], ends[:-1])[place] for place, index in enumerate(bands)]


def _largest(points: Floats, chances: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The nodes with the largest errors, scaled up to stand for all."""
    errors = chances * weights
    order = np.argsort(-errors)
    kept = order[chances[order] > tuning.LEAST_FAR_ERROR][: tuning.FAR_NODES]
    return points[kept], errors[kept] * errors.sum() / max(errors[kept].sum(), 1e-300)


def _band_errors(model: Latent, moved: Floats, half_widths: Floats) -> Floats:
    mean, deviation = model.moments(moved)
    a = np.maximum(half_widths / deviation, 1e-6)
    across = ndtr(-a) - np.expm1(-(a**2) / 2) / np.sqrt(2 * np.pi) / a
    # A point that could not reach the boundary counts for less.
    return np.asarray(2 * ndtr(-np.abs(mean) / deviation) * across)
