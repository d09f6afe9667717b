"""The Gaussian-kernel support vector machine (section 3.2), and its tuning by cross-validation."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.arrays import Floats, Ints

_FOLDS = 5
_WIDTH_LEVELS = range(-3, 9)
_PENALTY_LEVELS = range(1, 7)
_RETUNE_GROWTH = 1.25
# Cross-validation sees at most this many runs, which bounds its cost in a long study.
_TUNING_RUNS = 1000
# Wrong labels under a large penalty keep the solver going for minutes, so it is cut short.
_ITERATIONS_PER_RUN = 300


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
    machine = SVC(C=10.0**tuning.penalty_level, gamma=gamma, max_iter=_ITERATIONS_PER_RUN * len(points))
    with warnings.catch_warnings(), config_context(assume_finite=True, skip_parameter_validation=True):
        warnings.simplefilter("ignore", ConvergenceWarning)
        machine.fit(points, labels)
    return Svm(machine.support_vectors_, machine.dual_coef_[0], float(machine.intercept_[0]), gamma)


def folds(labels: Ints, count: int) -> Ints:
    """The fold of each run. Each class is dealt out in turn, so every fold has early and late runs."""
    fold = np.empty(len(labels), dtype=int)
    fold[np.argsort(labels, kind="stable")] = np.arange(len(labels)) % count
    return fold


def retune(points: Floats, labels: Ints, last: Tuning) -> Tuning:
    """Walk downhill on the grid from `last`, once the runs have grown enough to change the answer."""
    n_runs = len(labels)
    if n_runs < _RETUNE_GROWTH * last.n_runs or np.bincount(labels, minlength=2).min() < _FOLDS:
        return last
    stride = -(-n_runs // _TUNING_RUNS)
    points, labels = points[::stride], labels[::stride]
    fold = folds(labels, _FOLDS)

    @cache
    def mistakes(width: int, penalty: int) -> float:
        total = 0.0
        for held_out in (fold == each for each in range(_FOLDS)):
            svm = fit(points[~held_out], labels[~held_out], Tuning(width, penalty))
            total += np.count_nonzero((svm(points[held_out]) > 0) != labels[held_out])
        return total

    here = last.width_level, last.penalty_level
    while True:
        moves = [(0, 0), (-1, 0), (1, 0), (0, 1), (0, -1), (-1, 1), (2, 0)]
        around = [(here[0] + width, here[1] + penalty) for width, penalty in moves]
        allowed = [each for each in around if each[0] in _WIDTH_LEVELS and each[1] in _PENALTY_LEVELS]
        best = min(allowed, key=lambda each: mistakes(*each))
        if best == here:
            return Tuning(*here, n_runs)
        here = best
