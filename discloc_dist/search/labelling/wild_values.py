"""Values far outside all others: a solver's glitch, or the first sign of a regime.

One such value would squash the scale on which everything else is judged. So it is set aside until a run
right beside it shows which it is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.labelling import tuning
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Ints


@dataclass(frozen=True)
class WildValues:
    """Rows of runs."""

    unchecked: tuple[int, ...] = ()
    strays: tuple[int, ...] = ()  # their neighbours are ordinary

    @classmethod
    def of(cls, runs: Observations, bracket: float, trusted: set[int]) -> WildValues:
        unchecked, strays = [], []
        values, rows = runs.values[runs.succeeded], runs.succeeded
        for index, gap_ratio in _far_out(runs).items():
            distances = cdist(runs.points[rows[[index]]], runs.points[rows])[0]
            distances[index] = np.inf
            is_alike = np.abs(values - values[index]) < abs(values[index] - np.median(values)) / 2
            if (
                rows[index] in trusted
                or (is_alike & (distances < tuning.SUPPORTING_BRACKETS * bracket)).any()
            ):
                continue
            is_repeated = runs.is_repeated(rows[[index]])[0]
            if (
                is_repeated
                or (distances < tuning.SURROUNDING_BRACKETS * bracket).sum() >= tuning.SURROUNDING_RUNS
            ):
                strays.append(int(rows[index]))
            elif gap_ratio > tuning.WILD_GAP and not is_alike[distances.argmin()]:
                unchecked.append(int(rows[index]))
        return cls(tuple(sorted(unchecked)), tuple(sorted(strays)))

    @property
    def rows(self) -> Ints:
        return np.array(self.unchecked + self.strays, dtype=int)

    def set_aside(self, runs: Observations) -> Observations:
        """`runs` as if these had failed."""
        if not len(self.rows):
            return runs
        values = runs.values.copy()
        values[self.rows] = np.nan
        return replace(runs, values=values)


def _far_out(runs: Observations) -> dict[int, float]:
    """The few successes that a gap parts from the bulk, by index, with the gap in units of its range."""
    values = runs.values[runs.succeeded]
    most = int(np.clip(tuning.WILD_SHARE * len(values), 1, tuning.MAX_WILD))
    if len(values) < tuning.RUNS_TO_TELL_WILD:
        return {}
    distances = np.abs(values - np.median(values))
    ascending = np.sort(distances)
    gaps = np.diff(ascending[-most - 1 :])[::-1]
    core = values[distances < ascending[-most - 1]]
    if len(core) and gaps.max() <= np.ptp(core):
        return {}  # as it mostly is, and ranking the runs would cost the most
    order = np.argsort(-distances, kind="stable")
    bulk = values[order[:0:-1]]
    bulk_ranges = (np.maximum.accumulate(bulk) - np.minimum.accumulate(bulk))[::-1][:most]
    least = max(tuning.ROUND_OFF * np.abs(bulk[0]), np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        ratios = np.maximum.accumulate((gaps / np.maximum(bulk_ranges, least))[::-1])[::-1]
    return {index: ratio for index, ratio in zip(order.tolist(), ratios.tolist(), strict=False) if ratio > 1}
