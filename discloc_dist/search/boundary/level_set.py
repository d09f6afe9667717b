"""The boundary model for a threshold: a Gaussian-process regression of the output itself.

With the warped values z = w(y) at the points X, and A = k(X, X) + diag(noise + slack), the latent function is

    mean = k(x, X) A^-1 z - w(level),     covariance = c^2 (k(x, x') - k(x, X) A^-1 k(X, x')).

k is the classifier's kernel. A run at the distance u = z - w(level) has the slack t u^4 / (1 + u^2), and t is
learned: a corner or a peak far from the level then need not be fitted, and leaves no ripples on it.

Hyperparameters that are tuned on few runs claim too much, so c, the `caution`,
is how far the latest runs lay from what was predicted before they were made, in standard deviations.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.expansion import Expansion
from discloc_dist.search.boundary.kernel import BoundaryKernel
from discloc_dist.search.boundary.priors import priors
from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.search.gp.hyper import Hyper, Prior
from discloc_dist.search.gp.warp import Warp, curved_warps
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.neighbours import spread_subset


def _priors(dimension: int) -> dict[str, Prior]:
    """For a standardized output. Most solvers are exact, but the tails let any noise be learned."""
    inherited = priors(dimension, for_values=True)
    del inherited["oblique"]
    return inherited | {
        # Values show oblique directions well enough to learn them outright, as inverse lengths.
        "ridges": Prior(0.0, 1.5, tuning.RIDGES * dimension, freedom=3, reach=(-30.0, 30.0)),
        "level": Prior(0.5, 1.5, reach=(-6.0, 8.0)),
        "quadratic": Prior(-1.5, 2.5, freedom=4, reach=(-18.0, 6.0)),
        "cubic": Prior(-3.0, 2.5, freedom=4, reach=(-18.0, 6.0)),
        "slack": Prior(-3.0, 2.0, freedom=1, reach=(-25.0, -2.0)),
        "noise": Prior(-16.0, 4.0, freedom=2, reach=(-21.0, 1.0)),
    }


@dataclass(frozen=True)
class LevelSet:
    """A `Latent` that is positive where the output is above `level`."""

    level: float
    extents: Floats  # of the domain along each axis; the kernel's polynomials are made for [-1, 1]
    hyper: Hyper
    warp: Warp
    rows: Ints
    runs: Observations  # those of `rows`
    scores: tuple[float, ...] = ()  # behind `caution`
    tuned_at: int = 0  # the number of runs at the last tuning
    restarted_at: int = 0

    @classmethod
    def blank(cls, extents: Floats) -> LevelSet:
        dimension = len(extents)
        hyper = hyperparameters.centres(_priors(dimension))
        runs = Observations(np.zeros((0, dimension)), np.zeros(0))
        return cls(0.0, extents, hyper, Warp(), np.zeros(0, dtype=int), runs)

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Observations) -> LevelSet:
        rows = np.array(stored["rows"], dtype=int)
        return cls(
            stored["level"],
            np.array(stored["extents"]),
            hyperparameters.centres(_priors(runs.dimension)) | hyperparameters.from_json(stored["hyper"]),
            Warp(**stored["warp"]),
            rows,
            Observations(runs.points[rows], runs.values[rows]),
            tuple(stored["scores"]),
            stored["tuned_at"],
            stored["restarted_at"],
        )

    def to_json(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name).tolist() for name in ("extents", "rows")},
            **{name: getattr(self, name) for name in ("level", "tuned_at", "restarted_at")},
            "hyper": hyperparameters.to_json(self.hyper),
            "warp": asdict(self.warp),
            "scores": list(self.scores),
        }

    @property
    def chance_deviation(self) -> float:
        return float(np.exp(self.hyper["noise"][0] / 2))

    @cached_property
    def caution(self) -> float:
        squares = np.append(self.scores, [tuning.FIRST_SCORE] * tuning.FIRST_SCORES) ** 2
        return max(float(np.sqrt(squares.mean())), 1.0)

    def mean(self, points: Floats) -> Floats:
        return self._expansion(points / self.extents) - self._zero

    def mean_with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        mean, gradient = self._expansion.with_gradient(points / self.extents)
        return mean - self._zero, gradient / self.extents

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        covariances, prior = self._expansion.covariances(points / self.extents)
        variance = np.maximum(prior - self._posterior.explained(covariances), 0) + tuning.ROUNDING * prior
        return covariances @ self._posterior.weights - self._zero, self.caution * np.sqrt(variance)

    def joint(self, points: Floats) -> tuple[Floats, Floats]:
        scaled = points / self.extents
        covariances, prior = self._expansion.covariances(scaled)[0], self._kernel(scaled)
        whitened = self._posterior.whiten(covariances)
        joint = prior - whitened @ whitened.T
        np.fill_diagonal(joint, np.maximum(joint.diagonal(), 0) + tuning.ROUNDING * prior.diagonal())
        return covariances @ self._posterior.weights - self._zero, self.caution**2 * joint

    def updated(self, runs: Observations, rows: Ints, level: float) -> LevelSet:
        """Fitted to these `rows` of `runs`, starting from this one."""
        count, kept = len(rows), _most_telling(runs, rows, level, tuning.MAX_LEVEL_RUNS)
        if np.array_equal(kept, self.rows) and level == self.level:
            return self
        scores = self.scores + self._scores_of(runs, rows[rows > self.rows.max(initial=-1)])
        fitted = replace(self.on(runs, kept), level=level, scores=scores[-tuning.SCORES_KEPT :])
        has_lost_runs = count < self.tuned_at
        if count < self.tuned_at * tuning.LEVEL_TUNING_GROWTH and not has_lost_runs:
            return fitted
        few = fitted.on(runs, _most_telling(runs, rows, level, tuning.MAX_LEVEL_TUNING_RUNS))
        starts = [few] if self.tuned_at else []
        if restarts := has_lost_runs or count >= tuning.LEVEL_RESTART_GROWTH * self.restarted_at:
            fresh = hyperparameters.centres(_priors(runs.dimension))
            # Noise can pass for wiggles and wiggles for noise, and the optimizer keeps what it starts from.
            ridges = few.steepest_directions() * tuning.RIDGE_START
            starts += [
                replace(
                    few,
                    hyper=fresh | {"noise": np.array([noise]), "slack": np.array([slack]), "ridges": ridges},
                )
                for noise, slack in tuning.LEVEL_STARTS
            ]
        scale = runs.values[runs.succeeded]
        best = max((each.tuned(scale) for each in starts), key=LevelSet.merit)
        return replace(
            best.on(runs, kept), tuned_at=count, restarted_at=count if restarts else self.restarted_at
        )

    def on(self, runs: Observations, rows: Ints) -> LevelSet:
        return replace(self, rows=rows, runs=Observations(runs.points[rows], runs.values[rows]))

    def _scores_of(self, runs: Observations, rows: Ints) -> tuple[float, ...]:
        if len(self.rows) <= runs.dimension + 2 or not len(rows):
            return ()
        mean, deviation = self.moments(runs.points[rows])
        misses = np.abs(self.warp.forward(runs.values[rows]) - self._zero - mean)
        scores = misses / np.sqrt(
            (deviation / self.caution) ** 2
            + self.chance_deviation**2
            + self._slack(self.hyper, runs.values[rows])
        )
        return tuple(np.minimum(scores, tuning.LARGEST_SCORE).tolist())

    def steepest_directions(self) -> Floats:
        """Those in which the output mostly changes, as a start for the ridges. None at all would stay so."""
        dimension = len(self.extents)
        ridges = np.zeros((tuning.RIDGES, dimension))
        if len(self.rows) >= tuning.RUNS_PER_INPUT_TO_ORIENT * dimension:
            slopes = self.mean_with_gradient(self.runs.points)[1] * self.extents
            ridges[:dimension] = np.linalg.eigh(slopes.T @ slopes)[1].T[::-1][: tuning.RIDGES]
        return ridges.ravel()

    def tuned(self, scale: Floats) -> LevelSet:
        """`scale` are the values of all branches: a few runs beside a jump say little of the range."""
        warped = replace(self, warp=self._best_warp(scale))
        best = hyperparameters.most_probable(
            warped.evidence, _priors(len(self.extents)), self.hyper, tuning.LEVEL_OPTIMIZER_STEPS
        )
        return replace(warped, hyper=best)

    def _best_warp(self, scale: Floats) -> Warp:
        """Each warp's likelihood under the present kernel, with the kernel's overall size set to suit it."""
        values, warps = self.runs.values, [Warp.linear(scale), *curved_warps(scale)]
        if len(np.unique(values)) < len(self.extents) + tuning.SPARE_VALUES_TO_WARP:
            return warps[0]
        whitened = self._posterior.whiten(np.array([warp.forward(values) for warp in warps]))
        scores = -len(values) / 2 * np.log((whitened**2).sum(axis=1))
        scores += [warp.log_slope(values).sum() - tuning.WARP_COST * warp.curved for warp in warps]
        return warps[int(scores.argmax())]

    def merit(self) -> float:
        prior = hyperparameters.log_prior(_priors(len(self.extents)), self.hyper)[0]
        stretch = self.warp.log_slope(self.runs.values).sum() - tuning.WARP_COST * self.warp.curved
        return self._posterior.log_evidence + prior + float(stretch)

    def evidence(self, hyper: Hyper) -> tuple[float, Hyper]:
        gram, pull_back = _kernel_of(hyper).gram(self._centres)
        noise = float(np.exp(hyper["noise"][0]))
        slack = self._slack(hyper, self.runs.values)
        posterior = Conditioned(gram, noise + slack, self.warp.forward(self.runs.values))
        by_gram = posterior.evidence_gradient()
        return posterior.log_evidence, pull_back(by_gram) | {
            "noise": np.array([noise * by_gram.trace()]),
            "slack": np.array([slack @ by_gram.diagonal()]),
        }

    def _slack(self, hyper: Hyper, values: Floats) -> Floats:
        squares = (self.warp.forward(values) - self._zero) ** 2
        return np.asarray(np.exp(hyper["slack"][0]) * squares**2 / (1 + squares))

    @cached_property
    def _zero(self) -> float:
        return float(self.warp.forward(np.array([self.level]))[0])

    @cached_property
    def _centres(self) -> Floats:
        return self.runs.points / self.extents

    @cached_property
    def _kernel(self) -> BoundaryKernel:
        return _kernel_of(self.hyper)

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self._kernel, self._centres, self._posterior.weights)

    @cached_property
    def _posterior(self) -> Conditioned:
        gram = self._kernel(self._centres)
        return Conditioned(
            gram,
            self.chance_deviation**2 + self._slack(self.hyper, self.runs.values),
            self.warp.forward(self.runs.values),
        )


def _kernel_of(hyper: Hyper) -> BoundaryKernel:
    ridges = hyper["ridges"].reshape(tuning.RIDGES, -1)
    return BoundaryKernel(hyper | {"oblique": np.zeros(tuning.RIDGES)}, ridges, 0.0)


def _most_telling(runs: Observations, rows: Ints, level: float, count: int) -> Ints:
    """At most `count` of `rows`: some spread over the domain, and the rest along the level."""
    if len(rows) <= count:
        return rows
    spread = rows[spread_subset(runs.points[rows], int(tuning.SPREAD_RUN_SHARE * count))]
    others = np.setdiff1d(rows, spread)
    near = others[np.argsort(np.abs(runs.values[others] - level))[: max(count, 3 * len(others) // 4)]]
    return np.union1d(spread, near[spread_subset(runs.points[near], count - len(spread))])
