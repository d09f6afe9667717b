"""The evidence for values along a line: that they are smooth, or smooth but for a few given features.

Smooth standardized values y at the places t, in shares of the line, are a Gaussian process with

    K = 4 + amplitude^2 (exp(-(t - t')^2 / (2 length^2)) + 4 t t') + noise^2 I,

summed over a grid of the three numbers. Features F with standard normal weights multiply the evidence by

    exp(y' K^-1 F M^-1 F' K^-1 y / 2) / sqrt(det M),     M = I + F' K^-1 F.

Being Bayesian, the odds stay honest although each new point is put where the data look worst.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np
from scipy.special import logsumexp

from discloc_dist.utils.arrays import Floats

# Each value with its prior weight.
_LENGTHS = {0.02: 0.02, 0.06: 0.05, 0.17: 0.15, 0.45: 0.33, 1.2: 0.3, 4.0: 0.15}
_AMPLITUDES = {1e-3: 0.15, 0.02: 0.12, 0.12: 0.18, 0.5: 0.3, 1.6: 0.25}
_NOISES = {3e-4: 0.58, 3e-3: 0.1, 0.015: 0.07, 0.05: 0.06, 0.11: 0.05, 0.22: 0.05, 0.45: 0.04, 1.0: 0.05}
_GRID = np.array(list(product(_LENGTHS, _AMPLITUDES, _NOISES)))
_LOG_PRIOR = np.log(list(product(_LENGTHS.values(), _AMPLITUDES.values(), _NOISES.values()))).sum(axis=1)
_WIDE_VARIANCE = 4.0  # of the level and the slope
_CONFIRMABLE = 3.5  # times the noise; a smaller feature can never be confirmed, so it is not looked for
NOISES = np.array(list(_NOISES))


class LineEvidence:
    """`places` ascend. All results are logarithms, up to one constant."""

    def __init__(self, places: Floats, values: Floats, least_noise: float = 0.0) -> None:
        self._values = values
        length, amplitude, noise = _GRID.T[:, :, None, None]
        wiggle = np.exp(-np.minimum((places[:, None] - places) ** 2 / (2 * length**2), 60))
        covariance = _WIDE_VARIANCE + amplitude**2 * (wiggle + _WIDE_VARIANCE * np.outer(places, places))
        self._covariance = covariance + (noise**2 + least_noise**2) * np.eye(len(places))
        self._whitener, self._whitened, self._prefixes = _factorized(self._covariance, values)
        self._smooth = _LOG_PRIOR + self._prefixes[:, -1]

    @property
    def smooth(self) -> float:
        return float(logsumexp(self._smooth))

    def with_features(
        self, features: Floats, sizes: Mapping[float, float], last_as_trend: bool = False
    ) -> tuple[Floats, Floats]:
        """The evidence for each of (h, k, n) `features`, and its likeliest noise.

        All are scaled by one of `sizes`, which map to their prior weights. With `last_as_trend`, the last is
        also scaled by the amplitude of the smooth variation.
        """
        count, k, n = features.shape
        whitened = (features.reshape(-1, n) @ self._whitener.transpose(0, 2, 1)).reshape(-1, count, k, n)
        if last_as_trend:
            whitened[:, :, -1] *= _GRID[:, 1, None, None]
        gram = [
            [np.einsum("ghn,ghn->gh", whitened[:, :, a], whitened[:, :, b]) for b in range(a + 1)]
            for a in range(k)
        ]
        overlaps = list(np.einsum("ghkn,gn->kgh", whitened, self._whitened))
        scores = np.concatenate(
            [
                _log_gain(gram, overlaps, size)
                + np.where(size > _CONFIRMABLE * _GRID[:, 2], np.log(weight) + self._smooth, -np.inf)[:, None]
                for size, weight in sizes.items()
            ]
        )
        peak = scores.max(axis=0)
        evidence = peak + np.log(np.exp(np.maximum(scores - peak, -60)).sum(axis=0))
        return evidence, _GRID[scores.argmax(axis=0) % len(_GRID), 2]

    def unrelated_sides(self) -> Floats:
        """For a process of its own on each side of each gap. Shape (left noise, right noise, gaps)."""
        suffixes = _factorized(self._covariance[:, ::-1, ::-1], self._values[::-1])[2][:, ::-1]
        left, right = (
            logsumexp((_LOG_PRIOR[:, None] + side).reshape(-1, len(NOISES), side.shape[1]), axis=0)
            for side in (self._prefixes[:, :-1], suffixes[:, 1:])
        )
        return np.asarray(left[:, None] + right)


def _factorized(covariance: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """For each cell of the grid: the whitening matrix, the whitened values, and each prefix's evidence."""
    factor = np.linalg.cholesky(covariance)
    whitener = np.linalg.inv(factor)
    whitened = whitener @ values
    return whitener, whitened, -np.cumsum(np.log(np.einsum("gii->gi", factor)) + whitened**2 / 2, axis=1)


def _log_gain(gram: list[list[Floats]], overlaps: list[Floats], size: float) -> Floats:
    """By elimination on the lower triangle of M / size^2, which beats LAPACK on so many tiny matrices."""
    lower, overlaps = [list(row) for row in gram], list(overlaps)
    gain: Floats = np.zeros_like(overlaps[0])
    for a in range(len(lower)):
        pivot = np.maximum(lower[a][a], 0) + size**-2
        gain = gain + (overlaps[a] ** 2 / pivot - np.log(pivot * size**2)) / 2
        for b in range(a + 1, len(lower)):
            ratio = lower[b][a] / pivot
            overlaps[b] = overlaps[b] - ratio * overlaps[a]
            for c in range(a + 1, b + 1):
                lower[b][c] = lower[b][c] - ratio * lower[c][a]
    return gain
