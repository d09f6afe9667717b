"""Probes through whole solutions. Each reads them along a direction of its own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling import tuning as labelling_tuning
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.fields import tuning
from discloc_dist.search.labelling.fields.directions import Directions
from discloc_dist.search.labelling.fields.features import FeatureTable, features_of
from discloc_dist.search.labelling.fields.sliding import without_sliding
from discloc_dist.search.labelling.piecewise import PiecewiseFit, spread_successes
from discloc_dist.search.labelling.probing.line_analysis import LineAnalysis
from discloc_dist.search.labelling.probing.probe import Probe, rows_beside_breaks
from discloc_dist.search.labelling.probing.scheduler import ProbeScheduler
from discloc_dist.search.labelling.wild_values import WildValues
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class View:
    """How one probe makes a number of a solution."""

    weights: Floats
    warp: Warp
    smallest_jump: float  # as a share of that number's range

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> View:
        return cls(np.array(stored["weights"]), Warp(**stored["warp"]), stored["smallest_jump"])

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "weights": self.weights.tolist()}


class FieldProbeScheduler(ProbeScheduler):
    """The runs and the fit that it is given are those of `contrast`, which the labeller keeps up to date."""

    def __init__(self, criteria: Criteria, table: FeatureTable) -> None:
        super().__init__(criteria)
        self._table = table
        self.contrast: Floats = np.zeros(0)
        self._views: list[View] = []  # one for each probe
        self._scouted_at = 0, 0  # the numbers of runs and of probes when no direction was worth one

    def checkpoint(self) -> dict[str, Any]:
        return {"views": [view.to_json() for view in self._views], "scouted_at": list(self._scouted_at)}

    def restore(self, checkpoint: dict[str, Any]) -> None:
        self._views = [View.from_json(each) for each in checkpoint["views"]]
        self._scouted_at = tuple(checkpoint["scouted_at"])

    def _analysis(self, index: int, runs: Observations, fit: PiecewiseFit) -> LineAnalysis:
        view = self._views[index]
        criteria = replace(self._criteria, smallest_jump=view.smallest_jump)
        return self._analysed(index, self._seen(runs, view.weights), view.warp, criteria)

    def _judged(self, index: int, analysis: LineAnalysis, fit: PiecewiseFit | None) -> Probe:
        """A front that slides past what a view weighs most looks like a jump or a layer to that view."""
        # Runs are labelled by the contrast, of which one view's ragged values say nothing.
        probe, weights = replace(analysis.judged, is_ragged=False), self._views[index].weights
        is_slide = probe.is_jump and self._is_slide(probe.sides[0][0], probe.sides[1][0], weights)
        is_even = probe.verdict == "layer" and not self._is_steep(probe, analysis.runs, weights)
        return replace(probe, verdict="smooth", sides=(), width=0.0) if is_slide or is_even else probe

    def _is_steep(self, layer: Probe, runs: Observations, weights: Floats) -> bool:
        """Whether the components in view change far faster across the layer than they do overall."""
        component, spread = self._table.columns.component, spread_successes(runs)
        gains = self._table.gains(runs) * np.isin(component, component[weights != 0])
        features = self._table.first(len(runs)) * gains
        on_line = runs.succeeded[layer.places(runs, runs.points[runs.succeeded], np.inf)[0]]
        lengths = np.maximum(pdist(runs.points[on_line]), layer.width)
        distances = pdist(runs.points[spread])
        usual = np.quantile(pdist(features[spread]) / np.maximum(distances, 1), tuning.USUAL_QUANTILE)
        return bool((pdist(features[on_line]) / lengths).max() > tuning.STEEP_LAYER * usual)

    def _likeliest_probe(self, runs: Observations, fit: PiecewiseFit, regime_map: RegimeMap) -> Probe | None:
        for weights, seen, seen_fit in self._readings(runs, fit, regime_map):
            # A change that is small beside the variation of the whole is no jump, however plain it is here.
            # The contrast between regimes is the measure of a jump, though.
            is_contrast = fit.seeds and weights is self.contrast
            share = 1.0 if is_contrast else float(np.ptp(seen.values[seen.succeeded])) / tuning.WHOLE_RANGE
            if share > self._criteria.smallest_jump:
                criteria = replace(self._criteria, smallest_jump=self._criteria.smallest_jump / min(share, 1))
                if probe := self._candidate(seen, seen_fit, regime_map, criteria):
                    self._views.append(View(weights, seen_fit.regression.warp, criteria.smallest_jump))
                    return probe
        return None

    def _readings(
        self, runs: Observations, fit: PiecewiseFit, regime_map: RegimeMap
    ) -> Iterator[tuple[Floats, Observations, PiecewiseFit]]:
        """Once there are regimes, a run that the contrast cannot place comes first."""
        if fit.seeds:
            yield self.contrast, runs, fit
        n_runs, n_probes = self._scouted_at
        is_news = len(self.probes) > n_probes or len(runs) >= labelling_tuning.REVIEW_GROWTH_IN_DOUBT * n_runs
        if is_news and self._may_seek_roughness(runs, fit, regime_map):
            in_vain = [
                view.weights for view, probe in zip(self._views, self.probes, strict=True) if not probe.sides
            ]
            for weights in Directions(self._table, runs, fit).roughest(in_vain):
                seen = self._seen(runs, weights)
                yield weights, seen, fit.with_values(seen, np.random.default_rng(len(runs)))
            self._scouted_at = len(runs), len(self.probes)
        if not fit.seeds:
            yield self.contrast, runs, fit

    def _seen(self, runs: Observations, weights: Floats) -> Observations:
        seen = self._table.seen(runs, weights)
        return WildValues.of(seen, self._criteria.bracket, rows_beside_breaks(self.probes)).set_aside(seen)

    def _is_a_stair(self, row: int, runs: Observations) -> bool:
        features, gains = self._table.first(len(runs)), self._table.gains(runs)
        offsets = (features - features[row]) * gains
        gaps = np.linalg.norm(offsets, axis=1)
        other = int(np.where(gaps > 0, gaps, np.inf).argmin())
        return self._is_slide(row, other, offsets[other] * gains)

    def _is_slide(self, first: int, second: int, weights: Floats) -> bool:
        """Whether a front that slides by a cell or two is most of the difference between these runs."""
        before, after = filter(None, (self._table.solutions[first], self._table.solutions[second]))
        start, held, end = (features_of(each) for each in (before, without_sliding(before, after), after))
        left, whole = np.abs((np.array([held, end]) - start) @ weights)
        return bool(left < tuning.LEFT_AFTER_SLIDE * whole)
