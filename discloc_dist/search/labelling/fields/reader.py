"""Reads whole solutions as a few columns: the leading principal components of their features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from discloc_dist.core.fields import Solution
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.fields import tuning
from discloc_dist.search.labelling.fields.features import FeatureTable, features_of, weighted_sum
from discloc_dist.search.labelling.fields.sliding import without_sliding
from discloc_dist.search.labelling.levels import Ties, snapped
from discloc_dist.search.labelling.probing.probe import Probe, Verdict
from discloc_dist.search.labelling.readings import Reader, Readings, on_levels
from discloc_dist.search.labelling.wild_values import WildValues
from discloc_dist.search.observations import Observations, spread_successes
from discloc_dist.utils.arrays import Floats


class FieldReader(Reader):
    """`solutions` has an entry for each run that is told, and one at least has succeeded."""

    def __init__(self, criteria: Criteria, solutions: Sequence[Solution | None]) -> None:
        super().__init__(criteria)
        # A jump in a few cells is small in a view, which weighs them all. `vetted` measures it by cells.
        self.line_criteria = replace(criteria, smallest_jump=tuning.SMALLEST_IN_VIEW * criteria.smallest_jump)
        self._table = FeatureTable(solutions)

    def read(self, runs: Observations, trusted: set[int], basis: Floats | None) -> Readings:
        features = self._table.first(len(runs))
        if not len(runs.succeeded):
            return Readings(runs, runs.values[:, None], np.full(len(runs), -1), WildValues(), trusted)
        gains = self._table.gains(runs)
        offsets = (features - np.median(features[runs.succeeded], axis=0)) * gains
        wild = WildValues.of(
            replace(runs, values=np.abs(offsets).max(axis=1)), self._criteria.bracket, trusted
        )
        tame = wild.set_aside(runs)
        if basis is None:
            basis = self._basis(offsets[spread_successes(tame)]) * gains
        columns = np.where(tame.failed[:, None], np.nan, (features - features[tame.succeeded[0]]) @ basis.T)
        # Solutions are equal where an arbitrary sum of their features is.
        tame = snapped(
            replace(tame, values=weighted_sum(offsets, np.cos(np.arange(len(gains)))) + 0 * tame.values)
        )
        levels = [
            each
            for each in Ties.of(tame).levels(self._criteria)
            if not self._is_a_stair(offsets, gains, tame.values == each)
        ]
        return Readings(tame, columns, on_levels(tame, np.array(levels)), wild, trusted, basis=basis)

    def seen(self, readings: Readings, view: tuple[float, ...]) -> Observations:
        if not view:
            return readings.runs
        return snapped(readings.wild.set_aside(self._table.seen(readings.runs, np.array(view))))

    def view(self, readings: Readings, weights: Floats) -> tuple[float, ...]:
        assert readings.basis is not None
        return tuple((weights / np.linalg.norm(weights) @ readings.basis).tolist())

    def vetted(self, probe: Probe, readings: Readings) -> Probe:
        """A front that slides past what a view weighs most looks like a jump or a layer to that view."""
        if probe.is_jump:
            first, second = (side[0] for side in probe.sides)
            if self._is_slide(first, second, np.array(probe.view)):
                return probe.as_smooth()
            if (height := self._largest_change(first, second, readings.runs)) < self._criteria.smallest_jump:
                return replace(probe.as_smooth(), verdict=Verdict.SMALL, height=height)
        if probe.is_continuous:
            # The stairs of a sliding front look like corners.
            on_line = probe.places(readings.runs, readings.runs.points, np.inf)[0] & (readings.levels < 0)
            values = readings.runs.values[on_line & ~readings.runs.failed]
            return (
                probe.as_smooth()
                if len(np.unique(values)) < len(values)
                else self._from_rest(probe, readings.runs)
            )
        is_even = probe.verdict is Verdict.LAYER and not self._is_steep(probe, readings.runs)
        return probe.as_smooth() if is_even else probe

    def _from_rest(self, corner: Probe, runs: Observations) -> Probe:
        """As an onset in the features that are at rest on one side, if any is. They tell a run's side."""
        gains = self._table.gains(runs)
        features = self._table.first(len(runs)) * gains
        for base, risen in (corner.sides, corner.sides[::-1]) if corner.sides else ():
            rise = features[risen[-1]] - features[base[-1]]
            is_at_rest = np.ptp(features[list(base[1:])], axis=0) < tuning.AT_REST * np.abs(rise)
            # Waves turn with an oscillation's phase, where its energies only grow.
            is_kept = (
                is_at_rest & self._table.columns.is_energy
                if (is_at_rest & self._table.columns.is_energy).any()
                else is_at_rest
            )
            if len(base) > 2 and np.abs(rise[is_kept]).max(initial=0) > tuning.AT_REST:
                view = tuple((rise * is_kept * gains / np.linalg.norm(rise[is_kept])).tolist())
                return replace(corner, verdict=Verdict.ONSET, sides=(base, risen), exponent=1.0, view=view)
        return corner

    def _basis(self, offsets: Floats) -> Floats:
        """Each direction keeps to one family of features, and so free of the others' noise."""
        found, families = [], self._table.columns.family
        for family in np.unique(families):
            own = offsets[:, families == family]
            _, sizes, vectors = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)
            for rank, (size, vector) in enumerate(zip(sizes[: tuning.MOST_COLUMNS], vectors, strict=False)):
                direction = np.zeros(len(families))
                direction[families == family] = vector * np.sign(vector[np.abs(vector).argmax()])
                found.append((size, size / (1 + rank), direction))
        largest = max(size for size, _, _ in found)
        count = int(np.clip(len(offsets) // tuning.RUNS_PER_COLUMN, 1, tuning.MOST_COLUMNS))
        found.sort(key=lambda each: -each[1])
        return np.array(
            [direction for size, _, direction in found if size >= tuning.LEAST_COLUMN * largest][:count]
        )

    def _largest_change(self, first: int, second: int, runs: Observations) -> float:
        """Of any cell between two runs, as a share of how much its output varies."""
        before, after = filter(None, (self._table.solutions[first], self._table.solutions[second]))
        features, columns = self._table.first(len(runs))[runs.succeeded], self._table.columns
        ranges = np.sqrt(np.bincount(columns.output, np.ptp(features, axis=0) ** 2 * ~columns.is_energy))
        changes = [np.abs(np.subtract(old, after.parts[name])).max() for name, old in before.parts.items()]
        return float(np.divide(changes, ranges, out=np.zeros(len(ranges)), where=ranges > 0).max())

    def _is_steep(self, layer: Probe, runs: Observations) -> bool:
        """Whether the components in view change far faster across the layer than they do overall."""
        component, spread = self._table.columns.component, spread_successes(runs)
        gains = self._table.gains(runs) * np.isin(component, component[np.array(layer.view) != 0])
        features = self._table.first(len(runs)) * gains
        on_line = runs.succeeded[layer.places(runs, runs.points[runs.succeeded], np.inf)[0]]
        lengths = np.maximum(pdist(runs.points[on_line]), layer.width)
        distances = pdist(runs.points[spread])
        usual = np.quantile(pdist(features[spread]) / np.maximum(distances, 1), tuning.USUAL_QUANTILE)
        return bool((pdist(features[on_line]) / lengths).max() > tuning.STEEP_LAYER * usual)

    def _is_a_stair(self, offsets: Floats, gains: Floats, is_on: Floats) -> bool:
        """Whether these equal solutions are one position of a front that is sharper than its grid."""
        row = int(is_on.argmax())
        gaps = np.where(
            is_on, np.inf, np.nan_to_num(np.linalg.norm(offsets - offsets[row], axis=1), nan=np.inf)
        )
        other = int(gaps.argmin())
        return bool(np.isfinite(gaps[other])) and self._is_slide(
            row, other, (offsets[other] - offsets[row]) * gains
        )

    def _is_slide(self, first: int, second: int, weights: Floats) -> bool:
        """Whether a front that slides by a cell or two is most of the difference between these runs."""
        before, after = filter(None, (self._table.solutions[first], self._table.solutions[second]))
        start, held, end = (features_of(each) for each in (before, without_sliding(before, after), after))
        left, whole = np.abs((np.array([held, end]) - start) @ weights)
        return bool(left < tuning.LEFT_AFTER_SLIDE * whole)
