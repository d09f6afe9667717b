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

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from discloc_dist.search.boundary.additive_terms import AdditiveTerms
from discloc_dist.search.gp.hyper import Hyper
from discloc_dist.search.gp.metric import Anchors, Metric
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.blocks import blocks

_AMPLITUDES = ("level", "plane", "additive", "quadratic", "cubic", "smooth", "rough")
# Keeps exponentials clear of denormal numbers, which are slow.
_FAINTEST = 60.0
# Entries computed at a time, so that the many passes over them stay in the processor's cache.
_TILE = 2**14
_LOWEST_TILE = 256  # rows; matrix products are slower with fewer
_MOST_INPUTS_WITH_CURVES = 200  # beyond them the curves would cost the most, so they stop at the cubic


@dataclass(frozen=True)
class Centres(Anchors):
    """Points c, with all that the coupled terms need of them."""

    weighted: Floats  # (m, d): w c


@dataclass(frozen=True)
class Coupled:
    """The terms that couple the inputs, between points and centres, with what their derivatives need."""

    dots: Floats  # u
    squares: Floats  # r^2
    smooth: Floats
    decay: Floats  # a_rough exp(-q)
    rough: Floats
    total: Floats


class BoundaryKernel:
    """`directions`, shape (q, d), are oblique unit vectors along which the function may vary faster.

    They are estimates, so a share `direction_error` of each one's sharpness spills onto every axis.
    """

    def __init__(self, hyper: Hyper, directions: Floats, direction_error: Floats | float) -> None:
        dimension = len(hyper["relevance"])
        size = hyper["size"].item()
        self._amplitudes = {name: math.exp(size + hyper[name].item()) for name in _AMPLITUDES}
        self.level, self._roughness = self._amplitudes["level"], math.exp(hyper["roughness"].item())
        # Relevances share a fixed total, so that raising a few lowers all the rest at no cost in the prior.
        self._log_ranks = np.log(np.arange(1, dimension + 1))
        relevances = np.exp(hyper["relevance"] - hyper.get("decay", 0.0) * self._log_ranks)
        self._shares = relevances / relevances.sum()
        self._weights = 3 * self._shares
        self._axes = dimension * self._shares * np.exp(hyper["sharpness"] + hyper["smooth_each"])
        self._spills = direction_error * np.exp(hyper["oblique"])
        self._metric = Metric(
            self._axes + self._spills.sum(), directions * np.exp(hyper["oblique"] / 2)[:, None]
        )
        leans = (
            np.exp((size + hyper["lean"][:, None]) / 2) * directions if "lean" in hyper else directions[:0]
        )
        # Chebyshev coefficients from degree 2 up fall off as those of a band-limited function do.
        highest = min(max(80 // dimension, 6), 16) if dimension <= _MOST_INPUTS_WITH_CURVES else 3
        excess = np.arange(highest - 1)[:, None]
        self._falloff = (excess / np.exp(hyper["degree"] + hyper["degree_each"])) ** 2
        plane = self._amplitudes["plane"] * np.exp(hyper["plane_each"])
        curves = np.exp(hyper["additive_each"] - np.minimum(self._falloff, _FAINTEST) - 1)
        of_degrees = self._weights * np.concatenate([plane[None], self._amplitudes["additive"] * curves])
        self.additive = AdditiveTerms(of_degrees, leans)

    def __call__(self, points: Floats) -> Floats:
        """The covariances among `points`."""
        centres, features = self.prepared(points), self._scaled_features(points)
        covariances: Floats = features.T @ features
        for rows in tiles(len(points), len(points)):
            covariances[rows] += self.coupled(points[rows], centres).total
        return covariances

    def prepared(self, centres: Floats) -> Centres:
        anchors = self._metric.anchors(centres)
        return Centres(centres, anchors.stretched, anchors.norms, centres * self._weights)

    def coupled(self, points: Floats, centres: Centres) -> Coupled:
        """In the precision of its arguments."""
        dots, squares = points @ centres.weighted.T, self._metric.squared_to(points, centres)
        farthest = float(squares.max(initial=0))
        smooth, rough = squares * -0.5, np.sqrt(squares)
        rough *= -math.sqrt(3 * self._roughness)
        for exponents, lowest in ((smooth, farthest / 2), (rough, math.sqrt(3 * self._roughness * farthest))):
            if lowest > _FAINTEST:
                np.maximum(exponents, -_FAINTEST, out=exponents)
        np.exp(smooth, out=smooth)
        smooth *= self._amplitudes["smooth"]
        decay = np.exp(rough)
        decay *= self._amplitudes["rough"]
        np.subtract(1, rough, out=rough)
        rough *= decay
        total = self._forms(dots)
        total += smooth
        total += rough
        return Coupled(dots, squares, smooth, decay, rough, total)

    def coupled_variance(self, points: Floats) -> Floats:
        radial = self._amplitudes["smooth"] + self._amplitudes["rough"]
        return self._forms(points**2 @ self._weights) + radial

    def coupled_gradient(self, points: Floats, centres: Centres, coupled: Coupled, weights: Floats) -> Floats:
        """Of `coupled.total @ weights`, by each point."""
        by_squares, by_dots = self._slopes(coupled, weights)
        own = 2 * by_squares.sum(axis=1)[:, None] * self._metric.stretched(points)
        return np.asarray(own + by_squares @ centres.stretched + by_dots @ centres.weighted)

    def gram(self, points: Floats) -> tuple[Floats, Callable[[Floats], Hyper]]:
        """`self(points)`, and a function from derivatives by it to those by the hyperparameters."""
        coupled, features = self.coupled(points, self.prepared(points)), self._scaled_features(points)
        amplitudes = self._amplitudes

        def pull_back(by_gram: Floats) -> Hyper:
            by_term, by_leans = self.additive.split(np.vecdot(features, features @ by_gram))
            by_curves, by_degree = by_term[1:].sum(axis=0), 2 * (by_term[1:] * self._falloff).sum(axis=0)
            by_squares, by_dots = self._slopes(coupled, by_gram)
            by_axes, by_ridges = self._metric.pull_back(points, by_squares)
            by_axes /= self._metric.axes
            by_spills = self._spills * by_axes.sum()
            by_axes *= self._axes
            by_weights = self._weights * np.einsum("ij,ij->j", points, by_dots @ points)
            # These two are spent, and their memory is at hand.
            by_square_dots = np.multiply(by_gram, coupled.dots, out=by_dots)
            by_square_dots *= coupled.dots
            by_decay = np.multiply(by_gram, coupled.decay, out=by_squares)
            totals = {
                "level": amplitudes["level"] * by_gram.sum(),
                "plane": by_term[0].sum(),
                "additive": by_curves.sum(),
                "quadratic": amplitudes["quadratic"] * by_square_dots.sum(),
                "cubic": amplitudes["cubic"] * np.vdot(by_square_dots, coupled.dots),
                "smooth": np.vdot(by_gram, coupled.smooth),
                "rough": np.vdot(by_gram, coupled.rough),
                "degree": by_degree.sum(),
                "sharpness": by_axes.sum(),
                "roughness": -1.5 * self._roughness * np.vdot(by_decay, coupled.squares),
            }
            totals["size"] = sum(totals[name] for name in _AMPLITUDES) + by_leans.sum()
            by_shares = by_term[0] + by_curves + by_axes + by_weights
            by_relevance = by_shares - self._shares * by_shares.sum()
            totals["decay"] = -by_relevance @ self._log_ranks
            return {name: np.array([total]) for name, total in totals.items()} | {
                "relevance": by_relevance,
                "plane_each": by_term[0],
                "lean": by_leans,
                "additive_each": by_curves,
                "smooth_each": by_axes,
                "degree_each": by_degree,
                "oblique": np.vecdot(by_ridges, self._metric.ridges) / 2 + by_spills,
                "ridges": by_ridges.ravel(),  # by each entry of the directions times their sharpness
            }

        gram = coupled.total
        gram += features.T @ features
        return gram, pull_back

    def _scaled_features(self, points: Floats) -> Floats:
        """Their products are covariances."""
        features = self.additive.features(points)
        features *= np.sqrt(self.additive.variances)[:, None]
        return features

    def _forms(self, dots: Floats) -> Floats:
        forms = self._amplitudes["cubic"] * dots
        forms += self._amplitudes["quadratic"]
        forms *= dots
        forms *= dots
        forms += self._amplitudes["level"]
        return forms

    def _slopes(self, coupled: Coupled, factors: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `factors * coupled.total` by r^2 and by u."""
        by_squares = coupled.decay * (3 * self._roughness)
        by_squares += coupled.smooth
        by_squares *= factors
        by_squares *= -0.5
        by_dots = coupled.dots * (3 * self._amplitudes["cubic"])
        by_dots += 2 * self._amplitudes["quadratic"]
        by_dots *= coupled.dots
        by_dots *= factors
        return by_squares, by_dots


def tiles(count: int, width: int) -> list[slice]:
    """Of `count` rows with `width` entries each."""
    return blocks(count, max(_TILE // max(width, 1), _LOWEST_TILE))
