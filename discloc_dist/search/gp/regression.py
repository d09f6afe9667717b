"""Regression of the model's values: a trend that the regimes share, plus a part of each regime's own.

The warped output of a run at x in regime r is a Gaussian process with the covariance

    k((x, r), (x', r')) = level + a . t(x, x') + [r = r'] (offset + c_r b . t(x, x')) + [same run] noise_r,

    t(x, x') = (sum_i w_i x_i x'_i,   sum_i w_i (x_i^2 - 1/3) (x'_i^2 - 1/3),   exp(-distance^2 / 2)).

a is `shared`, b is `own` and c is `regime`. An unlabelled run is left out. Hyperparameters maximize the
evidence times their priors.

Several outputs share that covariance, times one among themselves whose determinant is 1 and whose likeliest
value has a closed form. So the combinations of outputs that the fit explains best count most.
"""

from __future__ import annotations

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
_LEFT_OUT = 1e12  # the noise of an unlabelled run, which spares the matrices from changing their size
_SHRINKAGE = 0.01  # of the outputs' covariance, which bounds how far one combination can outweigh the others
_RIDGE_NUDGE, _NO_RIDGE = 0.3, 0.1  # a length, and a squared one
_STIFF_NOISE = -6.0  # log variance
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
        "noise": Prior(-10.0, 6.0, reach=(-23.0, 1.0)),
        "regime_noise": Prior(0.0, 1.0, n_regimes, freedom=1, reach=(-14.0, 14.0)),
        "sharpness": Prior(float(np.log(3 / dimension)), 1.2, reach=(-9.0, 6.0)),
        "relevance": Prior(0.0, 1.0, dimension, freedom=3, reach=(-12.0, 6.0)),
        "ridge": Prior(0.0, 0.7, dimension, freedom=5, reach=(-8.0, 8.0)),
    }


class _Kernel:
    def __init__(self, hyper: Hyper, least_noise: float) -> None:
        self.relevance = np.exp(hyper["relevance"])
        self.metric = Metric(np.exp(hyper["sharpness"]) * self.relevance, hyper["ridge"][None])
        self.shared = np.exp(hyper["size"] + hyper["shared"])
        self.own = np.exp(hyper["size"] + hyper["own_size"] + hyper["own"])
        self._amplitudes = np.array([self.shared, self.own])
        self.regime = np.exp(hyper["regime"])
        self.offset = float(np.exp(hyper["offset"][0]))
        self.own_noises = np.exp(hyper["noise"] + hyper["regime_noise"])
        self.noises = self.own_noises + least_noise**2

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

    def parts(self, terms: Floats, level: Floats | float) -> tuple[Floats, Floats]:
        shared, own = (self._amplitudes @ terms.reshape(3, -1)).reshape(2, *terms.shape[1:])
        shared += level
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
        return Conditioned(gram, np.where(labels < 0, _LEFT_OUT, self.noises[np.maximum(labels, 0)]), targets)


def _share_a_regime(labels: Ints) -> Mask:
    return np.asarray(labels[:, None] == np.where(labels < 0, labels.min(initial=0) - 1, labels))


def _mixing(posterior: Conditioned) -> tuple[Floats, float]:
    """The matrix that makes the outputs' misses independent and alike, and their summed squares for each."""
    whitened = posterior.whiten(posterior.targets.T)
    squares = whitened @ whitened.T
    if len(squares) == 1:
        return np.ones((1, 1)), float(squares[0, 0])
    sizes, directions = np.linalg.eigh(squares)
    sizes = sizes + _SHRINKAGE * sizes.mean() + 1e-300
    typical = float(np.exp(np.log(sizes).mean()))
    return directions * np.sqrt(typical / sizes), typical


def _log_likelihood(posterior: Conditioned, labels: Ints) -> float:
    left_out = np.count_nonzero(labels < 0) * np.log(_LEFT_OUT) / 2
    return float(posterior.targets.shape[1] * (left_out - posterior.log_volume - _mixing(posterior)[1] / 2))


@dataclass(frozen=True)
class Regression:
    """Runs with their labels (0, 1, ... or `UNLABELLED`). Means and variances are on the warped scale.

    `observed` has the shape (n,), or (n, k) for several outputs, and means then end in that axis too.
    """

    points: Floats
    observed: Floats
    labels: Ints
    hyper: Hyper
    warp: Warp
    least_noise: float = 0.0  # a standard deviation; smaller misses do not count
    shifting: tuple[int, ...] = ()  # the axes of choices, each of which may shift the level by any amount

    @classmethod
    def untuned(
        cls, points: Floats, observed: Floats, labels: Ints, n_regimes: int, least_noise: float = 0.0
    ) -> Regression:
        hyper = centres(_priors(points.shape[1], n_regimes))
        return cls(points, observed, labels, hyper, Warp.linear(observed), least_noise)

    @property
    def n_regimes(self) -> int:
        return len(self.hyper["regime"])

    @property
    def noises(self) -> Floats:
        """For each regime, the standard deviation that no smooth function explains."""
        return np.sqrt(self._kernel.noises)

    @cached_property
    def mixing(self) -> Floats:
        """Shape (k, k). Misses times this are independent, with the variance that is predicted."""
        return _mixing(self._posterior)[0]

    @property
    def log_evidence(self) -> float:
        """Of the labelled runs, with the warp's slope at all. It compares between warps and kernels."""
        return _log_likelihood(self._posterior, self.labels) + self._log_jacobian + self._log_prior

    def relabelled(self, labels: Ints) -> Regression:
        return self._sharing(replace(self, labels=labels), "_parts", "_kernel", "_log_prior")

    def with_regimes(self, parents: Ints, labels: Ints) -> Regression:
        """With other regimes, each of which takes its hyperparameters from one of the present ones."""
        inherited = {name: self.hyper[name][parents] for name in ("regime", "regime_noise")}
        return self._sharing(replace(self, labels=labels, hyper=self.hyper | inherited), "_parts")

    def rescaled(self) -> Regression:
        """With variances that match each regime's misses: most of a tuning's gain, for one factorization."""
        (misses, spreads), known = self.residuals(), self.labels >= 0
        squares = (
            ((misses.reshape(len(known), -1) @ self.mixing) ** 2).mean(axis=1) + self.least_noise**2
        ) / spreads**2
        totals, counts = (
            np.bincount(self.labels[known], each, self.n_regimes) for each in (squares[known], None)
        )
        factors = np.log((totals + 1e-3) / (counts + 1e-3))
        least = factors[counts >= counts.max() / 4].min()
        own = np.maximum(factors - least, 0) * (counts > 2)
        changes = {"size": least, "noise": least, "regime": own, "regime_noise": own}
        priors = self._priors
        scaled = {name: np.clip(self.hyper[name] + by, *priors[name].reach) for name, by in changes.items()}
        return self._sharing(replace(self, hyper=self.hyper | scaled))

    def stiffened(self) -> Regression:
        """With a quadric of its own for each regime, which cannot bend over a jump or round a corner."""
        quadric = np.array([0.0, -1.0, -8.0])
        changes = {
            "shared": quadric,
            "own": quadric,
            "own_size": np.zeros(1),
            "noise": np.array([_STIFF_NOISE]),
        }
        return replace(self, hyper=centres(self._priors) | changes)

    def tuned(self, steps: int, rng: np.random.Generator, may_curve: bool = True) -> Regression:
        """With the most probable warp and hyperparameters near the present ones."""
        warped = replace(self, warp=self._best_warp() if may_curve else Warp.linear(self.observed))
        # No ridge at all is a stationary point, which a nudge lets the optimizer leave.
        ridge = self.hyper["ridge"]
        nudge = rng.normal(size=len(ridge)) * _RIDGE_NUDGE / np.sqrt(len(ridge)) * (ridge @ ridge < _NO_RIDGE)
        start = self.hyper | {"ridge": ridge + nudge}
        return replace(warped, hyper=most_probable(warped.evidence, self._priors, start, steps))

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of a run at each point in each regime, of shape (regimes, m)."""
        parts = self._parts_at(points)
        means, variances = [], self._prior_variances(points)
        for regime in range(self.n_regimes):
            covariances = self._covariances(parts, regime)
            means.append(covariances @ self._weights)
            variances[regime] -= self._posterior.explained(covariances)
        return np.array(means), np.maximum(variances, self._kernel.noises[:, None])

    @cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        """`predict` at each of its own runs, as if that run had not been made."""
        precision = self._posterior.precision()
        means, variances = [], self._prior_variances(self.points)
        for regime in range(self.n_regimes):
            covariances = self._covariances(self._parts, regime)
            own_weight = np.vecdot(covariances, precision)
            pull = own_weight / precision.diagonal()
            means.append(covariances @ self._weights - (self._weights.T * pull).T)
            variances[regime] += own_weight * pull - self._posterior.explained(covariances)
        return np.array(means), np.maximum(variances, self._kernel.noises[:, None])

    def residuals(self) -> tuple[Floats, Floats]:
        """How far each labelled run lies from what the others predict, and how far it should."""
        variances = self._posterior.left_out_variances
        return (self._weights.T * variances).T, np.sqrt(variances)

    def values(self, points: Floats) -> Floats:
        """Regime 0's prediction in the model's units."""
        parts = self._parts_at(points)
        return self.warp.backward(self._covariances(parts, 0) @ self._weights)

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
        return float(self.warp.log_slope(self.observed.ravel()).sum())

    @cached_property
    def _kernel(self) -> _Kernel:
        return _Kernel(self.hyper, self.least_noise)

    @cached_property
    def _terms(self) -> Floats:
        return self._kernel.terms(self.points, self.points)

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        return self._kernel.parts(self._terms, self._level(self.points))

    @property
    def _weights(self) -> Floats:
        return self._posterior.weights.reshape(self.observed.shape)

    @cached_property
    def _posterior(self) -> Conditioned:
        return self._kernel.conditioned(self._parts, self.labels, self._targets)

    @cached_property
    def _targets(self) -> Floats:
        return self.warp.forward(self.observed).reshape(len(self.points), -1)

    def _level(self, points: Floats) -> Floats | float:
        if not (axes := list(self.shifting)):
            return _LEVEL_VARIANCE
        return np.asarray(_LEVEL_VARIANCE + points[:, axes] @ self.points[:, axes].T)

    def _parts_at(self, points: Floats) -> tuple[Floats, Floats]:
        return self._kernel.parts(self._kernel.terms(points, self.points), self._level(points))

    def _prior_variances(self, points: Floats) -> Floats:
        return np.asarray(
            self._kernel.prior_variances(points) + (points[:, list(self.shifting)] ** 2).sum(axis=1)
        )

    def _covariances(self, parts: tuple[Floats, Floats], regime: int) -> Floats:
        shared, own = parts
        members = self.labels == regime
        covariances = own * (members * self._kernel.regime[regime])
        covariances += members * self._kernel.offset
        covariances += shared
        return np.asarray(covariances)

    def _sharing(self, other: Regression, *names: str) -> Regression:
        """`other`, spared from computing these properties and those that depend on no variance."""
        vars(other).update(
            {name: getattr(self, name) for name in ("_terms", "_targets", "_log_jacobian", *names)}
        )
        return other

    def _best_warp(self) -> Warp:
        """Each warp's likelihood under the present kernel, with the kernel's overall size set to suit it."""
        observed = self.observed.ravel()
        warps = [
            Warp.linear(observed),
            *(curved_warps(observed) if len(observed) == len(self.points) else ()),
        ]
        if len(warps) == 1:
            return warps[0]
        whitened = self._posterior.whiten(np.array([warp.forward(observed) for warp in warps]))
        known = observed[self.labels >= 0]
        scores = -len(known) / 2 * np.log((whitened**2).sum(axis=1))
        scores += [warp.log_slope(known).sum() - _WARP_MARGIN * warp.curved for warp in warps]
        if self.n_regimes > 1:
            # A scale that is steepest among the values makes a step there, which can pass for their jump.
            makes_step = np.array([self.observed.min() < warp.pivot < self.observed.max() for warp in warps])
            scores -= _STEP_MARGIN * len(self.observed) * makes_step
        return warps[int(scores.argmax())]

    def evidence(self, hyper: Hyper) -> tuple[float, Hyper]:
        kernel = _Kernel(hyper, self.least_noise)
        terms = kernel.terms(self.points, self.points)
        shared, own = kernel.parts(terms, self._level(self.points))
        posterior = kernel.conditioned((shared, own), self.labels, self._targets)
        mixing = _mixing(posterior)[0]
        inverse = mixing @ mixing.T
        if (count := len(inverse)) > 1:
            inverse += _SHRINKAGE * inverse.trace() / count * np.eye(count)
        by_gram = posterior.precision()
        by_gram *= -count / 2
        by_gram += posterior.weights @ (inverse / 2) @ posterior.weights.T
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
        by_noises = kernel.own_noises * np.bincount(
            self.labels[known], by_gram.diagonal()[known], self.n_regimes
        )
        return _log_likelihood(posterior, self.labels), {
            "size": np.array([shared_gradient.sum() + own_gradient.sum()]),
            "shared": shared_gradient,
            "own_size": np.array([own_gradient.sum()]),
            "own": own_gradient,
            "regime": np.bincount(self.labels[known], by_run[known], self.n_regimes).astype(float),
            "offset": np.array([kernel.offset * by_offset.sum()]),
            "noise": np.array([by_noises.sum()]),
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
