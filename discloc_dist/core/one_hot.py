"""Coordinates in which choices have no order, for the regressions and classifiers that learn across them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from discloc_dist.core.domain import Domain, level_centres, level_indices
from discloc_dist.utils.arrays import Floats, Ints, Mask


class OneHot:
    """A `Domain` like `outer`, with an axis for each of the choices of an input that has more than two.

    Such an axis is 1 for its choice and otherwise 0, less its mean. So any two choices lie equally far apart,
    and a linear trend gives each an offset of its own.
    """

    def __init__(self, outer: Domain) -> None:
        self._outer = outer
        widths = np.where(outer.is_choice & (outer.levels > 2), outer.levels, 1)
        self.inputs: Ints = np.repeat(np.arange(outer.dimension), widths)
        self._firsts = np.cumsum(widths) - widths
        self._spans = {
            axis: slice(self._firsts[axis], self._firsts[axis] + widths[axis])
            for axis in np.flatnonzero(widths > 1).tolist()
        }

    def embed(self, points: Floats) -> Floats:
        """From the coordinates of `outer`. An integer or a choice is first rounded to the nearest."""
        if not self._outer.levels.any():
            return points
        levels, points = self._outer.levels, points.copy()
        rounded = levels > 0
        points[:, rounded] = level_centres(
            level_indices(points[:, rounded], levels[rounded]), levels[rounded]
        )
        embedded = points[:, self.inputs]
        for axis, span in self._spans.items():
            embedded[:, span] = np.eye(levels[axis])[level_indices(points[:, axis], levels[axis])]
            embedded[:, span] -= 1 / levels[axis]
        return embedded

    def restore(self, points: Floats) -> Floats:
        """The inverse of `embed`."""
        restored = points[:, self._firsts]
        for axis, span in self._spans.items():
            restored[:, axis] = level_centres(points[:, span].argmax(axis=1), self._outer.levels[axis])
        return restored

    @property
    def domain(self) -> Domain:
        """Itself, or `outer` where that is the same."""
        return self if self._spans else self._outer

    @property
    def dimension(self) -> int:
        return len(self.inputs)

    @cached_property
    def limits(self) -> Floats:
        return self._outer.limits[:, self.inputs]

    @cached_property
    def levels(self) -> Ints:
        return self._outer.levels[self.inputs]

    @cached_property
    def is_choice(self) -> Mask:
        return self._outer.is_choice[self.inputs]

    @property
    def has_tails(self) -> bool:
        return self._outer.has_tails

    @property
    def allowed_share(self) -> float:
        return self._outer.allowed_share

    def allows(self, points: Floats) -> Mask:
        return self._outer.allows(self.restore(points))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.embed(self._outer.sample(count, rng))

    def spread(self, count: int, seed: int = 0) -> Floats:
        return self.embed(self._outer.spread(count, seed))

    def from_quantiles(self, quantiles: Floats) -> Floats:
        """The choice is that of the largest quantile."""
        return self.embed(self._outer.from_quantiles((self.restore(2 * quantiles - 1) + 1) / 2))

    def to_quantiles(self, points: Floats) -> Floats:
        quantiles = self._outer.to_quantiles(self.restore(points))[:, self.inputs]
        for span in self._spans.values():
            quantiles[:, span] = (points[:, span] + 1) / 2
        return quantiles

    def from_scores(self, scores: Floats) -> Floats:
        from scipy.special import ndtri

        outer = self.restore(scores)
        outer[:, list(self._spans)] = ndtri((outer[:, list(self._spans)] + 1) / 2)
        return self.embed(self._outer.from_scores(outer))

    def to_scores(self, points: Floats) -> Floats:
        scores = self._outer.to_scores(self.restore(points))[:, self.inputs]
        for span in self._spans.values():
            scores[:, span] = points[:, span]
        return scores

    def log_density(self, points: Floats) -> Floats:
        return self._outer.log_density(self.restore(points))

    def nearest_allowed(self, points: Floats) -> Floats:
        return self.embed(self._outer.nearest_allowed(self.restore(np.atleast_2d(points)))).reshape(
            points.shape
        )
