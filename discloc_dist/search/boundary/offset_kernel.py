"""The prior on several functions that differ by constants."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from discloc_dist.search.boundary.kernel import BoundaryKernel
from discloc_dist.search.gp.hyper import Hyper
from discloc_dist.utils.arrays import Floats


class OffsetKernel:
    """k(x, x') + a_offset [s = s'], for points whose last column is the slot s of their function."""

    def __init__(self, hyper: Hyper, directions: Floats, direction_error: Floats | float) -> None:
        self.shared = BoundaryKernel(hyper, directions, direction_error)
        self.offset = float(np.exp(hyper["size"][0] + hyper["offset"][0]))

    def __call__(self, points: Floats, centres: Floats) -> Floats:
        return self.shared(points[:, :-1], centres[:, :-1]) + self._of_slots(points, centres)

    def variance(self, points: Floats) -> Floats:
        return self.shared.variance(points[:, :-1]) + self.offset

    def expansion(self, points: Floats, centres: Floats, weights: Floats) -> Floats:
        shared = self.shared.expansion(points[:, :-1], centres[:, :-1], weights)
        return shared + self._of_slots(points, centres) @ weights

    def expansion_with_gradient(
        self, points: Floats, centres: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        values, gradient = self.shared.expansion_with_gradient(points[:, :-1], centres[:, :-1], weights)
        return values + self._of_slots(points, centres) @ weights, gradient

    def gram(self, points: Floats) -> tuple[Floats, Callable[[Floats], Hyper]]:
        (gram, of_shared), of_slots = self.shared.gram(points[:, :-1]), self._of_slots(points, points)

        def pull_back(by_gram: Floats) -> Hyper:
            gradient, by_offset = of_shared(by_gram), np.array([np.vdot(by_gram, of_slots)])
            return gradient | {"offset": by_offset, "size": gradient["size"] + by_offset}

        return gram + of_slots, pull_back

    def _of_slots(self, points: Floats, centres: Floats) -> Floats:
        return np.asarray(self.offset * (points[:, -1:] == centres[:, -1]))
