"""Pieces that meet at kinks, as the least or the greatest of a few plain functions.

Beside a kink either function fits a run, so labels that go by values get stuck. In an envelope the functions
themselves say where each holds. They and the labels are fitted in turn, from many starts at once.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.utils.arrays import Floats, Ints

_STARTS, _SWEEPS = 24, 14
_MOST_TERMS, _RUNS_PER_TERM = 16, 2.5
_RIDGE = 1e-4  # on weights of standardized terms


def enveloped(points: Floats, values: Floats, count: int, rng: np.random.Generator) -> Ints:
    """The piece of each run in the envelope of `count` functions that fits best."""
    plane = 3 / points.shape[1] * points @ points.T
    strengths, vectors = np.linalg.eigh(4 + plane + plane**2 / 20 + plane**3 / 400)
    n_terms = int(np.clip(len(points) / count / _RUNS_PER_TERM, 2, _MOST_TERMS))
    terms = vectors[:, -n_terms:] * np.sqrt(np.abs(strengths[-n_terms:]))
    centres = points[rng.integers(len(points), size=_STARTS * count)]
    pieces = cdist(centres, points).reshape(_STARTS, count, -1).argmin(axis=1)
    signs = np.resize([1, -1], _STARTS)[:, None, None]
    for sweep in range(_SWEEPS):
        weighted = terms.T * (pieces[:, None] == np.arange(count)[:, None])[:, :, None]
        # Stiff at first, since a flexible function would follow the output round the corner.
        ridge = max(_RIDGE, 10.0 ** -(sweep / 2)) * np.eye(n_terms)
        weights = np.linalg.solve(weighted @ terms + ridge, weighted @ values[:, None])
        fitted = np.where(weighted.any(axis=(2, 3))[..., None], signs * (terms @ weights)[..., 0], -np.inf)
        pieces = fitted.argmax(axis=1)
    return np.asarray(pieces[np.linalg.norm(signs[:, 0] * fitted.max(axis=1) - values, axis=1).argmin()])
