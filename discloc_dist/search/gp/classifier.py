"""A Gaussian-process classifier for exact labels, fitted by expectation propagation (EP).

EP stands in for each label with a noisy observation of the latent function, called a site. Runs far from
the boundary have sites that say nothing and are left out, which bounds the cost however many runs there are.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.search.gp.boundary_kernel import BoundaryKernel, oblique_count, priors
from discloc_dist.search.gp.hyper import Hyper
from discloc_dist.utils.arrays import Floats, Ints, Mask

MAX_SITES = 700
_FEWEST_SITES = 40
# The variance of the probit's noise. Labels are exact; this only keeps the algebra well posed.
_BLUR = 1e-8
# A run this many standard deviations inside its side adds nothing.
_SETTLED = 3.5
_WEAKEST_SITE = 1e-4
_DAMPING = 0.7
_SWEEPS = 20
_CONVERGED = 0.05
_STEPS = 15
_WOBBLE = 1.0


@dataclass(frozen=True)
class Labelled:
    """Rows of the study's runs, each with its side (+1 or -1) and the chance of that label by accident."""

    rows: Ints
    sides: Floats
    slips: Floats

    @property
    def digest(self) -> int:
        return zlib.crc32(np.array([self.rows, self.sides, self.slips], dtype=float).tobytes())


@dataclass(frozen=True)
class BinaryClassifier:
    """The posterior of a latent function that is positive on one side of a boundary."""

    hyper: Hyper
    directions: Floats  # oblique ones, which the kernel may favour
    wobble: float
    rows: Ints  # of the runs that are sites, ascending
    centres: Floats  # their points
    precisions: Floats
    targets: Floats

    @classmethod
    def blank(cls, dimension: int) -> BinaryClassifier:
        hyper = hyperparameters.centres(priors(dimension))
        directions = np.zeros((oblique_count(dimension), dimension))
        return cls(
            hyper, directions, 0.0, np.zeros(0, dtype=int), np.zeros((0, dimension)), np.zeros(0), np.zeros(0)
        )

    @classmethod
    def from_json(cls, stored: dict[str, Any], points: Floats) -> BinaryClassifier:
        rows, sites = np.array(stored["rows"], dtype=int), (stored["precisions"], stored["targets"])
        return cls(
            hyperparameters.from_json(stored["hyper"]),
            np.array(stored["directions"]),
            stored["wobble"],
            rows,
            points[rows],
            *map(np.array, sites),
        )

    def to_json(self) -> dict[str, Any]:
        arrays = {
            name: getattr(self, name).tolist() for name in ("directions", "rows", "precisions", "targets")
        }
        return {"hyper": hyperparameters.to_json(self.hyper), "wobble": self.wobble, **arrays}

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
            blocks.append([covariances @ self._posterior.weights, variances])
        mean, variance = np.hstack(blocks)
        return mean, np.sqrt(np.maximum(variance - self._size_variance * mean**2, _BLUR))

    def joint(self, points: Floats) -> tuple[Floats, Floats]:
        """The latent function's mean and covariance matrix."""
        covariances = self._kernel(points, self.centres)
        whitened = self._posterior.whiten(covariances)
        mean = covariances @ self._posterior.weights
        joint = (
            self._kernel(points, points) - whitened @ whitened.T - np.outer(self._size_variance * mean, mean)
        )
        np.fill_diagonal(joint, np.maximum(joint.diagonal(), 0) + _BLUR)
        return mean, joint

    def held_out(self, points: Floats, rows: Ints) -> Floats:
        """The mean in standard deviations at `points[rows]`, each without the run's own label."""
        scores = np.empty(len(rows))
        is_site = np.isin(rows, self.rows)
        mean, deviation = self.moments(points[rows[~is_site]])
        scores[~is_site] = mean / deviation
        mean, variance = _cavities(self._posterior, self.precisions)
        scores[is_site] = (mean / np.sqrt(variance + _BLUR))[np.searchsorted(self.rows, rows[is_site])]
        return scores

    def margins(self, points: Floats, labelled: Labelled) -> Floats:
        """How many standard deviations inside its own side each labelled run lies, by the other runs."""
        if not len(self.rows):
            return np.zeros(len(labelled.rows))
        return labelled.sides * self.held_out(points, labelled.rows)

    def fitted(self, points: Floats, labelled: Labelled, margins: Floats) -> BinaryClassifier:
        """Fitted to those of `labelled` with the least `margins`, starting from the present sites."""
        chosen = _choose_sites(margins, np.isin(labelled.rows, self.rows))
        rows, sides = labelled.rows[chosen], labelled.sides[chosen]
        precisions, targets = np.full(len(rows), 1e-6), np.zeros(len(rows))
        _, new, old = np.intersect1d(rows, self.rows, return_indices=True)
        precisions[new], targets[new] = self.precisions[old], self.targets[old]
        gram = self._kernel(points[rows], points[rows])
        sites = _propagate(gram, sides, labelled.slips[chosen], precisions, targets)
        return BinaryClassifier(self.hyper, self.directions, self.wobble, rows, points[rows], *sites)

    def refitted(self, points: Floats, labelled: Labelled) -> BinaryClassifier:
        return self.fitted(points, labelled, self.margins(points, labelled))

    def tuned(self, points: Floats, labelled: Labelled, rounds: int, loose: bool = False) -> BinaryClassifier:
        """With more probable hyperparameters. They and the sites are moved in turn, `rounds` times."""
        for _ in range(rounds):
            self = self._suited_to_sites(loose).fitted(points, labelled, self.margins(points, labelled))
        return self

    def reoriented(self, n_labels: int) -> BinaryClassifier:
        """With the directions in which the boundary's normals mostly point as its oblique ones. Refit it."""
        normals = self.mean_with_gradient(self.centres)[1]
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        leading = np.linalg.eigh(normals.T @ normals)[1].T[::-1][: len(self.directions)]
        return replace(self, directions=leading.copy(), wobble=_WOBBLE * (normals.shape[1] / n_labels) ** 2)

    def merit(self, points: Floats, labelled: Labelled) -> float:
        """The log posterior by EP, plus the log probability of each label given all the others.

        Runs chosen for being in doubt are coin tosses when they are made, so by the evidence alone a
        classifier that takes every label for a coin toss does nearly as well as a good one. In hindsight
        it does not.
        """
        held_out = _log_likelihood(self.margins(points, labelled), labelled.slips).sum()
        mean, variance = self._posterior.leave_one_out()
        sites = -(np.log(variance) + (self.targets - mean) ** 2 / variance).sum() / 2
        prior = hyperparameters.log_prior(priors(points.shape[1]), self.hyper)[0]
        return float(self._posterior.log_evidence + held_out - sites + prior + held_out)

    def _suited_to_sites(self, loose: bool) -> BinaryClassifier:
        def evidence(hyper: Hyper) -> tuple[float, Hyper]:
            gram, pull_back = BoundaryKernel(hyper, self.directions, self.wobble).gram(self.centres)
            posterior = Conditioned(gram, 1 / self.precisions, self.targets)
            return posterior.log_evidence, pull_back(posterior.evidence_gradient())

        best = hyperparameters.most_probable(
            evidence, priors(self.centres.shape[1], loose), self.hyper, _STEPS
        )
        # The size is arbitrary, so it is put back, with the sites, before it can drift.
        scale = float(np.exp(best["size"][0] / 2))
        resized = {**best, "size": np.zeros(1)}
        return replace(
            self, hyper=resized, precisions=self.precisions * scale**2, targets=self.targets / scale
        )

    @cached_property
    def _size_variance(self) -> float:
        """The posterior variance of a factor on the whole function.

        It changes no sign, but a Gaussian lets the factor go negative, which would cast doubt everywhere.
        """
        means = self.targets - self._posterior.weights / self.precisions
        return 0.9 / max(float((self.precisions * self.targets) @ means), 1.0)

    @cached_property
    def _kernel(self) -> BoundaryKernel:
        return BoundaryKernel(self.hyper, self.directions, self.wobble)

    @cached_property
    def _posterior(self) -> Conditioned:
        return Conditioned(self._kernel(self.centres, self.centres), 1 / self.precisions, self.targets)


def _choose_sites(margins: Floats, is_site: Mask) -> Ints:
    """The ascending indices of the runs that are to be sites."""
    lots = np.random.default_rng(0).random(len(margins))
    order = np.lexsort((lots, margins))
    unsettled = int((margins < _SETTLED).sum())
    if unsettled <= MAX_SITES:
        return np.sort(order[: max(unsettled, _FEWEST_SITES)])
    # The hardest runs alone would lose the boundary's overall shape, so some are drawn by lot. And
    # only so many are exchanged at once, or the sites would swing from one stretch of it to another.
    by_lot = np.argsort(lots)[: MAX_SITES // 4]
    order = order[~np.isin(order, by_lot)]
    waiting = ~is_site[order] & (np.cumsum(~is_site[order]) > MAX_SITES // 5)
    return np.union1d(by_lot, order[np.argsort(waiting, kind="stable")][: MAX_SITES - len(by_lot)])


def _cavities(posterior: Conditioned, precisions: Floats) -> tuple[Floats, Floats]:
    mean, variance = posterior.leave_one_out()
    return mean, np.maximum(variance - 1 / precisions, _BLUR)


def _log_likelihood(margins: Floats, slips: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.logaddexp(np.log(slips), np.log1p(-slips) + log_ndtr(margins)))


def _propagate(
    gram: Floats, sides: Floats, slips: Floats, precisions: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """Update all sites at once, damped, until their margins stop moving."""
    previous = np.full(len(sides), np.inf)
    for sweep in range(_SWEEPS):
        mean, variance = _cavities(Conditioned(gram, 1 / precisions, targets), precisions)
        scale = np.sqrt(variance + _BLUR)
        margins = np.clip(sides * mean / scale, -30, 30)
        watched = np.clip(margins, -2.5, 2.5)
        if np.abs(watched - previous).max() < _CONVERGED:
            break
        previous = watched
        pull = (1 - slips) * np.exp(-(margins**2) / 2 - _log_likelihood(margins, slips)) / np.sqrt(2 * np.pi)
        # A doubted label would widen the posterior, which a site cannot do; it then only shifts the mean.
        shrink = np.clip(pull * (pull + margins) * variance / scale**2, _WEAKEST_SITE, 1 - 1e-4)
        matched = shrink / (1 - shrink) / variance
        matched_targets = mean + sides * pull * variance / scale / shrink
        step = _DAMPING if sweep < _SWEEPS / 2 else _DAMPING / 2
        weighted = (1 - step) * precisions * targets + step * matched * matched_targets
        precisions = (1 - step) * precisions + step * matched
        targets = weighted / precisions
    return precisions, targets
