"""The terms of the boundary's kernel that have few features: a plane, and a curve in each input alone."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from discloc_dist.utils.arrays import Floats


class AdditiveTerms:
    """k(x, x') = features(x) . (variances features(x')).

    `of_degrees`, shape (degrees, d), has the variances of each input's Chebyshev polynomials from T_1 up.
    `leans`, shape (q, d), are further linear features of unit variance.
    """

    def __init__(self, of_degrees: Floats, leans: Floats) -> None:
        self._shape, self._leans = of_degrees.shape, leans
        self.variances = np.concatenate([of_degrees.ravel(), np.ones(len(leans))])

    def features(self, points: Floats) -> Floats:
        """With a column for each point."""
        (degrees, dimension), plane = self._shape, np.ascontiguousarray(points.T)
        rows = np.empty((dimension + len(self.variances), len(points)))
        table = rows[: (degrees + 1) * dimension].reshape(degrees + 1, *plane.shape)
        table[0], known = 1, 1
        plane.clip(-1, 1, out=table[1])
        while known < degrees:
            # T_(k+j) = 2 T_k T_j - T_(k-j) doubles the degree in one step.
            new = table[known + 1 : 2 * known + 1]
            np.multiply(table[1 : len(new) + 1], 2 * table[known], out=new)
            new -= table[known - len(new) : known][::-1]
            known += len(new)
        table[1] = plane  # beyond the bounds the plane carries on, while the curves would explode
        if len(self._leans):
            rows[-len(self._leans) :] = self._leans @ plane
        return rows[dimension:]

    def split(self, of_features: Floats) -> tuple[Floats, Floats]:
        """A number for each feature, as those of the degrees and those of the leans."""
        count = len(of_features) - len(self._leans)
        return of_features[:count].reshape(self._shape), of_features[count:]

    def gradient_of(self, coefficients: Floats) -> Callable[[Floats], Floats]:
        """The gradient of `coefficients @ features`, shape (n, d), as a function of those features."""
        degrees, (of_degrees, of_leans) = self._shape[0], self.split(coefficients)
        # The derivative of T_k is 2 k (T_(k-1) + T_(k-3) + ...), in which T_0 counts half.
        lower, k = np.arange(degrees)[:, None], np.arange(1, degrees + 1)
        derivative = (2 * k * (k > lower) * ((k - lower) % 2)) @ of_degrees
        return partial(_gradient, derivative, of_degrees[0], of_leans @ self._leans)


def _gradient(derivative: Floats, of_plane: Floats, of_leans: Floats, features: Floats) -> Floats:
    degrees, dimension = derivative.shape
    table = features[: (degrees - 1) * dimension].reshape(degrees - 1, dimension, -1)
    inside = np.einsum("kdn,kd->nd", table, derivative[1:]) + derivative[0] / 2
    return np.asarray(np.where(np.abs(table[0].T) > 1, of_plane, inside) + of_leans)
