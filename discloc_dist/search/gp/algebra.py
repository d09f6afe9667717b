"""The linear algebra and optimization that regression and classification share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from discloc_dist.utils.arrays import Floats

# A log density up to a constant, and its gradient.
Objective = Callable[[Floats], tuple[float, Floats]]


class Conditioned:
    """A zero-mean Gaussian process given noisy observations."""

    def __init__(self, gram: Floats, noise: Floats | float, targets: Floats) -> None:
        self.targets = targets
        self._whitener = _inverse_cholesky(gram, noise)
        self._whitened = self._whitener @ targets
        self.weights: Floats = self._whitener.T @ self._whitened

    @property
    def log_evidence(self) -> float:
        return float(np.log(self._whitener.diagonal()).sum() - self._whitened @ self._whitened / 2)

    def whiten(self, covariances: Floats) -> Floats:
        """For (m, n) covariances with the observations, rows whose products are the covariance explained."""
        return np.asarray(blas.dtrmm(1.0, self._whitener, covariances.T, lower=1).T)

    def precision(self) -> Floats:
        lower = lapack.dlauum(self._whitener, lower=1)[0]
        full = lower + lower.T
        np.fill_diagonal(full, lower.diagonal())
        return np.asarray(full)

    def evidence_gradient(self) -> Floats:
        """The derivative of `log_evidence` by each entry of the covariance matrix."""
        return np.asarray(np.outer(self.weights, self.weights) - self.precision()) / 2

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The mean and variance, noise included, of each observation given all the others.

        They are y_i - (A^-1 y)_i / (A^-1)_ii and 1 / (A^-1)_ii, where A is the covariance of the observations
        y: Dubrule's formulas, as in DiceKriging's `leaveOneOutFun`.
        """
        variance = 1 / np.einsum("ij,ij->j", self._whitener, self._whitener)
        return self.targets - self.weights * variance, variance


def _inverse_cholesky(gram: Floats, noise: Floats | float) -> Floats:
    # Smooth kernels are singular to rounding, so the diagonal gets the least lift that works.
    for lift in 10.0 ** np.arange(-12, 1, 2):
        matrix = gram.copy()
        np.fill_diagonal(matrix, gram.diagonal() * (1 + lift) + noise)
        factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=1, overwrite_c=1)[0])
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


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
