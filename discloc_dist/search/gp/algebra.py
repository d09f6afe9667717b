"""The linear algebra and optimization that regression and classification share."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from discloc_dist.utils.arrays import Floats

# A log density up to a constant, and its gradient.
Objective = Callable[[Floats], tuple[float, Floats]]

# Smooth kernels are singular to rounding, so the diagonal gets the least of these lifts that works.
_LIFTS = 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0
_LARGEST_INVERTED_WHOLE = 80


class Conditioned:
    """A zero-mean Gaussian process given noisy observations."""

    def __init__(self, gram: Floats, noise: Floats | float, targets: Floats) -> None:
        self.targets = targets
        self._factor = _cholesky(gram, noise)

    @property
    def log_evidence(self) -> float:
        whitened = blas.dtrsv(self._factor, self.targets, lower=1) if len(self.targets) else self.targets
        return float(-self.log_volume - whitened @ whitened / 2)

    @property
    def log_volume(self) -> float:
        """Half the log determinant of the observations' covariance."""
        return float(np.log(self._factor.diagonal()).sum())

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self._whitener.T @ (self._whitener @ self.targets))

    def whiten(self, covariances: Floats) -> Floats:
        """For (m, n) covariances with the observations, rows whose products are the covariance explained."""
        return np.asarray(blas.dtrmm(1.0, self._whitener, covariances.T, lower=1).T)

    def explained(self, covariances: Floats) -> Floats:
        """The variance that the observations explain, for each row of `covariances`."""
        whitened = self.whiten(covariances)
        return np.asarray(np.vecdot(whitened, whitened))

    def precision(self) -> Floats:
        lower = lapack.dlauum(self._whitener, lower=1)[0]
        lower.flat[:: len(lower) + 1] /= 2
        return np.asarray(np.add(lower, lower.T, order="C"))

    def evidence_gradient(self) -> Floats:
        """The derivative of `log_evidence` by each entry of the covariance matrix."""
        halved = self.precision()
        halved *= -0.5
        return np.asarray(blas.dger(0.5, self.weights, self.weights, a=halved.T, overwrite_a=1).T)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The mean and variance, noise included, of each observation given all the others.

        They are y_i - (A^-1 y)_i / (A^-1)_ii and 1 / (A^-1)_ii, where A is the covariance of the observations
        y: Dubrule's formulas, as in DiceKriging's `leaveOneOutFun`.
        """
        variance = self.left_out_variances
        return self.targets - self.weights * variance, variance

    @property
    def left_out_variances(self) -> Floats:
        return np.asarray(1 / np.vecdot(self._whitener.T, self._whitener.T))

    @cached_property
    def _whitener(self) -> Floats:
        return _triangular_inverse(self._factor)


def _cholesky(gram: Floats, noise: Floats | float) -> Floats:
    for lift in _LIFTS:
        matrix = gram.copy()
        matrix.flat[:: len(gram) + 1] = gram.diagonal() * (1 + lift) + noise
        factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        if not failed:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


def _triangular_inverse(lower: Floats) -> Floats:
    """By halves, which turns most of the work into matrix products: twice as fast as OpenBLAS's own."""
    if len(lower) <= _LARGEST_INVERTED_WHOLE:
        return np.asarray(lapack.dtrtri(lower, lower=1)[0])
    half, inverse = len(lower) // 2, np.zeros(lower.shape, order="F")
    inverse[:half, :half] = first = _triangular_inverse(lower[:half, :half])
    inverse[half:, half:] = second = _triangular_inverse(lower[half:, half:])
    corner = blas.dtrmm(1.0, first, lower[half:, :half], side=1, lower=1)
    inverse[half:, :half] = blas.dtrmm(-1.0, second, corner, lower=1, overwrite_b=1)
    return inverse


def climb(objective: Objective, start: Floats, low: Floats, high: Floats, steps: int) -> Floats:
    """The best point within the bounds that about `steps` evaluations of `objective` reach."""

    def descent(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(point)
        return -value, -gradient

    options = {"maxfun": steps, "maxiter": steps, "maxls": 8, "ftol": 1e-5, "gtol": 0.03}
    bounds = np.column_stack([low, high])
    found = minimize(
        descent, np.clip(start, low, high), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return np.asarray(found.x)
