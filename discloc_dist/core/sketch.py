"""A few hundred numbers that stand for an array of any size."""

from __future__ import annotations

import numpy as np
from scipy.fft import dctn

from discloc_dist.utils.arrays import Floats

_MODES = 128


def sketch_of(values: Floats) -> Floats:
    """Its longest cosine waves."""
    each_way = int(_MODES ** (1 / values.ndim))
    return np.asarray(dctn(values, norm="ortho")[(slice(each_way),) * values.ndim]).ravel()
