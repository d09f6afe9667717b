"""The error quadrature for a study in which a regime may be rare, and what it says of each regime."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.core.labels import FAILED
from discloc_dist.search.auto import tuning
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature, error_quadratures, pool_size
from discloc_dist.search.boundary.regime_map import BoundaryMap
from discloc_dist.search.boundary.unseen import UnseenTails
from discloc_dist.search.importance_sampling import Mixture, WeightedSample
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class Rarity:
    """The defaults are for a study that treats no regime as rare."""

    smallest_share: float = 0.0  # 0 while there is no boundary
    error_of_smallest: float = math.nan  # the part of the quadratures' error that borders on that regime
    errors: Floats | float = 0.0  # the same for each regime
    unseen_share: float = 0.0  # that a regime beyond every run is unlikely to exceed
    expected_unseen: float = 0.0
    members: WeightedSample | None = None  # of the smallest regime, if exploring the domain would pass it by

    @property
    def error_scale(self) -> float:
        """An error of this size is as bad as one of the whole domain is where no regime is rare."""
        return min(self.smallest_share / tuning.RARE_SHARE, 1.0) or 1.0


def resolving_pool(
    runs: Observations, regime_map: BoundaryMap, domain: Domain, rng: np.random.Generator
) -> WeightedSample:
    """Points of which every regime gets a fair part."""
    least = 0.0 if all(pair.reads_values for pair in regime_map.pairs) else tuning.LEAST_CHANCE

    def chances(points: Floats) -> Floats:
        probabilities = regime_map.probabilities(points)
        return probabilities * (probabilities > least)

    hints = runs.points[-tuning.ADAPTING_POINTS :]
    mixture = Mixture.fitted(domain, chances, hints, rng, tuning.ADAPTING_POINTS, tuning.ADAPTING_ROUNDS)
    return mixture.sample(domain, pool_size(regime_map), rng)


def rare_quadratures(
    runs: Observations,
    regime_map: BoundaryMap,
    domain: Domain,
    pool: WeightedSample,
    rng: np.random.Generator,
) -> tuple[list[ErrorQuadrature], Rarity]:
    """An error is the more urgent, the smaller a regime that it borders on."""
    regimes = regime_map.regimes
    is_member = regime_map.predict(pool.points)[:, None] == regimes
    shares = pool.weights @ is_member / len(pool.points)
    # Where the model fails is an answer only if there is no other: solvers often do at the end of the tails.
    is_sought = (regimes != FAILED) | ((regimes != FAILED).sum() == 1)
    smallest = int(np.where(is_sought, shares, np.inf).argmin())
    has_boundary = len(regimes) > 1 and shares[smallest] > tuning.NEGLIGIBLE_SHARE
    rarity = Rarity(float(shares[smallest]) if has_boundary else 0.0)
    if 0 < rarity.smallest_share < tuning.UNEXPLORED_SHARE:
        own = is_member[:, smallest]
        rarity = replace(rarity, members=WeightedSample(pool.points[own], pool.weights[own]))

    found = error_quadratures(
        regime_map, domain, pool, tuning.HEAVIEST_DOUBT * rarity.smallest_share or np.inf
    )
    quadratures = [each for each in found if each.errors.sum() > tuning.NEGLIGIBLE_SHARE * rarity.error_scale]
    borders = [np.abs(regime_map.transfers(each.pair, each.points)) for each in quadratures]
    errors = np.zeros(len(regimes))
    for each, border in zip(quadratures, borders, strict=True):
        errors += each.errors @ border
    sizes = np.clip(np.where(is_sought, shares + errors, 1), tuning.NEGLIGIBLE_SHARE, tuning.RARE_SHARE)
    quadratures = [
        replace(each, urgency=(border * tuning.RARE_SHARE / sizes).max(axis=1))
        for each, border in zip(quadratures, borders, strict=True)
    ]
    rarity = replace(rarity, error_of_smallest=float(errors[smallest]), errors=errors)
    if domain.has_tails:
        prior = tuning.UNSEEN_PRIORS[any(pair.is_level for pair in regime_map.pairs)]
        bound, mean = UnseenTails.beyond(runs.points, domain, rng).share(prior)
        rarity = replace(rarity, unseen_share=bound, expected_unseen=mean)
    return quadratures, rarity
