"""The prior on a function whose zero set is the boundary.

It is a sum of four terms, from few degrees of freedom to many: a plane, a polynomial in each input alone,
a smooth function of all inputs, and a rough one for corners and islands. The evidence weighs them, so a
simple boundary is learned from few runs and any other is still within reach.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from discloc_dist.arrays import Floats
from discloc_dist.search.gp.hyper import Hyper, Prior
from discloc_dist.search.gp.metric import Metric

_AMPLITUDES = ("level", "plane", "additive", "smooth", "rough")


def priors(dimension: int, loose: bool = False) -> dict[str, Prior]:
    """Variances and sharpnesses are logarithms. `relevance` weighs an input in every term at once.

    Labels say nothing of the function's overall `size`. The `loose` priors let inputs stand out easily.
    """
    slack = 4.0 if loose else 1.0
    return {
        "size": Prior(0.0, 3.0),
        "level": Prior(-1.0, 1.5, reach=(-12.0, 5.0)),
        "plane": Prior(0.0, 1.5, freedom=4, reach=(-14.0, 5.0)),
        "additive": Prior(-1.5, 2.0, freedom=4, reach=(-18.0, 5.0)),
        "smooth": Prior(-1.5, 2.0, freedom=4, reach=(-16.0, 9.0)),
        "rough": Prior(-7.0, 2.5, freedom=4, reach=(-16.0, 4.0)),
        "degree": Prior(1.0, 0.6, reach=(-1.0, 2.7)),
        "sharpness": Prior(float(np.log(3 / dimension)), 1.2, reach=(-12.0, 5.0)),
        "roughness": Prior(1.0, 1.2, reach=(-3.0, 6.0)),
        "relevance": Prior(0.0, 0.6 * slack, dimension, freedom=1.5, reach=(-12.0, 20.0)),
        "plane_each": Prior(0.0, 0.5, dimension, freedom=4, reach=(-8.0, 8.0)),
        "additive_each": Prior(0.0, 1.2, dimension, freedom=2, reach=(-12.0, 10.0)),
        "smooth_each": Prior(0.0, 0.7 * slack, dimension, freedom=2, reach=(-10.0, 10.0)),
        "degree_each": Prior(0.0, 0.3, dimension, freedom=4, reach=(-1.5, 1.5)),
    }


def _highest_degree(dimension: int) -> int:
    return int(np.clip(80 // dimension, 6, 16))


class BoundaryKernel:
    def __init__(self, hyper: Hyper) -> None:
        dimension = len(hyper["relevance"])
        amplitudes = {name: float(np.exp(hyper["size"] + hyper[name])[0]) for name in _AMPLITUDES}
        self._level, self._smooth, self._rough = (amplitudes[name] for name in ("level", "smooth", "rough"))
        self._roughness = float(np.exp(hyper["roughness"][0]))
        # Relevances share a fixed total, so that raising a few lowers all the rest at no cost in the prior.
        self._shares = np.exp(hyper["relevance"]) / np.exp(hyper["relevance"]).sum()
        axes = dimension * self._shares * np.exp(hyper["sharpness"] + hyper["smooth_each"])
        self._metric = Metric(axes, np.zeros((0, dimension)))
        # Chebyshev coefficients from degree 2 up fall off as those of a band-limited function do.
        excess = np.arange(_highest_degree(dimension) - 1)[:, None]
        self._falloff = (excess / np.exp(hyper["degree"] + hyper["degree_each"])) ** 2
        plane = amplitudes["plane"] * np.exp(hyper["plane_each"])
        curves = amplitudes["additive"] * np.exp(hyper["additive_each"] - np.minimum(self._falloff, 60) - 1)
        self._variances = 3 * self._shares * np.vstack([plane, curves])

    def __call__(self, first: Floats, second: Floats) -> Floats:
        smooth, rough, _ = self._radial(first, second)
        polynomial = self._features(first) @ (self._features(second) * self._variances.ravel()).T
        return np.asarray(polynomial + smooth + rough + self._level)

    def variance(self, points: Floats) -> Floats:
        polynomial = self._features(points) ** 2 @ self._variances.ravel()
        return np.asarray(polynomial + self._smooth + self._rough + self._level)

    def expansion(self, points: Floats, centres: Floats, weights: Floats) -> Floats:
        """`self(points, centres) @ weights`, at less cost."""
        smooth, rough, _ = self._radial(points, centres)
        polynomial = self._features(points) @ self._coefficients(centres, weights)
        return np.asarray(polynomial + smooth @ weights + rough @ weights + self._level * weights.sum())

    def expansion_with_gradient(
        self, points: Floats, centres: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        smooth, rough, decay = self._radial(points, centres)
        coefficients = self._coefficients(centres, weights)
        values = self._features(points) @ coefficients + (smooth + rough + self._level) @ weights
        gradient = self._metric.gradient(
            points, centres, (-0.5 * smooth + self._rough_slope(decay)) * weights
        )
        # The derivative of T_k is k U_(k-1), and U follows the same recurrence as T.
        degrees = len(self._variances)
        second_kind = _recurrence(points, 2 * np.clip(points, -1, 1), degrees)[:-1]
        scaled = coefficients.reshape(degrees, -1) * np.arange(1, degrees + 1)[:, None]
        return values, gradient + np.einsum("knd,kd->nd", second_kind, scaled)

    def gram(self, points: Floats) -> tuple[Floats, Callable[[Floats], Hyper]]:
        """`self(points, points)`, and a function from derivatives by it to those by the hyperparameters."""
        smooth, rough, decay = self._radial(points, points)
        features = self._features(points)
        gram = (features * self._variances.ravel()) @ features.T + smooth + rough + self._level

        def pull_back(by_gram: Floats) -> Hyper:
            by_term = np.einsum("ij,ij->j", features, by_gram @ features).reshape(self._variances.shape)
            by_term *= self._variances
            by_degree = 2 * (by_term[1:] * self._falloff).sum(axis=0)
            by_rough_squares = by_gram * self._rough_slope(decay)
            by_axes = self._metric.pull_back(points, by_rough_squares - 0.5 * by_gram * smooth)[0]
            totals = {
                "level": self._level * by_gram.sum(),
                "plane": by_term[0].sum(),
                "additive": by_term[1:].sum(),
                "smooth": np.vdot(by_gram, smooth),
                "rough": np.vdot(by_gram, rough),
                "degree": by_degree.sum(),
                "sharpness": by_axes.sum(),
                "roughness": np.vdot(by_rough_squares, self._metric.squared(points, points)),
            }
            totals["size"] = sum(totals[name] for name in _AMPLITUDES)
            by_shares = by_term.sum(axis=0) + by_axes
            return {name: np.array([total]) for name, total in totals.items()} | {
                "relevance": by_shares - self._shares * by_shares.sum(),
                "plane_each": by_term[0],
                "additive_each": by_term[1:].sum(axis=0),
                "smooth_each": by_axes,
                "degree_each": by_degree,
            }

        return gram, pull_back

    def _radial(self, first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
        """The squared exponential, the Matérn 3/2, and the latter's exponential factor."""
        squares = self._metric.squared(first, second)
        # The caps keep the exponentials clear of denormal numbers, which are slow.
        distances = np.minimum(np.sqrt(squares * (3 * self._roughness)), 60)
        smooth = np.exp(np.maximum(-0.5 * squares, -60))
        smooth *= self._smooth
        decay = np.exp(-distances)
        decay *= self._rough
        distances += 1
        distances *= decay
        return smooth, distances, decay

    def _rough_slope(self, decay: Floats) -> Floats:
        return -1.5 * self._roughness * decay

    def _features(self, points: Floats) -> Floats:
        first_kind = _recurrence(points, np.clip(points, -1, 1), len(self._variances))[1:]
        first_kind[0] = points  # beyond the bounds the plane carries on, while the polynomials would explode
        return first_kind.transpose(1, 0, 2).reshape(len(points), self._variances.size)

    def _coefficients(self, centres: Floats, weights: Floats) -> Floats:
        return np.asarray(self._variances.ravel() * (weights @ self._features(centres)))


def _recurrence(points: Floats, first: Floats, degree: int) -> Floats:
    """Chebyshev polynomials of degrees 0 to `degree`, of the kind whose degree 1 is `first`."""
    twice = 2 * np.clip(points, -1, 1)
    table = np.empty((degree + 1, *points.shape))
    table[0], table[1] = 1, first
    for k in range(2, degree + 1):
        table[k] = twice * table[k - 1] - table[k - 2]
    return table
