"""The Gaussian-kernel support vector machine (section 3.2)."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.arrays import Floats, Ints

# Wrong labels under a large penalty keep the solver going for minutes, so it is cut short.
_MOST_ITERATIONS = 30_000
_TOLERANCE = 0.1


class Tuning(NamedTuple):
    """A place on the grid of hyperparameters, and the number of labelled runs it was chosen with."""

    width_level: int = 0  # 1 / (2 sigma^2) = 2^level / d
    penalty_level: int = 4  # C = 10^level
    n_runs: int = 0


@dataclass(frozen=True)
class Svm:
    """The classifier function (3.8), with LIBSVM's offset. It is positive in class 1."""

    support: Floats
    weights: Floats
    offset: float
    gamma: float

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self._terms(points).sum(axis=1) + self.offset)

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        terms = self._terms(points)
        total = terms.sum(axis=1)
        # Unlike a BLAS product, einsum rounds alike on the driver and on a worker with more threads.
        pull = np.einsum("ij,jk->ik", terms, self.support) - total[:, None] * points
        return total + self.offset, 2 * self.gamma * pull

    def _terms(self, points: Floats) -> Floats:
        return np.asarray(self.weights * np.exp(-self.gamma * cdist(points, self.support, "sqeuclidean")))


def fit(points: Floats, labels: Ints, tuning: Tuning) -> Svm:
    """Train on `labels` of 0 and 1. With one class only, the function is that class's constant."""
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import SVC

    gamma = 2.0**tuning.width_level / points.shape[1]
    if labels.min() == labels.max():
        return Svm(points[:0], np.empty(0), 2.0 * labels[0] - 1, gamma)
    machine = SVC(C=10.0**tuning.penalty_level, gamma=gamma, tol=_TOLERANCE, max_iter=_MOST_ITERATIONS)
    with warnings.catch_warnings(), config_context(assume_finite=True, skip_parameter_validation=True):
        warnings.simplefilter("ignore", ConvergenceWarning)
        machine.fit(points, labels)
    return Svm(machine.support_vectors_, machine.dual_coef_[0], float(machine.intercept_[0]), gamma)
