"""Which inputs move the boundary."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from discloc_dist.analysis.boundary import Predict
from discloc_dist.core.domain import Domain
from discloc_dist.utils.arrays import Floats, Ints

_POINTS_PER_REGIME, _POINTS_AMONG_MANY = 1000, 400
_BLOCK = 64  # more inputs are first redrawn in blocks, most of which change nothing
_NEGLIGIBLE = 0.003  # of the changes, for a whole block


def importance(predict: Predict, pool: Floats, domain: Domain) -> Floats:
    """Each input's share of the regime changes caused by redrawing one input at a time.

    Up to a constant this is the total Sobol index of the regime. Regimes count alike whatever their size,
    so that a rare one is not drowned. All zeros if `pool` holds one regime.
    """
    regimes = predict(pool)
    found = np.unique(regimes)
    changes = np.zeros(domain.dimension)
    for regime in found if len(found) > 1 else []:
        count = _POINTS_PER_REGIME if domain.dimension <= _BLOCK else _POINTS_AMONG_MANY
        points = np.resize(pool[regimes == regime], (count, domain.dimension))
        redrawn = domain.sample(len(points), np.random.default_rng(0))
        changes += _of_each_axis(
            partial(_change_rate, predict, domain, points, redrawn, regime), domain.dimension
        )
    return changes / changes.sum() if changes.any() else changes


def _change_rate(
    predict: Predict, domain: Domain, points: Floats, redrawn: Floats, regime: int, axes: Ints
) -> float:
    moved = points.copy()
    moved[:, axes] = redrawn[:, axes]
    moved = moved[domain.allows(moved)]
    return float(np.sum(predict(moved) != regime) / max(len(moved), 1))


def _of_each_axis(rate_of: Callable[[Ints], float], dimension: int) -> Floats:
    rates = np.zeros(dimension)
    waiting = np.array_split(np.arange(dimension), dimension if dimension <= _BLOCK else 8)
    least = _NEGLIGIBLE * rate_of(np.arange(dimension)) if dimension > _BLOCK else 0.0
    while waiting:
        rate = rate_of(axes := waiting.pop())
        if len(axes) == 1:
            rates[axes] = rate
        elif rate > least:
            waiting += np.array_split(axes, min(4, len(axes)))
    return rates
