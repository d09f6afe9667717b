"""Which points may be run and how much each weighs, in search coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from discloc_dist.utils.arrays import Floats, Mask

# A bell-shaped axis spans this many standard deviations each way, which leaves out 6e-5 of its mass.
BELL_SIGMAS = 4.0


class Domain(Protocol):
    """A probability measure on the allowed points of [-1, 1]^d. Every "share of the domain" is under it."""

    @property
    def dimension(self) -> int: ...

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` independent draws, shape (count, d)."""

    def spread(self, count: int, seed: int = 0) -> Floats:
        """`count` points of low discrepancy, for integrals and space filling."""

    def from_quantiles(self, quantiles: Floats) -> Floats:
        """The map that takes the uniform measure on [0, 1]^d to this one."""

    def to_quantiles(self, points: Floats) -> Floats:
        """Its inverse."""

    def nearest_allowed(self, points: Floats) -> Floats:
        """For each of `points`, the nearest one at which the model may be run."""


@dataclass(frozen=True)
class Box:
    """A `Domain` of independent axes, each uniform or, where `bell` is set, a centred normal."""

    bell: Mask

    @property
    def dimension(self) -> int:
        return len(self.bell)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.from_quantiles(rng.random((count, self.dimension)))

    def spread(self, count: int, seed: int = 0) -> Floats:
        """The start of a scrambled Sobol sequence."""
        from scipy.stats.qmc import Sobol

        exponent = max(count - 1, 1).bit_length()
        return self.from_quantiles(Sobol(self.dimension, rng=seed).random_base2(exponent)[:count])

    def from_quantiles(self, quantiles: Floats) -> Floats:
        from scipy.special import ndtri

        points = 2 * quantiles - 1
        points[:, self.bell] = np.clip(ndtri(quantiles[:, self.bell]) / BELL_SIGMAS, -1, 1)
        return points

    def to_quantiles(self, points: Floats) -> Floats:
        from scipy.special import ndtr

        quantiles = (points + 1) / 2
        quantiles[:, self.bell] = ndtr(points[:, self.bell] * BELL_SIGMAS)
        return quantiles

    def nearest_allowed(self, points: Floats) -> Floats:
        return np.clip(points, -1, 1)
