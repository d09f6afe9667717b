"""The simplest account of a jump: y = a linear trend + a constant times the label."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from discloc_dist.search.labelling import tuning
from discloc_dist.utils.arrays import Floats, Ints


def two_level_split(points: Floats, values: Floats, starts: Sequence[Ints]) -> Ints:
    """The labels, 0 or 1, with the least squares that fitting and relabelling in turn reach from `starts`."""
    trend, options = np.column_stack([np.ones(len(points)), points]), []
    for labels in starts:
        for _ in range(tuning.MAX_SWEEPS):
            *slopes, jump = np.linalg.lstsq(np.column_stack([trend, labels]), values)[0]
            misses = np.abs(values - trend @ slopes - np.array([[0], [jump]]))
            labels = misses.argmin(axis=0)
        options.append((float(np.linalg.norm(misses.min(axis=0))), labels))
    return min(options, key=lambda option: option[0])[1]
