"""Fisher's discriminant for several gaps at once: the weights w that maximize

    min over the gaps g of |w . g| / sqrt(w' S w),

where S is the scatter within the regimes. There are more features than runs, so S is shrunk towards its
diagonal, by as much as serves best when each run is left out in turn.
"""

from __future__ import annotations

import numpy as np

from discloc_dist.search.labelling.fields import tuning
from discloc_dist.utils.arrays import Floats


def discriminant(gaps: Floats, scatter: Floats, may_cancel: bool, rng: np.random.Generator) -> Floats:
    """`scatter` has a row for each run. Unless features `may_cancel`, S is that diagonal alone."""
    floor = (tuning.LEAST_SCATTER * np.linalg.norm(gaps, axis=1).min()) ** 2 + np.finfo(float).eps
    mixes = rng.normal(size=(tuning.CANDIDATE_CONTRASTS, len(gaps)))
    scatter = scatter / np.sqrt(len(scatter))
    options = []
    for shrinkage in tuning.SHRINKAGES if may_cancel else [1.0]:
        diagonal = shrinkage * (scatter**2).sum(axis=0) + floor
        solved, left_out = gaps / diagonal, scatter @ (gaps / diagonal).T
        if may_cancel:
            # S^-1 g by Woodbury's identity, and each run's projection on that of the others.
            inverse = np.linalg.inv(np.eye(len(scatter)) + scatter / diagonal @ scatter.T)
            projections = inverse @ left_out
            solved, left_out = (
                solved - projections.T @ scatter / diagonal,
                projections / inverse.diagonal()[:, None],
            )
        scaled = mixes / np.maximum(np.abs((solved * gaps).sum(axis=1)), np.finfo(float).tiny)
        weights = scaled @ solved
        parted = np.abs(weights @ gaps.T)
        variances = ((scaled @ left_out.T) ** 2).sum(axis=1) + floor * (weights**2).sum(axis=1)
        merits = parted.min(axis=1) / (np.sqrt(variances) + tuning.EVENNESS * parted.max(axis=1) + 1e-300)
        options.append((merits.max(), weights[merits.argmax()]))
    return np.asarray(max(options, key=lambda option: option[0])[1])
