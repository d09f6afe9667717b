"""Keeps the probes: opens one where an unknown jump is likeliest, within a share of the runs."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.levels import rounding_step
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing import candidate_pairs, tuning
from discloc_dist.search.labelling.probing.line_analysis import LineAnalysis
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.probing.surroundings import is_within_noise
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Mask


class ProbeScheduler:
    def __init__(self, criteria: Criteria) -> None:
        self._criteria = criteria
        self.probes: list[Probe] = []
        self._analyses: dict[int, LineAnalysis] = {}  # of the open probes, by index
        self._asked: Counter[int] = Counter()
        self._without_candidates: PiecewiseFit | None = None

    def judged(self, runs: Observations, fit: PiecewiseFit | None) -> list[Probe]:
        """The probes as `runs` leave them, without changing anything."""
        analyses = self._current_analyses(runs, fit)
        return [
            self._judged(i, analyses[i], fit) if i in analyses else probe
            for i, probe in enumerate(self.probes)
        ]

    def catch_up(self, runs: Observations, fit: PiecewiseFit | None) -> None:
        """Close the probes whose lines have shown enough."""
        analyses = self._current_analyses(runs, fit)
        for index, analysis in analyses.items():
            probe = self._judged(index, analysis, fit)
            is_stuck = probe.is_open and self._asked[index] > probe.cost + tuning.MAX_UNANSWERED
            self.probes[index] = replace(probe, verdict="smooth") if is_stuck else probe
        self._analyses = {index: each for index, each in analyses.items() if self.probes[index].is_open}

    def retract_steps(self, runs: Observations) -> None:
        """A step of the output's rounding passes for a jump until enough runs have shown the others."""
        jumps = {index: probe for index, probe in enumerate(self.probes) if probe.is_jump and probe.sides}
        least = tuning.STEPS_IN_A_JUMP * rounding_step(runs, self._criteria) if jumps else 0.0
        for index, probe in jumps.items():
            if np.ptp(runs.values[[row for side in probe.sides for row in side]]) < least:
                self.probes[index] = replace(probe, verdict="smooth", sides=())

    def next_point(
        self, runs: Observations, fit: PiecewiseFit, regime_map: RegimeMap, pending: Floats, slots: int
    ) -> Floats | None:
        """A point that a probe wants, if any does. More `slots` buy more probes, and more points on each."""
        if regime_map.n_regimes > 1:
            # A map from groups alone has just one jump to confirm, and nothing waits for that.
            n_probes = 1 + bool(fit.seeds) * (slots // tuning.SLOTS_PER_PROBE_ONCE_MAPPED)
            slots_per_point = (
                tuning.SLOTS_PER_POINT_ONCE_MAPPED if fit.seeds else tuning.SLOTS_PER_POINT_OF_PROOF
            )
            in_flight = max(slots // slots_per_point, 1)
        else:
            # Until a jump is confirmed little else is worth running, so a few slots all go to the probe.
            n_probes, in_flight = 1 + slots // tuning.SLOTS_PER_PROBE, max(slots // 2, 3)
        has_started = len(fit.rows) >= min(runs.dimension + 3, tuning.LARGEST_START)
        may_open = has_started and len(self._analyses) < min(n_probes, tuning.MAX_OPEN)
        if may_open and self._without_candidates is not fit:
            if probe := self._likeliest_probe(runs, fit, regime_map):
                self.probes.append(probe)
                self.catch_up(runs, fit)
            else:
                self._without_candidates = fit
        for index, analysis in self._analyses.items():
            has_room = len(analysis.on_line(pending)[0]) < min(in_flight, tuning.MAX_IN_FLIGHT)
            if has_room and (point := analysis.next_point(pending)) is not None:
                self._asked[index] += 1
                return point
        return None

    @property
    def _is_curious(self) -> bool:
        """One transition of a kind that was not asked for is enough to tell the user."""
        return not any(probe.is_passed_over for probe in self.probes)

    def _current_analyses(self, runs: Observations, fit: PiecewiseFit | None) -> dict[int, LineAnalysis]:
        return {
            i: self._analysis(i, runs, fit) for i, probe in enumerate(self.probes) if probe.is_open and fit
        }

    def _analysis(self, index: int, runs: Observations, fit: PiecewiseFit) -> LineAnalysis:
        return self._analysed(index, runs, fit.regression.warp, self._criteria)

    def _analysed(self, index: int, runs: Observations, warp: Warp, criteria: Criteria) -> LineAnalysis:
        """Made anew only if the line has new runs."""
        if (known := self._analyses.get(index)) and known.is_current(runs, warp):
            return known
        may_pool = not any(probe.sides for probe in self.probes)
        return LineAnalysis(self.probes[index], runs, warp, criteria, self._is_curious, may_pool)

    def _judged(self, index: int, analysis: LineAnalysis, fit: PiecewiseFit | None) -> Probe:
        probe = analysis.judged
        if not (probe.is_jump and fit and fit.seeds):
            return probe
        is_noise = is_within_noise(probe, analysis.runs, fit, self._criteria.bracket)
        return replace(probe, verdict="smooth", sides=()) if is_noise else probe

    def _likeliest_probe(self, runs: Observations, fit: PiecewiseFit, regime_map: RegimeMap) -> Probe | None:
        return self._candidate(runs, fit, regime_map, self._criteria)

    def _candidate(
        self, runs: Observations, fit: PiecewiseFit, regime_map: RegimeMap, criteria: Criteria
    ) -> Probe | None:
        def passable(starts: Floats, ends: Floats) -> Mask:
            steps = (ends - starts) * runs.is_continuous
            chances = [regime_map.failure_probability(starts + each * steps) for each in (0.2, 0.5, 0.8)]
            allowed = [runs.domain.allows(starts + each * steps) for each in np.linspace(0, 1, 6)]
            is_line = np.all(allowed, axis=0) & (np.linalg.norm(steps, axis=1) >= tuning.SHORTEST_LINE)
            return np.asarray(is_line & (np.mean(chances, axis=0) < tuning.IMPASSABLE))

        # A plateau beside a layer is just where that has levelled off.
        seeks_plateau = self._is_curious and not any(probe.width for probe in self.probes)
        plateau = candidate_pairs.plateau_pair(fit, runs, self.probes, passable) if seeks_plateau else None
        if plateau and not self._analyses and not self._is_a_stair(plateau.start, runs):
            return plateau

        if fit.seeds and (probe := candidate_pairs.branch_pair(fit, runs, self.probes, passable)):
            return probe
        if fit.seeds and _has_settled(runs, fit):
            allowance = tuning.OUTLIER_SHARE * len(runs) + fit.assignments.outlier.sum()
            if self._wasted(fit) <= allowance and (
                probe := candidate_pairs.outlier_pair(fit, runs, self.probes, passable)
            ):
                return probe
        if not self._may_seek_roughness(runs, fit, regime_map):
            return None
        if not fit.seeds and (probe := candidate_pairs.calm_pair(runs, self.probes, passable)):
            return probe
        # No regression follows the output near an onset or a layer, so its misses there raise no suspicion.
        hard_to_fit = max(
            (
                each.width or tuning.ONSET_EXTENT * (each.verdict == "onset")
                for each in self.probes
                if each.sides
            ),
            default=0,
        ) * bool(fit.seeds)

        def away_from_boundary(starts: Floats, ends: Floats) -> Mask:
            distances = (
                [regime_map.distance_bounds(each)[0] for each in (starts, ends)] if hard_to_fit else np.inf
            )
            return np.asarray(passable(starts, ends) & (np.min(distances, axis=0) > hard_to_fit))

        rough = candidate_pairs.rough_pair(fit, runs, self.probes, away_from_boundary, criteria)
        is_in_vain = not fit.seeds and sum(each.cost for each in self.probes) >= tuning.RUNS_IN_VAIN
        if rough and is_in_vain and len(self.probes) % 2:
            return candidate_pairs.bent_pair(fit, runs, self.probes, passable) or rough
        return rough

    def _is_a_stair(self, row: int, runs: Observations) -> bool:
        """Whether the plateau of this run is known to be one of many, and so has no edge worth finding."""
        return False

    def _may_seek_roughness(self, runs: Observations, fit: PiecewiseFit, regime_map: RegimeMap) -> bool:
        """Whether there are runs to spare for a mere mismatch between neighbours."""
        if fit.seeds:
            spare = tuning.ROUGH_SHARE * len(runs)
            return _has_settled(runs, fit) and self._wasted(fit) + tuning.SHORTEST_PROBE <= spare
        if regime_map.n_regimes > 1:
            return True  # a map from groups has to be put to the test, whatever earlier probes have cost
        allowance = min(
            tuning.EARLY_SHARE * len(runs), tuning.LATE_SHARE * len(runs) + tuning.EARLY_ALLOWANCE
        )
        # A failure region's boundary has a claim on the runs too.
        return sum(probe.cost for probe in self.probes) <= allowance / (2 if regime_map.pairs else 1)

    def _wasted(self, fit: PiecewiseFit) -> int:
        """The runs of the probes since the first break that have created no regime."""
        first = next(index for index, probe in enumerate(self.probes) if probe.sides)
        seeds = set(fit.seeds)
        return sum(each.cost for each in self.probes[first:] if seeds.isdisjoint(each.sides + each.witnesses))


def _has_settled(runs: Observations, fit: PiecewiseFit) -> bool:
    return len(runs) > tuning.RUNS_TO_SETTLE + max(max(seed) for seed in fit.seeds)
