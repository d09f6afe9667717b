"""How large a region the runs could have missed."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.arrays import Floats
from discloc_dist.search.measure import Measure
from discloc_dist.search.neighbours import nearest

_CENTRES = 512
_VOLUME_POINTS = 8192


def largest_gap(points: Floats, measure: Measure) -> float:
    """The share of the domain in the largest ball found that holds none of `points`.

    A round region larger than this would hold a run. A thin or ragged one may be larger and still hide.
    """
    if not len(points):
        return 1.0
    runs = measure.to_quantiles(points)
    volume = measure.to_quantiles(measure.spread(_VOLUME_POINTS))
    shares = []
    for centres in np.array_split(volume[:_CENTRES], 8):
        radii = np.sqrt(nearest(centres, runs)[1])[:, None]
        shares.append((cdist(centres, volume) < radii).mean(axis=1).max())
    return float(max(shares))
