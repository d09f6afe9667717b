"""Runs that settle one particular doubt."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.acquisition import tuning
from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.boundary.failures import failure_clusters
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling.protocol import Labelling
from discloc_dist.search.protocol import Proposal
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest


class Centre(Acquisition):
    """Users centre their ranges on the case they know, and a small regime around it shows nowhere else."""

    def propose(self, request: Request) -> Proposal | None:
        centre = request.domain.nearest_allowed(np.zeros(request.domain.dimension))
        return None if request.spent else Proposal(centre, "explore")


class FailureRecheck(Acquisition):
    """A point beside a failure that no success stands next to: in a failure region it fails too."""

    def propose(self, request: Request) -> Proposal | None:
        runs = request.runs
        is_spent = request.spent["recheck"] >= tuning.FREE_RECHECKS + tuning.RECHECK_SHARE * len(runs)
        if request.regime_map.has_failures or is_spent or not 0 < len(runs.succeeded) < len(runs):
            return None
        rows, failed_neighbours, clearances = failure_clusters(runs)
        points = runs.points[rows]
        spacing = 2 * (1 / len(runs)) ** (1 / runs.dimension)
        unsettled = clearances > tuning.SETTLING_CLEARANCE * spacing
        if len(request.pending):
            unsettled &= cdist(points, request.pending).min(axis=1) > 2 * tuning.RECHECK_STEP * clearances
        if not unsettled.any():
            return None
        best = np.lexsort((clearances, failed_neighbours, unsettled))[-1]
        direction = request.rng.normal(size=runs.dimension)
        step = direction / np.linalg.norm(direction) * tuning.RECHECK_STEP * min(clearances[best], spacing)
        moved = points[best] + step
        return Proposal(
            np.where(request.domain.nearest_allowed(moved) == moved, moved, points[best] - step), "recheck"
        )


class AxisReach(Acquisition):
    """Among many inputs, a regime seen in one small spot may be a thin tube. Each axis is tried once."""

    def __init__(self) -> None:
        self._tested: list[int] = []  # the regime of each run that tested an axis
        self._served: Labelling | None = None  # the latest under which none was left to test

    def propose(self, request: Request) -> Proposal | None:
        dimension, labels = request.domain.dimension, request.labelling.assignments.labels
        if (
            all(each.pair.is_level for each in request.quadratures)
            or dimension < tuning.FEWEST_INPUTS_TO_REACH
            or request.labelling is self._served
        ):
            return None
        has_enough_runs = len(labels) > min(3 * dimension, tuning.RUNS_BEFORE_REACHING)
        is_well_labelled = has_enough_runs and (labels == UNLABELLED).sum() < 2
        for regime in range(request.regime_map.n_regimes):
            quantiles = request.domain.to_quantiles(request.runs.points[: len(labels)][labels == regime])
            is_small = is_well_labelled and np.median(np.ptp(quantiles, axis=0)) < tuning.SMALL_EXTENT
            axis = self._tested.count(regime)
            if axis < dimension and (axis or is_small):
                self._tested.append(regime)
                point = _far_along(quantiles, axis, request.rng)
                return Proposal(request.domain.from_quantiles(point[None])[0], "reach")
        self._served = request.labelling
        return None

    def checkpoint(self) -> dict[str, Any]:
        return {"reached": list(self._tested)}

    def restore(self, checkpoint: dict[str, Any], regime_map: RegimeMap) -> None:
        self._tested, self._served = list(checkpoint["reached"]), None


class LabelBridge(Acquisition):
    """When labels have stopped spreading, a point partway from a labelled run to a near unlabelled one."""

    def propose(self, request: Request) -> Proposal | None:
        assignments, rng = request.labelling.assignments, request.rng
        if not (request.quadratures and assignments.is_stalled and rng.random() < tuning.BRIDGE_SHARE):
            return None
        points = request.runs.points[: len(assignments.labels)]
        labelled, unlabelled = points[assignments.labels >= 0], points[assignments.labels == UNLABELLED]
        partners, gaps = nearest(unlabelled, labelled)
        chosen = rng.choice(np.argsort(gaps)[: 3 + points.shape[1]])
        start = labelled[partners[chosen]]
        return Proposal(start + rng.uniform(*tuning.BRIDGE_STEP) * (unlabelled[chosen] - start), "bridge")


def _far_along(quantiles: Floats, axis: int, rng: np.random.Generator) -> Floats:
    """A regime's first run, moved to the far end of `axis`.

    Axes along which its runs are already spread are redrawn too, which checks them again for free.
    """
    point: Floats = quantiles[0].copy()
    spread = np.ptp(quantiles, axis=0) > tuning.SPREAD_EXTENT
    point[spread] = rng.random(spread.sum())
    goes_down = point[axis] > 0.5 or (point[axis] == 0.5 and axis % 2)
    point[axis] = tuning.FAR_QUANTILES[not goes_down]
    return point
