"""The runs' results as the labelling reads them. A model that returns a number is read here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.levels import Ties, snapped
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.wild_values import WildValues
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


@dataclass(frozen=True)
class Readings:
    runs: Observations  # the `wild` ones count as failed
    columns: Floats  # (n, k): the numbers that stand for each result
    levels: Ints  # the exact level that each run is on, numbered by value, or -1
    wild: WildValues
    trusted: set[int]  # the rows that could not be set aside
    step: float = 0.0  # of an output that is rounded
    basis: Floats | None = None  # (k, features): how the columns were made of whole solutions

    @cached_property
    def n_levels(self) -> int:
        return int(self.levels.max(initial=-1)) + 1


def on_levels(runs: Observations, levels: Floats) -> Ints:
    """For each run, the index of the level that it is on to a solver's precision, or -1."""
    if not len(levels):
        return np.full(len(runs), -1)
    misses = np.abs(runs.values[:, None] - levels)
    precision = tuning.PRECISIONS[-1] * np.ptp(runs.values[runs.succeeded])
    return np.where(misses.min(axis=1) <= precision, misses.argmin(axis=1), -1)


class Reader:
    """A view is the weights that make one number of a whole solution. Numbers need none."""

    def __init__(self, criteria: Criteria) -> None:
        self._criteria = self.line_criteria = criteria

    def read(self, runs: Observations, trusted: set[int], basis: Floats | None) -> Readings:
        """No row in `trusted` is set aside. Without a `basis`, whole solutions get a new one."""
        wild = WildValues.of(runs, self._criteria.bracket, trusted)
        tame = snapped(wild.set_aside(runs))
        ties = Ties.of(tame)
        step = ties.rounding_step(self._criteria)
        found = ties.levels(self._criteria)
        levels = on_levels(tame, found)
        lone = np.setdiff1d(tame.succeeded[levels[tame.succeeded] < 0], list(trusted))
        if len(found) > 1 and ties.are_most and not step and not runs.is_repeated(lone).any():
            # So far it is a count, and one repeat tells a further level from anything else.
            wild = replace(wild, unchecked=tuple(sorted({*wild.unchecked, *lone.tolist()})))
            tame = wild.set_aside(tame)
        if len(found):
            tame = replace(tame, values=np.where(levels >= 0, found[levels], tame.values))
        return Readings(tame, tame.values[:, None], levels, wild, trusted, step)

    def seen(self, readings: Readings, view: tuple[float, ...]) -> Observations:
        return readings.runs

    def view(self, readings: Readings, weights: Floats) -> tuple[float, ...]:
        """That which weighs the columns so."""
        return ()

    def vetted(self, probe: Probe, readings: Readings) -> Probe:
        """`probe`, closed as smooth if the whole results do not bear out what its view shows."""
        return probe
