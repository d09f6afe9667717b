"""What the map, the acquisition and the error estimate need of a boundary model."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from discloc_dist.utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class BinaryLabels:
    """Rows of the study's runs, each with its side (+1 or -1) and the chance of that side by accident."""

    rows: Ints
    sides: Floats
    flip_probabilities: Floats
    are_random: bool = False  # runs at one point have come out on both sides
    trend: Callable[[], Floats | None] | None = None  # the direction in which the output rises, if known
    slopes: Callable[[], Floats | None] | None = None  # the same on each side apart, shape (2, d)

    @property
    def digest(self) -> int:
        return zlib.crc32(np.array([self.rows, self.sides, self.flip_probabilities], dtype=float).tobytes())


class Latent(Protocol):
    """A Gaussian posterior on a latent function f, whose zero set is the boundary. It is immutable.

    `points` have shape (n, d), in search coordinates. The scale of f is the model's own affair.
    """

    @property
    def chance_deviation(self) -> float:
        """A label is the sign of f plus normal noise of this deviation; 0 for exact labels."""

    def mean(self, points: Floats) -> Floats:
        """E f, shape (n,)."""

    def mean_with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """E f and its gradient, of shapes (n,) and (n, d)."""

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of f, both of shape (n,)."""

    def joint(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance matrix of f, of shapes (n,) and (n, n)."""

    def to_json(self) -> dict[str, Any]: ...


class BoundaryModel(Latent, Protocol):
    """A `Latent` that learns from labels."""

    def is_positive(self, points: Floats) -> Mask:
        """`mean(points) > 0`, which may come cheaper."""

    def held_out(self, points: Floats, rows: Ints) -> Floats:
        """Mean over deviation, chance included, at `points[rows]`, each run without its own label."""

    def updated(self, points: Floats, labels: BinaryLabels, one_of_many: bool = False) -> BoundaryModel:
        """Fitted to `labels`, starting from this one. As `one_of_many` it should spend less time."""
