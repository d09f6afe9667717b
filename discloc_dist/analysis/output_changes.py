"""Which of the followed outputs change from one regime to the next, and in which of their cells."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from discloc_dist.analysis.modes import ModalRegression
from discloc_dist.analysis.solution_surrogate import SolutionSurrogate
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.threads import one_thread

_POINTS = 15  # on the boundary
_SIGMAS = 3.0
_SMALLEST = 0.02  # of the output's variation along the boundary
_LARGE = 0.5  # of the largest change
_BEYOND_A_CORNER = 0.2  # in search coordinates: values that meet at the boundary are compared this far off


@dataclass(frozen=True)
class OutputChange:
    """How one output differs between two neighbouring regimes."""

    output: str
    regimes: tuple[int, int]
    size: Floats  # in the output's shape and units: each cell's typical change; 0 where none shows
    # Along each axis, the first and last index of the cells that change by at least half of the most.
    where: tuple[tuple[int, int], ...]


def changes_across(
    surrogate: SolutionSurrogate, boundary: Floats, regimes: Ints, kinds: Mapping[tuple[int, int], str]
) -> tuple[OutputChange, ...]:
    """For each pair in `kinds`. `regimes`, shape (n, 2), are those beside each point of the `boundary`."""
    found: list[OutputChange] = []
    with one_thread():
        for pair, kind in kinds.items():
            if len(between := boundary[(np.sort(regimes, axis=1) == pair).all(axis=1)]):
                found += _changes_between(surrogate, pair, between, kind in {"kink", "onset"})
    return tuple(found)


def _changes_between(
    surrogate: SolutionSurrogate, regimes: tuple[int, int], boundary: Floats, is_continuous: bool
) -> Iterator[OutputChange]:
    """`boundary` are points between the two regimes."""
    points = boundary[:: len(boundary) // _POINTS + 1]
    if is_continuous:
        steps = np.random.default_rng(0).normal(size=points.shape) * _BEYOND_A_CORNER
        # The boundary may lie in a distribution's tail, beyond [-1, 1].
        points = np.clip(points + steps, np.minimum(points, -1), np.maximum(points, 1))
    for output, shape in surrogate.shapes.items():
        first, second = (surrogate.piece(output, each) for each in regimes)
        if first and second and (size := _change(first, second, points).reshape(shape)).any():
            large = np.argwhere(size >= _LARGE * size.max())
            where = tuple(zip(large.min(axis=0).tolist(), large.max(axis=0).tolist(), strict=True))
            yield OutputChange(output, regimes, size, where)


def _change(first: ModalRegression, second: ModalRegression, points: Floats) -> Floats:
    before, after = first.values(points), second.values(points)
    changes = np.abs(after - before)
    errors = np.hypot(first.deviations(points), second.deviations(points))
    variation = np.ptp(np.vstack([before, after]), axis=0).max()
    is_clear = changes > np.maximum(_SIGMAS * errors, _SMALLEST * variation)
    return np.asarray(np.median(changes * is_clear, axis=0))
