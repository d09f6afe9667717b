"""How large a region the runs could have missed."""

from __future__ import annotations

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest

_ROUNDS = 16
_CENTRES = 48  # in each round
_VOLUME_POINTS = 8192
_FEW_INPUTS = 3
_ROUNDING = 1e-10  # of a squared distance


def largest_gap(points: Floats, domain: Domain) -> float:
    """The share of the domain in the largest ball found that holds none of `points`.

    Among many inputs every ball is tiny and real regions depend on a few, so half of the balls are drawn
    in a few inputs only. A thin or ragged region may be larger than the result and still hide.
    """
    if not len(points):
        return 1.0
    runs, volume = domain.to_quantiles(points), domain.to_quantiles(domain.spread(_VOLUME_POINTS))
    rng, largest = np.random.default_rng(0), 0.0
    for turn, centres in enumerate(np.split(volume[: _ROUNDS * _CENTRES], _ROUNDS)):
        few = rng.permutation(domain.dimension)[:_FEW_INPUTS]
        axes = few if turn % 2 else slice(None)
        own, others = centres[:, axes], volume[:, axes]
        squared_radii = nearest(own, runs[:, axes])[1]
        squares = np.vecdot(own, own)[:, None] - 2 * own @ others.T + np.vecdot(others, others)
        # Among integers and choices many points lie just as far as the nearest run, and so are outside.
        inside = squares < squared_radii[:, None] - _ROUNDING
        largest = max(largest, float(inside.mean(axis=1).max()))
    return largest
