"""The simplest account of many jumps: y = one plain trend + a constant for each branch.

Runs gather on the known boundaries, so a flexible regression can bend over a further jump, or put it down to
noise. A stiff trend cannot. It is fitted to the slopes between neighbouring runs by least trimmed squares,
which needs no labels: the pairs that straddle a jump are the ones trimmed. What it leaves falls into clumps.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


def parallel_branches(fit: PiecewiseFit, runs: Observations, probes: Sequence[Probe]) -> list[Ints]:
    """The rows of each, from the lowest up; empty unless they are plain and not the fit's own regimes."""
    jumps = [
        np.ptp(runs.values[[side[0] for side in each.sides]])
        for each in probes
        if each.sides and each.is_jump
    ]
    points, labels = fit.regression.points, fit.regression.labels
    most_terms = len(points) / tuning.RUNS_PER_TERM - 2
    if not jumps or not min(jumps) > 0 or most_terms < runs.dimension:
        return []
    terms = np.hstack([points, points**2]) if most_terms > 3 * runs.dimension else points
    values = (fit.regression.observed - np.median(fit.regression.observed)) / min(jumps)
    as_labelled = np.hstack([terms, labels[:, None] == np.unique(labels)])
    misses = values - as_labelled @ np.linalg.lstsq(as_labelled, values)[0]
    if labels.min() >= 0 and np.ptp(misses) < tuning.LEAST_BRANCH_GAP:
        return []
    residuals = _clumped_residuals(terms, values, points)
    order = np.argsort(residuals)
    gaps = np.diff(residuals[order])
    branches = np.split(order, np.flatnonzero(gaps > tuning.LEAST_BRANCH_GAP) + 1)
    n_free = len(values) - terms.shape[1] - len(branches)
    if len(branches) < 3 or n_free < len(values) / 2:
        return []
    scatter = np.sqrt(sum(len(each) * residuals[each].var() for each in branches) / n_free)
    is_plain = np.sort(gaps)[1 - len(branches)] > tuning.PLAIN_BRANCH_GAP * scatter
    return [fit.rows[each] for each in branches] if is_plain else []


def unclaimed_branches(fit: PiecewiseFit, runs: Observations, probes: Sequence[Probe]) -> list[Ints]:
    """Those that no regime starts from, unless probes from them have come to nothing."""
    seeded, starts = [seed[0] for seed in fit.seeds], [probe.start for probe in probes]
    return [
        rows
        for rows in parallel_branches(fit, runs, probes)
        if len(rows) >= tuning.PATCH_RUNS
        and not np.isin(seeded, rows).any()
        and np.isin(starts, rows).sum() < tuning.PROBES_PER_BRANCH
    ]


def _clumped_residuals(terms: Floats, values: Floats, points: Floats) -> Floats:
    distances = cdist(points, points)
    distances[distances < tuning.LEAST_PAIR_DISTANCE] = np.inf
    neighbours = np.argsort(distances, axis=1)[:, : tuning.BRANCH_NEIGHBOURS]
    lengths = np.take_along_axis(distances, neighbours, axis=1).ravel()
    steps = (terms[neighbours] - terms[:, None]).reshape(len(lengths), -1) / lengths[:, None]
    rises = (values[neighbours] - values[:, None]).ravel() / lengths
    slopes = np.zeros(terms.shape[1])
    for _ in range(tuning.MAX_SWEEPS):
        kept = np.argsort(np.abs(rises - steps @ slopes))[: int(tuning.PAIRS_KEPT * len(rises))]
        slopes = np.linalg.lstsq(steps[kept], rises[kept])[0]
    return values - terms @ slopes
