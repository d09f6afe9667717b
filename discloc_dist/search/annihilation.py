"""Polynomial annihilation on a line: the size of a jump, or of a kink, from scattered values.

Equation numbers are those of Gorodetsky and Marzouk (2014). `nodes` are distinct positions on the line, in
any order, and `values` are the model's values there. A node that lies at `at` counts as left of it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from discloc_dist.utils.arrays import Floats, Ints

ORDERS = (1, 2, 3, 4, 5)


def coefficients(nodes: Floats) -> Floats:
    """Weights on m + 1 nodes that give 0 for polynomials of degree below m, and m! for x^m (3.4)."""
    gaps = nodes[:, None] - nodes
    np.fill_diagonal(gaps, 1.0)
    return np.asarray(math.factorial(len(nodes) - 1) / gaps.prod(axis=1))


def jump_weights(nodes: Floats, at: float) -> Floats:
    """The weights that `jump_estimate` gives the values. Their norm is its gain on noise."""
    _require_sides(nodes, at, 1)
    weights = coefficients(nodes)
    return np.asarray(weights / weights[nodes > at].sum())


def jump_estimate(nodes: Floats, values: Floats, at: float) -> float:
    """f(at+) - f(at-) by annihilation of order m = len(nodes) - 1 (3.2).

    With spacing h, it is the jump + O(h) if one lies in the gap around `at`, and O(h^m) where f is smooth.
    """
    # The weights sum to zero, so an offset could only add rounding error.
    return float(jump_weights(nodes, at) @ (values - values[0]))


def slope_jump_estimate(nodes: Floats, values: Floats, at: float) -> float:
    """f'(at+) - f'(at-) by annihilation of order m = len(nodes) - 2, with two nodes or more on each side.

    A kink somewhere in the gap around `at` looks like a step plus a ramp that starts at `at`. Annihilating
    on two overlapping stencils gives an equation for each, so the kink's place in the gap does not matter.
    """
    _require_sides(nodes, at, 2)
    ascending = np.argsort(nodes)
    offsets, values = nodes[ascending] - at, values[ascending]
    width = offsets[-1] - offsets[0]
    offsets = offsets / width
    weights = np.array([[*coefficients(offsets[:-1]), 0.0], [0.0, *coefficients(offsets[1:])]])
    step_and_ramp = np.column_stack([offsets > 0, np.maximum(offsets, 0)])
    return float(np.linalg.solve(weights @ step_and_ramp, weights @ (values - values[0]))[1] / width)


def minmod(estimates: Iterable[float]) -> float:
    """The estimate nearest to zero if all have one sign, and otherwise 0."""
    listed = list(estimates)
    return max(min(listed), 0.0) + min(max(listed), 0.0)


def stencil(nodes: Floats, at: float, size: int, each_side: int = 1) -> Ints:
    """Indices of the `size` nodes nearest to `at`, the nearest `each_side` on either side coming first."""
    _require_sides(nodes, at, each_side)
    nearest = np.lexsort((nodes, np.abs(nodes - at)))
    right = nodes[nearest] > at
    rank_on_side = np.where(right, np.cumsum(right), np.cumsum(~right))
    return nearest[np.argsort(rank_on_side > each_side, kind="stable")][:size]


def minmod_jump(nodes: Floats, values: Floats, at: float, orders: Iterable[int] = ORDERS) -> float:
    """The jump at `at`: minmod over those `orders` for which there are nodes enough.

    Low orders mistake a slope for a jump, and high orders ring beside one; they agree only on a real jump.
    """
    nearest = stencil(nodes, at, len(nodes))
    stencils = [nearest[: order + 1] for order in orders if order < len(nodes)]
    return minmod(jump_estimate(nodes[chosen], values[chosen], at) for chosen in stencils)


def jump_estimates(nodes: Floats, values: Floats, at: float) -> list[float]:
    """`jump_estimate` of orders 1 to 3 on the nearest nodes, as far as there are enough."""
    nearest = stencil(nodes, at, 4)
    return [jump_estimate(nodes[nearest[:n]], values[nearest[:n]], at) for n in range(2, len(nearest) + 1)]


def slope_jump_estimates(nodes: Floats, values: Floats, at: float) -> list[float]:
    """The same for `slope_jump_estimate`, of orders 2 to 4."""
    nearest = stencil(nodes, at, 6, each_side=2)
    stencils = [nearest[:n] for n in range(4, len(nearest) + 1)]
    return [slope_jump_estimate(nodes[rows], values[rows], at) for rows in stencils]


def _require_sides(nodes: Floats, at: float, count: int) -> None:
    right = np.count_nonzero(nodes > at)
    if min(right, len(nodes) - right) < count:
        raise ValueError(f"annihilation at {at:g} needs at least {count} node(s) on each side")
