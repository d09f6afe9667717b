"""The prior on several functions that differ by constants."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from discloc_dist.search.boundary.kernel import BoundaryKernel
from discloc_dist.search.gp.hyper import Hyper
from discloc_dist.utils.arrays import Floats, Ints


class OffsetKernel:
    """k(x, x') + a_offset [s = s'], for points whose last column is the slot s of their function."""

    def __init__(self, hyper: Hyper, directions: Floats, direction_error: Floats | float) -> None:
        self.shared = BoundaryKernel(hyper, directions, direction_error)
        self.offset = float(np.exp(hyper["size"][0] + hyper["offset"][0]))

    def __call__(self, points: Floats) -> Floats:
        return self.shared(points[:, :-1]) + self.of_slots(points[:, -1], points)

    def gram(self, points: Floats) -> tuple[Floats, Callable[[Floats], Hyper]]:
        (gram, of_shared), of_slots = self.shared.gram(points[:, :-1]), self.of_slots(points[:, -1], points)

        def pull_back(by_gram: Floats) -> Hyper:
            gradient, by_offset = of_shared(by_gram), np.array([np.vdot(by_gram, of_slots)])
            return gradient | {"offset": by_offset, "size": gradient["size"] + by_offset}

        return gram + of_slots, pull_back

    def of_slots(self, slots: Floats | Ints, centres: Floats) -> Floats:
        """The offsets' part in the covariances of `slots` with `centres`."""
        return np.asarray(self.offset * (slots[:, None] == np.ascontiguousarray(centres[:, -1])))
