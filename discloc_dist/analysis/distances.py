"""How far each run lies from the boundary, by predictions alone, so that it serves any classifier."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from discloc_dist.analysis.boundary import bisect
from discloc_dist.core.domain import Domain
from discloc_dist.search.protocol import Classifier
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.blocks import in_blocks

_NEAR_TARGETS, _FAR_TARGETS = 4, 8
_ROUNDS, _BISECTIONS = 2, 14
_STEP = 1e-3  # in search coordinates, for the boundary's normal
_OVERSHOOT = 1.5


def boundary_distances(
    classifier: Classifier, points: Floats, pool: Floats, domain: Domain, axes: Ints
) -> Floats:
    """From each of `points`, with its integers and choices held and each range as 1; NaN if there is none.

    A ray towards a point of `pool` in another regime gives a crossing. Rays along the normal there, in the
    `axes` that matter, then shorten it. So the result is never too small.
    """

    def predict(rows: Floats) -> Ints:
        return in_blocks(classifier.predict, rows)

    is_free, regimes, of_pool = domain.levels == 0, predict(points), predict(pool)
    targets = points.copy()
    for regime in np.unique(regimes):
        own, others = np.flatnonzero(regimes == regime), pool[of_pool != regime]
        if len(others):
            order = np.argsort(cdist(points[own] * is_free, others * is_free), axis=1)
            ranks = np.append(np.arange(_NEAR_TARGETS), np.linspace(0, len(others) - 1, _FAR_TARGETS))
            for rank in np.minimum(ranks, len(others) - 1).astype(int):
                waiting = (targets[own] == points[own]).all(axis=1)
                trials = np.where(is_free, others[order[waiting, rank]], points[own[waiting]])
                crosses = predict(trials) != regime
                targets[own[waiting][crosses]] = trials[crosses]
    rows, distances = np.flatnonzero((targets != points).any(axis=1)), np.full(len(points), np.nan)
    if not len(rows):
        return distances
    starts, regimes, axes = points[rows], regimes[rows], axes[is_free[axes]]
    best = bisect(predict, starts, targets[rows], _BISECTIONS).outside
    columns = np.nonzero(regimes[:, None] == classifier.regimes)[1]

    def score(at: Floats) -> Floats:
        chances = in_blocks(classifier.probabilities, at)[np.arange(len(at)), columns]
        return np.asarray(ndtri(np.clip(chances, 1e-15, 1 - 1e-15)))

    for _ in range(_ROUNDS):
        normals, here = np.zeros_like(best), score(best)
        for axis in axes:
            normals[:, axis] = here - score(best + _STEP * (np.arange(domain.dimension) == axis))
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        lengths = np.linalg.norm(best - starts, axis=1)
        ends = np.clip(starts + _OVERSHOOT * lengths[:, None] * normals, *domain.limits)
        found = bisect(predict, starts, ends, _BISECTIONS).outside
        is_nearer = (predict(ends) != regimes) & (np.linalg.norm(found - starts, axis=1) < lengths)
        best[is_nearer] = found[is_nearer]
    distances[rows] = np.linalg.norm(best - starts, axis=1) / 2
    return distances
