"""Labels whole solutions by one number, their contrast, which is chosen anew as regimes are found."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from discloc_dist.core.fields import Solution
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling.by_value import ValueLabeller
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.fields import tuning
from discloc_dist.search.labelling.fields.directions import Directions
from discloc_dist.search.labelling.fields.features import FeatureTable, features_of, weighted_sum
from discloc_dist.search.labelling.fields.scheduler import FieldProbeScheduler
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.protocol import Caveat, Labeller, Weight
from discloc_dist.search.labelling.tuning import MAX_REGIMES
from discloc_dist.search.labelling.value_labelling import ValueLabelling
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class FieldLabelling(ValueLabelling):
    weights: Floats = field(default_factory=lambda: np.zeros(0))  # of the features, in the contrast
    chosen_at: int = 0  # the number of runs
    unexplained: float = 0.0  # with one regime: a smooth fit's miss, as a share of the whole range

    @classmethod
    def of(cls, labelling: ValueLabelling, **more: Any) -> FieldLabelling:
        return cls(**{each.name: getattr(labelling, each.name) for each in fields(ValueLabelling)}, **more)

    def to_json(self) -> dict[str, Any]:
        contrast = {"weights": self.weights.tolist(), "chosen_at": self.chosen_at, "miss": self.unexplained}
        return {**super().to_json(), "contrast": contrast}

    @property
    def contrast(self) -> Callable[[Solution], float]:
        return partial(_contrast, self.weights)

    def as_judged(self, runs: Observations) -> Observations:
        return self.runs.first(len(runs))

    def caveats(self, quadratures: Sequence[ErrorQuadrature], areas: Floats) -> list[Caveat]:
        found = super().caveats(quadratures, areas)
        is_void = any(each.weight is Weight.VOID for each in found)
        if self.unexplained > tuning.MOST_UNEXPLAINED and not is_void and not (self.fit and self.fit.seeds):
            text = (
                f"No jump was confirmed, but a smooth fit misses some solutions by {self.unexplained:.0%} of "
                "their variation, and a jump could hide in that, so no error is estimated. Part of what is "
                "followed is noisy or changes fast, or the study needs more runs."
            )
            found.append(Caveat(text, Weight.VOID))
        return found


class FieldLabeller(Labeller[FieldLabelling]):
    """`solutions` has an entry for each run that is told, and one at least has succeeded."""

    def __init__(self, criteria: Criteria, solutions: Sequence[Solution | None]) -> None:
        self._table = FeatureTable(solutions)
        self._scheduler = FieldProbeScheduler(criteria, self._table)
        self._by_value = ValueLabeller(criteria, self._scheduler, self._has_island)

    def label(
        self, runs: Observations, previous: FieldLabelling, regime_map: RegimeMap, rng: np.random.Generator
    ) -> FieldLabelling:
        is_stale = self._lacks_a_break(runs, previous)
        if is_stale or len(runs) >= tuning.ISLAND_GROWTH * previous.chosen_at:
            previous = self._with_contrast(runs, previous, is_stale, rng)
        seen = self._table.seen(runs, previous.weights)
        return _alike(previous, self._by_value.label(seen, previous, regime_map, rng))

    def from_json(self, stored: dict[str, Any], runs: Observations) -> FieldLabelling:
        blank = {"weights": np.zeros(len(self._table.columns.component)), "chosen_at": 0, "miss": 0.0}
        contrast = stored.get("contrast", blank)
        weights = np.array(contrast["weights"])
        labelling = self._by_value.from_json(stored, self._table.seen(runs, weights))
        return FieldLabelling.of(
            labelling, weights=weights, chosen_at=contrast["chosen_at"], unexplained=contrast["miss"]
        )

    def conclude(
        self, runs: Observations, labelling: FieldLabelling, n_unasked: int, rng: np.random.Generator
    ) -> FieldLabelling:
        if labelling.fit is None:
            return labelling
        if not labelling.fit.seeds or self._lacks_a_break(runs, labelling):
            labelling = self.label(runs, replace(labelling, chosen_at=0), RegimeMap(), rng)
        seen = self._table.seen(runs, labelling.weights)
        concluded = self._by_value.conclude(seen, labelling, n_unasked, rng)
        return labelling if concluded is labelling else _alike(labelling, concluded)

    def catch_up(self, runs: Observations, labelling: FieldLabelling) -> bool:
        return self._by_value.catch_up(self._table.seen(runs, labelling.weights), labelling)

    def next_point(
        self,
        runs: Observations,
        labelling: FieldLabelling,
        regime_map: RegimeMap,
        pending: Floats,
        slots: int,
    ) -> Floats | None:
        if labelling.fit is None:
            return None
        self._scheduler.contrast = labelling.weights
        seen = labelling.wild.set_aside(self._table.seen(runs, labelling.weights))
        return self._scheduler.next_point(seen, labelling.fit, regime_map, pending, slots)

    def is_investigating(self, labelling: FieldLabelling) -> bool:
        return self._by_value.is_investigating(labelling)

    def checkpoint(self) -> dict[str, Any]:
        return {**self._by_value.checkpoint(), **self._scheduler.checkpoint()}

    def restore(self, checkpoint: dict[str, Any]) -> None:
        self._by_value.restore(checkpoint)
        self._scheduler.restore(checkpoint)

    def _has_island(self, runs: Observations, fit: PiecewiseFit, breaks: list[Probe]) -> bool:
        return Directions(self._table, runs, fit).island(breaks) is not None

    def _lacks_a_break(self, runs: Observations, labelling: FieldLabelling) -> bool:
        return labelling.lacks_a_break(self._scheduler.judged(runs, labelling.fit))

    def _with_contrast(
        self, runs: Observations, previous: FieldLabelling, is_stale: bool, rng: np.random.Generator
    ) -> FieldLabelling:
        """Chosen anew if it `is_stale`, if the runs have grown enough, or if they show a further regime."""
        tame = previous.wild.set_aside(self._table.seen(runs, previous.weights))
        fit = previous.fit.extended(tame) if previous.fit else PiecewiseFit.start(tame)
        breaks = [each for each in self._scheduler.judged(runs, previous.fit) if each.sides]
        island = Directions(self._table, tame, fit).island(breaks) if fit.n_regimes < MAX_REGIMES else None
        if island is not None:
            labels = fit.labels.copy()
            labels[island] = fit.n_regimes
            fit = fit.with_seeds((*fit.seeds, tuple(island[:2].tolist()))).with_labels(labels)
        elif not is_stale and len(runs) < tuning.CONTRAST_GROWTH * previous.chosen_at:
            return previous
        directions, unexplained = Directions(self._table, tame, fit), 0.0
        if breaks:
            weights = directions.contrast(breaks, rng)
        else:
            weights = directions.principal()
            rough = fit.with_values(self._table.seen(runs, directions.roughest()[0]), rng, may_curve=False)
            warp = rough.regression.warp
            unexplained = rough.scatter * warp.knee * warp.spread / tuning.WHOLE_RANGE
        seen = previous.wild.set_aside(self._table.seen(runs, weights))
        previous = replace(previous, chosen_at=len(runs), unexplained=unexplained)
        if previous.fit and island is None and abs(_correlation(tame, seen)) > tuning.SAME_CONTRAST:
            return previous
        fit = fit.with_values(seen, rng, may_curve=all(each.is_jump for each in breaks))
        return replace(previous, weights=weights, fit=fit, pooled=None, reviewed_at=0)


def _alike(model: FieldLabelling, labelling: ValueLabelling) -> FieldLabelling:
    return FieldLabelling.of(
        labelling, weights=model.weights, chosen_at=model.chosen_at, unexplained=model.unexplained
    )


def _contrast(weights: Floats, solution: Solution) -> float:
    return float(weighted_sum(features_of(solution), weights))


def _correlation(first: Observations, second: Observations) -> float:
    old, new = (
        each.values[first.succeeded] - each.values[first.succeeded].mean() for each in (first, second)
    )
    return float(old @ new / (np.linalg.norm(old) * np.linalg.norm(new) or 1.0))
