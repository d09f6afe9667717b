"""All that the search makes of the runs. A state never changes: a new labelling gives a new one."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.auto import tuning
from discloc_dist.search.auto.pair_models import PairModels
from discloc_dist.search.auto.threshold import Threshold, levels_from_json
from discloc_dist.search.boundary.chance import Repeats
from discloc_dist.search.boundary.failures import random_failure_rate
from discloc_dist.search.boundary.gp_boundary import GpBoundary
from discloc_dist.search.boundary.protocol import BinaryLabels, BoundaryModel, Latent
from discloc_dist.search.boundary.regime_map import BoundaryMap, PairwiseClassifier, RegimeMap
from discloc_dist.search.boundary.threshold_map import ThresholdMap
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.protocol import Labeller, Labelling
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Ints


@dataclass(frozen=True)
class FittedState:
    """This is the one place that chooses the kind of boundary model."""

    runs: Observations  # those that it covers
    labelling: Labelling
    regime_map: RegimeMap = field(default_factory=RegimeMap)
    surprises: tuple[bool, ...] = ()  # for the latest runs of whose regime the map was sure: was it wrong?
    threshold: Threshold | None = None  # with one, the regimes above are the output's branches
    threshold_map: ThresholdMap | None = None
    pair_models: PairModels = field(default_factory=PairModels)  # behind the map, but for failure

    @property
    def answer(self) -> BoundaryMap:
        return self.threshold_map or self.regime_map

    @classmethod
    def from_json(
        cls, stored: dict[str, Any], runs: Observations, labeller: Labeller[Any], threshold: Threshold | None
    ) -> FittedState:
        """`threshold` need not be the one that it was stored with."""
        runs = runs.first(stored["n_runs"])
        own = {
            (each["first"], each["second"]): GpBoundary.from_json(each, runs.points)
            for each in stored["contests"]
        }
        models = PairModels.from_json(stored, own, runs.points)
        pairs = tuple(PairwiseClassifier(*pair, models.of(pair)) for pair in own)
        if len(of_failure := [each for each in pairs if each.second == FAILED]) == 1:
            # Release 0.1 set failure against all regimes at once.
            pairs += tuple(replace(of_failure[0], first=regime) for regime in range(1, stored["n_regimes"]))
        labelling, regime_map = labeller.from_json(stored, runs), RegimeMap(stored["n_regimes"], pairs)
        starts = levels_from_json(stored.get("level_sets", ()), runs)
        is_unchanged = stored.get("threshold") == (threshold.value if threshold else None)
        return cls(
            runs,
            labelling,
            regime_map,
            tuple(stored.get("surprises", ())) if is_unchanged else (),
            threshold,
            threshold.fitted_map(runs, labelling.assignments, regime_map, starts) if threshold else None,
            models,
        )

    def to_json(self) -> dict[str, Any]:
        """The keys are released, and keep the names that they had."""
        pairs = self.regime_map.pairs
        return {
            "n_runs": len(self.runs),
            "n_regimes": self.regime_map.n_regimes,
            "surprises": list(self.surprises),
            "contests": [
                {"first": each.first, "second": each.second, **each.model.to_json()} for each in pairs
            ],
            "threshold": self.threshold.value if self.threshold else None,
            "level_sets": [each.model.to_json() for each in self._levels],
            **self.pair_models.to_json(),
            **self.labelling.to_json(),
        }

    def best_guesses(self) -> Ints:
        """The labels, with the map deciding where the value does not."""
        labels = self.labelling.assignments.labels.copy()
        if (unlabelled := labels == UNLABELLED).any():
            chances = self.regime_map.probabilities(self.runs.points[unlabelled])
            labels[unlabelled] = chances[:, : self.regime_map.n_regimes].argmax(axis=1)
        return labels

    def refitted(self, runs: Observations, labelling: Labelling) -> FittedState:
        """With a map that is fitted to `labelling` of `runs`."""
        assignments, keys, old_keys = labelling.assignments, _keys(labelling), _keys(self.labelling)
        known = {(old_keys[each.first], old_keys[each.second]): each for each in self.regime_map.pairs}
        repeats = Repeats.of(labelling.as_judged(runs), assignments.firm_labels)
        any_failure = next((each.model for each in self.regime_map.pairs if each.second == FAILED), None)

        def against_failure(regime: int, rate: float) -> PairwiseClassifier[BoundaryModel]:
            labels = replace(
                _failure_labels(assignments, regime, rate), are_random=repeats.disagree(regime, FAILED)
            )
            before = known.get((keys[regime], keys[FAILED]))
            model = (before.model if before else any_failure) or GpBoundary.blank(runs.dimension)
            return PairwiseClassifier(
                regime, FAILED, model.updated(runs.points, labels, assignments.n_regimes > 2)
            )

        # A new regime explains the surprises that led to it.
        surprises = self.surprises + self._surprises_among(runs, labelling) if keys == old_keys else ()
        regimes = range(assignments.n_regimes)
        labels = {
            pair: replace(
                _pair_labels(assignments, *pair),
                are_random=repeats.disagree(*pair),
                trend=labelling.trend,
                slopes=partial(labelling.slopes, pair),
            )
            for pair in combinations(regimes, 2)
        }
        befores = {(first, second): known.get((keys[first], keys[second])) for first, second in labels}
        was = {pair: (each.first, each.second) for pair, each in befores.items() if each}
        models = self.pair_models.updated(runs.points, labels, was)
        pairs = [PairwiseClassifier(*pair, models.of(pair)) for pair in labels]
        if (rate := random_failure_rate(runs, self.regime_map)) is not None:
            pairs += [against_failure(regime, rate) for regime in regimes]
        regime_map, threshold_map = RegimeMap(assignments.n_regimes, tuple(pairs)), None
        if self.threshold:
            levels = {old_keys[each.first]: each.model for each in self._levels}
            starts = {branch: levels[key] for branch, key in enumerate(keys) if key in levels}
            threshold_map = self.threshold.fitted_map(runs, assignments, regime_map, starts)
        surprises = surprises[-tuning.SURPRISES_KEPT :]
        return FittedState(runs, labelling, regime_map, surprises, self.threshold, threshold_map, models)

    @property
    def _levels(self) -> tuple[PairwiseClassifier[Latent], ...]:
        return self.threshold_map.levels if self.threshold_map else ()

    def _surprises_among(self, runs: Observations, labelling: Labelling) -> tuple[bool, ...]:
        """Of the runs that are new since this state, repeat no other, and lie inside no smeared jump."""
        labels = labelling.assignments.firm_labels
        if self.threshold:
            labels = self.threshold.sides(runs)
        elif labelling.atypical is not None:
            labels = np.where(labelling.atypical, UNLABELLED, labels)
        rows = np.arange(len(self.runs), len(runs))
        rows = rows[(labels[rows] >= 0) & ~runs.is_repeated(rows)]
        # A level set's surprises are in its own error bars already.
        if self.regime_map.n_regimes == 1 or not len(rows):
            return ()
        chances = self.answer.probabilities(runs.points[rows])
        is_wrong = self.answer.regimes[chances.argmax(axis=1)] != labels[rows]
        return tuple(is_wrong[chances.max(axis=1) > tuning.SURE].tolist())


def _keys(labelling: Labelling) -> list[Hashable]:
    """Of each regime, and last of failure."""
    return [*(labelling.regime_keys or range(labelling.assignments.n_regimes)), "failed"]


def _failure_labels(assignments: Assignments, regime: int, random_rate: float) -> BinaryLabels:
    rows = np.flatnonzero(np.isin(assignments.labels, [regime, FAILED]))
    failed = assignments.labels[rows] == FAILED
    return BinaryLabels(rows, np.where(failed, 1.0, -1.0), np.where(failed, random_rate, 0.0))


def _pair_labels(assignments: Assignments, first: int, second: int) -> BinaryLabels:
    labels, log_odds = assignments.labels, assignments.log_odds
    rows = np.flatnonzero(((labels == first) | (labels == second)) & ~assignments.is_undecided)
    # Rounded, so that a small change of the odds does not call for a new fit.
    flips = np.where(log_odds[rows] < tuning.EXACT_ODDS, np.exp(-np.round(log_odds[rows]) - 1), 0.0)
    return BinaryLabels(rows, np.where(labels[rows] == second, 1.0, -1.0), flips)
