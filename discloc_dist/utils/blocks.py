"""Work on many points, a block at a time, which bounds memory whatever the caller passes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.threads import one_thread

_BLOCK = 2048


def blocks(count: int, height: int) -> list[slice]:
    """Slices of at most `height` rows, which together take each of `count` rows once."""
    return [slice(start, start + height) for start in range(0, count, height)]


def in_blocks(function: Callable[[Floats], NDArray[Any]], rows: Floats) -> NDArray[Any]:
    with one_thread():
        if not len(rows):
            # Classifiers need not accept an empty array, yet the answer has to have their shape and type.
            return function(np.zeros((1, rows.shape[1])))[:0]
        return np.concatenate([function(rows[block]) for block in blocks(len(rows), _BLOCK)])
