"""Runs that the labeller needs for itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from discloc_dist.search.acquisition import tuning
from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.acquisition.tails import first_runs
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.protocol import Labeller
from discloc_dist.search.observations import REPEAT_DISTANCE, Observations
from discloc_dist.search.protocol import Proposal
from discloc_dist.utils.arrays import Floats


class Probing(Acquisition):
    """`labeller` gives the one in use, which is not known before the first run.

    It `waits_for_a_step` in the values if jumps are not sought for their own sake, as with a threshold.
    """

    def __init__(self, labeller: Callable[[], Labeller[Any]], waits_for_a_step: bool) -> None:
        self._labeller, self._waits_for_a_step = labeller, waits_for_a_step

    def propose(self, request: Request) -> Proposal | None:
        if self._waits_for_a_step and not shows_a_step(request.runs, request.labelling.assignments):
            return None
        if not request.quadratures and _lacks_spread_runs(request):
            return None
        point = self._labeller().next_point(
            request.runs, request.labelling, request.regime_map, request.pending, request.slots
        )
        return None if point is None else Proposal(point, "probe")


def _lacks_spread_runs(request: Request) -> bool:
    """Runs between groups that have since dissolved crowd in one place, and may leave a regime unseen."""
    n_on_boundary = request.spent["boundary"]
    n_crowded = max(n_on_boundary - tuning.UNCROWDED_RUNS, 0)
    n_spread = len(request.runs) - (n_on_boundary + n_crowded) / 2  # the uncrowded ones count half
    fewest = first_runs(request.domain.dimension)
    owed = min(tuning.SPREAD_FOR_CROWDED * n_crowded, tuning.MOST_SPREAD_OWED)
    return n_spread < fewest or (n_crowded > 0 and request.spent["explore"] < fewest + owed)


def shows_a_step(runs: Observations, assignments: Assignments) -> bool:
    """Whether a value fits no branch, or neighbours on one branch differ far more steeply than is usual.

    Runs that seek a level set close in on a jump across it by themselves, so one that matters soon shows.
    """
    branches = (np.flatnonzero(assignments.labels == each) for each in range(assignments.n_regimes))
    recent = (rows[-tuning.MAX_RUNS_COMPARED :] for rows in branches if len(rows) > 2 * tuning.NEIGHBOURS)
    return bool(assignments.outlier.any()) or any(
        _has_step(runs.points[each], runs.values[each]) for each in recent
    )


def _has_step(points: Floats, values: Floats) -> bool:
    distances, neighbours = KDTree(points).query(points, range(2, tuning.NEIGHBOURS + 2))
    changes = np.abs(values[neighbours] - values[:, None])
    slopes = changes / (distances + REPEAT_DISTANCE)
    # Runs along a level set differ little, so the usual slope is also judged from the one across the domain.
    overall = np.ptp(values) / np.linalg.norm(np.ptp(points, axis=0) + REPEAT_DISTANCE)
    is_steep = slopes > tuning.STEEP_SLOPE * max(np.median(slopes.max(axis=1)), 2 * overall)
    noise = tuning.CLEAR_OF_NOISE * np.quantile(changes, 0.25)
    return bool((is_steep & (changes > max(tuning.SMALLEST_STEP * np.ptp(values), noise))).any())
