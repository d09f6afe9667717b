"""Labels for a model that returns numbers or whole solutions.

readings --> pieces, by the score --> regimes, by the probes --> each run's label, by its value
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.doubts import suspects
from discloc_dist.search.labelling.groups import Groups, find_groups, runs_before_proof
from discloc_dist.search.labelling.islands import with_islands_apart
from discloc_dist.search.labelling.moves import reviewed
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.search.labelling.probing.probe import Probe, Verdict, rows_beside_breaks
from discloc_dist.search.labelling.probing.scheduler import ProbeScheduler
from discloc_dist.search.labelling.protocol import Labeller
from discloc_dist.search.labelling.readings import Reader, Readings
from discloc_dist.search.labelling.regimes import labelled
from discloc_dist.search.labelling.released import converted, released_probes, with_last_runs
from discloc_dist.search.labelling.value_labelling import ValueLabelling
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask


class ValueLabeller(Labeller[ValueLabelling]):
    def __init__(self, criteria: Criteria, reader: Reader) -> None:
        self._criteria, self._reader = criteria, reader
        self._scheduler = ProbeScheduler(criteria, reader)
        self._readings: Readings | None = None  # as of `catch_up`

    def label(
        self, runs: Observations, previous: ValueLabelling, regime_map: RegimeMap, rng: np.random.Generator
    ) -> ValueLabelling:
        is_as_stored = self._readings is None and len(runs) < tuning.REVIEW_GROWTH_IN_DOUBT * len(
            previous.runs
        )
        if previous.is_released and is_as_stored:
            return with_last_runs(previous, self._read(runs, previous.pieces.readings.basis), self._reader)
        return self._labelled(runs, previous, regime_map, rng)

    def from_json(self, stored: dict[str, Any], runs: Observations) -> ValueLabelling:
        if stored and "pieces" not in stored:
            return converted(stored, runs, self._reader, self._criteria)
        return ValueLabelling.from_json(stored, runs, self._reader, self._criteria)

    def conclude(
        self, runs: Observations, labelling: ValueLabelling, n_unasked: int, rng: np.random.Generator
    ) -> ValueLabelling:
        """With the transitions that the runs show plainly, if probes have had no chance to confirm them."""
        probes = self._scheduler.judged(labelling.pieces.readings, labelling.pieces)
        if _has_other_breaks(probes, labelling.probes):
            return self._labelled(runs, labelling, RegimeMap(), rng)
        if labelling.groups and labelling.groups.is_doubtful:
            labelling = replace(labelling, groups=None)
        is_cut_short = bool(probes) and all(probe.is_open for probe in probes) and not labelling.groups
        if not (is_cut_short or n_unasked >= max(tuning.MANY_UNASKED, len(runs) / 2)):
            return labelling
        trusting = self._labelled(runs, replace(labelling, reviewed_at=0), RegimeMap(), rng, is_unproven=True)
        return trusting if trusting.assignments.n_regimes > labelling.assignments.n_regimes else labelling

    def catch_up(self, runs: Observations, labelling: ValueLabelling) -> bool:
        self._readings = self._read(runs, labelling.pieces.readings.basis)
        self._scheduler.catch_up(self._readings, labelling.pieces)
        has_verdict = _closed(self._scheduler.probes) != _closed(labelling.probes)
        return has_verdict or self._readings.wild != labelling.pieces.readings.wild

    def next_point(
        self,
        runs: Observations,
        labelling: ValueLabelling,
        regime_map: RegimeMap,
        pending: Floats,
        slots: int,
    ) -> Floats | None:
        has_labels = labelling.groups or labelling.pieces.readings.n_levels > 1
        is_early = has_labels and len(runs) < runs_before_proof(runs.dimension)
        if is_early or self._readings is None or not labelling.pieces.n_smooth:
            return None
        pieces, probes = labelling.pieces, self._scheduler.probes
        if self._readings.basis is not pieces.readings.basis:
            self._readings = self._read(runs, pieces.readings.basis)
        waiting = suspects(pieces, labelling.doubts, labelling.by_value.outlier, probes, self._criteria)
        return self._scheduler.next_point(self._readings, pieces, waiting, regime_map, pending, slots)

    def is_investigating(self, labelling: ValueLabelling) -> bool:
        return bool(labelling.pieces.n_smooth) and any(probe.is_open for probe in self._scheduler.probes)

    def checkpoint(self) -> dict[str, Any]:
        return {"probes": [probe.to_json() for probe in self._scheduler.probes]}

    def restore(self, checkpoint: dict[str, Any]) -> None:
        """Transitions that were passed over are taken up if they are now asked for."""
        probes, kinds = released_probes(checkpoint), self._criteria.kinds
        if any(probe.sides and not probe.is_among(kinds) for probe in probes):
            raise ValueError("the checkpoint has regimes of a kind that is no longer asked for")
        reopened = [
            replace(each, verdict=Verdict.OPEN) if each.is_passed_over and each.is_among(kinds) else each
            for each in probes
        ]
        self._scheduler = ProbeScheduler(self._criteria, self._reader, reopened)

    def _read(self, runs: Observations, basis: Floats | None) -> Readings:
        return self._reader.read(runs, rows_beside_breaks(self._scheduler.probes), basis)

    def _labelled(
        self,
        runs: Observations,
        previous: ValueLabelling,
        regime_map: RegimeMap,
        rng: np.random.Generator,
        is_unproven: bool = False,
    ) -> ValueLabelling:
        readings = self._read(runs, previous.pieces.readings.basis)
        probes = self._scheduler.judged(readings, previous.pieces)
        is_due = _has_other_breaks(probes, previous.probes) or len(runs) >= previous.next_review
        if is_due and readings.basis is not None:
            readings = self._read(runs, None)
        seams = tuple(
            each
            for each in previous.seams
            if probes[each.index].sides and not readings.runs.failed[list(each.probe.witnesses)].any()
        )
        start = replace(
            previous,
            pieces=Pieces(readings),
            probes=probes,
            seams=seams,
            is_unproven=is_unproven,
            is_released=False,
        )
        is_excused = _is_excused(readings, previous, regime_map)
        pieces = previous.pieces.extended(readings, start.breaks, is_excused, self._criteria)

        groups = None if is_unproven else self._groups(readings, probes, previous, is_due)
        # Groups give the labels at first, and nothing asks for pieces until shortly before they are probed.
        is_early = groups and not groups.is_doubtful and len(runs) < runs_before_proof(runs.dimension) - 2
        if is_due and pieces.explanation and not is_early:
            best = reviewed(pieces.explanation, rng)
            least = max(tuning.ISLAND_MISS * previous.least_jump, self._criteria.smallest_jump / 2)
            parted = with_islands_apart(best, regime_map, least * Pieces(readings, best).span, rng)
            pieces, start = Pieces(readings, parted), replace(start, reviewed_at=len(runs))
        is_on_boundary = _on_boundary(runs.points, regime_map, probes, self._criteria.bracket)
        start = replace(start, pieces=pieces, groups=groups)
        return labelled(start, previous, self._reader, is_on_boundary, is_due)

    def _groups(
        self, readings: Readings, probes: Sequence[Probe], previous: ValueLabelling, is_due: bool
    ) -> Groups | None:
        has_news = is_due or probes != previous.probes
        if (
            previous.groups
            and not has_news
            and previous.groups.stand(readings.runs.values, len(previous.runs))
        ):
            return previous.groups
        may_group = self._criteria.trusts_groups and readings.basis is None and readings.n_levels < 2
        return find_groups(readings.runs, probes) if may_group else None


def _closed(probes: Sequence[Probe]) -> list[Probe]:
    return [each for each in probes if not each.is_open]


def _has_other_breaks(probes: Sequence[Probe], before: Sequence[Probe]) -> bool:
    return [each.sides for each in probes if each.sides] != [each.sides for each in before if each.sides]


def _is_excused(readings: Readings, previous: ValueLabelling, regime_map: RegimeMap) -> Mask:
    """The runs inside a smeared jump or a layer, or on the infinite slope of an onset."""
    points, labels = readings.runs.points, previous.assignments.labels
    is_excused = np.zeros(len(points), dtype=bool)
    is_excused[: len(labels)] = previous.assignments.in_layer
    for pair in regime_map.pairs:
        if pair.second != FAILED and (reach := previous.reach(pair.first, pair.second)):
            mean, gradient = pair.model.mean_with_gradient(points)
            is_near = np.abs(mean) < reach * np.linalg.norm(gradient, axis=1)
            is_near[: len(labels)] &= np.isin(labels, [pair.first, pair.second]) | (labels < FAILED)
            is_excused |= is_near
    return is_excused


def _on_boundary(
    points: Floats, regime_map: RegimeMap, probes: Sequence[Probe], bracket: float
) -> Callable[[Ints], Mask]:
    """Whether runs surely lie within a smeared jump's width of a boundary."""
    in_ragged_jumps = list(rows_beside_breaks(each for each in probes if each.is_ragged))

    def is_on_boundary(rows: Ints) -> Mask:
        is_near = regime_map.distance_bound(points[rows]) < tuning.SMEARED_BRACKETS * bracket
        return np.asarray(is_near | np.isin(rows, in_ragged_jumps))

    return is_on_boundary
