"""Which inputs move the boundary."""

from __future__ import annotations

import numpy as np

from discloc_dist.analysis.boundary import Predict
from discloc_dist.arrays import Floats
from discloc_dist.search.measure import Measure

_POINTS_PER_REGIME = 1000


def importance(predict: Predict, pool: Floats, measure: Measure) -> Floats:
    """Each input's share of the regime changes caused by redrawing one input at a time.

    Up to a constant this is the total Sobol index of the regime. Regimes count alike whatever their size,
    so that a rare one is not drowned. All zeros if `pool` holds one regime.
    """
    regimes = predict(pool)
    found = np.unique(regimes)
    changes = np.zeros(measure.dimension)
    for regime in found if len(found) > 1 else []:
        points = np.resize(pool[regimes == regime], (_POINTS_PER_REGIME, measure.dimension))
        redrawn = measure.sample(len(points), np.random.default_rng(0))
        for axis in range(measure.dimension):
            moved = points.copy()
            moved[:, axis] = redrawn[:, axis]
            changes[axis] += np.mean(predict(moved) != regime)
    return changes / changes.sum() if changes.any() else changes
