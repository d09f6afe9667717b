"""The Gaussian-kernel support vector machine (section 3.2)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.paper.dual import solve_dual
from discloc_dist.utils.arrays import Floats, Ints

_INTAKE = 64
_NEAR_MARGIN = 1.5
# With many wrong labels nearly every run is a support vector. These two bound the cost of a fit.
_MOST_ROUNDS = 20
_MOST_SUPPORT = 1500


class Tuning(NamedTuple):
    """A place on the grid of hyperparameters, and the number of labelled runs it was chosen with."""

    width_level: int = 0  # 1 / (2 sigma^2) = 2^level / d
    penalty_level: int = 6  # C = 10^level
    n_runs: int = 0
    idle_level: int = 0  # the kernel is 8^level times as wide along `idle_axes`
    idle_axes: tuple[int, ...] = ()

    def scales(self, dimension: int) -> Floats:
        return np.where(np.isin(np.arange(dimension), self.idle_axes), 8.0**-self.idle_level, 1.0)


@dataclass(frozen=True)
class Svm:
    """The classifier function (3.8), with an offset as in LIBSVM. It is positive in class 1."""

    support: Floats
    weights: Floats
    offset: float
    gamma: float
    scales: Floats | float = 1.0  # of each axis

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self._terms(points).sum(axis=1) + self.offset)

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        terms = self._terms(points)
        total = terms.sum(axis=1)
        # Unlike a BLAS product, einsum rounds alike on the driver and on a worker with more threads.
        pull = np.einsum("ij,jk->ik", terms, self.support) - total[:, None] * points
        return total + self.offset, 2 * self.gamma * self.scales**2 * pull

    def _terms(self, points: Floats) -> Floats:
        squares = cdist(points * self.scales, self.support * self.scales, "sqeuclidean")
        return np.asarray(self.weights * np.exp(-self.gamma * squares))


def fit(points: Floats, labels: Ints, tuning: Tuning, guess: Svm | None = None) -> Svm:
    """Train on `labels` of 0 and 1. With one class only, the function is that class's constant.

    Only runs near the margin matter, so the dual is solved on a working set that takes in the worst
    offenders until there are none. A `guess` at the answer tells which runs to begin with.
    """
    scales = tuning.scales(points.shape[1])
    gamma, signs = 2.0**tuning.width_level / float(scales @ scales), 2.0 * labels - 1
    if labels.min() == labels.max():
        return Svm(points[:0], np.empty(0), signs[0], gamma)
    working = np.zeros(len(points), dtype=bool)
    if guess is not None:
        margin = signs * guess(points)
        working[np.argsort(margin, kind="stable")[: min((margin < _NEAR_MARGIN).sum(), _MOST_SUPPORT)]] = True
    for label in (0, 1):
        working[np.flatnonzero(labels == label)[-_INTAKE // (1 if guess is None else 4) :]] = True
    for _ in range(_MOST_ROUNDS):
        support = points[working]
        kernel = np.exp(-gamma * cdist(support * scales, support * scales, "sqeuclidean"))
        svm = Svm(support, *solve_dual(kernel, signs[working], 10.0**tuning.penalty_level), gamma, scales)
        margin = signs * svm(points)
        if not (margin[~working] < 0.9).any() or len(support) >= _MOST_SUPPORT:
            break
        outside = np.flatnonzero(~working & (margin < _NEAR_MARGIN))
        working &= margin < _NEAR_MARGIN
        working[outside[np.argsort(margin[outside], kind="stable")[: max(_INTAKE, working.sum() // 2)]]] = (
            True
        )
    return svm
