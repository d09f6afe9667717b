"""A threshold on top of the labelling by value, whose regimes become the output's smooth branches.

Nothing that is paid for depends on the threshold: the runs, the probes and the branches all outlast a change.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED
from discloc_dist.search.auto import tuning
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.gp_boundary import GpBoundary
from discloc_dist.search.boundary.level_set import LevelSet
from discloc_dist.search.boundary.protocol import BinaryLabels, Latent
from discloc_dist.search.boundary.regime_map import PairwiseClassifier, RegimeMap
from discloc_dist.search.boundary.threshold_map import ThresholdMap
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.protocol import Caveat, Labelling, Weight
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


@dataclass(frozen=True)
class Threshold:
    value: float
    extents: Floats  # of the domain along each axis

    def sides(self, runs: Observations) -> Ints:
        """The regime of each run."""
        return np.where(runs.failed, FAILED, runs.values >= self.value)

    def fitted_map(
        self, runs: Observations, assignments: Assignments, branches: RegimeMap, starts: Mapping[int, Latent]
    ) -> ThresholdMap | None:
        """None until a run has succeeded. `starts` are earlier models of some branches."""
        labelled = np.flatnonzero(assignments.labels >= 0)
        if not len(labelled):
            return None
        typical = assignments.labels_outside_layers
        members = [np.flatnonzero(typical == branch) for branch in range(branches.n_regimes)]
        members = [rows if len(rows) else labelled for rows in members]
        tame = replace(runs, values=np.where(assignments.labels >= 0, runs.values, np.nan))
        models = [self._fitted(tame, rows, starts.get(branch)) for branch, rows in enumerate(members)]
        return _joined(branches, models)

    def _fitted(self, runs: Observations, rows: Ints, start: Latent | None) -> Latent:
        if _has_plateau_at(self.value, runs.values[rows]):
            # There the values do not say how far off the boundary is, and only their sides count.
            labels = BinaryLabels(rows, 2.0 * self.sides(runs)[rows] - 1, np.zeros(len(rows)))
            classifier = start if isinstance(start, GpBoundary) else GpBoundary.blank(runs.dimension)
            return classifier.updated(runs.points, labels)
        regression = start if isinstance(start, LevelSet) else LevelSet.blank(self.extents)
        return regression.updated(runs, rows, _level(self.value, runs.values[runs.succeeded]))


def levels_from_json(stored: Sequence[dict[str, Any]], runs: Observations) -> dict[int, Latent]:
    """The model of each branch."""
    return {
        branch: (
            GpBoundary.from_json(each, runs.points)
            if "classifier" in each
            else LevelSet.from_json(each, runs)
        )
        for branch, each in enumerate(stored)
    }


@dataclass(frozen=True)
class AgainstThreshold(Labelling):
    """The branches as the error estimate should see them. A run's side is certain, whatever its branch."""

    branches: Labelling
    runs: Observations
    sides: Ints
    threshold_map: ThresholdMap

    @cached_property
    def assignments(self) -> Assignments:
        """Its outliers are the runs that no branch took in, and that the map puts on the wrong side."""
        of_branches = self.branches.assignments
        outlier = (of_branches.labels < 0) & ~self.runs.failed
        outlier[list(self.branches.set_aside)] = False
        if outlier.any():
            outlier[outlier] = self.threshold_map.predict(self.runs.points[outlier]) != self.sides[outlier]
        return replace(of_branches, outlier=outlier)

    @property
    def n_probe_runs(self) -> int:
        return self.branches.n_probe_runs

    def caveats(self, quadratures: Sequence[ErrorQuadrature], areas: Floats) -> list[Caveat]:
        """The branches' own doubts are of jumps, which matter only as far as the map gets runs wrong."""
        if count := len(self.branches.set_aside):
            return [
                Caveat(f"Set aside: {count} wild value(s) that no neighbouring run shares.", Weight.REMARK)
            ]
        return []


def _joined(branches: RegimeMap, models: Sequence[Latent]) -> ThresholdMap:
    levels = (PairwiseClassifier(i, i, each, isinstance(each, LevelSet)) for i, each in enumerate(models))
    return ThresholdMap(branches, tuple(levels))


def _level(threshold: float, values: Floats) -> float:
    """Where a smooth fit should cross. An output that moves in steps does so halfway between two of them."""
    below, above = values[values < threshold], values[values >= threshold]
    if not len(below):
        # Values that equal the threshold are above it, and must not be left on the edge.
        return threshold - (max(abs(threshold), float(np.ptp(above))) or 1.0) * bool(above.min() == threshold)
    if not len(above):
        return threshold
    n_under, n_over = np.sum(below == below.max()), np.sum(above == above.min())
    is_stepped = n_over > 1 and (n_under > 1 or above.min() == threshold)
    return float((below.max() + above.min()) / 2) if is_stepped else threshold


def _has_plateau_at(threshold: float, values: Floats) -> bool:
    """Whether the values lie on both sides of `threshold`, and on one of them are all the same."""
    sides = values[values < threshold], values[values >= threshold]
    return all(map(len, sides)) and any(
        len(each) >= tuning.PLATEAU_RUNS and not np.ptp(each) for each in sides
    )
