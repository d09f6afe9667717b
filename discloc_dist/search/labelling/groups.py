"""Values that fall into two plain groups, from which the boundary is mapped before any probe has ended.

If the model is smooth, the runs along that boundary soon fill the gap, and the groups are gone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.gp.regression import Regression
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.piecewise import spread_successes
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


def runs_before_proof(dimension: int) -> int:
    """For how many runs groups stand in for a probe."""
    return min(
        tuning.RUNS_BEFORE_PROOF + tuning.RUNS_BEFORE_PROOF_PER_INPUT * dimension,
        tuning.MOST_RUNS_BEFORE_PROOF,
    )


def parting_value(runs: Observations, probes: Sequence[Probe]) -> float | None:
    """The value between two groups, unless the probes have had their say."""
    ended = [each for each in probes if not each.is_open]
    is_settled = any(
        each.verdict != "smooth" or each.opened_at >= runs_before_proof(runs.dimension) for each in ended
    )
    # Integers and choices make groups without any jump.
    if is_settled or not runs.is_continuous.all() or len(runs.succeeded) < tuning.RUNS_FOR_GROUPS:
        return None
    rows = spread_successes(runs)
    parting = _widest_gap(runs.values[rows])
    parting = _best_explained(runs.points[rows], runs.values[rows]) if parting is None else parting
    if parting is None or any(
        (runs.values[each.start] > parting) != (runs.values[each.end] > parting) for each in ended
    ):
        return None
    return parting


def group_labels(values: Floats, parting: float) -> Ints:
    """A value near `parting` may be of either regime, unless it is the last of its group."""
    offsets = values - parting
    is_clear = np.abs(offsets) >= np.minimum(
        tuning.UNCLEAR_WITHIN * np.ptp(values), np.where(offsets > 0, offsets.max(), -offsets.min())
    )
    return np.where(is_clear, offsets > 0, UNLABELLED)


def _widest_gap(values: Floats) -> float | None:
    """Its middle, if it takes up most of the range."""
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    is_real = gaps.max() > tuning.LEAST_RELATIVE_RANGE * np.abs(values).max()
    return (
        float(ordered[gaps.argmax()] + gaps.max() / 2)
        if is_real and gaps.max() > tuning.PLAIN_GAP * gaps.sum()
        else None
    )


def _best_explained(points: Floats, values: Floats) -> float | None:
    """The value at which two smooth functions explain the runs far better than one does, if there is one."""
    ordered = np.sort(values)[1:-1]  # a group of one may be a glitch
    gaps = np.diff(ordered)
    widest = np.argsort(-gaps, kind="stable")[
        : min(tuning.GAPS_TRIED, (gaps > tuning.LEAST_RELATIVE_RANGE * np.abs(values).max()).sum())
    ]
    costs: dict[float, float] = {}  # of each candidate, in log evidence
    for middle in (ordered[widest] + gaps[widest] / 2).tolist():
        low, high = _contacts(points, values, middle)
        # Where the groups come nearest they have to differ by much, and half height there parts them best.
        if np.sort(high - low)[1] > tuning.LEAST_GAP * np.ptp(values):
            costs |= {float(np.median(low + high) / 2): 0.0, middle: tuning.GAP_MIDDLE_COST}
    if not costs:
        return None
    kernels = list(_kernels(points, values))

    def evidence(kernel: Regression, parting: float) -> float:
        return kernel.relabelled((values > parting).astype(int)).log_evidence

    kernel = max(kernels, key=lambda each: evidence(each, next(iter(costs))))
    best = max(costs, key=lambda each: evidence(kernel, each) - costs[each])
    gain = max(evidence(each, best) for each in kernels) - max(each.log_evidence for each in kernels)
    cost_of_each = min(tuning.GROUP_COST_GROWTH * len(values), tuning.GROUP_COST)
    return best if gain > cost_of_each * len(values) else None


def _contacts(points: Floats, values: Floats, parting: float) -> tuple[Floats, Floats]:
    """The values of the nearest few pairs of runs that lie below and above `parting`."""
    low, high = np.flatnonzero(values <= parting), np.flatnonzero(values > parting)
    nearest = np.argsort(cdist(points[low], points[high]), axis=None)[: tuning.CONTACT_RUNS]
    return values[low[nearest // len(high)]], values[high[nearest % len(high)]]


def _kernels(points: Floats, values: Floats) -> Iterator[Regression]:
    """Of a few sizes, lengths and noises. So few runs would not support any finer tuning."""
    start = Regression.untuned(points, values, np.zeros(len(values), dtype=int), 2)
    for size, sharper, noise in product(tuning.GROUP_SIZES, tuning.GROUP_SHARPENINGS, tuning.GROUP_NOISES):
        sharpness = start.hyper["sharpness"][0] + sharper
        changes = {"size": size, "own_size": 0.0, "sharpness": sharpness, "noise": noise}
        yield replace(start, hyper=start.hyper | {name: np.array([each]) for name, each in changes.items()})
