"""All that the search makes of the runs. A state never changes: a new labelling gives a new one."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.auto import tuning
from discloc_dist.search.boundary.failures import failure_labels
from discloc_dist.search.boundary.gp_boundary import GpBoundary
from discloc_dist.search.boundary.protocol import BinaryLabels, BoundaryModel
from discloc_dist.search.boundary.regime_map import PairwiseClassifier, RegimeMap
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.protocol import Labeller, Labelling
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Ints, Mask


@dataclass(frozen=True)
class FittedState:
    """This is the one place that chooses the kind of boundary model."""

    runs: Observations  # those that it covers
    labelling: Labelling
    regime_map: RegimeMap = field(default_factory=RegimeMap)

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Observations, labeller: Labeller[Any]) -> FittedState:
        runs = runs.first(stored["n_runs"])
        pairs = tuple(
            PairwiseClassifier(each["first"], each["second"], GpBoundary.from_json(each, runs.points))
            for each in stored["contests"]
        )
        return cls(runs, labeller.from_json(stored, runs), RegimeMap(stored["n_regimes"], pairs))

    def to_json(self) -> dict[str, Any]:
        pairs = self.regime_map.pairs
        return {
            "n_runs": len(self.runs),
            "n_regimes": self.regime_map.n_regimes,
            "contests": [
                {"first": each.first, "second": each.second, **each.model.to_json()} for each in pairs
            ],
            **self.labelling.to_json(),
        }

    @property
    def atypical(self) -> Mask:
        """The runs that are no fair sample of a regime's values."""
        assignments = self.labelling.assignments
        return np.asarray((assignments.labels == UNLABELLED) | assignments.in_layer)

    def best_guesses(self) -> Ints:
        """The labels, with the map deciding where the value does not."""
        labels = self.labelling.assignments.labels.copy()
        if (unlabelled := labels == UNLABELLED).any():
            chances = self.regime_map.probabilities(self.runs.points[unlabelled])
            labels[unlabelled] = chances[:, : self.regime_map.n_regimes].argmax(axis=1)
        return labels

    def refitted(self, runs: Observations, labelling: Labelling) -> FittedState:
        """With a map that is fitted to `labelling` of `runs`."""
        assignments, old_keys = labelling.assignments, self.labelling.regime_keys
        known = {(each.first, each.second): each.model for each in self.regime_map.pairs}
        if labelling.regime_keys[: len(old_keys)] != old_keys:
            known = {key: model for key, model in known.items() if key[1] == FAILED}

        def fitted(first: int, second: int, labels: BinaryLabels) -> PairwiseClassifier:
            model: BoundaryModel = known.get((first, second)) or GpBoundary.blank(runs.dimension)
            one_of_many = assignments.n_regimes > 2 and second != FAILED
            return PairwiseClassifier(first, second, model.updated(runs.points, labels, one_of_many))

        regime_pairs = combinations(range(assignments.n_regimes), 2)
        pairs = [fitted(*pair, _pair_labels(assignments, *pair)) for pair in regime_pairs]
        if failures := failure_labels(runs, known.get((0, FAILED))):
            pairs.append(fitted(0, FAILED, failures))
        return FittedState(runs, labelling, RegimeMap(assignments.n_regimes, tuple(pairs)))


def _pair_labels(assignments: Assignments, first: int, second: int) -> BinaryLabels:
    labels, log_odds = assignments.labels, assignments.log_odds
    rows = np.flatnonzero(((labels == first) | (labels == second)) & (log_odds > tuning.FIRM_ODDS))
    # Rounded, so that a small change of the odds does not call for a new fit.
    flips = np.where(log_odds[rows] < tuning.EXACT_ODDS, np.exp(-np.round(log_odds[rows]) - 1), 0.0)
    return BinaryLabels(rows, np.where(labels[rows] == second, 1.0, -1.0), flips)
