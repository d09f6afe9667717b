"""Chooses the SVM's kernel width and penalty by cross-validation, at a small share of a full grid's cost."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.paper.labels import nearest_in_each_class
from discloc_dist.search.paper.svm import Svm, Tuning, fit
from discloc_dist.utils.arrays import Floats, Ints

_FOLDS = 3
_WIDTH_LEVELS = range(-5, 9)
_PENALTY_LEVELS = range(0, 9, 2)
_IDLE_LEVELS = range(3)
_MOVES = ((0, 0), (-1, 0), (1, 0), (0, -2), (0, 2), (-1, 2))
# Kernels that are too wide all fit alike, so the walk needs a way off that plateau.
_WAY_OUT = (2, 6)
_RETUNE_GROWTH = 1.4
# Retuning comes sooner if islands cover this share of the domain, though not in every round.
_ISLAND_SHARE = 0.005
_ISLAND_GROWTH = 1.08
# Cross-validation sees at most this many runs and probes, which bounds its cost in a long study.
_MOST_POINTS = 1024


class Trained(NamedTuple):
    """An SVM, its hyperparameters, and the number of labelled runs it was fitted to."""

    svm: Svm
    tuning: Tuning
    n_runs: int

    def to_json(self) -> list[Any]:
        svm = self.svm
        return [
            svm.support.tolist(),
            svm.weights.tolist(),
            svm.offset,
            svm.gamma,
            [*self.tuning[:-1], list(self.tuning.idle_axes)],
            self.n_runs,
        ]

    @classmethod
    def from_json(cls, stored: list[Any]) -> Trained:
        support, weights, offset, gamma, tuning, n_runs = stored
        support, tuning = np.array(support), Tuning(*tuning[:4], *map(tuple, tuning[4:]))
        svm = Svm(support, np.array(weights), offset, gamma, tuning.scales(support.shape[-1]))
        return cls(svm, tuning, n_runs)


def train(
    points: Floats, labels: Ints, probes: Floats, last: Trained | None, idle_axes: tuple[int, ...] = ()
) -> Trained:
    """Fit to the labelled runs, retuning if they have grown enough or the fit shows islands.

    The kernel starts far wider along `idle_axes`, and cross-validation may take that back.
    """
    if last and last.n_runs == len(labels):
        return last
    tuning = (
        last.tuning if last else Tuning(idle_level=_IDLE_LEVELS[-1] * bool(idle_axes), idle_axes=idle_axes)
    )
    svm = fit(points, labels, tuning, last.svm if last else None)
    if np.bincount(labels).min() >= _FOLDS:
        plain, sides = _plain_probes(points, labels, probes[:_MOST_POINTS], svm.scales)
        islands = np.count_nonzero((svm(plain) > 0) != sides) / _MOST_POINTS
        if len(labels) >= (_RETUNE_GROWTH if islands < _ISLAND_SHARE else _ISLAND_GROWTH) * tuning.n_runs:
            tuning = _walk_downhill(points, labels, plain, sides, Trained(svm, tuning, len(labels)))
            svm = fit(points, labels, tuning, svm)
    return Trained(svm, tuning, len(labels))


def folds(labels: Ints, count: int) -> Ints:
    """The fold of each run. Each class is dealt out in turn, so every fold has early and late runs."""
    fold = np.empty(len(labels), dtype=int)
    fold[np.argsort(labels, kind="stable")] = np.arange(len(labels)) % count
    return fold


def _plain_probes(
    points: Floats, labels: Ints, probes: Floats, scales: Floats | float
) -> tuple[Floats, Ints]:
    """The probes that are twice as near to one class as to the other, and that class."""
    distances = nearest_in_each_class(points * scales, labels, probes * scales)[0]
    plain = 2 * distances.min(axis=0) < distances.max(axis=0)
    return probes[plain], distances.argmin(axis=0)[plain]


def _walk_downhill(points: Floats, labels: Ints, plain: Floats, sides: Ints, start: Trained) -> Tuning:
    """Most runs hug the boundary, so a count of mistakes favours wiggles that raise islands far from it.

    Instead, a mistake costs the run's distance to the other class, which is about how far off the boundary
    is there, and the share of the domain under islands is added.
    """
    kept = folds(labels, -(-len(labels) // _MOST_POINTS)) == 0
    points, labels = points[kept], labels[kept]
    fold = folds(labels, _FOLDS)
    scaled, idle_axes = points * start.svm.scales, start.tuning.idle_axes
    cost = np.where(labels[:, None] != labels, cdist(scaled, scaled), np.inf).min(axis=1) / len(labels)

    @cache
    def loss(width: int, penalty: int, idle: int) -> float:
        total = 0.0
        for held_out in (fold == each for each in range(_FOLDS)):
            svm = fit(
                points[~held_out], labels[~held_out], Tuning(width, penalty, 0, idle, idle_axes), start.svm
            )
            total += cost[held_out][(svm(points[held_out]) > 0) != labels[held_out]].sum()
            total += np.count_nonzero((svm(plain) > 0) != sides) / (_FOLDS * _MOST_POINTS)
        return total

    here = start.tuning.width_level, start.tuning.penalty_level, start.tuning.idle_level
    while True:
        around = [(here[0] + width, here[1] + penalty, here[2]) for width, penalty in _MOVES]
        allowed = [each for each in around if each[0] in _WIDTH_LEVELS and each[1] in _PENALTY_LEVELS]
        allowed += [(*here[:2], idle) for idle in _IDLE_LEVELS if idle_axes]
        best = min([*allowed, (*_WAY_OUT, here[2])], key=lambda each: loss(*each))
        if best == here:
            return Tuning(here[0], here[1], start.n_runs, here[2], idle_axes)
        here = best
