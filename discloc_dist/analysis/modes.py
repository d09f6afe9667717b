"""Regression of an array on the inputs, by proper orthogonal decomposition:

u(x) = mean + sum over k of a_k(x) mode_k,        with a Gaussian process for each a_k.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from discloc_dist.search.gp.regression import Regression, fit_smooth
from discloc_dist.search.gp.warp import Warp
from discloc_dist.utils.arrays import Floats

_MOST_MODES = 64
_WEAKEST_MODE = 1e-4  # as a share of the strongest
# Tuning costs the most, and later modes are ever more alike. Each of the others takes the kernel before it.
_TUNED_MODES = {0, 1, 2, 4, 8, 16, 32}


class ModalRegression:
    """Of `values`, shape (n, cells), at n `points`, which it sees through `embed`."""

    def __init__(self, points: Floats, values: Floats, embed: Callable[[Floats], Floats]) -> None:
        self._embed, points = embed, embed(points)
        self._mean = values.mean(axis=0)
        deviations = values - self._mean
        self._unit = float(np.abs(deviations).max()) or 1.0
        deviations /= self._unit
        # By the method of snapshots, since there are far more cells than runs.
        squares, amplitudes = (each[..., ::-1] for each in np.linalg.eigh(deviations @ deviations.T))
        amplitudes = amplitudes[:, squares > _WEAKEST_MODE**2 * squares[0]][:, :_MOST_MODES]
        self._modes = amplitudes.T @ deviations
        left_over = np.einsum("ij,ij->j", deviations, deviations) - (self._modes**2).sum(axis=0)
        self._left_over = np.maximum(left_over, 0) / len(points)
        self._regressions: list[Regression] = []
        for index, each in enumerate(amplitudes.T):
            self._regressions.append(
                fit_smooth(points, each, may_curve=index == 0)
                if index in _TUNED_MODES
                else replace(self._regressions[-1], observed=each, warp=Warp.linear(each))
            )

    def values(self, points: Floats) -> Floats:
        """Shape (m, cells)."""
        points = self._embed(points)
        amplitudes = np.reshape([each.values(points) for each in self._regressions], (-1, len(points)))
        return np.asarray(self._mean + self._unit * (amplitudes.T @ self._modes))

    def deviations(self, points: Floats) -> Floats:
        """The errors to expect of `values`."""
        points = self._embed(points)
        spreads = [each.values_with_deviation(points)[1] for each in self._regressions]
        variances = np.reshape(spreads, (-1, len(points))).T ** 2 @ self._modes**2
        return np.asarray(self._unit * np.sqrt(variances + self._left_over))
