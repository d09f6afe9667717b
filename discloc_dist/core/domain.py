"""Which points may be run and how much each weighs, in search coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from discloc_dist.utils.arrays import Floats, Ints, Mask

# On a bell-shaped axis, -1 and 1 lie this many standard deviations from the median.
BELL_SIGMAS = 4.0
TAIL_SIGMAS = 7.0  # its tails run on to this many, which leaves out 3e-12 of its mass
_FACE_SCORE = 3.0  # stands for the infinite normal score of a range's end
_GRID = 2.0**30


class Domain(Protocol):
    """A probability measure on the allowed points. Every "share of the domain" is under it.

    They lie in [-1, 1]^d, but for the tails of distributions.
    """

    @property
    def dimension(self) -> int: ...

    @property
    def limits(self) -> Floats:
        """The least and the greatest coordinate on each axis, shape (2, d)."""

    @property
    def levels(self) -> Ints:
        """For each axis, how many values its integer or choice takes; 0 if it is continuous."""

    @property
    def is_choice(self) -> Mask:
        """For each axis, whether its values have no order."""

    @property
    def inputs(self) -> Ints:
        """For each axis, the number of the input that it stands for."""

    @property
    def allowed_share(self) -> float:
        """How much the constraints leave of the measure that there would be without them."""

    def allows(self, points: Floats) -> Mask:
        """Which of `points` keep to the constraints."""

    @property
    def has_tails(self) -> bool:
        """Whether some of it is so improbable that draws never go there, although a regime there matters."""

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` independent draws, shape (count, d)."""

    def spread(self, count: int, seed: int = 0) -> Floats:
        """`count` points of low discrepancy, for integrals and space filling."""

    def from_quantiles(self, quantiles: Floats) -> Floats:
        """The map that takes the uniform measure on [0, 1]^d to this one, but for the constraints."""

    def to_quantiles(self, points: Floats) -> Floats:
        """Its inverse."""

    def from_scores(self, scores: Floats) -> Floats:
        """The same from the standard normal measure. Rare regimes are sampled through it."""

    def to_scores(self, points: Floats) -> Floats:
        """Its inverse, kept finite."""

    def log_density(self, points: Floats) -> Floats:
        """At allowed points, up to a constant; shape (n,)."""

    def nearest_allowed(self, points: Floats) -> Floats:
        """For each of `points`, the nearest one at which the model may be run."""


@dataclass(frozen=True)
class Box:
    """A `Domain` of independent axes, each uniform or, where `bell` is set, a centred normal.

    An axis with `level_counts` is cut into so many equal cells, and takes the values at their centres.
    """

    bell: Mask
    ends: Floats | None = None  # its `limits`, if they are not -1 and 1
    level_counts: Ints | None = None
    unordered: Mask | None = None

    @property
    def dimension(self) -> int:
        return len(self.bell)

    @cached_property
    def limits(self) -> Floats:
        return np.outer([-1.0, 1.0], np.ones(self.dimension)) if self.ends is None else self.ends

    @property
    def levels(self) -> Ints:
        return np.zeros(self.dimension, dtype=int) if self.level_counts is None else self.level_counts

    @property
    def is_choice(self) -> Mask:
        return np.zeros(self.dimension, dtype=bool) if self.unordered is None else self.unordered

    @property
    def inputs(self) -> Ints:
        return np.arange(self.dimension)

    @property
    def allowed_share(self) -> float:
        return 1.0

    def allows(self, points: Floats) -> Mask:
        return np.ones(len(points), dtype=bool)

    @property
    def has_tails(self) -> bool:
        return bool(self.bell.any())

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.from_quantiles(rng.random((count, self.dimension)))

    def spread(self, count: int, seed: int = 0) -> Floats:
        """The start of a scrambled Sobol sequence."""
        from scipy.stats.qmc import Sobol

        exponent = max(count - 1, 1).bit_length()
        return self.from_quantiles(Sobol(self.dimension, rng=seed).random_base2(exponent)[:count])

    def from_quantiles(self, quantiles: Floats) -> Floats:
        from scipy.special import ndtri

        points = 2 * quantiles
        points -= 1
        points[:, self.bell] = ndtri(quantiles[:, self.bell]) / BELL_SIGMAS
        return self._nearest_in_box(points)

    def to_quantiles(self, points: Floats) -> Floats:
        from scipy.special import ndtr

        quantiles = (points + 1) / 2
        quantiles[:, self.bell] = ndtr(points[:, self.bell] * BELL_SIGMAS)
        return quantiles

    def from_scores(self, scores: Floats) -> Floats:
        from scipy.special import ndtr

        points = scores / BELL_SIGMAS
        points[:, ~self.bell] = 2 * ndtr(scores[:, ~self.bell]) - 1
        return self._nearest_in_box(points)

    def to_scores(self, points: Floats) -> Floats:
        from scipy.special import ndtri

        scores = points * BELL_SIGMAS
        scores[:, ~self.bell] = np.clip(ndtri((points[:, ~self.bell] + 1) / 2), -_FACE_SCORE, _FACE_SCORE)
        return scores

    def log_density(self, points: Floats) -> Floats:
        return np.asarray(-((BELL_SIGMAS * points[:, self.bell]) ** 2).sum(axis=1) / 2)

    def nearest_allowed(self, points: Floats) -> Floats:
        return self._nearest_in_box(points)

    def _nearest_in_box(self, points: Floats) -> Floats:
        low, high = self.limits
        points, levels = np.asarray(np.maximum(points, low)), self.levels
        np.minimum(points, high, out=points)
        if (is_discrete := levels > 0).any():
            counts = levels[is_discrete]
            points[..., is_discrete] = level_centres(level_indices(points[..., is_discrete], counts), counts)
        return points


def on_grid(points: Floats) -> Floats:
    """Runs sit on a binary grid, so that a trip through any units brings back the same bits."""
    return np.asarray(np.round(points * _GRID) / _GRID)


def level_indices(coordinates: Floats, counts: Ints) -> Ints:
    """The cells that hold `coordinates`, on axes of so many."""
    return np.asarray(np.clip(np.floor((coordinates + 1) * counts / 2), 0, counts - 1), dtype=int)


def level_centres(indices: Ints, counts: Ints) -> Floats:
    return on_grid((2 * indices + 1) / counts - 1)
