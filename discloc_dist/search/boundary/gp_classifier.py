"""A Gaussian-process classifier, fitted by expectation propagation (EP).

With sites of precisions p and targets t at the points X, the latent function has the posterior

    mean = k(x, X) A^-1 t,     covariance = k(x, x') - k(x, X) A^-1 k(X, x'),
    A = k(X, X) + diag(1 / p + c).

Labels are the signs of the function plus normal noise of variance c, `chance`, which is 0 for exact labels.
That is a probit likelihood whose width is learned.

Runs far from the boundary have sites that say nothing and are left out, which bounds the cost.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.expansion import Expansion
from discloc_dist.search.boundary.expectation_propagation import cavities, log_likelihood, propagate
from discloc_dist.search.boundary.kernel import BoundaryKernel
from discloc_dist.search.boundary.offset_kernel import OffsetKernel
from discloc_dist.search.boundary.priors import oblique_count, priors
from discloc_dist.search.boundary.protocol import BinaryLabels
from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.search.gp.hyper import Hyper, Prior
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.blocks import blocks

_BLOCK = 1024  # points at a time, which bounds memory


@dataclass(frozen=True)
class GpClassifier:
    """The posterior of a latent function that is positive on one side of a boundary."""

    hyper: Hyper
    directions: Floats  # oblique ones, which the kernel may favour
    direction_error: Floats | float  # the share of their sharpness that spills onto every axis
    rows: Ints  # of the runs that are sites, ascending
    centres: Floats  # their points
    precisions: Floats
    targets: Floats

    @classmethod
    def blank(cls, dimension: int, with_chance: bool = False) -> GpClassifier:
        hyper = hyperparameters.centres(priors(dimension, with_chance=with_chance))
        if with_chance:
            hyper["chance"] = np.array([tuning.FIRST_CHANCE])
        directions = np.zeros((oblique_count(dimension), dimension))
        return cls(
            hyper, directions, 0.0, np.zeros(0, dtype=int), np.zeros((0, dimension)), np.zeros(0), np.zeros(0)
        )

    @property
    def dimension(self) -> int:
        return len(self.hyper["relevance"])

    @property
    def has_offsets(self) -> bool:
        """Whether it is of functions that differ by constants. Points then end in a function's slot."""
        return "offset" in self.hyper

    def with_offsets(self) -> GpClassifier:
        """As the function in slot 0."""
        offset = np.array([priors(self.dimension, with_offsets=True)["offset"].centre])
        centres = np.column_stack([self.centres, np.zeros(len(self.centres))])
        return replace(self, hyper=self.hyper | {"offset": offset}, centres=centres)

    def renumbered(self, kept: Mask, rows: Ints, slots: Ints) -> GpClassifier:
        """With the `kept` sites alone, under new `rows` and `slots`."""
        order = np.argsort(rows)
        centres = np.column_stack([self.centres[kept, :-1], slots])[order]
        sites = self.precisions[kept][order], self.targets[kept][order]
        return GpClassifier(self.hyper, self.directions, self.direction_error, rows[order], centres, *sites)

    @classmethod
    def from_json(cls, stored: dict[str, Any], points: Floats) -> GpClassifier:
        rows, sites = np.array(stored["rows"], dtype=int), (stored["precisions"], stored["targets"])
        hyper = hyperparameters.from_json(stored["hyper"])
        return cls(
            hyperparameters.centres(priors(len(hyper["relevance"]))) | hyper,  # older stores lack some
            np.array(stored["directions"]),
            np.array(stored["wobble"]),
            rows,
            points[rows],
            *map(np.array, sites),
        )

    def to_json(self) -> dict[str, Any]:
        arrays = {
            name: getattr(self, name).tolist() for name in ("directions", "rows", "precisions", "targets")
        }
        wobble = np.asarray(self.direction_error).tolist()
        return {"hyper": hyperparameters.to_json(self.hyper), "wobble": wobble, **arrays}

    @property
    def chance(self) -> float:
        """The variance of the noise that is added to the latent function before its sign is seen."""
        return _chance(self.hyper)

    @property
    def log_evidence(self) -> float:
        """Of the sites as they are."""
        return self._posterior.log_evidence

    @property
    def weights(self) -> Floats:
        """Of the sites' covariances, in the mean."""
        return self._posterior.weights

    def mean(self, points: Floats) -> Floats:
        """With offsets, that of the shared function alone, as for the next two."""
        return self._expansion(points[:, : self.dimension])

    def is_positive(self, points: Floats) -> Mask:
        if len(points) < len(self.centres):
            return self.mean(points) > 0
        return self._expansion.is_positive(points[:, : self.dimension])

    def mean_with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        return self._expansion.with_gradient(points[:, : self.dimension])

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """The latent function's mean and standard deviation."""
        if not len(points):
            return np.zeros(0), np.zeros(0)
        if self.has_offsets:
            # A run comes once for each of its slots, in a row.
            is_first = np.append(True, (points[1:, :-1] != points[:-1, :-1]).any(axis=1))
            at = points[:, -1].astype(int), is_first.cumsum() - 1
            means, deviations = self.moments_of_slots(points[is_first, :-1], at[0].max() + 1)
            return means[at], deviations[at]
        mean, variance = np.empty((2, len(points)))
        for rows in blocks(len(points), _BLOCK):
            covariances, prior = self._expansion.covariances(points[rows])
            mean[rows] = covariances @ self.weights
            variance[rows] = prior - self._posterior.explained(covariances)
        return mean, self._deviation(mean, variance)

    def moments_of_slots(self, points: Floats, count: int) -> tuple[Floats, Floats]:
        """`moments` of `count` functions with offsets, shape (count, n), at about the cost of one."""
        kernel, posterior = self._kernel, self._posterior
        assert isinstance(kernel, OffsetKernel)
        (shared, prior), of_slots = (
            self._expansion.covariances(points),
            kernel.of_slots(np.arange(count), self.centres),
        )
        first, second = posterior.whiten(shared), posterior.whiten(of_slots)
        explained = np.vecdot(first, first) + 2 * second @ first.T + np.vecdot(second, second)[:, None]
        mean = shared @ posterior.weights + (of_slots @ posterior.weights)[:, None]
        return mean, self._deviation(mean, prior + kernel.offset - explained)

    def offsets(self, count: int) -> Floats:
        """The means of the constants that `count` functions add to their shared one."""
        assert isinstance(self._kernel, OffsetKernel)
        return self._kernel.of_slots(np.arange(count), self.centres) @ self.weights

    def joint(self, points: Floats) -> tuple[Floats, Floats]:
        """The latent function's mean and covariance matrix."""
        covariances = self._expansion.covariances(points[:, : self.dimension])[0]
        if isinstance(self._kernel, OffsetKernel):
            covariances += self._kernel.of_slots(points[:, -1], self.centres)
        whitened, mean = self._posterior.whiten(covariances), covariances @ self.weights
        joint = self._kernel(points) - whitened @ whitened.T - np.outer(self._size_variance * mean, mean)
        np.fill_diagonal(joint, np.maximum(joint.diagonal(), 0) + tuning.PROBIT_VARIANCE)
        return mean, joint

    def held_out(self, points: Floats, rows: Ints) -> Floats:
        """The mean in standard deviations at `points[rows]`, each without the run's own label."""
        mean, deviation = np.ones((2, len(rows)))
        others = ~_among(rows, self.rows)
        mean[others], deviation[others] = self.moments(points[rows[others]])
        return self.held_out_given(mean, deviation, rows)

    def held_out_given(self, mean: Floats, deviation: Floats, rows: Ints) -> Floats:
        """`held_out`, from the `moments` at those runs."""
        scores, is_site = mean / np.sqrt(deviation**2 + self.chance), _among(rows, self.rows)
        scores[is_site] = self._held_out_sites[np.searchsorted(self.rows, rows[is_site])]
        return np.asarray(scores)

    def margins(self, points: Floats, labels: BinaryLabels) -> Floats:
        """How many standard deviations inside its own side each labelled run lies, by the other runs."""
        if not len(self.rows):
            return np.zeros(len(labels.rows))
        return labels.sides * self.held_out(points, labels.rows)

    def fitted(self, points: Floats, labels: BinaryLabels, margins: Floats) -> GpClassifier:
        """Fitted to those of `labels` with the least `margins`, starting from the present sites."""
        chosen = _choose_sites(margins, _among(labels.rows, self.rows))
        rows, sides = labels.rows[chosen], labels.sides[chosen]
        precisions, targets = np.full(len(rows), 1e-6), np.zeros(len(rows))
        new = _among(rows, self.rows)
        old = np.searchsorted(self.rows, rows[new])
        precisions[new], targets[new] = self.precisions[old], self.targets[old]
        gram = self._kernel(centres := points[rows])
        flips = labels.flip_probabilities[chosen]
        sites = propagate(
            gram + self.chance * np.eye(len(rows)) if self.chance else gram, sides, flips, precisions, targets
        )
        fitted = GpClassifier(self.hyper, self.directions, self.direction_error, rows, centres, *sites)
        vars(fitted).update(_kernel=self._kernel, _posterior=fitted._conditioned(gram))
        return fitted

    def refitted(self, points: Floats, labels: BinaryLabels) -> GpClassifier:
        return self.fitted(points, labels, self.margins(points, labels))

    def tuned(self, points: Floats, labels: BinaryLabels, rounds: int, loose: bool = False) -> GpClassifier:
        """With more probable hyperparameters. They and the sites are moved in turn, `rounds` times."""
        for _ in range(rounds):
            self = self._suited_to_sites(loose).fitted(points, labels, self.margins(points, labels))
        return self

    def merit(self, points: Floats, labels: BinaryLabels) -> float:
        """The log posterior by EP, plus the log probability of each label given all the others.

        Runs chosen for being in doubt are coin tosses when they are made, so by the evidence alone a
        classifier that takes every label for a coin toss does nearly as well as a good one. Given
        the later runs it does not.
        """
        held_out = log_likelihood(self.margins(points, labels), labels.flip_probabilities).sum()
        mean, variance = self._posterior.leave_one_out()
        sites = -(np.log(variance) + (self.targets - mean) ** 2 / variance).sum() / 2
        prior = hyperparameters.log_prior(self._priors(), self.hyper)[0]
        return float(self._posterior.log_evidence + held_out - sites + prior + held_out)

    def _priors(self, loose: bool = False) -> dict[str, Prior]:
        return priors(self.dimension, loose, self.chance > 0, self.has_offsets, "lean" in self.hyper)

    def _deviation(self, mean: Floats, variance: Floats) -> Floats:
        return np.asarray(
            np.sqrt(np.maximum(variance - self._size_variance * mean**2, tuning.PROBIT_VARIANCE))
        )

    def _kernel_of(self, hyper: Hyper) -> BoundaryKernel | OffsetKernel:
        return (OffsetKernel if self.has_offsets else BoundaryKernel)(
            hyper, self.directions, self.direction_error
        )

    def _suited_to_sites(self, loose: bool) -> GpClassifier:
        def evidence(hyper: Hyper) -> tuple[float, Hyper]:
            gram, pull_back = self._kernel_of(hyper).gram(self.centres)
            posterior = Conditioned(gram, 1 / self.precisions + _chance(hyper), self.targets)
            by_gram = posterior.evidence_gradient()
            gradient, by_chance = pull_back(by_gram), np.array([_chance(hyper) * by_gram.trace()])
            return posterior.log_evidence, gradient | {
                "size": gradient["size"] + by_chance,
                "chance": by_chance,
            }

        best = hyperparameters.most_probable(
            evidence, self._priors(loose), self.hyper, tuning.OPTIMIZER_STEPS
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
        return tuning.SCALE_VARIANCE_REMOVED / max(float((self.precisions * self.targets) @ means), 1.0)

    @cached_property
    def _held_out_sites(self) -> Floats:
        mean, variance = cavities(self._posterior, self.precisions)
        return np.asarray(mean / np.sqrt(variance + tuning.PROBIT_VARIANCE))

    @cached_property
    def _kernel(self) -> BoundaryKernel | OffsetKernel:
        return self._kernel_of(self.hyper)

    @cached_property
    def _expansion(self) -> Expansion:
        shared = self._kernel.shared if isinstance(self._kernel, OffsetKernel) else self._kernel
        return Expansion(shared, self.centres[:, : self.dimension], self.weights)

    @cached_property
    def _posterior(self) -> Conditioned:
        return self._conditioned(self._kernel(self.centres))

    def _conditioned(self, gram: Floats) -> Conditioned:
        return Conditioned(gram, 1 / self.precisions + self.chance, self.targets)


def _chance(hyper: Hyper) -> float:
    return float(np.exp(hyper["size"][0] + hyper["chance"][0])) if "chance" in hyper else 0.0


def _among(rows: Ints, ascending: Ints) -> Mask:
    """`np.isin`, in a tenth of the time."""
    return np.asarray(ascending.searchsorted(rows, "right") > ascending.searchsorted(rows))


def _choose_sites(margins: Floats, is_site: Mask) -> Ints:
    """The ascending indices of the runs that are to be sites."""
    lots = np.random.default_rng(0).random(len(margins))
    order = np.lexsort((lots, margins))
    unsettled = int((margins < tuning.SETTLED_MARGIN).sum())
    if unsettled <= tuning.MAX_SITES:
        return np.sort(order[: max(unsettled, tuning.FEWEST_SITES)])
    by_lot = np.argsort(lots)[: int(tuning.RANDOM_SITE_SHARE * tuning.MAX_SITES)]
    order = order[~np.isin(order, by_lot)]
    waiting = ~is_site[order] & (np.cumsum(~is_site[order]) > tuning.EXCHANGED_SITE_SHARE * tuning.MAX_SITES)
    return np.union1d(by_lot, order[np.argsort(waiting, kind="stable")][: tuning.MAX_SITES - len(by_lot)])
