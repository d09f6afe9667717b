"""The paper's set E, and what "indicates that a jump exists", which the paper leaves open."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from discloc_dist.search.annihilation import minmod_jump
from discloc_dist.search.paper.members import NOT_RUN, Members
from discloc_dist.search.paper.settings import STANDS_FOR, PaperSettings
from discloc_dist.search.paper.stencils import is_plain_step, orders_agree, select_stencil
from discloc_dist.utils.arrays import Floats

_ROUNDING = 1e3 * float(np.finfo(float).eps)
# Once a jump is known, estimates below this share of it are put down to the stencils' off-axis error.
# One false edge point spoils many labels, whereas sampling follows a jump that fades without any.
_SHARE_OF_LARGEST = 0.2
# A jump stays within one quarter of its gap. A parabola puts at most 44% of its rise in one.
_QUARTERS = np.array([[0.25], [0.5], [0.75]])
_SHARE_IN_A_QUARTER = 0.6


class EdgePoint(NamedTuple):
    """A point on the jump, the jump's size, and the members with the lower and higher value beside it."""

    point: list[float]
    axis: int
    jump: float
    low: int
    high: int
    orders_agree: bool
    is_plain_step: bool


class Edges:
    """The edge points among `members`. Thresholds scale with the values, and ignore an offset."""

    def __init__(self, members: Members, settings: PaperSettings) -> None:
        self.points: list[EdgePoint] = []
        self.confirmed = False  # a jump is known to be no steep slope
        self._members = members
        self._settings = settings
        self._suspect: EdgePoint | None = None
        self._largest_refuted = 0.0

    @property
    def are_enough(self) -> bool:
        return self.confirmed and len(self.points) >= (self._settings.n_edge or np.inf)

    def threshold(self, values: Floats) -> float:
        """The estimate above which a jump is indicated, given the members' `values`."""
        seen = values[np.isfinite(values)]
        largest = max((edge.jump for edge in self.points), default=0.0)
        floors = self._settings.min_jump * np.ptp(seen), _ROUNDING * np.abs(seen).max()
        return float(max(*floors, _SHARE_OF_LARGEST * largest, self._largest_refuted))

    def jump_at(self, point: Floats, axis: int, values: Floats) -> EdgePoint | None:
        """The jump along `axis` at `point`, if one is indicated."""
        usable, tol = np.flatnonzero(np.isfinite(values)), self._settings.off_axis_tolerance
        # Off-axis points at almost the same place on the axis would make the high orders blow up.
        apart = min(tol, self._settings.delta) / 2
        stencil = usable[select_stencil(self._members.points[usable], point, axis, tol, apart)]
        nodes, along, at = self._members.points[stencil, axis], values[stencil], point[axis]
        split = np.count_nonzero(nodes <= at)
        if split in {0, len(nodes)} or abs(jump := minmod_jump(nodes, along, at)) <= self.threshold(values):
            return None
        low, high = stencil[[split - 1, split] if jump > 0 else [split, split - 1]].tolist()
        signs = orders_agree(nodes, along, at), is_plain_step(along, abs(jump))
        return EdgePoint(point.tolist(), axis, abs(jump), low, high, *signs)

    def consider(self, point: Floats, axis: int, values: Floats) -> None:
        """Add `point`, which lies within delta of a member on either side, if it is on a jump."""
        edge = self.jump_at(point, axis, values)
        if edge is None or not edge.orders_agree:
            return
        is_new = all((edge.low, edge.high) != (other.low, other.high) for other in self.points)
        # Failed runs widen the gap. Across more than one of them a slope cannot be told from a jump.
        width = np.ptp(self._members.points[[edge.low, edge.high], axis])
        if is_new and width <= 4 * self._settings.delta + STANDS_FOR:
            self.points.append(edge)
            self.confirmed |= edge.is_plain_step

    def reconsider(self, values: Floats) -> None:
        """What passed for a jump among the first few runs may be a slope beside one that was met later."""
        found, self.points = sorted(self.points, key=lambda edge: -edge.jump), []
        for edge in found:
            self.consider(np.array(edge.point), edge.axis, values)
        self.points = self.points or found[:1]

    def confirm(self, runs: Floats, run_values: Floats, pending: Floats) -> list[Floats]:
        """Tell a jump from a steep slope with three runs in its gap. Returns those still to be asked for."""
        while self.points and not self.confirmed:
            self._suspect = suspect = self._suspect or max(self.points, key=lambda edge: edge.jump)
            low, high = self._members.points[[suspect.low, suspect.high]]
            line = Members(np.vstack([low, low + _QUARTERS * (high - low), high]))
            wanted = line.look_up(runs, pending)
            if (line.run_of == NOT_RUN).any():
                return wanted
            values = line.values(run_values)
            rises = np.diff(values[np.isfinite(values)])
            self.confirmed, self._suspect = bool(rises.max() > _SHARE_IN_A_QUARTER * rises.sum()), None
            if not self.confirmed:
                self._largest_refuted = 1.01 * suspect.jump  # a little more, to take in its mirror images
                self.points = [edge for edge in self.points if edge.jump > self._largest_refuted]
        return []

    def to_json(self) -> dict[str, Any]:
        return {
            "points": [list(edge) for edge in self.points],
            "confirmed": self.confirmed,
            "suspect": self._suspect and list(self._suspect),
            "largest_refuted": self._largest_refuted,
        }

    def restore(self, notes: dict[str, Any]) -> None:
        self.points = [EdgePoint(*edge) for edge in notes["points"]]
        self.confirmed, self._largest_refuted = notes["confirmed"], notes["largest_refuted"]
        self._suspect = notes["suspect"] and EdgePoint(*notes["suspect"])
