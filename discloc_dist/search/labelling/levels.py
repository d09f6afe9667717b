"""What equal values say: that the output is a count, is rounded, or has a plateau.

Runs that share an input, as on a grid, may be equal because the output ignores the others. So a value
counts as a level only if two of its runs differ in every input. That also keeps an output which merely
follows an integer or a choice from passing for a count.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Ties:
    values: Floats  # distinct and ascending
    index: Ints  # into them, for each run that succeeded
    is_level: Mask
    counts: Ints

    @classmethod
    def of(cls, runs: Observations) -> Ties:
        rows = runs.succeeded
        values, first, index, counts = np.unique(
            runs.values[rows], return_index=True, return_inverse=True, return_counts=True
        )
        is_level = np.zeros(len(values), dtype=bool)
        if len(tied := np.flatnonzero(counts[index] > 1)):
            differs = runs.points[rows[tied]] != runs.points[rows[first[index[tied]]]]
            inputs = np.unique(runs.domain.inputs, return_index=True)[1]
            is_level[index[tied[np.logical_or.reduceat(differs, inputs, axis=1).all(axis=1)]]] = True
        # Values that differ by the rounding of floats alone are no steps.
        is_level &= (
            np.ptp(values) > tuning.LEAST_RELATIVE_RANGE * np.abs(values).max() if len(values) else False
        )
        return cls(values, index, is_level, counts)


def rounding_step(runs: Observations, criteria: Criteria) -> float:
    """The step of an output that is rounded, or 0.

    It is the least gap between two levels, if most gaps are whole multiples of it and it is too small a share
    of the range to part regimes.
    """
    if np.diff(np.sort(runs.values[runs.succeeded])).all():
        return 0.0  # this is asked after every run, and ties are rare
    ties = Ties.of(runs)
    gaps = np.diff(ties.values)
    between_levels = gaps[ties.is_level[:-1] & ties.is_level[1:]]
    if not len(between_levels):
        return 0.0
    step = float(between_levels.min())
    is_even = np.mean(np.abs(gaps / step - np.maximum(np.round(gaps / step), 1)) < tuning.EVEN_STEPS) >= 0.5
    is_small = step < criteria.smallest_step * np.ptp(ties.values)
    return (
        step
        if (is_even or ties.is_level.all()) and (is_small or ties.is_level.sum() > tuning.MAX_REGIMES)
        else 0.0
    )


def count_levels(runs: Observations, criteria: Criteria) -> tuple[float, ...]:
    """The levels of an output that takes a few values only; none for any other."""
    ties = Ties.of(runs)
    levels, n_lone = ties.values[ties.is_level], int((~ties.is_level).sum())
    has_few_values = len(levels) >= 2 and len(ties.values) <= tuning.MAX_REGIMES + 1
    is_mostly_tied = n_lone <= tuning.LONE_SHARE * len(ties.index)
    if not runs.is_continuous.all() and len(ties.values) > 2:
        is_mostly_tied &= bool(ties.counts[~ties.is_level].max(initial=0) < tuning.PLATEAU_RUNS)
    if not (has_few_values and is_mostly_tied and len(levels) <= tuning.MAX_REGIMES):
        return ()
    return (
        tuple(levels.tolist())
        if np.diff(ties.values).min() >= criteria.smallest_step * np.ptp(ties.values)
        else ()
    )


def plateaus(runs: Observations) -> Floats:
    """The values that far more runs have than have those next to them."""
    ties = Ties.of(runs)
    beside = np.maximum(np.append(ties.counts[1:], 1), np.append(1, ties.counts[:-1]))
    return np.asarray(ties.values[ties.is_level & (ties.counts >= tuning.PLATEAU_RUNS * beside)])
