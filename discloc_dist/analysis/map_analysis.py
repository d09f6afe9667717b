"""The samples, the surrogate and the boundary that follow from a map and its runs. Each is made once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from discloc_dist.analysis.boundary import Crossings, nearest_crossing, sample_boundary
from discloc_dist.analysis.importance import importance
from discloc_dist.analysis.records import BoundaryPoints
from discloc_dist.analysis.shares import RegimeSample, sample_size
from discloc_dist.core.one_hot import OneHot
from discloc_dist.core.space import Space
from discloc_dist.search.protocol import NO_TRANSITION, Findings
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.blocks import in_blocks
from discloc_dist.utils.threads import one_thread

if TYPE_CHECKING:
    from discloc_dist.analysis.surrogate import Surrogate

_SPARE_CROSSINGS = 2
_FEW_INPUTS = 64  # among more, the nearest crossing is sought along the most important so many


@dataclass(frozen=True, eq=False)
class MapAnalysis:
    """Points are in search coordinates, except those of `BoundaryPoints`."""

    space: Space
    findings: Findings
    points: Floats  # of the runs
    values: Floats
    is_categorical: bool

    def predict(self, points: Floats) -> Ints:
        return in_blocks(self.findings.classifier.predict, points)

    @cached_property
    def embed(self) -> Callable[[Floats], Floats]:
        return OneHot(self.space.domain).embed

    @cached_property
    def regime_sample(self) -> RegimeSample:
        return RegimeSample.of(self.findings, self.space.domain, self.points)

    @cached_property
    def sample_and_runs(self) -> Floats:
        return np.vstack([self.regime_sample.examples, self.points])

    @cached_property
    def importance(self) -> Floats:
        return importance(self.predict, self.sample_and_runs, self.space.domain)

    @cached_property
    def sample_values(self) -> Floats:
        return in_blocks(self.surrogate.predict, self.space.domain.spread(sample_size(self.space.domain)))

    @cached_property
    def surrogate(self) -> Surrogate:
        from discloc_dist.analysis.surrogate import Surrogate

        findings = self.findings
        values = (
            self.values if findings.atypical is None else np.where(findings.atypical, np.nan, self.values)
        )
        with one_thread():
            if threshold := findings.threshold:
                return Surrogate(threshold.branches, self.points, values, threshold.labels, self.embed)
            return Surrogate(findings.classifier, self.points, values, findings.labels, self.embed)

    def boundary(self, most: int) -> BoundaryPoints:
        # Where a jump ends inside the domain, the crossings beyond its end are dropped.
        count = most * (_SPARE_CROSSINGS if self.findings.extents else 1)
        pool = np.vstack([self.regime_sample.sample.points[: max(2048, 6 * count)], self.points[:500]])
        found = self._described(sample_boundary(self.predict, pool, count, self.space.domain))
        kept = np.flatnonzero(found.kind != NO_TRANSITION)[:most]
        return BoundaryPoints(*(column[kept] for column in vars(found).values()))

    def nearest_boundary(self, designs: Floats) -> BoundaryPoints:
        domain = self.space.domain
        axes = np.arange(domain.dimension)
        if domain.dimension > _FEW_INPUTS:
            axes = np.argsort(-self.importance)[: np.clip(np.count_nonzero(self.importance), 1, _FEW_INPUTS)]
        found = [
            nearest_crossing(self.predict, design, self.sample_and_runs, domain, axes) for design in designs
        ]
        missing = np.array([each is None for each in found], dtype=bool)
        inside, outside = designs.copy(), designs.copy()
        for row, each in enumerate(found):
            if each:
                inside[row], outside[row] = each.inside[0], each.outside[0]
        crossings = Crossings(inside, outside)
        nearest = self._described(crossings, np.linalg.norm(crossings.points - designs, axis=1) / 2)
        nearest.points[missing] = nearest.jump[missing] = nearest.distance[missing] = np.nan
        return nearest

    def _described(self, crossings: Crossings, distance: Floats | None = None) -> BoundaryPoints:
        points, threshold = crossings.points, self.findings.threshold
        regimes = np.column_stack([self.predict(crossings.inside), self.predict(crossings.outside)])
        jump = np.full(len(points), np.nan)
        with one_thread():
            if not self.is_categorical and len(points):
                before, after = (
                    threshold.branch_at(points, each) if threshold else each for each in regimes.T
                )
                jump = self.surrogate.within(after, points) - self.surrogate.within(before, points)
            kinds = self.findings.kinds_at(points, regimes)
        distance = np.zeros(len(points)) if distance is None else distance
        return BoundaryPoints(self.space.from_unit(points), regimes, jump, distance, kinds)
