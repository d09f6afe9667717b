"""What a run's value says of its regime, given each regime's prediction for it.

Regime r predicts the warped value z with mean m_r and spread s_r. Its error follows Student's t, so

    log p(z | r) = -log s_r - (nu + 1) / 2 * log(1 + (z - m_r)^2 / (nu s_r^2)) + constant.

A run gets the likeliest regime if that leads by enough, counting a bounded prior from the map.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.labelling import tuning
from discloc_dist.utils.arrays import Floats, Ints, Mask

_STORED_NAMES = {"labels": "labels", "log_odds": "odds", "outlier": "foreign", "in_layer": "in_layer"}


@dataclass(frozen=True)
class Assignments:
    """One entry for each run."""

    labels: Ints  # 0, 1, ..., FAILED or UNLABELLED
    log_odds: Floats  # of the label, by the run's value alone
    outlier: Mask  # its value fits no regime
    in_layer: Mask  # it lies inside a jump that the solver smears

    @classmethod
    def given(cls, labels: Ints) -> Assignments:
        log_odds = np.where(labels >= 0, tuning.CERTAIN_ODDS, 0.0)
        return cls(labels, log_odds, *np.zeros((2, len(labels)), dtype=bool))

    @classmethod
    def from_json(cls, stored: dict[str, list[float]]) -> Assignments:
        return cls(**{name: np.array(stored[key]) for name, key in _STORED_NAMES.items()})

    def to_json(self) -> dict[str, list[float]]:
        return {key: getattr(self, name).tolist() for name, key in _STORED_NAMES.items()}

    @property
    def n_regimes(self) -> int:
        return int(self.labels.max(initial=0)) + 1

    @property
    def is_stalled(self) -> bool:
        """Whether the labels have stopped spreading: many runs, and most recent ones, have none."""
        unlabelled = ((self.labels == UNLABELLED) & ~self.outlier)[self.labels != FAILED]
        return bool(
            unlabelled.any()
            and unlabelled.mean() > tuning.STALLED_SHARE
            and unlabelled[-tuning.RECENT_RUNS :].mean() >= tuning.STALLED_RECENT_SHARE
        )

    def update(self, rows: Ints, others: Assignments) -> None:
        for name, column in vars(self).items():
            column[rows] = getattr(others, name)


@dataclass(frozen=True)
class MapPrior:
    """What the map says of runs, by their rows. It is asked only about those whose value leaves doubt."""

    at_boundary: Callable[[Ints], Mask]
    chances: Callable[[Ints], Floats] | None = None  # of each regime by the run's place, shape (regimes, n)

    def without_chances(self) -> MapPrior:
        return MapPrior(self.at_boundary)


def assign(
    rows: Ints, warped: Floats, means: Floats, variances: Floats, noise: float, present: Ints, prior: MapPrior
) -> Assignments:
    """`means` and `variances` have shape (regimes, n), noise included. `present` are the labels so far."""
    columns, nu = np.arange(len(rows)), tuning.DEGREES_OF_FREEDOM
    misses = np.abs(warped - means)
    nearest, runner_up = np.argsort(misses, axis=0)[:2]
    jump = np.abs(means[nearest, columns] - means[runner_up, columns])
    spreads = np.sqrt(variances + (tuning.LEAST_SPREAD * jump) ** 2)
    fits = -1 - np.log(spreads) - (nu + 1) / 2 * np.log1p((misses / spreads) ** 2 / nu)
    outlier = (misses > tuning.OUTLIER_SIGMAS * spreads).all(axis=0)

    scores = fits.copy()
    doubtful = _lead(fits, fits.argmax(axis=0)) < tuning.DECISIVE_ODDS + tuning.STRONGEST_PRIOR
    if prior.chances and doubtful.any():
        chances = prior.chances(rows[doubtful]) + 1e-12
        scores[:, doubtful] += np.maximum(np.log(chances / chances.max(axis=0)), -tuning.STRONGEST_PRIOR)
    best = scores.argmax(axis=0)
    leads = _lead(scores, best) > np.where(best == present, tuning.KEEPING_ODDS, tuning.DECISIVE_ODDS)
    decided = leads & ~outlier & (fits[best, columns] > tuning.UNSEEN_LOG_DENSITY)
    labels = np.where(decided, best, UNLABELLED)
    log_odds = np.where(decided, np.round(_lead(fits, best), 2), 0.0)

    # Inside a smeared jump the value lies between the regimes', and the boundary is where it is halfway.
    # Such runs pass for noise in the regression, so the median miss stands in for that.
    robust_noise = min(noise, 2 * float(np.median(misses[nearest, columns])))
    misfit = misses > tuning.OUTLIER_SIGMAS * np.sqrt(np.maximum(variances - noise**2, 0) + robust_noise**2)
    in_layer = misfit.all(axis=0) & (misses[runner_up, columns] < (1 - tuning.LEAST_SPREAD / 3) * jump)
    if in_layer.any():
        in_layer[in_layer] = prior.at_boundary(rows[in_layer])
    labels[in_layer], log_odds[in_layer] = nearest[in_layer], tuning.CERTAIN_ODDS
    return Assignments(labels, log_odds, outlier & ~in_layer, in_layer)


def _lead(scores: Floats, best: Ints) -> Floats:
    rivals = np.where(np.arange(len(scores))[:, None] == best, -np.inf, scores)
    return np.asarray(scores[best, np.arange(len(best))] - rivals.max(axis=0))
