"""Labels for a model that returns numbers: probes confirm transitions, and regressions assign the runs.

An output that takes a few values only needs neither: each value is a regime.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.groups import find_groups, runs_before_proof
from discloc_dist.search.labelling.hinge_fit import HingeFit
from discloc_dist.search.labelling.layer_fit import LayerFit
from discloc_dist.search.labelling.levels import count_levels
from discloc_dist.search.labelling.likelihood import Context
from discloc_dist.search.labelling.offline_detection import infer_breaks
from discloc_dist.search.labelling.piecewise import PiecewiseFit, Seeds
from discloc_dist.search.labelling.probing.probe import Probe, rows_beside_breaks
from discloc_dist.search.labelling.probing.scheduler import ProbeScheduler
from discloc_dist.search.labelling.protocol import Labeller
from discloc_dist.search.labelling.review import Review, is_explained
from discloc_dist.search.labelling.value_labelling import ValueLabelling
from discloc_dist.search.labelling.wild_values import WildValues
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints

# Whether a fit with these breaks joins runs that differ in a way which their values do not show.
JoinsUnlike = Callable[[Observations, PiecewiseFit, list[Probe]], bool]


class ValueLabeller(Labeller[ValueLabelling]):
    """`joins_unlike` is for values that are only a view of the results. Equal ones then make no count."""

    def __init__(
        self,
        criteria: Criteria,
        scheduler: ProbeScheduler | None = None,
        joins_unlike: JoinsUnlike | None = None,
    ) -> None:
        self._criteria, self._joins_unlike = criteria, joins_unlike
        self._scheduler = scheduler or ProbeScheduler(criteria)
        self._tame: Observations | None = None  # the runs as of `catch_up`, with the wild ones set aside

    def label(
        self, runs: Observations, previous: ValueLabelling, regime_map: RegimeMap, rng: np.random.Generator
    ) -> ValueLabelling:
        wild = self._wild(runs)
        tame = wild.set_aside(runs)
        probes, reviewed_at = self._scheduler.judged(tame, previous.fit), previous.reviewed_at
        levels = () if self._joins_unlike else count_levels(tame, self._criteria)
        if levels or not len(tame.succeeded):
            return ValueLabelling(tame, self._criteria, wild, levels, probes=tuple(probes))
        breaks = [probe for probe in probes if probe.sides]
        context = _context(tame, regime_map, breaks, self._criteria.bracket)
        if previous.has_retracted_break(probes):
            previous, reviewed_at = ValueLabelling(tame, self._criteria), 0
        fit = previous.fit.extended(tame) if previous.fit else PiecewiseFit.start(tame)
        fit = fit if previous.pooled else fit.settled(tame, context)
        in_doubt = fit.assignments.has_doubts_from(reviewed_at) or len(runs) < tuning.RUNS_ALWAYS_IN_DOUBT
        growth = tuning.REVIEW_GROWTH_IN_DOUBT if in_doubt else tuning.REVIEW_GROWTH
        is_due = previous.lacks_a_break(probes) or len(runs) >= reviewed_at * growth
        if is_due:
            review, reviewed_at = Review(tame, breaks, context, rng), len(runs)
            # A pooled fit gives the labels, so only a further regime is worth a review of them.
            is_settled = previous.pooled and all(
                not probe.is_jump and is_explained(fit, probe) for probe in breaks
            )
            reviewed = review.tuned(fit) if is_settled else review.of(fit)
            is_merged = reviewed.n_regimes < fit.n_regimes
            if is_merged and self._joins_unlike and self._joins_unlike(tame, reviewed, breaks):
                reviewed = review.tuned(fit).settled(tame, context)
            fit = reviewed
        if pooled := _pooled(tame, fit.seeds, breaks, previous.pooled, is_due):
            fit = fit.with_assignments(pooled.assignments(tame, fit.seeds))
        groups, has_news = (
            previous.groups,
            is_due or previous.wild != wild or previous.probes != tuple(probes),
        )
        if groups is None or has_news or not groups.stand(tame.values, len(previous.runs)):
            may_group = self._criteria.trusts_groups and not self._joins_unlike
            groups = find_groups(tame, probes) if may_group else None
        return ValueLabelling(tame, self._criteria, wild, (), fit, pooled, tuple(probes), reviewed_at, groups)

    def from_json(self, stored: dict[str, Any], runs: Observations) -> ValueLabelling:
        return ValueLabelling.from_json(stored, runs, self._criteria)

    def conclude(
        self, runs: Observations, labelling: ValueLabelling, n_unasked: int, rng: np.random.Generator
    ) -> ValueLabelling:
        """With the transitions that the runs show, if probes have had no chance to confirm them."""
        if labelling.fit is None:
            return labelling
        if labelling.lacks_a_break(self._scheduler.judged(labelling.runs, labelling.fit)):
            return self.label(runs, labelling, RegimeMap(), rng)
        start = labelling.fit
        if labelling.groups and labelling.groups.is_doubtful:
            labelling = replace(labelling, groups=None)
        cut_short = bool(labelling.probes) and all(probe.is_open for probe in labelling.probes)
        cut_short &= labelling.groups is None
        mostly_given = n_unasked >= max(tuning.MANY_UNASKED, len(runs) / 2)
        if not (cut_short or mostly_given):
            return labelling
        fit, probes = infer_breaks(start, labelling.runs, labelling.probes, self._criteria, rng)
        return labelling if fit is start else replace(labelling, fit=fit, probes=tuple(probes), groups=None)

    def catch_up(self, runs: Observations, labelling: ValueLabelling) -> bool:
        wild = self._wild(runs)
        self._tame = wild.set_aside(runs)
        self._scheduler.catch_up(self._tame, labelling.fit)
        if not self._joins_unlike:
            self._scheduler.retract_steps(self._tame)
        probes = self._scheduler.probes
        return (
            labelling.lacks_a_break(probes) or labelling.has_retracted_break(probes) or wild != labelling.wild
        )

    def next_point(
        self,
        runs: Observations,
        labelling: ValueLabelling,
        regime_map: RegimeMap,
        pending: Floats,
        slots: int,
    ) -> Floats | None:
        is_early = len(runs) < runs_before_proof(runs.dimension)
        if labelling.fit is None or (labelling.groups and is_early):
            return None
        return self._scheduler.next_point(self._tame or runs, labelling.fit, regime_map, pending, slots)

    def is_investigating(self, labelling: ValueLabelling) -> bool:
        return labelling.fit is not None and any(probe.is_open for probe in self._scheduler.probes)

    def checkpoint(self) -> dict[str, Any]:
        return {"probes": [probe.to_json() for probe in self._scheduler.probes]}

    def restore(self, checkpoint: dict[str, Any]) -> None:
        """Transitions that were passed over are taken up if they are now asked for."""
        probes = [Probe.from_json(each) for each in checkpoint["probes"]]
        if any(probe.sides and not probe.is_among(self._criteria.kinds) for probe in probes):
            raise ValueError("the checkpoint has regimes of a kind that is no longer asked for")
        self._scheduler.probes = [
            replace(probe, verdict="open")
            if probe.is_passed_over and probe.is_among(self._criteria.kinds)
            else probe
            for probe in probes
        ]

    def _wild(self, runs: Observations) -> WildValues:
        return WildValues.of(runs, self._criteria.bracket, rows_beside_breaks(self._scheduler.probes))


def _pooled(
    runs: Observations, seeds: Seeds, breaks: list[Probe], previous: HingeFit | LayerFit | None, tunes: bool
) -> HingeFit | LayerFit | None:
    """For the break that parts the only two regimes, unless it is a jump or the edge of a plateau."""
    probe = next((each for each in breaks if set(each.sides) == set(seeds)), None)
    if probe and probe.verdict == "layer":
        return LayerFit.of(runs, seeds, probe, previous if isinstance(previous, LayerFit) else None, tunes)
    if probe and probe.is_continuous and np.ptp(runs.values[list(probe.sides[0])]):
        return HingeFit.of(runs, seeds, probe, previous if isinstance(previous, HingeFit) else None, tunes)
    return None


def _context(runs: Observations, regime_map: RegimeMap, breaks: list[Probe], bracket: float) -> Context:
    layers = [runs.points[[side[0] for side in probe.sides]].mean(axis=0) for probe in breaks if probe.width]
    in_ragged_jumps = list(rows_beside_breaks(each for each in breaks if each.is_ragged))

    def distances(rows: Ints) -> Floats:
        least, most = regime_map.distance_bounds(runs.points[rows])
        for centre in layers:
            most = np.minimum(most, np.linalg.norm(runs.points[rows] - centre, axis=1))
        most = np.where(np.isin(rows, in_ragged_jumps), 0, most)
        return np.column_stack([np.minimum(least, most), most])

    chances = _memoized(lambda rows: regime_map.held_out_probabilities(runs.points, rows))
    has_map = regime_map.n_regimes > 1
    return Context(
        bracket,
        tuple(breaks),
        _memoized(distances),
        (lambda rows: chances(rows)[:, : regime_map.n_regimes].T) if has_map else None,
    )


def _memoized(function: Callable[[Ints], NDArray[Any]]) -> Callable[[Ints], NDArray[Any]]:
    """`function` of rows, computed once for each: a review asks about the same runs over and over."""
    known: dict[int, Any] = {}

    def memoized(rows: Ints) -> NDArray[Any]:
        if new := [row for row in rows.tolist() if row not in known]:
            known.update(zip(new, function(np.array(new)), strict=True))
        return np.array([known[row] for row in rows.tolist()])

    return memoized
