"""The runs that a search has been told of, as arrays in search coordinates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from discloc_dist.core.domain import Box, Domain
from discloc_dist.search.protocol import SAME_POINT
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.neighbours import spread_subset

# A run this near to another on every axis repeats it. Being apart at all, it also gets new random numbers
# from a solver that draws them from its inputs.
REPEAT_DISTANCE = 2e-4
_PROJECTIONS = 4


@dataclass(frozen=True)
class Observations:
    """Points (n, d) and values (n,), NaN where failed. A run is known by its row, which never changes."""

    points: Floats
    values: Floats
    within: Domain | None = None  # their `domain`, if that is no plain box

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def domain(self) -> Domain:
        return self.within or Box(np.zeros(self.dimension, dtype=bool))

    @cached_property
    def is_continuous(self) -> Mask:
        """For each axis. Only along these can a jump be told from a step of the input."""
        return np.asarray(self.domain.levels == 0)

    @cached_property
    def failed(self) -> Mask:
        return np.isnan(self.values)

    @cached_property
    def succeeded(self) -> Ints:
        """The rows of the runs that gave a value."""
        return np.flatnonzero(~self.failed)

    @cached_property
    def repeats(self) -> Ints:
        """The rows of each two runs at one point, shape (m, 2)."""
        # A tree is slow among many inputs. Weighted means of them differ by no more than the inputs do.
        weights = np.random.default_rng(0).normal(size=(self.dimension, _PROJECTIONS))
        tree = KDTree(self.points @ (weights / np.abs(weights).sum(axis=0)))
        pairs = tree.query_pairs(1.001 * REPEAT_DISTANCE, np.inf, output_type="ndarray")
        first, second = self.points[pairs.T]
        return np.asarray(pairs[np.abs(first - second).max(axis=1) <= REPEAT_DISTANCE])

    def is_repeated(self, rows: Ints) -> Mask:
        return np.isin(rows, self.repeats) if len(rows) else np.zeros(0, dtype=bool)

    def extended(self, points: Floats, values: Floats) -> Observations:
        return replace(self, points=np.vstack([self.points, points]), values=np.append(self.values, values))

    def first(self, count: int) -> Observations:
        return replace(self, points=self.points[:count], values=self.values[:count])


def spread_successes(runs: Observations, count: int = 320) -> Ints:
    """The rows of as many as a regression can afford."""
    return runs.succeeded[spread_subset(runs.points[runs.succeeded], count)]


def holds(points: Floats, point: Floats, within: float = SAME_POINT) -> bool:
    """Whether `point` is one of `points`."""
    near = points[np.abs(points[:, 0] - point[0]) <= within]  # one input rules out nearly all
    return bool((np.abs(near - point).max(axis=1) <= within).any())
