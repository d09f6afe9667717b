"""The input distribution in search coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from discloc_dist.arrays import Floats, Mask

# A bell-shaped axis spans this many standard deviations each way, which leaves out 6e-5 of its mass.
BELL_SIGMAS = 4.0


@dataclass(frozen=True)
class Measure:
    """Independent axes on [-1, 1], each uniform or, where `bell` is set, a centred normal."""

    bell: Mask

    @property
    def dimension(self) -> int:
        return len(self.bell)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` independent draws, shape (count, d)."""
        return self.from_quantiles(rng.random((count, self.dimension)))

    def spread(self, count: int, seed: int = 0) -> Floats:
        """The first `count` points of a scrambled Sobol sequence, for integrals and space filling."""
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
