"""Keeps the probes: opens one where an unknown jump is likeliest, and within what share of the runs."""

from __future__ import annotations

from discloc_dist.search.auto import suspects
from discloc_dist.search.auto.belief import Belief
from discloc_dist.search.auto.labelling import Labelling
from discloc_dist.search.auto.probe import Probe, Reading
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.auto.settings import AutoSettings
from discloc_dist.utils.arrays import Floats, Mask

_LARGEST_START = 16  # runs spread over the domain before the first probe
# Shares of all runs that probes may take: before any jump is known, for a value that no regime
# explains, and on the lesser suspicion of a rough regression.
_SHARE_AT_FIRST, _SHARE_FOREIGN, _SHARE_ROUGH = 0.7, 0.25, 0.12
_FIRST_ALLOWANCE = 30  # runs after which the first share wanes, since a small regime needs exploring instead
_MOST_IN_FLIGHT = 15  # on one line; that narrows a bracket 16-fold in one round


class Prospector:
    def __init__(self, settings: AutoSettings, kinks: bool) -> None:
        self._settings, self._kinks = settings, kinks
        self.probes: list[Probe] = []
        self._readings: dict[int, Reading] = {}  # of the open probes, by index
        self._looked_in_vain: Belief | None = None

    def judged(self, runs: Runs, belief: Belief) -> list[Probe]:
        """The probes as `runs` leave them, without changing anything."""
        return [self._read(probe, runs, belief).judged if probe.is_open else probe for probe in self.probes]

    def catch_up(self, runs: Runs, belief: Belief) -> None:
        """Read the open probes again where their lines have new runs."""
        for index, probe in enumerate(self.probes):
            if probe.is_open:
                reading = self._readings.pop(index, None)
                if reading is None or not reading.is_current(runs, _labelling(belief).regression.warp):
                    reading = self._read(probe, runs, belief)
                self.probes[index] = reading.judged
                if reading.judged.is_open:
                    self._readings[index] = reading

    def next_point(self, runs: Runs, belief: Belief, pending: Floats, slots: int) -> Floats | None:
        """A point that a probe wants, if any does. More `slots` buy more probes, and more points on each."""
        mapped = belief.regime_map.n_regimes > 1
        wanted = min(1 + slots // (64 if mapped else 16), 6)
        if len(self._readings) < wanted and self._looked_in_vain is not belief:
            probe = self._likeliest_probe(runs, belief)
            if probe is None:
                self._looked_in_vain = belief
            else:
                self.probes.append(probe)
                self.catch_up(runs, belief)
        # Until a jump is confirmed little else is worth running, so a few slots all go to the probe.
        in_flight = min(max(slots // 8, 1) if mapped else max(slots // 2, 3), _MOST_IN_FLIGHT)
        for reading in self._readings.values():
            if len(reading.on_line(pending)[0]) < in_flight:
                point = reading.next_point(pending)
                if point is not None:
                    return point
        return None

    def _read(self, probe: Probe, runs: Runs, belief: Belief) -> Reading:
        return Reading(probe, runs, _labelling(belief).regression.warp, self._settings, self._kinks)

    def _likeliest_probe(self, runs: Runs, belief: Belief) -> Probe | None:
        labelling = belief.labelling
        if labelling is None or len(labelling.rows) < min(runs.dimension + 3, _LARGEST_START):
            return None

        def passable(starts: Floats, ends: Floats) -> Mask:
            return belief.regime_map.chance_of_failure((starts + ends) / 2) < 0.4

        if not labelling.seeds:
            # A failure region's boundary has a claim on the runs too.
            allowance = min(_SHARE_AT_FIRST * len(runs), _SHARE_FOREIGN * len(runs) + _FIRST_ALLOWANCE)
            if sum(probe.cost for probe in self.probes) > allowance / (
                2 if belief.regime_map.contests else 1
            ):
                return None
            return suspects.rough_pair(labelling, runs, self.probes, passable, self._settings)
        # A new regime's regression is given a few runs to improve before its misses raise suspicion.
        if len(runs) <= 6 + max(max(seed) for seed in labelling.seeds):
            return None
        first = next(index for index, probe in enumerate(self.probes) if probe.sides)
        wasted = sum(
            probe.cost for probe in self.probes[first:] if set(labelling.seeds).isdisjoint(probe.sides)
        )
        probe = None
        if wasted <= _SHARE_FOREIGN * len(runs) + labelling.verdicts.foreign.sum():
            probe = suspects.foreign_pair(labelling, runs, self.probes, passable)
        if probe is None and wasted + 4 <= _SHARE_ROUGH * len(runs):
            probe = suspects.rough_pair(labelling, runs, self.probes, passable, self._settings)
        return probe


def _labelling(belief: Belief) -> Labelling:
    assert belief.labelling is not None, "probes are opened only between runs with values"
    return belief.labelling
