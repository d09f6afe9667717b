"""Keeps the probes: opens one where an unknown transition is likeliest, within a share of the runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.line_analysis import LineAnalysis
from discloc_dist.search.labelling.probing.lines import Suspect, on_one_line, rough_lines
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.probing.surroundings import is_within_noise
from discloc_dist.search.labelling.readings import Reader, Readings
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


class ProbeScheduler:
    """`pieces` may be older than the last few `readings`."""

    def __init__(self, criteria: Criteria, reader: Reader, probes: Sequence[Probe] = ()) -> None:
        self._criteria, self._reader, self._probes = criteria, reader, list(probes)
        self._analyses: dict[int, LineAnalysis] = {}  # of the open probes, by index
        self._asked: Counter[int] = Counter()
        self._without_lines: Pieces | None = None

    @property
    def probes(self) -> tuple[Probe, ...]:
        return tuple(self._probes)

    def judged(self, readings: Readings, pieces: Pieces) -> tuple[Probe, ...]:
        """The probes as `readings` leave them, without changing anything."""
        return self._judged(self._current_analyses(readings, pieces), readings, pieces)

    def catch_up(self, readings: Readings, pieces: Pieces) -> None:
        """Close the probes whose lines have shown enough."""
        analyses = self._current_analyses(readings, pieces)
        self._probes = list(self._judged(analyses, readings, pieces))
        self._analyses = {index: each for index, each in analyses.items() if self._probes[index].is_open}

    def next_point(
        self,
        readings: Readings,
        pieces: Pieces,
        suspects: Sequence[Suspect],
        regime_map: RegimeMap,
        pending: Floats,
        slots: int,
    ) -> Floats | None:
        """A point that a probe wants, if any does. More `slots` buy more probes, and more points on each.

        The most pressing `suspects` come first.
        """
        if regime_map.n_regimes > 1:
            # The map has a claim on the slots too, and nothing waits for a probe.
            n_probes = 1 + self._has_break * (slots // tuning.SLOTS_PER_PROBE_ONCE_MAPPED)
            in_flight = max(
                slots // (tuning.SLOTS_PER_POINT if self._has_break else tuning.SLOTS_PER_PROBE), 1
            )
        else:
            # Until a jump is confirmed little else is worth running, so a few slots all go to the probe.
            n_probes, in_flight = 1 + slots // tuning.SLOTS_PER_PROBE, max(slots // 2, 3)
        runs = pieces.readings.runs
        has_started = len(runs.succeeded) >= min(runs.dimension + 3, tuning.LARGEST_START)
        may_open = has_started and len(self._analyses) < min(n_probes, tuning.MAX_OPEN)
        if may_open and self._without_lines is not pieces:
            if ends := next(self._lines(pieces, suspects, regime_map), None):
                view = self._reader.view(pieces.readings, _telling_weights(pieces, ends))
                self._probes.append(Probe(*ends, len(readings.runs), view=view))
                self.catch_up(readings, pieces)
            else:
                self._without_lines = pieces
        for index, analysis in self._analyses.items():
            has_room = len(analysis.on_line(pending)[0]) < min(in_flight, tuning.MAX_IN_FLIGHT)
            if has_room and (point := analysis.next_point(pending)) is not None:
                self._asked[index] += 1
                return point
        return None

    @property
    def _has_break(self) -> bool:
        return any(probe.sides for probe in self._probes)

    def _current_analyses(self, readings: Readings, pieces: Pieces) -> dict[int, LineAnalysis]:
        """Each is made anew only if its line has new runs."""
        # One transition of a kind that was not asked for is enough to tell the user.
        is_curious, analyses = not any(probe.is_passed_over for probe in self._probes), {}
        for index, probe in enumerate(self._probes):
            if probe.is_open:
                runs, known = self._reader.seen(readings, probe.view), self._analyses.get(index)
                is_current = known and known.is_current(runs, pieces.warp)
                analyses[index] = (
                    known
                    if known and is_current
                    else LineAnalysis(
                        probe, runs, pieces.warp, self._reader.line_criteria, is_curious, not self._has_break
                    )
                )
        return analyses

    def _judged(
        self, analyses: dict[int, LineAnalysis], readings: Readings, pieces: Pieces
    ) -> tuple[Probe, ...]:
        probes = list(self._probes)
        for index, analysis in analyses.items():
            probe = self._reader.vetted(analysis.judged, readings)
            is_stuck = probe.is_open and self._asked[index] > probe.cost + tuning.MAX_UNANSWERED
            is_noise = (
                probe.is_jump
                and self._has_break
                and is_within_noise(probe, readings, pieces, self._criteria.bracket)
            )
            probes[index] = probe.as_smooth() if is_stuck or is_noise else probe
        return tuple(
            each.as_smooth() if _is_retracted(each, readings, self._criteria) else each for each in probes
        )

    def _lines(
        self, pieces: Pieces, suspects: Sequence[Suspect], regime_map: RegimeMap
    ) -> Iterator[tuple[int, int]]:
        runs, spent = pieces.readings.runs, sum(probe.cost for probe in self._probes)
        if regime_map.n_regimes > 1:
            allowance = tuning.LATE_SHARE * len(runs) + tuning.RUNS_PER_REGIME * regime_map.n_regimes
            # A map from groups has to be put to the test, whatever earlier probes have cost.
            allowance = allowance if self._has_break else np.inf
        else:
            allowance = min(
                tuning.EARLY_SHARE * len(runs), tuning.LATE_SHARE * len(runs) + tuning.EARLY_ALLOWANCE
            )
            # A failure region's boundary has a claim on the runs too.
            allowance /= 2 if regime_map.pairs else 1
        if spent > allowance:
            return
        is_mapped = regime_map.n_regimes > 1 and (self._has_break or pieces.readings.n_levels > 1)
        # Once there is a boundary to refine, a faint doubt or a mere mismatch gets a small share of the runs.
        first = next((each.opened_at for each in self._probes if each.sides), 0)
        since = sum(each.cost for each in self._probes if each.opened_at > first)
        share = tuning.ROUGH_SHARE / (1 + (len(runs) - first) / tuning.ROUGH_RUNS)
        spare = share * (len(runs) - first) + tuning.RUNS_PER_REGIME * (regime_map.n_regimes - 2)
        has_spare = not is_mapped or since + 1 < spare
        for suspect in suspects:
            if has_spare or suspect.is_plain:
                yield from self._untried(suspect.lines, runs, regime_map, is_needed=True)
        if has_spare:
            yield from self._untried(
                rough_lines(pieces, self._probes, self._criteria, is_mapped), runs, regime_map
            )

    def _untried(
        self, lines: Ints, runs: Observations, regime_map: RegimeMap, is_needed: bool = False
    ) -> Iterator[tuple[int, int]]:
        """Those that can be run along. If one `is_needed`, it may cross failures or a boundary."""
        if not len(lines):
            return
        starts, steps = (
            runs.points[lines[:, 0]],
            np.diff(runs.points[lines], axis=1)[:, 0] * runs.is_continuous,
        )
        stations = [starts + each * steps for each in np.linspace(0, 1, 6)]
        is_line = np.all([runs.domain.allows(each) for each in stations], axis=0)
        is_line &= np.linalg.norm(steps, axis=1) >= tuning.SHORTEST_LINE
        is_line &= ~on_one_line(runs.points[lines.T.ravel()], runs, self._probes).diagonal(len(lines))
        is_line &= [{*each} not in [{old.start, old.end} for old in self._probes] for each in lines.tolist()]
        chances = regime_map.probabilities(np.vstack(stations)).reshape(len(stations), len(lines), -1)
        is_clear = chances[1:-1, :, regime_map.n_regimes :].sum(axis=2).mean(axis=0) < tuning.IMPASSABLE
        if self._has_break:
            is_clear &= (
                chances[..., : regime_map.n_regimes].min(axis=0).max(axis=1) > tuning.WITHIN_ONE_REGIME
            )
        yield from map(tuple, lines[is_line & is_clear].tolist())
        yield from map(tuple, lines[is_line & ~is_clear & is_needed].tolist())


def _is_retracted(probe: Probe, readings: Readings, criteria: Criteria) -> bool:
    """A step of rounding, or a plateau's tail on a curved scale, passes for a jump until more runs come."""
    if not probe.is_jump or probe.view:
        return False
    values = readings.runs.values
    beside = values[[row for side in probe.sides for row in side]]
    smallest = criteria.smallest_jump * np.ptp(values[readings.runs.succeeded])
    is_in_tail = (np.abs(values[readings.levels >= 0] - np.median(beside)) < smallest).any()
    is_small = np.ptp(values[[side[0] for side in probe.sides]]) < smallest
    return bool(np.ptp(beside) < tuning.STEPS_IN_A_JUMP * readings.step or (is_in_tail and is_small))


def _telling_weights(pieces: Pieces, ends: tuple[int, int]) -> Floats:
    """Of the columns: those under which each end stands out most from what the other's piece predicts."""
    rows = list(ends)
    offsets = (pieces.values[rows] - pieces.predicted[0][pieces.homes[rows[::-1]], rows]) @ pieces.mixing
    return np.asarray(pieces.mixing @ np.linalg.svd(offsets)[2][0])
