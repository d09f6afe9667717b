"""Regression of the model's values: a trend that the regimes share, plus a part of each regime's own.

The warped output of a run at x in regime r is a Gaussian process with the covariance

    k((x, r), (x', r')) = level + a . t(x, x') + [r = r'] (offset + c_r b . t(x, x')) + [same run] noise_r,

    t(x, x') = (sum_i w_i x_i x'_i,   sum_i w_i (x_i^2 - 1/3) (x'_i^2 - 1/3),   exp(-distance^2 / 2)).

a is `shared`, b is `own` and c is `regime`. An unlabelled run has no part of its own, and the extra noise
`unknown`, so it still informs the shared trend. Hyperparameters maximize the evidence times their priors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.search.gp.hyper import Hyper, Prior, centres, log_prior, most_probable
from discloc_dist.search.gp.metric import Metric
from discloc_dist.search.gp.warp import Warp, curved_warps
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.neighbours import spread_subset

_LEVEL_VARIANCE = 4.0  # wide, for a standardized output
_WARP_MARGIN = 6.0  # log likelihood that a curved warp has to gain
_STEP_MARGIN = 1.0  # more for each run, if its pivot lies among the values of several regimes
_UNKNOWN_VARIANCES = 0.02, 10  # between these lies the least extra noise of an unlabelled run
_RIDGE_NUDGE, _NO_RIDGE = 0.3, 0.1  # a length, and a squared one
# Log variances for a regression that cannot bend over a jump: its size at most, that lowered, and its noise.
_STIFF_SIZE, _STIFFENING, _STIFF_NOISE = -1.0, 5, -8.0
# A surrogate is tuned on fewer runs than it is fitted to, and from a noisy and a wiggly start as well.
_SMOOTH_TUNING_RUNS, _SMOOTH_RUNS, _SMOOTH_STEPS = 300, 1500, 40
_NOISY_START, _WIGGLY_START = -3.0, 2


def _priors(dimension: int, n_regimes: int) -> dict[str, Prior]:
    """Variances are logarithms, for a standardized output. Terms: linear, squares, squared exponential."""
    return {
        "size": Prior(-1.0, 4.0, freedom=3, reach=(-22.0, 8.0)),
        "shared": Prior(0.0, 1.5, 3, freedom=3),
        "own_size": Prior(-2.0, 2.0, freedom=3, reach=(-14.0, 14.0)),
        "own": Prior(0.0, 1.5, 3, freedom=3),
        "regime": Prior(0.0, 1.0, n_regimes, freedom=3, reach=(-12.0, 8.0)),
        "offset": Prior(0.0, 2.0, reach=(-12.0, 4.0)),
        "unknown": Prior(-1.0, 1.5),
        "noise": Prior(-10.0, 6.0, reach=(-23.0, 1.0)),
        "regime_noise": Prior(0.0, 1.0, n_regimes, freedom=1, reach=(-14.0, 14.0)),
        "sharpness": Prior(float(np.log(3 / dimension)), 1.2, reach=(-9.0, 6.0)),
        "relevance": Prior(0.0, 1.0, dimension, freedom=3, reach=(-12.0, 6.0)),
        "ridge": Prior(0.0, 0.7, dimension, freedom=5, reach=(-8.0, 8.0)),
    }


class _Kernel:
    def __init__(self, hyper: Hyper) -> None:
        self.relevance = np.exp(hyper["relevance"])
        self.metric = Metric(np.exp(hyper["sharpness"]) * self.relevance, hyper["ridge"][None])
        self.shared = np.exp(hyper["size"] + hyper["shared"])
        self.own = np.exp(hyper["size"] + hyper["own_size"] + hyper["own"])
        self._amplitudes = np.array([self.shared, self.own])
        self.regime = np.exp(hyper["regime"])
        self.offset, self.unknown, self.noise = (
            float(np.exp(hyper[name][0])) for name in ("offset", "unknown", "noise")
        )
        self.noises = self.noise * np.exp(hyper["regime_noise"])

    def features(self, points: Floats) -> Floats:
        features = np.empty((2, *points.shape))
        np.multiply(points, points, out=features[1])
        features[0], features[1] = points, features[1] - 1 / 3
        features *= np.sqrt(3 * self.relevance / points.shape[1])
        return features

    def terms(self, first: Floats, second: Floats) -> Floats:
        """The three terms at unit variance, shape (3, len(first), len(second))."""
        terms = np.empty((3, len(first), len(second)))
        own = self.features(first)
        np.matmul(own, (own if second is first else self.features(second)).transpose(0, 2, 1), out=terms[:2])
        np.exp(-0.5 * np.minimum(self.metric.squared(first, second), 100), out=terms[2])
        return terms

    def parts(self, terms: Floats) -> tuple[Floats, Floats]:
        shared, own = (self._amplitudes @ terms.reshape(3, -1)).reshape(2, *terms.shape[1:])
        shared += _LEVEL_VARIANCE
        return shared, own

    def prior_variances(self, points: Floats) -> Floats:
        """Shape (n_regimes, len(points))."""
        features = self.features(points)
        shared, own = self._amplitudes[:, :2] @ np.vecdot(features, features) + self._amplitudes[:, 2:]
        constants = _LEVEL_VARIANCE + self.offset + self.noises
        return np.asarray(shared + self.regime[:, None] * own + constants[:, None])

    def conditioned(self, parts: tuple[Floats, Floats], labels: Ints, targets: Floats) -> Conditioned:
        shared, own = parts
        gram = own * self.regime[np.maximum(labels, 0)]
        gram += self.offset
        gram *= _share_a_regime(labels)
        gram += shared
        return Conditioned(
            gram, np.where(labels < 0, self.noise + self.unknown, self.noises[np.maximum(labels, 0)]), targets
        )


def _share_a_regime(labels: Ints) -> Mask:
    return np.asarray(labels[:, None] == np.where(labels < 0, labels.min(initial=0) - 1, labels))


@dataclass(frozen=True)
class Regression:
    """Runs with their labels (0, 1, ... or `UNLABELLED`). Means and variances are on the warped scale."""

    points: Floats
    observed: Floats
    labels: Ints
    hyper: Hyper
    warp: Warp

    @classmethod
    def untuned(cls, points: Floats, observed: Floats, labels: Ints, n_regimes: int) -> Regression:
        return cls(
            points, observed, labels, centres(_priors(points.shape[1], n_regimes)), Warp.linear(observed)
        )

    @property
    def n_regimes(self) -> int:
        return len(self.hyper["regime"])

    @property
    def noises(self) -> Floats:
        """For each regime, the standard deviation that no smooth function explains."""
        return np.sqrt(self._kernel.noises)

    @property
    def log_evidence(self) -> float:
        """Comparable between warps, labellings and hyperparameters of the same runs."""
        return self._posterior.log_evidence + self._log_jacobian + self._log_prior

    def relabelled(self, labels: Ints) -> Regression:
        return self._sharing(replace(self, labels=labels), "_kernel", "_log_prior")

    def with_regimes(self, variances: Floats, noises: Floats) -> Regression:
        """With these logarithms of each regime's factors. Relabel it."""
        return self._sharing(replace(self, hyper=self.hyper | {"regime": variances, "regime_noise": noises}))

    def tuned(
        self, steps: int, rng: np.random.Generator, jump: tuple[float, float] = (0, 0), may_curve: bool = True
    ) -> Regression:
        """With the most probable warp and hyperparameters near the present ones.

        `jump` are the values on either side of a known jump. A run of unknown regime is off by half of
        that at least; were it held to less, the shared trend would climb the jump and hide it.
        """
        warped = replace(self, warp=self._best_warp() if may_curve else Warp.linear(self.observed))
        least = np.log(np.clip(np.ptp(warped.warp.forward(np.array(jump))) ** 2 / 4, *_UNKNOWN_VARIANCES))
        priors = {**self._priors, "unknown": replace(self._priors["unknown"], reach=(float(least), 4.0))}
        # No ridge at all is a stationary point, which a nudge lets the optimizer leave.
        ridge = self.hyper["ridge"]
        nudged = {
            **self.hyper,
            "ridge": ridge
            + rng.normal(size=len(ridge)) * _RIDGE_NUDGE / np.sqrt(len(ridge)) * (ridge @ ridge < _NO_RIDGE),
        }
        return replace(warped, hyper=most_probable(warped.evidence, priors, nudged, steps))

    def stiffened(self) -> Regression:
        size, noise = (
            min(float(self.hyper["size"][0]), _STIFF_SIZE) - _STIFFENING,
            np.minimum(self.hyper["noise"], _STIFF_NOISE),
        )
        return replace(self, hyper={**centres(self._priors), "size": np.array([size]), "noise": noise})

    def predict(self, points: Floats, regimes: Sequence[int] | None = None) -> tuple[Floats, Floats]:
        """The mean and variance of a run at each point in all or some regimes, of shape (regimes, m)."""
        regimes = list(range(self.n_regimes) if regimes is None else regimes)
        parts = self._kernel.parts(self._kernel.terms(points, self.points))
        means, variances = (
            np.empty((len(regimes), len(points))),
            self._kernel.prior_variances(points)[regimes],
        )
        for index, regime in enumerate(regimes):
            covariances = self._covariances(parts, regime)
            means[index] = covariances @ self._posterior.weights
            variances[index] -= self._posterior.explained(covariances)
        return means, np.maximum(variances, self._kernel.noises[regimes, None])

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """`predict` at each of its own runs, as if that run had not been made."""
        precision, weights = self._posterior.precision(), self._posterior.weights
        variances = self._kernel.prior_variances(self.points)
        means = np.empty_like(variances)
        for regime in range(self.n_regimes):
            covariances = self._covariances(self._parts, regime)
            own_weight = np.vecdot(covariances, precision)
            means[regime] = covariances @ weights - own_weight * weights / precision.diagonal()
            variances[regime] += own_weight**2 / precision.diagonal() - self._posterior.explained(covariances)
        return means, np.maximum(variances, self._kernel.noises[:, None])

    def residuals(self) -> tuple[Floats, Floats]:
        """How far each run lies from what the others predict under its label, and how far it should."""
        means, variances = self._posterior.leave_one_out()
        return self._posterior.targets - means, np.sqrt(variances)

    def residuals_of(self, others: Floats) -> Floats:
        """The first of `residuals`, had its runs given each column of `others`. Those have a mean of 0."""
        precision = self._posterior.precision()
        return np.asarray(precision @ others / precision.diagonal()[:, None])

    def values(self, points: Floats) -> Floats:
        """Regime 0's prediction in the model's units."""
        parts = self._kernel.parts(self._kernel.terms(points, self.points))
        return self.warp.backward(self._covariances(parts, 0) @ self._posterior.weights)

    def values_with_deviation(self, points: Floats) -> tuple[Floats, Floats]:
        """`values`, and their standard deviations."""
        means, variances = self.predict(points)
        low, middle, high = self.warp.backward(means[0] + np.sqrt(variances[0]) * np.array([[-1], [0], [1]]))
        # A curved scale makes far too much of the upper end of an error bar, where there are no runs.
        return middle, np.minimum((high - low) / 2, np.ptp(self.observed) if self.warp.curved else np.inf)

    @property
    def _priors(self) -> dict[str, Prior]:
        return _priors(self.points.shape[1], self.n_regimes)

    @cached_property
    def _log_prior(self) -> float:
        return log_prior(self._priors, self.hyper)[0]

    @cached_property
    def _log_jacobian(self) -> float:
        return float(self.warp.log_slope(self.observed).sum())

    @cached_property
    def _kernel(self) -> _Kernel:
        return _Kernel(self.hyper)

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        return self._kernel.parts(self._kernel.terms(self.points, self.points))

    @cached_property
    def _posterior(self) -> Conditioned:
        return self._kernel.conditioned(self._parts, self.labels, self._targets)

    @cached_property
    def _targets(self) -> Floats:
        return self.warp.forward(self.observed)

    def _covariances(self, parts: tuple[Floats, Floats], regime: int) -> Floats:
        shared, own = parts
        members = self.labels == regime
        covariances = own * (members * self._kernel.regime[regime])
        covariances += members * self._kernel.offset
        covariances += shared
        return np.asarray(covariances)

    def _sharing(self, other: Regression, *names: str) -> Regression:
        """`other`, spared from computing these properties and those that do not depend on the regimes."""
        vars(other).update(
            {name: getattr(self, name) for name in ("_parts", "_targets", "_log_jacobian", *names)}
        )
        return other

    def _best_warp(self) -> Warp:
        """Each warp's likelihood under the present kernel, with the kernel's overall size set to suit it."""
        warps = [Warp.linear(self.observed), *curved_warps(self.observed)]
        if len(warps) == 1:
            return warps[0]
        whitened = self._posterior.whiten(np.array([warp.forward(self.observed) for warp in warps]))
        scores = -len(self.observed) / 2 * np.log((whitened**2).sum(axis=1))
        scores += [warp.log_slope(self.observed).sum() - _WARP_MARGIN * warp.curved for warp in warps]
        if self.n_regimes > 1:
            # A scale that is steepest among the values makes a step there, which can pass for their jump.
            makes_step = np.array([self.observed.min() < warp.pivot < self.observed.max() for warp in warps])
            scores -= _STEP_MARGIN * len(self.observed) * makes_step
        return warps[int(scores.argmax())]

    def evidence(self, hyper: Hyper) -> tuple[float, Hyper]:
        kernel = _Kernel(hyper)
        terms = kernel.terms(self.points, self.points)
        shared, own = kernel.parts(terms)
        posterior = kernel.conditioned((shared, own), self.labels, self._targets)
        by_gram = posterior.evidence_gradient()
        by_offset = by_gram * _share_a_regime(self.labels)
        by_own = by_offset * kernel.regime[np.maximum(self.labels, 0)]
        flat = terms.reshape(3, -1)
        shared_gradient = kernel.shared * (flat @ by_gram.ravel())
        own_gradient = kernel.own * (flat @ by_own.ravel())
        by_squares = -0.5 * kernel.shared[2] * by_gram
        by_squares -= 0.5 * kernel.own[2] * by_own
        by_squares *= terms[2]
        by_axes, by_ridge = kernel.metric.pull_back(self.points, by_squares)
        features = kernel.features(self.points)
        by_features = kernel.shared[:2, None, None] * (by_gram @ features)
        by_features += kernel.own[:2, None, None] * (by_own @ features)
        by_run = np.vecdot(by_own, own)
        known = self.labels >= 0
        by_noises = kernel.noises * np.bincount(self.labels[known], by_gram.diagonal()[known], self.n_regimes)
        return posterior.log_evidence, {
            "size": np.array([shared_gradient.sum() + own_gradient.sum()]),
            "shared": shared_gradient,
            "own_size": np.array([own_gradient.sum()]),
            "own": own_gradient,
            "regime": np.bincount(self.labels[known], by_run[known], self.n_regimes).astype(float),
            "offset": np.array([kernel.offset * by_offset.sum()]),
            "unknown": np.array([kernel.unknown * by_gram.diagonal()[~known].sum()]),
            "noise": np.array([by_noises.sum() + kernel.noise * by_gram.diagonal()[~known].sum()]),
            "regime_noise": by_noises,
            "sharpness": np.array([by_axes.sum()]),
            "relevance": by_axes + (features * by_features).sum(axis=(0, 1)),
            "ridge": by_ridge[0],
        }


def fit_smooth(points: Floats, observed: Floats, may_curve: bool = True) -> Regression:
    """A carefully tuned regression of the runs of one regime."""

    def subset(count: int) -> tuple[Floats, Floats, Ints]:
        rows = spread_subset(points, count)
        return points[rows], observed[rows], np.zeros(len(rows), dtype=int)

    rng = np.random.default_rng(0)
    start = Regression.untuned(*subset(_SMOOTH_TUNING_RUNS), n_regimes=1)
    # Noise can pass for wiggles and wiggles for noise, and the optimizer stays with the one it starts from.
    changes: list[Hyper] = [
        {},
        {"noise": np.array([_NOISY_START])},
        {"sharpness": start.hyper["sharpness"] + _WIGGLY_START},
    ]
    starts = [replace(start, hyper=start.hyper | change) for change in changes]
    tuned = partial(Regression.tuned, steps=_SMOOTH_STEPS, rng=rng, may_curve=may_curve)
    best = max((tuned(tuned(each)) for each in starts), key=lambda each: each.log_evidence)
    return Regression(*subset(_SMOOTH_RUNS), best.hyper, best.warp)
