"""The part of a box that the user's constraints allow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discloc_dist.core.domain import Box, on_grid
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.neighbours import nearest

LEAST_ROOM = 1e-5  # of the box
_BLOCK, _MOST_DRAWS, _MOST_NUMBERS = 2**14, 2**21, 2**24
_ENOUGH_ALLOWED = 2**16
_DIRECT_SHARE = 0.2  # with more room than this, points are simply drawn until enough are allowed
_SWEEPS, _SWEEPS_PER_AXIS = 20, 5
_ANCHORS, _BISECTIONS = 1024, 22


@dataclass(frozen=True, kw_only=True)
class ConstrainedBox(Box):
    """`test` says which points of the box are allowed, and reads only the `constrained` axes."""

    test: Callable[[Floats], Mask]
    constrained: Mask

    @property
    def allowed_share(self) -> float:
        return self._survey[1]

    def allows(self, points: Floats) -> Mask:
        # Judged exactly as the model would get them, since rounding may tip a point over the edge.
        return self.test(on_grid(points))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        points = super().sample(count, rng)
        return self._replaced(points, rng.integers(len(self._population), size=count))

    def spread(self, count: int, seed: int = 0) -> Floats:
        if self.allowed_share > _DIRECT_SHARE:
            points = super().spread(int(1.1 * count / self.allowed_share) + 64, seed)
            return np.resize(points[self.allows(points)], (count, self.dimension))
        rows = np.resize(np.random.default_rng(seed).permutation(len(self._population)), count)
        return self._replaced(super().spread(count, seed), rows)

    def nearest_allowed(self, points: Floats) -> Floats:
        """A point that is not allowed moves towards an allowed neighbour, just far enough."""
        moved = np.atleast_2d(super().nearest_allowed(points))
        if (rows := np.flatnonzero(~self.allows(moved))).size:
            outside, anchors = moved[rows], self._population[:_ANCHORS]
            inside = outside.copy()
            inside[:, self.constrained] = anchors[nearest(outside[:, self.constrained], anchors)[0]]
            for _ in range(_BISECTIONS):
                middle = super().nearest_allowed((inside + outside) / 2)
                is_allowed = self.allows(middle)[:, None]
                inside, outside = np.where(is_allowed, middle, inside), np.where(is_allowed, outside, middle)
            moved[rows] = inside
        return moved.reshape(points.shape)

    def _replaced(self, points: Floats, rows: Ints) -> Floats:
        """Points that are not allowed take their constrained axes from `rows` of the population."""
        refused = ~self.allows(points)
        points[np.ix_(refused, self.constrained)] = self._population[rows[refused]]
        return points

    @cached_property
    def _part(self) -> Box:
        axes = self.constrained
        return Box(self.bell[axes], self.limits[:, axes], self.levels[axes])

    def _allows_part(self, quantiles: Floats) -> Mask:
        points = np.zeros((len(quantiles), self.dimension))
        points[:, self.constrained] = self._part.from_quantiles(quantiles)
        return self.allows(points)

    @cached_property
    def _survey(self) -> tuple[Floats, float]:
        """The allowed among many draws, as quantiles of the constrained axes, and their share."""
        from scipy.stats.qmc import Sobol

        found: list[Floats] = []
        sequence, n_allowed, drawn = Sobol(self._part.dimension, rng=0), 0, 0
        most = min(_MOST_DRAWS, _MOST_NUMBERS // self.dimension)
        while n_allowed < min(_ENOUGH_ALLOWED, most) and drawn < most:
            quantiles = sequence.random(_BLOCK)
            found.append(quantiles[self._allows_part(quantiles)])
            n_allowed, drawn = n_allowed + len(found[-1]), drawn + _BLOCK
        return np.vstack(found), n_allowed / drawn

    @cached_property
    def _population(self) -> Floats:
        """Draws of the constrained axes. Where few were allowed, copies of those are moved apart.

        The moves are those of differential-evolution Metropolis: they keep the uniform measure, and take
        their size and direction from the population, so they suit a region however thin.
        """
        quantiles, rng = self._survey[0], np.random.default_rng(0)
        count, axes = min(_ENOUGH_ALLOWED, _MOST_NUMBERS // (16 * self.dimension)), quantiles.shape[1]
        if len(quantiles) < count:
            quantiles = np.resize(quantiles, (count, axes))
            for _ in range(_SWEEPS + _SWEEPS_PER_AXIS * min(axes, _SWEEPS)):
                first, second = rng.integers(count, size=(2, count))
                steps = (quantiles[first] - quantiles[second]) * rng.random((count, 1)) * 2 / np.sqrt(axes)
                trials = np.clip(quantiles + steps, 0, 1)
                accepted = ((trials > 0) & (trials < 1)).all(axis=1) & self._allows_part(trials)
                quantiles[accepted] = trials[accepted]
        return self._part.from_quantiles(quantiles)
