"""A Gaussian-process classifier for exact labels, fitted by expectation propagation (EP).

EP stands in for each label with a noisy observation of the latent function, called a site. Runs far from
the boundary have sites that say nothing and are left out, which bounds the cost however many runs there are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from discloc_dist.arrays import Floats, Ints
from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.search.gp.boundary_kernel import BoundaryKernel, priors
from discloc_dist.search.gp.hyper import Hyper

MAX_SITES = 700
# The variance of the probit's noise. Labels are exact; this only keeps the algebra well posed.
_BLUR = 1e-8
# A run this many standard deviations inside its side adds nothing.
_SETTLED = 3.5
_WEAKEST_SITE = 1e-4
_DAMPING = 0.7
_SWEEPS = 20
_CONVERGED = 0.05


@dataclass(frozen=True)
class Labelled:
    """Rows of the study's runs, each with its side (+1 or -1) and the chance of that label by accident."""

    rows: Ints
    sides: Floats
    slips: Floats


@dataclass(frozen=True)
class BinaryClassifier:
    """The posterior of a latent function that is positive on one side of a boundary."""

    hyper: Hyper
    rows: Ints  # of the runs that are sites, ascending
    centres: Floats  # their points
    precisions: Floats
    targets: Floats

    @classmethod
    def blank(cls, dimension: int) -> BinaryClassifier:
        hyper = hyperparameters.centres(priors(dimension))
        return cls(hyper, np.zeros(0, dtype=int), np.zeros((0, dimension)), np.zeros(0), np.zeros(0))

    @classmethod
    def from_json(cls, stored: dict[str, Any], points: Floats) -> BinaryClassifier:
        rows, sites = np.array(stored["rows"], dtype=int), (stored["precisions"], stored["targets"])
        return cls(hyperparameters.from_json(stored["hyper"]), rows, points[rows], *map(np.array, sites))

    def to_json(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in ("rows", "precisions", "targets")}
        return {"hyper": hyperparameters.to_json(self.hyper), **arrays}

    def mean(self, points: Floats) -> Floats:
        return self._kernel.expansion(points, self.centres, self._posterior.weights)

    def mean_with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        return self._kernel.expansion_with_gradient(points, self.centres, self._posterior.weights)

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """The latent function's mean and standard deviation."""
        blocks = []
        for block in np.array_split(points, len(points) // 1024 + 1):
            covariances = self._kernel(block, self.centres)
            whitened = self._posterior.whiten(covariances)
            variances = self._kernel.variance(block) - np.einsum("ij,ij->i", whitened, whitened)
            blocks.append([covariances @ self._posterior.weights, np.sqrt(np.maximum(variances, _BLUR))])
        mean, deviation = np.hstack(blocks)
        return mean, deviation

    def joint(self, points: Floats) -> tuple[Floats, Floats]:
        """The latent function's mean and covariance matrix."""
        covariances = self._kernel(points, self.centres)
        whitened = self._posterior.whiten(covariances)
        joint = self._kernel(points, points) - whitened @ whitened.T
        np.fill_diagonal(joint, np.maximum(joint.diagonal(), 0) + _BLUR)
        return covariances @ self._posterior.weights, joint

    def held_out(self, points: Floats, rows: Ints) -> Floats:
        """The mean in standard deviations at `points[rows]`, each without the run's own label."""
        scores = np.empty(len(rows))
        is_site = np.isin(rows, self.rows)
        mean, deviation = self.moments(points[rows[~is_site]])
        scores[~is_site] = mean / deviation
        mean, variance = _cavities(self._posterior, self.precisions)
        scores[is_site] = (mean / np.sqrt(variance + _BLUR))[np.searchsorted(self.rows, rows[is_site])]
        return scores

    def fitted(self, points: Floats, labelled: Labelled) -> BinaryClassifier:
        """Fitted to `labelled`, starting from the present sites."""
        margins = np.zeros(len(labelled.rows))
        if len(self.rows):
            margins = labelled.sides * self.held_out(points, labelled.rows)
        # A little of both sides is always kept, and ties go to runs spread through the study.
        order = np.lexsort((np.random.default_rng(0).random(len(margins)), margins))
        chosen = np.sort(order[: np.clip((margins < _SETTLED).sum(), 40, MAX_SITES)])
        rows, sides = labelled.rows[chosen], labelled.sides[chosen]
        precisions, targets = np.full(len(rows), 1e-6), np.zeros(len(rows))
        _, new, old = np.intersect1d(rows, self.rows, return_indices=True)
        precisions[new], targets[new] = self.precisions[old], self.targets[old]
        gram = self._kernel(points[rows], points[rows])
        sites = _propagate(gram, sides, labelled.slips[chosen], precisions, targets)
        return BinaryClassifier(self.hyper, rows, points[rows], *sites)

    def tuned(self, steps: int, rng: np.random.Generator) -> BinaryClassifier:
        """With hyperparameters that suit the present sites better. It needs fitting again."""

        def evidence(hyper: Hyper) -> tuple[float, Hyper]:
            gram, pull_back = BoundaryKernel(hyper).gram(self.centres)
            posterior = Conditioned(gram, 1 / self.precisions, self.targets)
            return posterior.log_evidence, pull_back(posterior.evidence_gradient())

        # No ridge at all is a stationary point, which a nudge lets the optimizer leave.
        ridges = self.hyper["ridges"]
        start = {**self.hyper, "ridges": ridges + rng.normal(size=len(ridges)) * 0.1 / np.sqrt(len(ridges))}
        best = hyperparameters.most_probable(evidence, priors(self.centres.shape[1]), start, steps)
        return replace(self, hyper=best)

    @cached_property
    def _kernel(self) -> BoundaryKernel:
        return BoundaryKernel(self.hyper)

    @cached_property
    def _posterior(self) -> Conditioned:
        return Conditioned(self._kernel(self.centres, self.centres), 1 / self.precisions, self.targets)


def _cavities(posterior: Conditioned, precisions: Floats) -> tuple[Floats, Floats]:
    mean, variance = posterior.leave_one_out()
    return mean, np.maximum(variance - 1 / precisions, _BLUR)


def _propagate(
    gram: Floats, sides: Floats, slips: Floats, precisions: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """Update all sites at once, damped, for the likelihood slip + (1 - slip) * probit(side * latent)."""
    with np.errstate(divide="ignore"):
        log_slips, log_sound = np.log(slips), np.log1p(-slips)
    previous = np.full(len(sides), np.inf)
    for sweep in range(_SWEEPS):
        mean, variance = _cavities(Conditioned(gram, 1 / precisions, targets), precisions)
        scale = np.sqrt(variance + _BLUR)
        margins = np.clip(sides * mean / scale, -30, 30)
        watched = np.clip(margins, -2.5, 2.5)
        if np.abs(watched - previous).max() < _CONVERGED:
            break
        previous = watched
        log_likelihood = np.logaddexp(log_slips, log_sound + log_ndtr(margins))
        pull = np.exp(log_sound - margins**2 / 2 - log_likelihood) / np.sqrt(2 * np.pi)
        # A doubted label would widen the posterior, which a site cannot do; it then only shifts the mean.
        shrink = np.clip(pull * (pull + margins) * variance / scale**2, _WEAKEST_SITE, 1 - 1e-4)
        matched = shrink / (1 - shrink) / variance
        matched_targets = mean + sides * pull * variance / scale / shrink
        step = _DAMPING if sweep < _SWEEPS / 2 else _DAMPING / 2
        weighted = (1 - step) * precisions * targets + step * matched * matched_targets
        precisions = (1 - step) * precisions + step * matched
        targets = weighted / precisions
    return precisions, targets
