"""A few hundred numbers that stand for an array of any size.

With c the array's cosine transform and k the number of half waves across it, they are

    waves:     c_k / sqrt(1 + (k / 4)^2),  for the longest waves,
    energies:  the sum of c_k^2 in each of some overlapping octaves of k.

Both change smoothly as a sharp front slides, and damping the short waves keeps that change gentle. The
energies see patterns and oscillations of any wavelength, whatever their phase.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from discloc_dist.utils.arrays import Floats

_SHORTEST_GRID = 8  # a shorter axis lists components, which may differ in their units
_MOST_COMPONENTS = 32
_WAVES, _LEAST_WAVES = 216, 27  # of the whole array, and of each component
_WAVES_PER_AXIS = 48
_UNDAMPED = 4.0  # half waves
_LEAST_FILL, _FILL_GAP = 1e8, 1e6  # a fill value's size, and how many times that of any other cell
_HUGE = 1e70  # squares of energies have to stay finite


@dataclass(frozen=True)
class Sketch:
    """Both have a row for each component."""

    waves: Floats
    energies: Floats


def as_components(values: Floats) -> Floats:
    """With its components along the first axis, and its grid, if it has one, along the others."""
    values = np.squeeze(values)
    short = [axis for axis, size in enumerate(values.shape) if size < _SHORTEST_GRID]
    while math.prod(values.shape[axis] for axis in short) > _MOST_COMPONENTS:
        short.remove(max(short, key=values.shape.__getitem__))
    moved = np.moveaxis(values, short, range(len(short)))
    return moved.reshape(-1, *moved.shape[len(short) :])


def sketch_of(values: Floats) -> Sketch:
    from scipy.fft import dctn

    components = as_components(np.clip(_without_fill(values), -_HUGE, _HUGE))
    count, *grid = components.shape
    if not grid:
        return Sketch(components[:, None], np.zeros((count, 0)))
    # Without its mean, a large offset does not drown the rest in rounding.
    means = components.reshape(count, -1).mean(axis=1)
    centred = components - means.reshape(count, *[1] * len(grid))
    transform = dctn(centred, axes=range(1, len(grid) + 1), norm="ortho") / math.sqrt(math.prod(grid))
    wavenumbers = np.sqrt(sum(each**2.0 for each in np.indices(grid, sparse=True)))

    each_way = min(round(max(_WAVES / count, _LEAST_WAVES) ** (1 / len(grid))), _WAVES_PER_AXIS)
    longest = (slice(each_way),) * len(grid)
    waves = (transform[:, *longest] / np.hypot(1, wavenumbers[longest] / _UNDAMPED)).reshape(count, -1)
    waves[:, 0] = means
    return Sketch(waves, _octave_sums(transform.reshape(count, -1)[:, 1:] ** 2, wavenumbers.ravel()[1:]))


def _without_fill(values: Floats) -> Floats:
    """A huge constant in cells outside the solution would drown the others in rounding. They count as 0."""
    sizes = np.abs(values)
    is_fill = sizes == sizes.max()
    if sizes.max() < _LEAST_FILL or is_fill.all():
        return values
    live = values[~is_fill]
    if np.abs(live).max() > sizes.max() / _FILL_GAP or not np.ptp(live):
        return values
    return np.where(is_fill, 0.0, values)


def _octave_sums(squares: Floats, wavenumbers: Floats) -> Floats:
    """Each wave is shared between the two nearest octaves, so that a drifting frequency makes no step."""
    upper, octaves = np.modf(np.log2(wavenumbers))
    lower = octaves.astype(int)
    size = int(lower.max()) + 2
    return np.array(
        [
            np.bincount(lower, each * (1 - upper), size) + np.bincount(lower + 1, each * upper, size)
            for each in squares
        ]
    )
