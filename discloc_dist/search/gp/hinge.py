"""Regression of an output that leaves a smooth base at a kink or an onset:

    z(x) = b(x) + max(h(x), 0)^p + noise,

where b and h are independent Gaussian processes, each with the covariance

    level + a_1 u + a_2 u^2 + a_3 exp(-r^2 / 2),     u = 3 x . x' / d,   r = the distance in a `Metric`.

The boundary is h = 0, and every run past it says how far off that is. The hinge is linearized about the
posterior of h at each run, N(m, v), over and over:

    max(h, 0)^p = mean + slope (h - m) + scatter,     slope = Cov(hinge, h) / v.

The scatter counts as noise, so a run that may lie on either side has little say until that is settled.
inlabru's `iinla` iterates a linearization in the same way, about the mode alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.search.gp.hyper import Hyper, Prior, centres, log_prior, most_probable
from discloc_dist.search.gp.metric import Metric
from discloc_dist.utils.arrays import Floats

_LEVEL_VARIANCE = 4.0
_SCORES = ndtri((np.arange(24) + 0.5) / 24)  # equally likely; Gauss-Hermite nodes would ring at the hinge
_SCORES /= _SCORES.std()
_SWEEPS, _DAMPING, _STEPS = 6, 0.6, 12
_SMOOTH_STEPS = 70
_LEAST_VARIANCE = 1e-6  # of h at a run; the slope at an onset may be infinite
_PARTS = "base", "hinge"


def _priors(dimension: int) -> dict[str, Prior]:
    """Variances and sharpnesses are logarithms, for a standardized output."""
    priors = {"noise": Prior(-8.0, 4.0, reach=(-15.0, 0.0))}
    for part, centre in zip(_PARTS, (-3.0, -1.0), strict=True):
        priors[f"{part}_terms"] = Prior(centre, 3.0, 3, freedom=4, reach=(-18.0, 6.0))
        priors[f"{part}_sharpness"] = Prior(float(np.log(3 / dimension)), 1.0, reach=(-6.0, 3.0))
        priors[f"{part}_relevance"] = Prior(0.0, 0.8, dimension, freedom=3, reach=(-8.0, 4.0))
        priors[f"{part}_ridge"] = Prior(0.0, 0.7, dimension, freedom=5, reach=(-6.0, 6.0))
    return priors


class _Kernel:
    def __init__(self, hyper: Hyper, part: str) -> None:
        self.amplitudes = np.exp(hyper[f"{part}_terms"])
        self.metric = Metric(
            np.exp(hyper[f"{part}_sharpness"] + hyper[f"{part}_relevance"]), hyper[f"{part}_ridge"][None]
        )

    def terms(self, first: Floats, second: Floats) -> Floats:
        dots = first @ second.T * (3 / first.shape[1])
        smooth = np.exp(-0.5 * np.minimum(self.metric.squared(first, second), 100))
        return np.asarray(np.stack([dots, dots * dots, smooth]) * self.amplitudes[:, None, None])

    def __call__(self, first: Floats, second: Floats) -> Floats:
        return np.asarray(_LEVEL_VARIANCE + self.terms(first, second).sum(axis=0))

    def variance(self, points: Floats) -> Floats:
        dots = 3 * np.mean(points**2, axis=1)
        return np.asarray(
            _LEVEL_VARIANCE + self.amplitudes @ np.stack([dots, dots * dots, np.ones(len(dots))])
        )


@dataclass(frozen=True)
class HingeRegression:
    """`means` and `variances` are those of h at the runs, about which the hinge is linearized."""

    points: Floats
    values: Floats
    exponent: float
    means: Floats
    variances: Floats
    hyper: Hyper

    @classmethod
    def untuned(
        cls, points: Floats, values: Floats, exponent: float, means: Floats, variances: Floats
    ) -> HingeRegression:
        hyper = centres(_priors(points.shape[1]))
        for part in _PARTS:  # no ridge at all is a stationary point
            hyper[f"{part}_ridge"] += 0.1 * np.cos(np.arange(points.shape[1]))
        return cls(points, values, exponent, means, variances, hyper)

    @property
    def log_evidence(self) -> float:
        return self._posterior.log_evidence + log_prior(_priors(self.points.shape[1]), self.hyper)[0]

    def hinge(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of h."""
        kernel = _Kernel(self.hyper, "hinge")
        return self._moments(kernel(points, self.points), kernel.variance(points))

    def with_exponent(self, exponent: float) -> HingeRegression:
        """With h changed so that the fitted values are not."""
        means = np.sign(self.means) * np.abs(self.means) ** np.where(
            self.means > 0, self.exponent / exponent, 1
        )
        return replace(
            self, exponent=exponent, means=means, variances=self.variances + (means - self.means) ** 2 / 9
        )

    def settled(self) -> HingeRegression:
        grams = self._grams
        for _ in range(_SWEEPS):
            means, variances = self._moments(grams[1], grams[1].diagonal())
            step = means - self.means
            variances = _DAMPING * variances + (1 - _DAMPING) * self.variances
            self = replace(self, means=self.means + _DAMPING * step, variances=variances)
            self.__dict__["_grams"] = grams  # they do not depend on the linearization
        return self

    def tuned(self, rounds: int) -> HingeRegression:
        """The hyperparameters and the linearization are moved in turn."""
        for _ in range(rounds):
            hyper = most_probable(self.evidence, _priors(self.points.shape[1]), self.hyper, _STEPS)
            self = replace(self, hyper=hyper).settled()
        return self

    def without_hinge(self) -> HingeRegression:
        """The base alone, tuned afresh: h is held far below 0 at every run."""
        ones = np.ones(len(self.points))
        smooth = HingeRegression.untuned(self.points, self.values, 1.0, -1e3 * ones, ones)
        hyper = most_probable(smooth.evidence, _priors(self.points.shape[1]), smooth.hyper, _SMOOTH_STEPS)
        return replace(smooth, hyper=hyper)

    def evidence(self, hyper: Hyper) -> tuple[float, Hyper]:
        """Under the present linearization, with its gradient."""
        kernels = [_Kernel(hyper, part) for part in _PARTS]
        terms = [kernel.terms(self.points, self.points) for kernel in kernels]
        posterior = self._conditioned([_LEVEL_VARIANCE + each.sum(axis=0) for each in terms], hyper)
        by_gram, slopes = posterior.evidence_gradient(), self._linearization[0]
        gradient = {"noise": np.exp(hyper["noise"]) * by_gram.trace()}
        for part, kernel, own, by_own in zip(
            _PARTS, kernels, terms, (by_gram, by_gram * np.outer(slopes, slopes)), strict=True
        ):
            by_axes, by_ridge = kernel.metric.pull_back(self.points, -0.5 * own[2] * by_own)
            gradient[f"{part}_terms"] = own.reshape(3, -1) @ by_own.ravel()
            gradient[f"{part}_sharpness"] = np.array([by_axes.sum()])
            gradient[f"{part}_relevance"], gradient[f"{part}_ridge"] = by_axes, by_ridge[0]
        return posterior.log_evidence, gradient

    @cached_property
    def _linearization(self) -> tuple[Floats, Floats, Floats]:
        """The slope, the intercept and the variance of the scatter, at each run."""
        deviations = np.sqrt(np.maximum(self.variances, _LEAST_VARIANCE))
        hinges = np.maximum(self.means + deviations * _SCORES[:, None], 0) ** self.exponent
        rises = _SCORES @ hinges / len(_SCORES)
        slopes = rises / deviations
        return slopes, hinges.mean(axis=0) - slopes * self.means, np.maximum(hinges.var(axis=0) - rises**2, 0)

    @cached_property
    def _grams(self) -> list[Floats]:
        return [_Kernel(self.hyper, part)(self.points, self.points) for part in _PARTS]

    @cached_property
    def _posterior(self) -> Conditioned:
        return self._conditioned(self._grams, self.hyper)

    def _conditioned(self, grams: list[Floats], hyper: Hyper) -> Conditioned:
        slopes, intercepts, scatter = self._linearization
        gram = grams[0] + grams[1] * np.outer(slopes, slopes)
        return Conditioned(gram, np.exp(hyper["noise"]) + scatter, self.values - intercepts)

    def _moments(self, covariances: Floats, prior_variances: Floats) -> tuple[Floats, Floats]:
        covariances = covariances * self._linearization[0]
        explained = (self._posterior.whiten(covariances) ** 2).sum(axis=1)
        return covariances @ self._posterior.weights, np.maximum(prior_variances - explained, _LEAST_VARIANCE)
