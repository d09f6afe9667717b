"""Regression of an output that rises through a layer:

    z = b(x) + H(x) s + noise,        s = 1 / (1 + exp(-steepness u(x))).

The base b, the height H and the distance u past half height are Gaussian processes. A run inside the layer
says where the layer is, and one outside how high, but which it is has to be inferred too. So the fit is by
expectation propagation. Given u, all is linear and Gaussian, and one sum over u gives a run's exact posterior
from its cavity, which is what the other runs predict. The run is then replaced by the two Gaussian sites, one
on u and one on b + E[s] H, that have the same effect on the mean and the variance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import expit, logsumexp

from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.search.gp.hyper import Hyper, Prior, most_probable
from discloc_dist.search.gp.latent import LEVEL_VARIANCE, LatentKernel, latent_priors, untuned_hyper
from discloc_dist.utils.arrays import Floats, Mask

RISE = 2 * np.log(9)  # of the logistic function's argument, from 10% to 90%

_SIZES = {"base": -3.0, "height": -2.0, "distance": -1.5}
_SWEEPS, _DAMPING, _STEPS = 6, 0.6, 12
_SCORES = np.linspace(-4, 4, 21)  # nodes of the sum over u: across the cavity, and across the layer
_ARGUMENTS = np.concatenate([[-60, -25, -12, -9], np.linspace(-7, 7, 43), [9, 12, 25, 60]])
_TAIL_MISFIT, _SHAPE_MISFIT = 0.005, 0.05  # of the height: anywhere, and at the middle
_NOISES = (0.003, 0.01, 0.03, 0.07, 0.15, 0.3)
_NO_PRECISION = 1e-4


def misfit(heights: Floats, shares: Floats) -> Floats:
    """By how much a real layer may differ from the logistic, which none follows exactly."""
    return heights * (_TAIL_MISFIT + 4 * _SHAPE_MISFIT * shares * (1 - shares))


def _priors(dimension: int) -> dict[str, Prior]:
    return latent_priors(dimension, _SIZES)


@dataclass(frozen=True)
class Cavity:
    """At each of n points: means (3, n) of b, H and u, the covariance (2, 2, n) of b and H, u's variance."""

    means: Floats
    covariance: Floats
    variance: Floats

    def level(self, shares: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of b + s H. The last axis of `shares` runs over the points."""
        (of_base, mixed), (_, of_height) = self.covariance
        variance = of_base + 2 * shares * mixed + shares**2 * of_height
        return self.means[0] + shares * self.means[1], np.maximum(variance, 1e-10)


@dataclass(frozen=True)
class Tilted:
    """A cavity given the runs' values, at nodes of shape (k, n)."""

    distances: Floats
    shares: Floats
    misses: Floats  # of each value from b + s H
    variances: Floats  # of those misses
    log_weights: Floats

    @cached_property
    def log_density(self) -> Floats:
        return np.asarray(logsumexp(self.log_weights, axis=0))

    def mean(self, values: Floats | Mask) -> Floats:
        return np.asarray((np.exp(self.log_weights - self.log_density) * values).sum(axis=0))


@dataclass(frozen=True)
class LayerRegression:
    """`sites` has the rows E[s], and a precision and a precision times a mean for b + E[s] H and for u."""

    points: Floats
    values: Floats  # standardized
    steepness: float
    sites: Floats
    hyper: Hyper
    noises: tuple[float, float] = (0.07, 0.07)  # on each side

    @classmethod
    def started(
        cls, points: Floats, values: Floats, width: float, distances: Floats, known: Mask
    ) -> LayerRegression:
        """From a guess of the `distances` of the `known` runs."""
        shares, sure = expit(distances * RISE / width), np.where(known, 1, 0)
        of_level = sure / (0.05 + shares * (1 - shares)) ** 2 + _NO_PRECISION
        of_distance = sure / (width / 4 + np.abs(distances) / 2) ** 2 + _NO_PRECISION
        sites = np.array([shares, of_level, of_level * values, of_distance, of_distance * distances])
        return cls(points, values, RISE / width, sites, untuned_hyper(_priors(points.shape[1])))

    @cached_property
    def score(self) -> float:
        """The log density of each value given the others, summed."""
        return float(self.tilted(self.cavity, self.values).log_density.sum())

    @cached_property
    def cavity(self) -> Cavity:
        return self._predicted(self._grams, [each.diagonal() for each in self._grams], leaves_out=True)

    def predict(self, points: Floats) -> Cavity:
        kernels = [LatentKernel(self.hyper, part) for part in _SIZES]
        return self._predicted(
            [each(points, self.points) for each in kernels], [each.variance(points) for each in kernels]
        )

    def tilted(self, cavity: Cavity, values: Floats) -> Tilted:
        mean, deviation = cavity.means[2], np.sqrt(cavity.variance)
        across = np.tile(_ARGUMENTS[:, None] / self.steepness, len(values))
        nodes = np.sort(np.vstack([mean + deviation * _SCORES[:, None], across]), axis=0)
        shares = expit(self.steepness * nodes)
        levels, variances = cavity.level(shares)
        variances = (
            variances + misfit(cavity.means[1], shares) ** 2 + np.interp(shares, (0, 1), self.noises) ** 2
        )
        prior = np.log(np.gradient(nodes, axis=0) + 1e-300) - ((nodes - mean) / deviation) ** 2 / 2
        prior -= logsumexp(prior, axis=0)
        misses = values - levels
        return Tilted(
            nodes, shares, misses, variances, prior - (np.log(variances) + misses**2 / variances) / 2
        )

    def settled(self, active: Mask | None = None, sweeps: int = _SWEEPS) -> LayerRegression:
        """The sites of the runs that are not `active` stay as they are."""
        grams, step = self._grams, _DAMPING * (1 if active is None else active)
        for _ in range(sweeps):
            self = replace(
                self, sites=self.sites + step * (self.sites_for(self.cavity, self.values) - self.sites)
            )
            self.__dict__["_grams"] = grams  # they do not depend on the sites
        return self

    def tuned(self, rounds: int) -> LayerRegression:
        """The hyperparameters and the sites are moved in turn."""
        for _ in range(rounds):
            hyper = most_probable(self.evidence, _priors(self.points.shape[1]), self.hyper, _STEPS)
            self = replace(self, hyper=hyper).settled()
            self = self._with_likeliest_noises()
        return self

    def evidence(self, hyper: Hyper) -> tuple[float, Hyper]:
        """Of the sites, with its gradient."""
        kernels = [LatentKernel(hyper, part) for part in _SIZES]
        terms = [kernel.terms(self.points, self.points) for kernel in kernels]
        level, distance = self._conditioned([LEVEL_VARIANCE + each.sum(axis=0) for each in terms])
        by_level = level.evidence_gradient()
        gradient: Hyper = {}
        by_grams = by_level, by_level * np.outer(self.sites[0], self.sites[0]), distance.evidence_gradient()
        for kernel, own, by_gram in zip(kernels, terms, by_grams, strict=True):
            gradient |= kernel.pull_back(self.points, own, by_gram)
        return level.log_evidence + distance.log_evidence, gradient

    def _with_likeliest_noises(self) -> LayerRegression:
        nearby = [np.argsort(np.abs(np.log(np.divide(_NOISES, each))))[:3] for each in self.noises]
        options = [replace(self, noises=(_NOISES[low], _NOISES[high])) for low, high in product(*nearby)]
        return max(options, key=lambda each: each.tilted(self.cavity, self.values).log_density.sum())

    def sites_for(self, cavity: Cavity, values: Floats) -> Floats:
        tilted = self.tilted(cavity, values)
        shares = tilted.mean(tilted.shares)
        level, variance = cavity.level(shares)
        (of_base, mixed), (_, of_height) = cavity.covariance
        shared = of_base + (shares + tilted.shares) * mixed + shares * tilted.shares * of_height
        moved = shared * tilted.misses / tilted.variances
        left = (
            variance
            - tilted.mean(shared**2 / tilted.variances)
            + tilted.mean(moved**2)
            - tilted.mean(moved) ** 2
        )
        distance = tilted.mean(tilted.distances)
        spread = tilted.mean((tilted.distances - distance) ** 2) + (_SHAPE_MISFIT / self.steepness) ** 2
        return np.array(
            [
                shares,
                *_site(level, variance, level + tilted.mean(moved), left),
                *_site(cavity.means[2], cavity.variance, distance, spread),
            ]
        )

    @cached_property
    def _grams(self) -> list[Floats]:
        return [LatentKernel(self.hyper, part)(self.points, self.points) for part in _SIZES]

    @cached_property
    def _posteriors(self) -> tuple[Conditioned, Conditioned]:
        return self._conditioned(self._grams)

    def _conditioned(self, grams: list[Floats]) -> tuple[Conditioned, Conditioned]:
        shares, of_level, level, of_distance, distance = self.sites
        return (
            Conditioned(grams[0] + grams[1] * np.outer(shares, shares), 1 / of_level, level / of_level),
            Conditioned(grams[2], 1 / of_distance, distance / of_distance),
        )

    def _predicted(self, covariances: list[Floats], priors: list[Floats], leaves_out: bool = False) -> Cavity:
        level, distance = self._posteriors
        means, covariance = _moments(
            level, [covariances[0], covariances[1] * self.sites[0]], priors[:2], leaves_out
        )
        mean, variance = _moments(distance, covariances[2:], priors[2:], leaves_out)
        return Cavity(np.vstack([means, mean]), covariance, np.maximum(variance[0, 0], 1e-10))


def _moments(
    posterior: Conditioned, covariances: list[Floats], priors: list[Floats], leaves_out: bool
) -> tuple[Floats, Floats]:
    """Of functions that are independent before the runs. With `leaves_out`, a point ignores its own run."""
    whitened = np.array([posterior.whiten(each) for each in covariances])
    means = np.array(covariances) @ posterior.weights
    covariance = np.eye(len(priors))[:, :, None] * priors - np.einsum("anm,bnm->abn", whitened, whitened)
    if leaves_out:
        precision = posterior.precision()
        own = np.einsum("anm,nm->an", covariances, precision)
        means -= own * posterior.weights / precision.diagonal()
        covariance += own[:, None] * own / precision.diagonal()
    return means, covariance


def _site(mean: Floats, variance: Floats, new_mean: Floats, new_variance: Floats) -> tuple[Floats, Floats]:
    """A run that widens its cavity gets next to no precision, since a negative one could break the fit."""
    precision = np.maximum(1 / np.maximum(new_variance, 1e-10) - 1 / variance, _NO_PRECISION)
    return precision, np.where(
        precision > _NO_PRECISION, (new_mean - mean) / variance, 0
    ) + precision * new_mean
