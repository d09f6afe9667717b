"""A weighted sum of a kernel's covariances with fixed centres, as a posterior mean is."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from discloc_dist.search.boundary.kernel import BoundaryKernel, Centres, tiles
from discloc_dist.utils.arrays import Floats, Mask

_SINGLE_ROUNDING = 1e-5  # of a covariance in single precision, with a wide margin


class Expansion:
    """f(x) = sum_j weights_j k(x, centres_j). What depends on the centres alone is computed once."""

    def __init__(self, kernel: BoundaryKernel, centres: Floats, weights: Floats) -> None:
        self._kernel, self._centres, self._weights = kernel, kernel.prepared(centres), weights
        self._features = kernel.additive.variances[:, None] * kernel.additive.features(centres)
        self._coefficients = self._features @ weights

    def __call__(self, points: Floats) -> Floats:
        values = np.empty(len(points))
        for rows in tiles(len(points), len(self._weights)):
            values[rows] = self._coefficients @ self._kernel.additive.features(points[rows])
            values[rows] += self._kernel.coupled(points[rows], self._centres).total @ self._weights
        return values

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        kernel, values, gradient = self._kernel, np.empty(len(points)), np.empty(points.shape)
        for rows in tiles(len(points), len(self._weights)):
            tile = points[rows]
            features, coupled = kernel.additive.features(tile), kernel.coupled(tile, self._centres)
            values[rows] = self._coefficients @ features + coupled.total @ self._weights
            gradient[rows] = kernel.coupled_gradient(tile, self._centres, coupled, self._weights)
            gradient[rows] += self._additive_gradient(features)
        return values, gradient

    def covariances(self, points: Floats) -> tuple[Floats, Floats]:
        """Those of `points` with the centres, shape (n, m), and their own variances."""
        kernel = self._kernel
        covariances, variances = np.empty((len(points), len(self._weights))), np.empty(len(points))
        for rows in tiles(len(points), len(self._weights)):
            features = kernel.additive.features(points[rows])
            np.matmul(features.T, self._features, out=covariances[rows])
            covariances[rows] += kernel.coupled(points[rows], self._centres).total
            features *= features
            variances[rows] = kernel.additive.variances @ features + kernel.coupled_variance(points[rows])
        return covariances, variances

    def is_positive(self, points: Floats) -> Mask:
        """`self(points) > 0`, with only as much work as each point needs.

        The coupled part costs the most. By Cauchy and Schwarz it adds at most its norm times its prior
        deviation, which often settles the sign. Single precision settles nearly all the rest.
        """
        kernel, weights, centres = self._kernel, self._weights, self._centres
        plain, variances = np.empty((2, len(points)))
        for rows in tiles(len(points), len(self._coefficients) // 4):
            plain[rows] = self._coefficients @ kernel.additive.features(points[rows])
            variances[rows] = kernel.coupled_variance(points[rows])
        values = plain + kernel.level * weights.sum()
        near = np.flatnonzero(
            np.abs(values) <= 2 * self._coupled_norm * np.sqrt(np.abs(variances - kernel.level))
        )
        single, single_weights = self._in_single_precision
        for rows in tiles(len(near), len(weights) // 4):
            coupled = kernel.coupled(points[near[rows]].astype(np.float32), single)
            values[near[rows]] = plain[near[rows]] + coupled.total @ single_weights
        size = 1 + centres.norms.max(initial=0)
        rounding = _SINGLE_ROUNDING * size * np.linalg.norm(weights) * variances[near]
        if len(near := near[~(np.abs(values[near]) > rounding)]):
            values[near] = self(points[near])
        return np.asarray(values > 0)

    @cached_property
    def _additive_gradient(self) -> Callable[[Floats], Floats]:
        return self._kernel.additive.gradient_of(self._coefficients)

    @cached_property
    def _in_single_precision(self) -> tuple[Centres, Floats]:
        centres = Centres(*(each.astype(np.float32) for each in vars(self._centres).values()))
        return centres, self._weights.astype(np.float32)

    @cached_property
    def _coupled_norm(self) -> float:
        """Of the part that couples the inputs, in the kernel's own Hilbert space."""
        coupled = self._kernel.coupled(self._centres.points, self._centres).total - self._kernel.level
        return float(np.sqrt(abs(self._weights @ coupled @ self._weights)))
