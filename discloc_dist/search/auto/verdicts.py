"""What a run's value says of its regime, given each regime's prediction for it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.utils.arrays import Floats, Ints, Mask

_DECISIVE = 3.5  # the log odds that a new label needs
_KEEP = 2.0  # and an old one
_CERTAIN = 30.0
_STRONGEST_LEANING = 2.0  # log odds; more would let the map confirm its own mistakes
_FREEDOM = 5.0  # of the Student's t that a regression's error is taken to follow
_SLACK = 0.03  # no regression is trusted to better than this share of the jump
_MISFIT_SIGMAS = 4.0
# The log density, on the standardized scale, of a value from a regime that has not been seen yet.
_UNSEEN = -2.5


@dataclass(frozen=True)
class Verdicts:
    """One entry for each run."""

    labels: Ints  # 0, 1, ..., FAILED or UNLABELLED
    odds: Floats  # log odds of the label by the run's value alone
    foreign: Mask  # its value fits no regime
    in_layer: Mask  # it lies inside a jump that the solver smears

    @classmethod
    def given(cls, labels: Ints) -> Verdicts:
        return cls(labels, np.where(labels >= 0, _CERTAIN, 0.0), *np.zeros((2, len(labels)), dtype=bool))

    def update(self, rows: Ints, others: Verdicts) -> None:
        for name, column in vars(self).items():
            column[rows] = getattr(others, name)


@dataclass(frozen=True)
class Hints:
    """What the map says of runs, by their rows. It is asked only about those whose value leaves doubt."""

    at_boundary: Callable[[Ints], Mask]
    chances: Callable[[Ints], Floats] | None = None  # of each regime by the run's place, shape (regimes, n)

    def without_chances(self) -> Hints:
        return Hints(self.at_boundary)


def judge(
    rows: Ints, warped: Floats, means: Floats, variances: Floats, noise: float, present: Ints, hints: Hints
) -> Verdicts:
    """`means` and `variances` have shape (regimes, n), noise included. `present` are the labels so far."""
    columns = np.arange(len(rows))
    misses = np.abs(warped - means)
    nearest, runner_up = np.argsort(misses, axis=0)[:2]
    jump = np.abs(means[nearest, columns] - means[runner_up, columns])
    spreads = np.sqrt(variances + (_SLACK * jump) ** 2)
    fits = -1 - np.log(spreads) - (_FREEDOM + 1) / 2 * np.log1p((misses / spreads) ** 2 / _FREEDOM)
    foreign = (misses > _MISFIT_SIGMAS * spreads).all(axis=0)

    scores = fits.copy()
    doubtful = _lead(fits, fits.argmax(axis=0)) < _DECISIVE + _STRONGEST_LEANING
    if hints.chances and doubtful.any():
        chances = hints.chances(rows[doubtful]) + 1e-12
        scores[:, doubtful] += np.maximum(np.log(chances / chances.max(axis=0)), -_STRONGEST_LEANING)
    best = scores.argmax(axis=0)
    decided = (_lead(scores, best) > np.where(best == present, _KEEP, _DECISIVE)) & ~foreign
    decided &= fits[best, columns] > _UNSEEN
    labels, odds = np.where(decided, best, UNLABELLED), np.where(decided, np.round(_lead(fits, best), 2), 0.0)

    # Inside a smeared jump the value lies between the regimes', and the boundary is where it is halfway.
    # Such runs pass for noise in the regression, so the median miss stands in for that.
    robust_noise = min(noise, 2 * float(np.median(misses[nearest, columns])))
    misfit = misses > _MISFIT_SIGMAS * np.sqrt(np.maximum(variances - noise**2, 0) + robust_noise**2)
    in_layer = misfit.all(axis=0) & (misses[runner_up, columns] < (1 - _SLACK / 3) * jump)
    if in_layer.any():
        in_layer[in_layer] = hints.at_boundary(rows[in_layer])
    labels[in_layer], odds[in_layer] = nearest[in_layer], _CERTAIN
    return Verdicts(labels, odds, foreign & ~in_layer, in_layer)


def _lead(scores: Floats, best: Ints) -> Floats:
    rivals = np.where(np.arange(len(scores))[:, None] == best, -np.inf, scores)
    return np.asarray(scores[best, np.arange(len(best))] - rivals.max(axis=0))
