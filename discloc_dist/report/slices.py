"""The regime map on a plane through the domain, from few predictions. In search coordinates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.special import ndtri

from discloc_dist.utils.arrays import Floats, Ints, Mask

SURE = 0.95  # where no regime is this probable, the map is drawn as uncertain
_SURE_SCORE = float(ndtri(SURE))


@dataclass(frozen=True)
class Plane:
    """The points that differ from `through` on the two `axes` only, where they lie within `window`."""

    axes: tuple[int, int]
    through: Floats  # (d,)
    window: Floats  # (2, 2): the low and high end of each axis

    @property
    def is_close_up(self) -> bool:
        return bool((np.ptp(self.window, axis=1) < 2).any())

    def nodes(self, side: int, size: int) -> Floats:
        """Evenly spaced coordinates on the first or the second axis."""
        return np.linspace(self.window[side, 0], self.window[side, 1], size, dtype=float)

    def grid(self, size: int) -> Floats:
        """The coordinates on the two axes, shape (size, size, 2). The first axis runs along each row."""
        return np.stack(np.meshgrid(self.nodes(0, size), self.nodes(1, size)), axis=-1)

    def points(self, coordinates: Floats) -> Floats:
        """The (n, d) points at these coordinates on the two axes."""
        flat = coordinates.reshape(-1, 2)
        points = np.tile(self.through, (len(flat), 1))
        points[:, self.axes] = flat
        return points

    def frames(self, points: Floats) -> Mask:
        """Which of the (n, d) `points` fall within the window when projected."""
        projected = points[:, self.axes]
        return np.asarray(((projected >= self.window[:, 0]) & (projected <= self.window[:, 1])).all(axis=1))


@dataclass(frozen=True)
class Slice:
    """Each regime's probability on a plane's grid, as normal scores, which interpolate smoothly."""

    plane: Plane
    scores: Floats  # (size, size, regimes)

    @property
    def size(self) -> int:
        return len(self.scores)

    @cached_property
    def winners(self) -> Ints:
        """The index of the most probable regime at each node."""
        return np.asarray(self.scores.argmax(axis=-1))

    @property
    def doubt(self) -> Floats:
        """Positive where no regime is `SURE`."""
        return np.asarray(_SURE_SCORE - self.scores.max(axis=-1))

    def heart(self, index: int) -> tuple[int, int]:
        """The row and column of the node deepest inside this regime's region, where a label fits."""
        depth = distance_transform_edt(np.pad(self.winners == index, 1))[1:-1, 1:-1]
        return divmod(int(depth.argmax()), self.size)

    def lead(self, index: int) -> Floats:
        """Positive where this regime is the most probable."""
        rivals = np.delete(self.scores, index, axis=-1).max(axis=-1, initial=-10.0)
        return np.asarray(self.scores[..., index] - rivals)


def cut(
    probabilities: Callable[[Floats], Floats], plane: Plane, runs: Floats, size: int, doublings: int
) -> Slice:
    """Start from a grid of `size` nodes a side, and predict anew only in cells that an outline crosses.

    Cells that hold one of `runs` are refined too, so that an island smaller than a cell is not lost.
    """

    def scores_at(coordinates: Floats) -> Floats:
        return np.asarray(ndtri(np.clip(probabilities(plane.points(coordinates)), 1e-15, 1 - 1e-15)))

    found = Slice(plane, scores_at(plane.grid(size)).reshape(size, size, -1))
    places = (runs[plane.frames(runs)][:, plane.axes] - plane.window[:, 0]) / np.ptp(plane.window, axis=1)
    for _ in range(doublings):
        kinds = 2 * found.winners + (found.doubt > 0)
        corners = np.array([kinds[:-1, :-1], kinds[1:, :-1], kinds[:-1, 1:], kinds[1:, 1:]])
        crossed = np.ptp(corners, axis=0) > 0
        cells = np.minimum((places * len(crossed)).astype(int), len(crossed) - 1)
        crossed[cells[:, 1], cells[:, 0]] = True
        scores, wanted = _doubled(found.scores), _new_nodes(crossed)
        if wanted.any():
            scores[wanted] = scores_at(plane.grid(len(scores))[wanted])
        found = Slice(plane, scores)
    return found


def _doubled(values: Floats) -> Floats:
    finer = np.empty((2 * len(values) - 1, 2 * len(values) - 1, values.shape[-1]))
    finer[::2, ::2] = values
    finer[1::2, ::2] = (values[:-1] + values[1:]) / 2
    finer[:, 1::2] = (finer[:, :-1:2] + finer[:, 2::2]) / 2
    return finer


def _new_nodes(cells: Mask) -> Mask:
    """The centres and the midpoints of the sides of `cells`, on the doubled grid."""
    nodes = np.zeros((2 * len(cells) + 1,) * 2, dtype=bool)
    nodes[1::2, 1::2] = cells
    for sides in (nodes[:-1:2, 1::2], nodes[2::2, 1::2], nodes[1::2, :-1:2], nodes[1::2, 2::2]):
        sides |= cells
    return nodes
