"""Parts of one piece that other regimes keep apart. No probe can compare them, since no line joins them.

A flexible regression fits both at little cost whatever their values, so the score cannot tell either. They
are one regime only if each foretells the other.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.explanation import Explanation
from discloc_dist.utils.arrays import Floats, Ints


def with_islands_apart(
    explanation: Explanation, regime_map: RegimeMap, least: float, rng: np.random.Generator
) -> Explanation:
    """Parts that miss each other by less than `least`, on the regression's scale, stay one piece."""
    count = explanation.n_pieces
    # No line joins two choices either, and each may shift the output.
    for piece in range(count if regime_map.n_regimes > 1 and not explanation.sample.choice_axes else 0):
        own = np.flatnonzero(explanation.regression.labels == piece)
        parts = _parts(explanation.sample.points[own], regime_map, rng)
        sizes = np.bincount(parts, minlength=1)
        for part in np.argsort(-sizes)[1:]:
            if sizes[part] <= tuning.LEVEL_RUNS or explanation.n_pieces >= explanation.sample.most_pieces:
                break
            island, rest = own[parts == part], own[parts == sizes.argmax()]
            if min(_miss(explanation, each, piece) for each in (island, rest)) > least:
                pieces = explanation.pieces.copy()
                pieces[island] = explanation.n_pieces
                explanation = explanation.relabelled(pieces, explanation.is_stray)
    return explanation if explanation.n_pieces == count else explanation.settled()


def _parts(points: Floats, regime_map: RegimeMap, rng: np.random.Generator) -> Ints:
    """Runs are in one part if straight lines that stay in their regime connect them."""
    parts = np.arange(len(points))
    if len(points) <= 2 * tuning.LEVEL_RUNS:
        return 0 * parts
    # The score may just have merged two regimes that never meet.
    counts = np.bincount(regime_map.probabilities(points)[:, : regime_map.n_regimes].argmax(axis=1))
    regimes = np.flatnonzero(counts > max(tuning.LEVEL_RUNS, len(points) / 10))
    tree = minimum_spanning_tree(squareform(pdist(points) + 1e-12)).tocoo()
    # A short line between runs on a curved boundary may leave the regime, so long ones are tried too.
    for ends in (np.array([tree.row, tree.col]), rng.integers(len(points), size=(2, 4 * len(points)))):
        ends = ends[:, parts[ends[0]] != parts[ends[1]]]
        if ends.size:
            stations = np.linspace(points[ends[0]], points[ends[1]], tuning.STATIONS + 2)[1:-1]
            chances = regime_map.probabilities(stations.reshape(-1, points.shape[1]))[
                :, : regime_map.n_regimes
            ]
            is_clear = (
                (chances[:, regimes].sum(axis=1) > tuning.CLEAR_LINE).reshape(len(stations), -1).all(axis=0)
            )
            links = coo_array((np.ones(is_clear.sum()), tuple(parts[ends[:, is_clear]])), shape=tree.shape)
            parts = connected_components(links, directed=False)[1][parts]
    return parts


def _miss(explanation: Explanation, part: Ints, piece: int) -> float:
    """The typical one of these runs when all of them are left out, beyond the piece's noise."""
    labels = explanation.regression.labels.copy()
    labels[part] = UNLABELLED
    means = explanation.regression.relabelled(labels).predict(explanation.sample.points[part])[0][piece]
    misses = np.linalg.norm(explanation.values[part] - means, axis=1)
    return float(np.median(misses) - 2 * explanation.regression.noises[piece])
