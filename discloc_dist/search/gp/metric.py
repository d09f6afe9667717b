"""Distances with a learned stretch along each axis and along a few oblique directions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class Metric:
    axes: Floats  # (d,) inverse squared lengths
    ridges: Floats  # (q, d) oblique directions; each one's norm is an inverse length

    def squared(self, first: Floats, second: Floats) -> Floats:
        """Squared distances, shape (len(first), len(second))."""
        left, right = self._embed(first), self._embed(second)
        squares = left @ (-2 * right.T)
        squares += np.einsum("ij,ij->i", left, left)[:, None]
        squares += np.einsum("ij,ij->i", right, right)
        return np.asarray(np.maximum(squares, 0, out=squares))

    def pull_back(self, points: Floats, by_squares: Floats) -> tuple[Floats, Floats]:
        """From a symmetric derivative by `squared(points, points)`, those by log(axes) and by ridges."""
        offsets = 2 * (by_squares.sum(axis=1)[:, None] * points - by_squares @ points)
        return self.axes * np.einsum("ij,ij->j", points, offsets), 2 * (self.ridges @ points.T) @ offsets

    def gradient(self, points: Floats, centres: Floats, by_squares: Floats) -> Floats:
        """From derivatives by `squared(points, centres)`, the derivative by each point."""
        offsets = 2 * (by_squares.sum(axis=1)[:, None] * points - by_squares @ centres)
        return np.asarray(offsets * self.axes + offsets @ self.ridges.T @ self.ridges)

    def _embed(self, points: Floats) -> Floats:
        return np.hstack([points * np.sqrt(self.axes), points @ self.ridges.T]).astype(
            points.dtype, copy=False
        )
