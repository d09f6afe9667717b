"""Polynomial annihilation along one axis of a cloud of points (section 4.1)."""

from __future__ import annotations

import numpy as np

from discloc_dist.search.annihilation import minmod_jump
from discloc_dist.search.paper.settings import STANDS_FOR
from discloc_dist.utils.arrays import Floats, Ints

# The factor by which orders may differ. A regime one node wide doubles the second order, and has to pass.
_AGREEMENT = 2.2
_LEVEL = 0.03


def semi_axial(points: Floats, centre: Floats, axis: int, tol: float) -> Ints:
    """Indices of the `points` that differ from `centre` by less than `tol` on every axis but `axis`."""
    near = np.abs(points - centre) < tol
    near[:, axis] = True
    return np.flatnonzero(near.all(axis=1))


def select_stencil(points: Floats, centre: Floats, axis: int, tol: float, apart: float = STANDS_FOR) -> Ints:
    """Indices of the semi-axial points that annihilation at `centre` may use, in order along `axis`.

    Of points on one side of `centre` that are less than `apart` apart along the axis, the nearest stays.
    """
    candidates = semi_axial(points, centre, axis, tol)
    offsets = points[candidates] - centre
    kept: dict[float, int] = {}
    for index in np.argsort(np.linalg.norm(offsets, axis=1), kind="stable"):
        along = float(offsets[index, axis])
        if all(abs(along - other) >= apart or (along > 0) != (other > 0) for other in kept):
            kept[along] = candidates[index]
    return np.array([kept[along] for along in sorted(kept)], dtype=int)


def nearest_on_side(points: Floats, centre: Floats, axis: int, side: int) -> int | None:
    """The index of the first point met from `centre` in direction `side` (1 or -1) along `axis`."""
    along = side * (points[:, axis] - centre[axis])
    ahead = np.flatnonzero(along > STANDS_FOR)
    distances = np.linalg.norm(points[ahead] - centre, axis=1)
    return int(ahead[np.lexsort((distances, along[ahead]))[0]]) if len(ahead) else None


def missing_parents(points: Floats, centre: Floats, axis: int, tol: float) -> list[Floats]:
    """The boundary parents of `centre` along `axis` for which no semi-axial point stands in yet."""
    reached = points[semi_axial(points, centre, axis, tol), axis]
    on_axis = np.arange(len(centre)) == axis
    return [np.where(on_axis, end, centre) for end in (1, -1) if not (end * reached >= 1 - STANDS_FOR).any()]


def orders_agree(nodes: Floats, values: Floats, at: float) -> bool:
    """Whether the plain difference across the gap at `at` is a jump's, and not a slope's.

    On a smooth slope the higher orders fall well below it. Beside a jump in the next gap they ring, so that
    minmod falls back on the first order; there the second order is well above it.
    """
    first = abs(minmod_jump(nodes, values, at, [1]))
    second = abs(minmod_jump(nodes, values, at, [2])) if len(nodes) > 2 else first
    return second < _AGREEMENT * first and first < _AGREEMENT * abs(minmod_jump(nodes, values, at))


def is_plain_step(values: Floats, jump: float) -> bool:
    """Whether four or more `values` in a row are level but for steps of `jump`, as no smooth slope is."""
    steps = np.abs(np.diff(values)) / jump
    level, full = steps < _LEVEL, np.abs(steps - 1) < _LEVEL
    return bool(len(values) >= 4 and level.any() and (level | full).all())
