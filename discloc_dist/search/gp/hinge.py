"""Regression of an output that leaves a smooth base at a kink or an onset:

    z(x) = b(x) + max(h(x), 0)^p + noise,

where b and h are independent Gaussian processes, each with a `LatentKernel`.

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
from discloc_dist.search.gp.hyper import Hyper, Prior, log_prior, most_probable
from discloc_dist.search.gp.latent import LEVEL_VARIANCE, LatentKernel, latent_priors, untuned_hyper
from discloc_dist.utils.arrays import Floats

_SCORES = ndtri((np.arange(24) + 0.5) / 24)  # equally likely; Gauss-Hermite nodes would ring at the hinge
_SCORES /= _SCORES.std()
_SWEEPS, _DAMPING, _STEPS = 6, 0.6, 12
_SMOOTH_STEPS = 70
_LEAST_VARIANCE = 1e-6  # of h at a run; the slope at an onset may be infinite
_PARTS = {"base": -3.0, "hinge": -1.0}


def _priors(dimension: int) -> dict[str, Prior]:
    """The noise is a log variance, for a standardized output."""
    return {"noise": Prior(-8.0, 4.0, reach=(-15.0, 0.0)), **latent_priors(dimension, _PARTS)}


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
        hyper = untuned_hyper(_priors(points.shape[1]))
        return cls(points, values, exponent, means, variances, hyper)

    @property
    def log_evidence(self) -> float:
        return self._posterior.log_evidence + log_prior(_priors(self.points.shape[1]), self.hyper)[0]

    def hinge(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of h."""
        kernel = LatentKernel(self.hyper, "hinge")
        return self._moments(kernel(points, self.points), kernel.variance(points))

    def residuals(self) -> tuple[Floats, Floats]:
        """How far each run lies from what the others predict, and how far it should."""
        means, variances = self._posterior.leave_one_out()
        return self._posterior.targets - means, np.sqrt(variances)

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
        kernels = [LatentKernel(hyper, part) for part in _PARTS]
        terms = [kernel.terms(self.points, self.points) for kernel in kernels]
        posterior = self._conditioned([LEVEL_VARIANCE + each.sum(axis=0) for each in terms], hyper)
        by_gram, slopes = posterior.evidence_gradient(), self._linearization[0]
        gradient = {"noise": np.exp(hyper["noise"]) * by_gram.trace()}
        for kernel, own, by_own in zip(
            kernels, terms, (by_gram, by_gram * np.outer(slopes, slopes)), strict=True
        ):
            gradient |= kernel.pull_back(self.points, own, by_own)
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
        return [LatentKernel(self.hyper, part)(self.points, self.points) for part in _PARTS]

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
