"""How far the classifier can be trusted. The paper has no error estimate; this one is ours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.special import expit

from discloc_dist.search.paper.labels import doubtful
from discloc_dist.search.paper.svm import Svm, Tuning, fit
from discloc_dist.search.paper.tuning import folds
from discloc_dist.utils.arrays import Floats, Ints

N_PROBES = 4096
UNKNOWN_ERROR = 0.5
_FOLDS = 3
# Above these shares of the runs, or of the domain, in doubt, the labels are said not to add up.
_DOUBTFUL_RUNS = 0.15
_DOUBTFUL_DOMAIN = 0.05
_RUNS_PER_INPUT_TO_TRUST = 10


@dataclass(frozen=True)
class SvmClassifier:
    """The map of two regimes, with probabilities that are a logistic function of the SVM's value."""

    svm: Svm
    steepness: float

    @property
    def regimes(self) -> Ints:
        return np.arange(2)

    def predict(self, points: Floats) -> Ints:
        return (self.svm(points) > 0).astype(int)

    def probabilities(self, points: Floats) -> Floats:
        return np.asarray(expit(np.outer(self.steepness * self.svm(points), [-1, 1])))


@dataclass(frozen=True)
class Assessment:
    classifier: SvmClassifier
    error_estimate: float
    trusted: bool
    warnings: tuple[str, ...]


def assess(
    svm: Svm, tuning: Tuning, points: Floats, values: Floats, labels: Ints, probes: Floats, min_jump: float
) -> Assessment:
    """Judge `svm`, trained on the labelled runs given, on `probes` that follow the input distribution.

    The estimate has three parts: the share of the probes that change class when a third of the runs is
    left out, half of the share whose nearest run has a doubtful label, and one probe, its resolution.
    """
    decision = svm(probes)
    fold = folds(labels, _FOLDS)
    rivals = [fit(points[fold != each], labels[fold != each], tuning, svm) for each in range(_FOLDS)]
    unsettled = np.mean([(rival(probes) > 0) != (decision > 0) for rival in rivals])
    doubts = doubtful(points, values, labels, min_jump)
    in_doubt = doubts[KDTree(points).query(probes)[1]].mean() if doubts.any() else 0.0
    error = float(unsettled + in_doubt / 2 + 1 / len(probes))

    warnings = []
    if doubts.mean() > _DOUBTFUL_RUNS or in_doubt > _DOUBTFUL_DOMAIN:
        # A false boundary puts a whole region wrong, and not just the runs' surroundings.
        error = max(error, float(doubts.mean()))
        warnings.append(
            f"The labels do not add up: {doubts.sum()} of {len(labels)} labelled runs show no clear jump to "
            "the other regime. The jump may be a steep slope or small beside the smooth variation, or there "
            'may be more regimes. Lower delta and delta_t, or use method = "auto".'
        )
    if len(labels) < _RUNS_PER_INPUT_TO_TRUST * (points.shape[1] + 1):
        warnings.append(
            f"Only {len(labels)} runs are labelled, too few to rely on the boundary or its error estimate. "
            "Allow more runs."
        )
    error = min(error, UNKNOWN_ERROR)
    return Assessment(SvmClassifier(svm, _steepness(decision, error)), error, not warnings, tuple(warnings))


def _steepness(decision: Floats, error: float) -> float:
    """The slope of the logistic function at which the probabilities expect `error` over the probes."""

    def excess(log_slope: float) -> float:
        return float(expit(-np.exp(log_slope) * np.abs(decision)).mean() - error)

    lowest, highest = -10.0, 10.0
    if excess(lowest) <= 0 or excess(highest) >= 0:
        return float(np.exp(lowest if excess(lowest) <= 0 else highest))
    return float(np.exp(brentq(excess, lowest, highest, xtol=1e-3)))
