"""The prior on a function whose zero set is the boundary.

It is a sum of terms, from few degrees of freedom to many: a plane, a curve in each input alone, quadratic
and cubic forms, a smooth function of all inputs, and a rough one for corners and islands. The evidence
weighs them, so a simple boundary is learned from few runs and any other is still within reach.

    k(x, x') = a_level + sum_i w_i (a_plane,i x_i x'_i + sum_{n>1} a_additive,i,n T_n(x_i) T_n(x'_i))
               + a_quadratic u^2 + a_cubic u^3 + a_smooth exp(-r^2 / 2) + a_rough (1 + q) exp(-q)
               + sum_j a_lean,j (v_j . x) (v_j . x')

T_n are Chebyshev polynomials, and the weights w_i of the inputs add up to 3. u = sum_i w_i x_i x'_i, r is the
distance in a learned `Metric`, and q = r sqrt(3 roughness). The smooth and rough terms are the squared
exponential and Matern 3/2 kernels, scikit-learn's `RBF` and `Matern(nu=1.5)`. The last term is optional: it
lets the plane lean towards the directions v_j.

Among many inputs, w_i also falls as i^-decay, as the weights of a random field's modes do. One number then
says what would take the labels an age to say of each input alone.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from discloc_dist.search.gp.hyper import Hyper
from discloc_dist.search.gp.metric import Metric
from discloc_dist.utils.arrays import Floats, Mask

_AMPLITUDES = ("level", "plane", "additive", "quadratic", "cubic", "smooth", "rough")
# Keeps exponentials clear of denormal numbers, which are slow.
_FAINTEST = 60.0
# Entries computed at a time, so that the many passes over them stay in the processor's cache.
_TILE = 2**14
_SINGLE_ROUNDING = 1e-5  # of a covariance in single precision, with a wide margin
_MANY_INPUTS = 200  # beyond them the curves would cost the most, so they stop at the cubic


@dataclass(frozen=True)
class _Joint:
    """The terms that couple the inputs, between two sets of points, with what their derivatives need."""

    dots: Floats
    squares: Floats
    smooth: Floats
    rough: Floats
    decay: Floats
    total: Floats


class BoundaryKernel:
    """`directions`, shape (q, d), are oblique unit vectors along which the function may vary faster.

    They are estimates, so a share `direction_error` of each one's sharpness spills onto every axis.
    """

    def __init__(self, hyper: Hyper, directions: Floats, direction_error: Floats | float) -> None:
        dimension = len(hyper["relevance"])
        self._amplitudes = {name: float(np.exp(hyper["size"][0] + hyper[name][0])) for name in _AMPLITUDES}
        self._roughness = float(np.exp(hyper["roughness"][0]))
        # Relevances share a fixed total, so that raising a few lowers all the rest at no cost in the prior.
        self._log_ranks = np.log(np.arange(1, dimension + 1))
        relevances = np.exp(hyper["relevance"] - hyper.get("decay", 0.0) * self._log_ranks)
        self._shares = relevances / relevances.sum()
        self._axes = dimension * self._shares * np.exp(hyper["sharpness"] + hyper["smooth_each"])
        self._spills = direction_error * np.exp(hyper["oblique"])
        self._metric = Metric(
            self._axes + self._spills.sum(), directions * np.exp(hyper["oblique"] / 2)[:, None]
        )
        leans = np.exp((hyper["size"] + hyper.get("lean", np.zeros(0))) / 2)
        self._leans = leans[:, None] * directions[: len(leans)]
        # Chebyshev coefficients from degree 2 up fall off as those of a band-limited function do.
        highest = min(max(80 // dimension, 6), 16) if dimension <= _MANY_INPUTS else 3
        excess = np.arange(highest - 1)[:, None]
        self._falloff = (excess / np.exp(hyper["degree"] + hyper["degree_each"])) ** 2
        plane = self._amplitudes["plane"] * np.exp(hyper["plane_each"])
        curves = np.exp(hyper["additive_each"] - np.minimum(self._falloff, _FAINTEST) - 1)
        self._variances = 3 * self._shares * np.vstack([plane, self._amplitudes["additive"] * curves])

    def features(self, points: Floats) -> Floats:
        """The polynomials of the plane and of the curves, scaled so that their products are covariances."""
        first_kind = _chebyshev(points, 1, len(self._variances))[1:]
        first_kind[0] = points  # beyond the bounds the plane carries on, while the curves would explode
        first_kind *= np.sqrt(self._variances)[:, None]
        of_inputs = first_kind.transpose(1, 0, 2).reshape(len(points), self._variances.size)
        return np.hstack([of_inputs, points @ self._leans.T]) if len(self._leans) else of_inputs

    def __call__(self, points: Floats, centres: Floats) -> Floats:
        own = self.features(points)
        covariances: Floats = own @ (own if centres is points else self.features(centres)).T
        for rows in _tiles(points, centres):
            covariances[rows] += self._joint(points[rows], centres).total
        return covariances

    def variance(self, points: Floats) -> Floats:
        features, amplitudes = self.features(points), self._amplitudes
        radial = amplitudes["smooth"] + amplitudes["rough"]
        return np.asarray(
            np.einsum("ij,ij->i", features, features) + self._forms(points**2 @ (3 * self._shares)) + radial
        )

    def expansion(self, points: Floats, centres: Floats, weights: Floats) -> Floats:
        """`self(points, centres) @ weights`, at less cost."""
        values: Floats = self.features(points) @ (weights @ self.features(centres))
        for rows in _tiles(points, centres):
            values[rows] += self._joint(points[rows], centres).total @ weights
        return values

    def coupled_norm(self, centres: Floats, weights: Floats) -> float:
        """Of the part of an expansion that couples the inputs, in the kernel's own Hilbert space."""
        coupled = self._joint(centres, centres).total - self._amplitudes["level"]
        return float(np.sqrt(abs(weights @ coupled @ weights)))

    def is_positive(self, points: Floats, centres: Floats, weights: Floats, coupled_norm: float) -> Mask:
        """`expansion(points, centres, weights) > 0`, with only as much work as each point needs.

        The coupled part costs the most. By Cauchy and Schwarz it adds at most its norm times its prior
        deviation, which often settles the sign. Single precision settles nearly all the rest.
        """
        level, radial = self._amplitudes["level"], self._amplitudes["smooth"] + self._amplitudes["rough"]
        plain = self.features(points) @ (weights @ self.features(centres))
        values, variances = (
            plain + level * weights.sum(),
            self._forms(points**2 @ (3 * self._shares)) + radial,
        )
        rows = np.flatnonzero(np.abs(values) <= 2 * coupled_norm * np.sqrt(np.abs(variances - level)))
        single: list[Any] = [each.astype(np.float32) for each in (points[rows], centres, weights)]
        for tile in _tiles(single[0], centres[::4]):
            values[rows[tile]] = plain[rows[tile]] + self._joint(single[0][tile], single[1]).total @ single[2]
        size = 1 + self._metric.squared(centres, 0 * centres[:1]).max(initial=0)
        rounding = _SINGLE_ROUNDING * size * np.linalg.norm(weights) * variances[rows]
        if len(rows := rows[~(np.abs(values[rows]) > rounding)]):
            values[rows] = self.expansion(points[rows], centres, weights)
        return np.asarray(values > 0)

    def expansion_with_gradient(
        self, points: Floats, centres: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        coefficients = weights @ self.features(centres)
        values = self.features(points) @ coefficients
        # The derivative of the Chebyshev polynomial T_k is k U_(k-1).
        degrees = np.arange(1, len(self._variances) + 1)[:, None]
        of_inputs, of_leans = np.split(coefficients, [self._variances.size])
        scaled = of_inputs.reshape(self._variances.shape) * np.sqrt(self._variances) * degrees
        gradient = np.einsum("knd,kd->nd", _chebyshev(points, 2, len(degrees) - 1), scaled)
        gradient = np.where(np.abs(points) > 1, scaled[0], gradient)  # only the plane carries on
        gradient += of_leans @ self._leans
        for rows in _tiles(points, centres):
            joint = self._joint(points[rows], centres)
            values[rows] += joint.total @ weights
            by_squares = (self._rough_slope(joint) - 0.5 * joint.smooth) * weights
            gradient[rows] += self._metric.gradient(points[rows], centres, by_squares)
            gradient[rows] += (self._forms_slope(joint) * weights) @ centres * (3 * self._shares)
        return values, gradient

    def gram(self, points: Floats) -> tuple[Floats, Callable[[Floats], Hyper]]:
        """`self(points, points)`, and a function from derivatives by it to those by the hyperparameters."""
        joint, features, amplitudes = self._joint(points, points), self.features(points), self._amplitudes

        def pull_back(by_gram: Floats) -> Hyper:
            by_features = np.einsum("ij,ij->j", features, by_gram @ features)
            by_term, by_leans = np.split(by_features, [self._variances.size])
            by_term = by_term.reshape(self._variances.shape)
            by_degree = 2 * (by_term[1:] * self._falloff).sum(axis=0)
            by_rough_squares = by_gram * self._rough_slope(joint)
            by_axes, by_ridges = self._metric.pull_back(
                points, by_rough_squares - 0.5 * by_gram * joint.smooth
            )
            by_spills = self._spills * (by_axes / self._metric.axes).sum()
            by_axes *= self._axes / self._metric.axes
            by_dots = (
                3
                * self._shares
                * np.einsum("ij,ij->j", points, (by_gram * self._forms_slope(joint)) @ points)
            )
            by_square_dots = by_gram * joint.dots * joint.dots
            totals = {
                "level": amplitudes["level"] * by_gram.sum(),
                "plane": by_term[0].sum(),
                "additive": by_term[1:].sum(),
                "quadratic": amplitudes["quadratic"] * by_square_dots.sum(),
                "cubic": amplitudes["cubic"] * np.vdot(by_square_dots, joint.dots),
                "smooth": np.vdot(by_gram, joint.smooth),
                "rough": np.vdot(by_gram, joint.rough),
                "degree": by_degree.sum(),
                "sharpness": by_axes.sum(),
                "roughness": np.vdot(by_rough_squares, joint.squares),
            }
            totals["size"] = sum(totals[name] for name in _AMPLITUDES) + by_leans.sum()
            by_shares = by_term.sum(axis=0) + by_axes + by_dots
            by_relevance = by_shares - self._shares * by_shares.sum()
            totals["decay"] = -by_relevance @ self._log_ranks
            return {name: np.array([total]) for name, total in totals.items()} | {
                "relevance": by_relevance,
                "plane_each": by_term[0],
                "lean": by_leans,
                "additive_each": by_term[1:].sum(axis=0),
                "smooth_each": by_axes,
                "degree_each": by_degree,
                "oblique": (by_ridges * self._metric.ridges).sum(axis=1) / 2 + by_spills,
                "ridges": by_ridges.ravel(),  # by each entry of the directions times their sharpness
            }

        return features @ features.T + joint.total, pull_back

    def _joint(self, first: Floats, second: Floats) -> _Joint:
        """The smooth term is a squared exponential, and the rough one a Matérn 3/2."""
        dots = (first * (3 * self._shares).astype(first.dtype)) @ second.T
        squares = self._metric.squared(first, second)
        smooth = np.exp(np.maximum(-0.5 * squares, -_FAINTEST))
        smooth *= self._amplitudes["smooth"]
        rough = np.minimum(np.sqrt(squares * (3 * self._roughness)), _FAINTEST)
        decay = np.exp(-rough)
        decay *= self._amplitudes["rough"]
        rough += 1
        rough *= decay
        total = self._forms(dots)
        total += smooth
        total += rough
        return _Joint(dots, squares, smooth, rough, decay, total)

    def _forms(self, dots: Floats) -> Floats:
        forms = self._amplitudes["cubic"] * dots
        forms += self._amplitudes["quadratic"]
        forms *= dots
        forms *= dots
        forms += self._amplitudes["level"]
        return forms

    def _forms_slope(self, joint: _Joint) -> Floats:
        return (3 * self._amplitudes["cubic"] * joint.dots + 2 * self._amplitudes["quadratic"]) * joint.dots

    def _rough_slope(self, joint: _Joint) -> Floats:
        return -1.5 * self._roughness * joint.decay


def _tiles(points: Floats, centres: Floats) -> list[slice]:
    height = max(_TILE // max(len(centres), 1), 64)
    return [slice(start, start + height) for start in range(0, len(points), height)]


def _chebyshev(points: Floats, kind: int, degree: int) -> Floats:
    """The polynomials of the first or second `kind`, of degrees 0 to `degree`."""
    twice = 2 * np.clip(points, -1, 1)
    table = np.empty((degree + 1, *points.shape))
    table[0], table[1] = 1, twice * (kind / 2)
    for k in range(2, degree + 1):
        np.multiply(twice, table[k - 1], out=table[k])
        table[k] -= table[k - 2]
    return table
