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

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from discloc_dist.core.domain import Domain
from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.protocol import Latent
from discloc_dist.search.boundary.regime_map import BoundaryMap, PairwiseClassifier
from discloc_dist.search.importance_sampling import WeightedSample
from discloc_dist.utils.arrays import Floats, Ints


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
    bands = {}
    for index, stakes in enumerate(_stakes(regime_map, moments, len(points))):
        pair, (mean, deviation) = regime_map.pairs[index], moments[index]
        own = np.flatnonzero(stakes > tuning.OWN_STAKE)
        if len(own) >= 2 / tuning.BAND_SHARE:
            own, n_near = own[np.argsort(np.abs(mean[own]))], int(tuning.BAND_SHARE * len(own))
            near, far = own[:n_near], own[n_near:]
            moved, slopes = _newton(pair.model, domain, points[near], 0.0)
            growth = np.exp(domain.log_density(moved) - domain.log_density(points[near]))
            growth = np.minimum(growth, tuning.MOST_GROWTH)
            most = np.inf if pair.reads_values else heaviest_doubt
            chances = stakes[far] * ndtr(-np.abs(mean[far]) / deviation[far])
            kept, far_errors = _largest(chances, np.minimum(weights[far], most))
            half_widths = np.where((moved == points[near]).all(axis=1), 0, abs(mean[far[0]]))
            far_nodes = points[far[kept]], far_errors
            bands[index] = _Band(
                pair, moved, slopes, weights[near] * growth, half_widths, *far_nodes, mean, stakes * weights
            )
    return [each for each in _quadratures(regime_map, bands) if len(each.points)]


@dataclass(frozen=True)
class _Band:
    pair: PairwiseClassifier[Latent]
    moved: Floats  # onto the boundary, from where |m| < h
    slopes: Floats  # of m
    weights: Floats
    half_widths: Floats  # h; 0 for a point that cannot move, and so stands for itself alone
    far_points: Floats
    far_errors: Floats
    pool_means: Floats
    pool_stakes: Floats  # times the weights

    def quadrature(self, stakes: Floats, mean: Floats, deviation: Floats) -> ErrorQuadrature:
        """From the pair's stakes and moments at the moved points."""
        kept, n_pool, weighted = stakes > tuning.NODE_STAKE, len(self.pool_means), stakes * self.weights
        errors = (weighted * _band_errors(mean, deviation, self.half_widths))[kept]
        return ErrorQuadrature(
            self.pair,
            np.concatenate([self.moved[kept], self.far_points]),
            np.concatenate([errors, self.far_errors]) / n_pool,
            self.moved[stakes > tuning.MAPPED_STAKE],
            float(weighted @ self.slopes / max(2 * self.half_widths.max() * n_pool, 1e-12)),
            *self._chance_zone(),
        )

    def _chance_zone(self) -> tuple[float, float, float]:
        """`chance_error`, `zone_share` and `zone_width`."""
        if not (chance := self.pair.model.chance_deviation):
            return 0.0, 0.0, 0.0
        scores = np.abs(self.pool_means) / chance
        return (
            float(np.mean(self.pool_stakes * ndtr(-scores))),
            float(np.mean(self.pool_stakes * (scores < tuning.ZONE_SCORE))),
            2 * tuning.ZONE_SCORE * chance / max(float(np.median(self.slopes)), 1e-12),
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
    return _newton(model, domain, points, level)[0]


def _newton(model: Latent, domain: Domain, points: Floats, level: Floats | float) -> tuple[Floats, Floats]:
    """The moved points, and the mean's slopes before their last step."""
    (low, high), is_discrete = domain.limits, domain.levels > 0
    for _ in range(tuning.NEWTON_STEPS):
        mean, gradient = model.mean_with_gradient(points)
        drop = level - mean
        downhill = np.sign(drop)[:, None] * gradient
        # A point on a face of the domain has to slide along it, and any keeps its integers and choices.
        downhill[np.where(downhill > 0, points >= high, points <= low) | is_discrete] = 0
        slope = np.maximum(_lengths(downhill), 1e-12)
        stride = np.minimum(np.abs(drop) / slope, tuning.LONGEST_NEWTON_STEP)
        points = domain.nearest_allowed(points + downhill * (stride / slope)[:, None])
        if 2 * np.count_nonzero(stride < tuning.NEWTON_TOLERANCE) > len(stride):
            break
    return points, _lengths(gradient)


def _lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.vecdot(vectors, vectors)))


def _quadratures(regime_map: BoundaryMap, bands: dict[int, _Band]) -> Iterator[ErrorQuadrature]:
    """Of the bands, by their pairs' indices, from one pass over the map."""
    if not bands:
        return
    points, start = np.concatenate([each.moved for each in bands.values()]), 0
    moments = [pair.model.moments(points) for pair in regime_map.pairs]
    stakes = _stakes(regime_map, moments, len(points))
    for index, band in bands.items():
        own = slice(start, start + len(band.moved))
        start = own.stop
        yield band.quadrature(*(each[own] for each in (stakes[index], *moments[index])))


def _stakes(regime_map: BoundaryMap, moments: list[tuple[Floats, Floats]], count: int) -> list[Floats]:
    if len(moments) == 1:
        return [np.ones(count)]
    scores = [pair.score(*each) for pair, each in zip(regime_map.pairs, moments, strict=True)]
    return regime_map.stakes(scores, count)


def _largest(chances: Floats, weights: Floats) -> tuple[Ints, Floats]:
    """The indices of the nodes with the largest errors, and those scaled up to stand for all."""
    errors, notable = chances * weights, np.flatnonzero(chances > tuning.LEAST_FAR_ERROR)
    kept = notable[np.argsort(-errors[notable])[: tuning.FAR_NODES]]
    return kept, errors[kept] * errors.sum() / max(errors[kept].sum(), 1e-300)


def _band_errors(mean: Floats, deviation: Floats, half_widths: Floats) -> Floats:
    a = np.maximum(half_widths / deviation, 1e-6)
    across = ndtr(-a) - np.expm1(-(a**2) / 2) / np.sqrt(2 * np.pi) / a
    # A point that could not reach the boundary counts for less.
    return np.asarray(2 * ndtr(-np.abs(mean) / deviation) * across)
