"""The simplest account of a jump: y = a linear trend + a constant times the label."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask


def two_level_split(points: Floats, values: Floats, starts: Sequence[Ints]) -> Ints:
    """The labels, 0 or 1, with the least squares that fitting and relabelling in turn reach from `starts`."""
    return _best_split(points, values, starts)[1]


def hidden_steps(
    fit: PiecewiseFit, runs: Observations, probes: Sequence[Probe]
) -> Iterator[tuple[Ints, Ints]]:
    """The rows on either side of a step that lies inside one regime, and that no probe has crossed.

    Runs gather on the known boundaries, so a flexible regression can bend over such a step without a miss.
    """
    jumps = [
        np.ptp(runs.values[[side[0] for side in each.sides]])
        for each in probes
        if each.sides and each.is_jump
    ]
    for regime in range(fit.n_regimes) if jumps else ():
        rows = fit.rows[fit.regression.labels == regime]
        if len(rows) < tuning.RUNS_PER_TERM * (runs.dimension + 2):
            continue
        points, values = runs.points[rows], runs.values[rows]
        trend = np.column_stack([np.ones(len(rows)), points])
        misses = values - trend @ np.linalg.lstsq(trend, values)[0]
        if np.ptp(misses) < tuning.LEAST_HIDDEN_STEP * min(jumps):
            continue
        scatter, labels = _best_split(
            points, values, [misses > 0, values > values.min() + np.ptp(values) / 2]
        )
        is_crossed = any({*labels[np.isin(rows, [each.start, each.end])]} == {0, 1} for each in probes)
        is_plain = scatter < tuning.SCATTER_LEFT * np.linalg.norm(misses)
        if is_plain and not is_crossed and np.bincount(labels, minlength=2).min() >= tuning.PATCH_RUNS:
            yield rows[labels == 0], rows[labels == 1]


def _best_split(points: Floats, values: Floats, starts: Sequence[Ints | Mask]) -> tuple[float, Ints]:
    trend, options = np.column_stack([np.ones(len(points)), points]), []
    for labels in starts:
        for _ in range(tuning.MAX_SWEEPS):
            *slopes, jump = np.linalg.lstsq(np.column_stack([trend, labels]), values)[0]
            misses = np.abs(values - trend @ slopes - np.array([[0], [jump]]))
            before, labels = labels, misses.argmin(axis=0)
            if np.array_equal(before, labels):
                break
        options.append((float(np.linalg.norm(misses.min(axis=0))), misses.argmin(axis=0)))
    return min(options, key=lambda option: option[0])
