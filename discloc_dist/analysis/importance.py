"""Which inputs move the boundary."""

from __future__ import annotations

import numpy as np

from discloc_dist.analysis.boundary import Predict
from discloc_dist.core.domain import Domain
from discloc_dist.utils.arrays import Floats

_POINTS_PER_REGIME = 1000


def importance(predict: Predict, pool: Floats, domain: Domain) -> Floats:
    """Each input's share of the regime changes caused by redrawing one input at a time.

    Up to a constant this is the total Sobol index of the regime. Regimes count alike whatever their size,
    so that a rare one is not drowned. All zeros if `pool` holds one regime.
    """
    regimes = predict(pool)
    found = np.unique(regimes)
    changes = np.zeros(domain.dimension)
    for regime in found if len(found) > 1 else []:
        points = np.resize(pool[regimes == regime], (_POINTS_PER_REGIME, domain.dimension))
        redrawn = domain.sample(len(points), np.random.default_rng(0))
        for axis in range(domain.dimension):
            moved = points.copy()
            moved[:, axis] = redrawn[:, axis]
            moved = moved[domain.allows(moved)]
            changes[axis] += np.sum(predict(moved) != regime) / max(len(moved), 1)
    return changes / changes.sum() if changes.any() else changes
