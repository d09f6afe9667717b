"""Distances with a learned stretch along each axis and along a few oblique directions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class Anchors:
    """Points c, with what r^2 = (x - c) M (x - c) needs of them, for distances from many x."""

    points: Floats  # (m, d)
    stretched: Floats  # (m, d): -2 M c
    norms: Floats  # (m,): c M c


@dataclass(frozen=True)
class Metric:
    axes: Floats  # (d,) inverse squared lengths
    ridges: Floats  # (q, d) oblique directions; each one's norm is an inverse length

    def stretched(self, points: Floats) -> Floats:
        """M x for each point, where the squared length of x is x M x."""
        return np.asarray(points * self.axes + points @ self.ridges.T @ self.ridges)

    def norms(self, points: Floats) -> Floats:
        """Squared lengths."""
        along = points @ self.ridges.T
        return np.asarray(points**2 @ self.axes + np.vecdot(along, along))

    def squared(self, first: Floats, second: Floats) -> Floats:
        """Squared distances, shape (len(first), len(second))."""
        return self.squared_to(first, self.anchors(second))

    def anchors(self, points: Floats) -> Anchors:
        stretched = self.stretched(points)
        return Anchors(points, -2 * stretched, np.vecdot(points, stretched))

    def squared_to(self, points: Floats, anchors: Anchors) -> Floats:
        """`squared(points, anchors.points)`, in the precision of its arguments."""
        squares = points @ anchors.stretched.T
        squares += anchors.norms
        norms = anchors.norms if points is anchors.points else self.norms(points)
        squares += norms.astype(squares.dtype, copy=False)[:, None]
        return np.asarray(np.abs(squares, out=squares))  # rounding may leave some just below 0

    def pull_back(self, points: Floats, by_squares: Floats) -> tuple[Floats, Floats]:
        """From a symmetric derivative by `squared(points, points)`, those by log(axes) and by ridges."""
        offsets = 2 * (by_squares.sum(axis=1)[:, None] * points - by_squares @ points)
        return self.axes * np.einsum("ij,ij->j", points, offsets), 2 * (self.ridges @ points.T) @ offsets
