"""Two smooth branches through the values, which may cross.

Where a jump changes sign, "the higher branch" and "the lower" also fit most runs, and no change of a single
label leads from them to the truth. So a mixture of two regressions is fitted from many starts at once, by
expectation maximization.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from discloc_dist.search.labelling import tuning
from discloc_dist.utils.arrays import Floats, Ints


def crossing_branches(points: Floats, values: Floats, labels: Ints, rng: np.random.Generator) -> Ints:
    """The labels, 0 or 1, of the likeliest mixture. Half of the starts swap `labels` across a plane."""
    count, dimension = points.shape
    scale = 3 / dimension
    sharpness = scale * rng.uniform(*tuning.MIXTURE_SHARPNESSES)  # successive reviews try different ones
    kernel = 1 + scale * points @ points.T + np.exp(-sharpness * cdist(points, points, "sqeuclidean"))
    strengths, vectors = np.linalg.eigh(kernel)
    n_terms = min(int(count / tuning.RUNS_PER_MIXTURE_TERM), tuning.MOST_MIXTURE_TERMS)
    terms = vectors[:, -n_terms:] * np.sqrt(np.abs(strengths[-n_terms:]))

    heights = rng.normal(size=(tuning.MIXTURE_STARTS, dimension)) @ points.T
    is_beyond = heights > heights[np.arange(len(heights)), rng.integers(count, size=len(heights))][:, None]
    firsts = 1.0 * is_beyond
    firsts[::2] = np.where(labels < 0, 0.5, is_beyond[::2] ^ (labels > 0))
    shares = np.stack([firsts, 1 - firsts])  # (2, starts, runs)
    variances = np.full((len(firsts), 1), 0.01)
    for _ in range(tuning.MIXTURE_SWEEPS):
        weighted = terms.T * shares[:, :, None]
        precisions = weighted @ terms + variances[..., None] * np.eye(n_terms)
        gains = np.linalg.inv(precisions) @ terms.T
        leverages = (gains * terms.T).sum(axis=2)
        misses = values - ((shares * values)[:, :, None] @ gains.mT @ terms.T)[:, :, 0]
        # Each run is judged as if it were left out, or a branch would keep whatever it has bent to.
        kept = np.maximum(1 - shares * leverages, 1e-6)
        misses, widening = misses / kept, 1 + leverages / kept
        squares = misses**2 / widening
        variances = np.maximum((shares * squares).sum(axis=0).mean(axis=1, keepdims=True), 1e-8)
        fits = -(squares / variances + np.log(widening * variances)) / 2
        shares = softmax(fits, axis=0)
    best = np.logaddexp(*fits).sum(axis=1).argmax()
    return np.asarray(shares[:, best].argmax(axis=0))
