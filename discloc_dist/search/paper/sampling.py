"""Algorithm 3: new points on the classifier's boundary."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from discloc_dist.search.paper.descent import CHUNK
from discloc_dist.search.paper.labels import nearest_in_each_class
from discloc_dist.search.paper.settings import PaperSettings
from discloc_dist.utils.arrays import Floats, Ints

_MOST_STARTS = 64 * CHUNK


def sample_boundary(
    candidates: Callable[[int], Floats],
    count: int,
    points: Floats,
    values: Floats,
    labels: Ints,
    pending: Floats,
    settings: PaperSettings,
) -> list[Floats]:
    """Up to `count` points that can be labelled and are `epsilon` clear of the runs and of each other.

    `candidates(n)` gives n fresh minimizers. Fewer points come back if `itermax` in a row are refused.
    """
    runs, taken, refused = KDTree(points), pending, 0
    failed = np.append(np.isnan(values), False)
    block = CHUNK * -(-2 * count // CHUNK)
    while True:
        drawn = candidates(min(block, _MOST_STARTS))
        clearance, nearest = runs.query(drawn, k=2)
        reach = nearest_in_each_class(points, labels, drawn)[0].max(axis=0)
        # Failed runs teach the classifier nothing, so it would keep pointing at where the model fails.
        fits = (clearance[:, 0] > settings.epsilon) & (reach < settings.variation_radius)
        fits &= ~failed[nearest].all(axis=1)
        for point, is_fit in zip(drawn, fits, strict=True):
            if is_fit and is_clear(point, taken, settings.epsilon):
                taken, refused = np.vstack([taken, point]), 0
            else:
                refused += 1
            if len(taken) - len(pending) == count or refused == settings.itermax:
                return list(taken[len(pending) :])
        block *= 2


def is_clear(point: Floats, others: Floats, epsilon: float) -> bool:
    return bool((cdist([point], others) > epsilon).all())
