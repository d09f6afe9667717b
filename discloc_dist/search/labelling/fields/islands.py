"""Two regimes that never meet may have one contrast, as the first and the third mode do beside the second.

No probe can part them, since any line between them crosses another regime. Their whole solutions can.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from discloc_dist.search.labelling.fields import tuning
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.neighbours import nearest

_STATIONS = 9  # along a line, at which the nearest run's label is looked up


def foreign_island(points: Floats, features: Floats, labels: Ints, is_seed: Mask, jump: float) -> Ints | None:
    """The indices of runs that lie apart from the rest of their regime, and differ by more than its slope.

    `jump` is the size of the smallest that is known.
    """
    for regime in np.unique(labels):
        own = np.flatnonzero(labels == regime)
        tree = minimum_spanning_tree(squareform(pdist(points[own]) + 1e-12)).tocoo()
        first, second, lengths = own[tree.row], own[tree.col], tree.data
        changes = np.linalg.norm(features[first] - features[second], axis=1)
        slopes = (changes / lengths)[lengths > tuning.SHORTEST_FOR_SLOPE]
        if len(slopes) < tuning.EDGES_FOR_SLOPE:
            continue
        explained = tuning.ISLAND_SLOPES * np.quantile(slopes, tuning.SLOPE_QUANTILE) * lengths
        is_cut = changes > np.maximum(explained, tuning.ISLAND_JUMP * jump)
        kept = coo_array((lengths[~is_cut], (tree.row[~is_cut], tree.col[~is_cut])), shape=tree.shape)
        parts = connected_components(kept, directed=False)[1]
        home = parts[is_seed[own]]
        for edge in np.flatnonzero(is_cut):
            ends = parts[[tree.row[edge], tree.col[edge]]]
            island = own[np.isin(parts, np.setdiff1d(ends, home))]
            between = np.linspace(points[first[edge]], points[second[edge]], _STATIONS)
            is_apart = (labels[nearest(between, points)[0]] != regime).any()
            if is_apart and np.isin(ends, home).any() and len(island) >= tuning.ISLAND_RUNS:
                return island
    return None
