"""The odds that a few runs come from two regimes and not from one smooth function.

For a split s of the runs, with values y,

    odds(s) = P(s) p(y | s) / p(y | one regime).

P(s) is the chance that a random boundary parts the points so, which is small for a contorted one. p is a
Gaussian process with a trend that the regimes share and a part of each one's own. So few runs support no
tuning: it is summed over a grid of kernels and of scales for the output, and its size is integrated out.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, logsumexp

from discloc_dist.search.gp.warp import Warp, curved_warps
from discloc_dist.utils.arrays import Floats, Mask

# The grid. Variances are relative to that of a regime's offset.
_SHARPNESSES = 0.2, 0.7, 2.5, 9.0
_TRENDS, _OWN_SHARES, _NOISES = (3.0, 0.3, 0.01), (1.0, 0.03), (1e-5, 3e-3)
_LEVEL, _PLANE = 4.0, 0.5
_MOST_WARPS, _WARP_COST = 5, 7.0  # curved ones, and the log odds against each
# The variances of the random boundary's latent function, beside 1 for its plane.
_BOUNDARY_LEVEL, _BOUNDARY_BEND, _BOUNDARY_RIPPLE, _BOUNDARY_NOISE = 0.5, 0.6, 0.03, 1e-4


def log_odds_of_splits(points: Floats, values: Floats, splits: Mask) -> Floats:
    """For each row of `splits`, which tells for each run whether it is in the second regime."""
    scale = 3 / points.shape[1]
    dots, squares = scale * points @ points.T, scale * cdist(points, points, "sqeuclidean")
    one_and_splits = np.vstack([np.zeros(len(points), dtype=bool), splits])
    evidences = _log_evidences(dots, squares, values, one_and_splits)
    return np.asarray(evidences[1:] - evidences[0] + _log_chances(dots, squares, splits))


def _log_evidences(dots: Floats, squares: Floats, values: Floats, splits: Mask) -> Floats:
    count, same = len(values), splits[:, :, None] == splits[:, None, :]
    curved = curved_warps(values)
    warps = [Warp.linear(values), *curved[:: len(curved) // _MOST_WARPS + 1]]
    of_warps = np.array([each.log_slope(values).sum() - _WARP_COST * each.curved for each in warps])
    # With the targets as last rows, those rows of the Cholesky factor come out as the whitened targets.
    bordered = np.zeros((len(splits), count + len(warps), count + len(warps)))
    bordered[:, count:, :count] = [each.forward(values) for each in warps]
    bordered[:, count:, count:] = 2 * count * len(warps) / min(_NOISES) * np.eye(len(warps))
    of_kernels = []
    for sharpness in _SHARPNESSES:
        shape = _PLANE * dots + np.exp(-sharpness * squares / 2)
        for trend, own, noise in product(_TRENDS, _OWN_SHARES, _NOISES):
            shared = _LEVEL + trend * shape + noise * np.eye(count)
            bordered[:, :count, :count] = shared + same * (1 + own * trend * shape)
            factors = np.linalg.cholesky(bordered)[:, :, :count]
            log_volumes = np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1, keepdims=True)
            of_kernels.append(-log_volumes - count * np.log(np.linalg.norm(factors[:, count:], axis=2)))
    return np.asarray(logsumexp(of_warps + of_kernels, axis=(0, 2)))


def _log_chances(dots: Floats, squares: Floats, splits: Mask) -> Floats:
    """Of the latent function's signs or their opposites, by assumed density filtering."""
    prior = _BOUNDARY_LEVEL + dots + _BOUNDARY_NOISE * np.eye(len(dots))
    prior += _BOUNDARY_BEND * np.exp(-squares / 2) + _BOUNDARY_RIPPLE * np.exp(-2 * squares)
    means, covariances = np.zeros(splits.shape), np.tile(prior, (len(splits), 1, 1))
    total = np.full(len(splits), np.log(2))
    for sides in np.where(splits, 1.0, -1.0).T:
        deviations = np.sqrt(covariances[:, 0, 0])
        margins, gains = sides * means[:, 0] / deviations, covariances[:, 0, 1:] / deviations[:, None]
        total += (log_chances := log_ndtr(margins))
        pull = np.exp(-(margins**2) / 2 - log_chances) / np.sqrt(2 * np.pi)
        means = means[:, 1:] + (sides * pull)[:, None] * gains
        explained = (pull * (pull + margins))[:, None] * gains
        covariances = covariances[:, 1:, 1:] - explained[:, :, None] * gains[:, None, :]
    return total
