"""What equal values say: that the output is rounded, or has levels, as a count or a plateau does.

Runs that share an input, as on a grid, may be equal because the output ignores the others. So a value
counts as a level only if two of its runs differ in every input. That also keeps an output which merely
follows an integer or a choice from passing for a count.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask


def snapped(runs: Observations) -> Observations:
    """With values made equal that differ by a solver's residue or by round-off alone."""
    rows = runs.succeeded[np.argsort(runs.values[runs.succeeded], kind="stable")]
    if len(rows) < 2:
        return runs
    values = runs.values[rows]
    span, gaps = values[-1] - values[0], np.diff(values)
    round_off = tuning.ROUND_OFF * max(-values[0], values[-1])
    for precision in (*(max(span * each, round_off) for each in tuning.PRECISIONS), round_off):
        if not (gaps[gaps > 0] <= precision).any():
            break
        starts = np.flatnonzero(np.append(True, gaps > precision))
        ends = np.append(starts[1:], len(values)) - 1
        clearances = np.minimum(np.append(np.inf, gaps)[starts], np.append(gaps, np.inf)[ends])
        widths = values[ends] - values[starts]
        # The low end of an output over many decades is as tight, but no gap sets it apart.
        is_residue = (widths * tuning.CLEAR_OF_RESIDUE < clearances) & (
            ends - starts >= tuning.LEVEL_RUNS - 1
        )
        sizes = np.where(
            np.sign(values[starts]) == np.sign(values[ends]),
            np.abs(values[starts]) * tuning.ROUND_OFF,
            round_off,
        )
        is_tie = np.repeat(is_residue | (widths <= sizes), ends - starts + 1)
        values = np.where(is_tie, np.repeat(values[(starts + ends) // 2], ends - starts + 1), values)
        gaps = np.diff(values)
    changed = runs.values.copy()
    changed[rows] = values
    return replace(runs, values=changed)


@dataclass(frozen=True)
class Ties:
    values: Floats  # distinct and ascending
    counts: Ints
    is_tied: Mask  # two of its runs differ in every input

    @classmethod
    def of(cls, runs: Observations) -> Ties:
        rows = runs.succeeded
        values, first, index, counts = np.unique(
            runs.values[rows], return_index=True, return_inverse=True, return_counts=True
        )
        is_tied = np.zeros(len(values), dtype=bool)
        if len(tied := np.flatnonzero(counts[index] > 1)):
            differs = runs.points[rows[tied]] != runs.points[rows[first[index[tied]]]]
            inputs = np.unique(runs.domain.inputs, return_index=True)[1]
            is_tied[index[tied[np.logical_or.reduceat(differs, inputs, axis=1).all(axis=1)]]] = True
        if not runs.is_continuous.all() and is_tied.sum() > 2:
            # Sums of integers tie by accident, and as often without differing in every input.
            is_tied &= counts[~is_tied].max(initial=0) < tuning.LEVEL_RUNS
        return cls(values, counts, is_tied)

    @property
    def are_most(self) -> bool:
        """Whether nearly every run shares its value with another."""
        return bool((~self.is_tied).sum() <= tuning.LONE_SHARE * self.counts.sum())

    def rounding_step(self, criteria: Criteria) -> float:
        """The step of an output that is rounded, or 0.

        Most gaps are whole multiples of it, and it is too small a share of the range to part regimes. A few
        levels that merely are round numbers, such as prices, seldom lie one step apart.
        """
        gaps = np.diff(self.values)
        if not (self.counts > 1).any() or len(gaps) < 2:
            return 0.0
        step = float(np.sort(gaps)[len(gaps) // 10])
        if self.is_tied.sum() > tuning.MAX_REGIMES:
            return step
        steps = np.minimum(gaps, step / tuning.ROUND_OFF**0.5) / step
        whole = 1 if self.are_most else np.maximum(np.round(steps), 1)
        is_even = (np.abs(steps - whole) < tuning.EVEN_STEPS).sum() > max(len(gaps) / 2, 1)
        return step if is_even and step < criteria.smallest_step * np.ptp(self.values) else 0.0

    def levels(self, criteria: Criteria) -> Floats:
        """The values that come too often for chance. Among rounded ones, that is far more than the next."""
        if not self.is_tied.any():
            return np.zeros(0)
        # The last printed digits of a tail beside a plateau tie too.
        near = criteria.smallest_jump * np.ptp(self.values)
        is_in_tail = np.abs(self.values - self.values[self.counts.argmax()]) < near
        least = np.full(len(self.values), 2 if self.are_most else tuning.LEVEL_RUNS)
        if self.rounding_step(criteria):
            beside = np.maximum(np.append(self.counts[1:], 1), np.append(1, self.counts[:-1]))
            least = np.maximum(tuning.LEVEL_RUNS * beside, tuning.LONE_SHARE * self.counts.sum())
        elif not self.are_most and ((self.counts == 2) & ~is_in_tail).sum() > 1:
            # A mesh makes steps of its own, on which a few runs tie.
            least[:] = max(2 * tuning.LEVEL_RUNS + 1, tuning.LONE_SHARE / 2 * self.counts.sum())
        found = np.flatnonzero(self.is_tied & (self.counts >= least))
        if self.are_most or len(found) < 2:
            return self.values[found]
        values, counts = self.values[found], self.counts[found]
        is_near = np.abs(values[:, None] - values) < near
        return np.asarray(values[(is_near * counts).argmax(axis=1) == np.arange(len(found))])
