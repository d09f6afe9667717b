"""Algorithms 1 and 2, with the recursion unrolled into an agenda so that many runs can be in flight.

The agenda is the recursion's stack. A step that lacks a value is passed over and keeps its place, so one
run at a time follows the published order, and more at a time reach further down the stack.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.arrays import Floats, Ints
from discloc_dist.search.annihilation import minmod_jump
from discloc_dist.search.paper.settings import STANDS_FOR, PaperSettings
from discloc_dist.search.paper.stencils import (
    missing_parents,
    orders_agree,
    nearest_on_side,
    select_stencil,
    semi_axial,
)

_ROUNDING = 1e3 * float(np.finfo(float).eps)
_NOT_RUN = -1
# Once a jump is known, estimates below this share of it are put down to the off-axis error of (4.6).
# One false edge point spoils many labels, whereas sampling follows a jump that fades without any.
_SHARE_OF_LARGEST = 0.2


class EdgePoint(NamedTuple):
    """A point on the jump, the jump's size, and the runs with the lower and higher value beside it."""

    point: list[float]
    axis: int
    jump: float
    low: int
    high: int


class _Line(NamedTuple):
    """The step that looks for a jump on either side of a member, along one axis."""

    member: int
    axis: int
    with_parents: bool = True


class _Midpoint(NamedTuple):
    """The step that runs a midpoint. `jump` is None beside a failed run, where there is no estimate."""

    point: list[float]
    axis: int
    jump: float | None


class Frontier:
    """The paper's sets M (the members) and E (the edge points), and the steps still to take.

    Runs serve only as a table of values. Going through the same steps again therefore asks for nothing new,
    which is how a study resumes from its runs alone.
    """

    def __init__(self, starts: Floats, settings: PaperSettings) -> None:
        self.edge_points: list[EdgePoint] = []
        self._settings = settings
        self._members = starts[~np.tril(cdist(starts, starts, "chebyshev") <= STANDS_FOR, -1).any(axis=1)]
        self._run_of: Ints = np.full(len(self._members), _NOT_RUN)
        self._agenda: list[_Line | _Midpoint] = []
        self._push_lines(range(len(self._members)))
        self._runs, self._values = starts[:0], np.empty(0)
        self._least_jump = 0.0

    @property
    def done(self) -> bool:
        return not self._agenda

    def advance(self, runs: Floats, values: Floats, pending: Floats, count: float = math.inf) -> list[Floats]:
        """Take steps until `count` points are wanted that are neither run nor `pending`, and return them."""
        if self.done:
            return []
        self._runs, self._values = runs, values
        wanted = self._look_up(0, pending)
        waiting = []
        while self._agenda and len(wanted) < count and not self._has_enough():
            step, known = self._agenda.pop(), len(self._members)
            if isinstance(step, _Midpoint):
                self._visit(step)
            elif step.with_parents:
                self._add_parents(step)
            elif not self._refine(step):
                waiting.append(step)
            if len(self._members) > known:
                wanted += self._look_up(known, pending)
            if self._has_enough() or not (self._agenda or waiting):
                self._confirm_edge_points()
        self._agenda = [] if self._has_enough() else self._agenda + waiting[::-1]
        return [] if self.done else wanted[: int(min(count, len(wanted)))]

    def adopt(self, runs: Floats, values: Floats) -> None:
        """Also look for jumps between the runs that no step asked for. They get no boundary parents."""
        known = len(self._members)
        self._runs, self._values = runs, values
        self._look_up(0, runs[:0])
        strangers = np.setdiff1d(np.arange(len(runs)), self._run_of)
        self._members = np.vstack([self._members, runs[strangers]])
        self._run_of = np.concatenate([self._run_of, strangers])
        self._push_lines(range(known, len(self._members)), with_parents=False)

    def to_json(self) -> dict[str, Any]:
        # Once the edge points are final nothing else is needed, and the notes stay small.
        kept = slice(0 if self.done and self.edge_points else None)
        return {
            "edge_points": [list(edge) for edge in self.edge_points],
            "members": self._members[kept].tolist(),
            "run_of": self._run_of[kept].tolist(),
            "agenda": [list(step) for step in self._agenda],
        }

    def restore(self, notes: dict[str, Any]) -> None:
        self.edge_points = [EdgePoint(*edge) for edge in notes["edge_points"]]
        self._members = np.reshape(notes["members"], (-1, self._members.shape[1]))
        self._run_of = np.array(notes["run_of"], dtype=int)
        self._agenda = [(_Line if isinstance(step[0], int) else _Midpoint)(*step) for step in notes["agenda"]]

    @property
    def _threshold(self) -> float:
        """The estimate above which a jump is indicated. It scales with the values, and ignores an offset."""
        return max([self._least_jump, *(_SHARE_OF_LARGEST * edge.jump for edge in self.edge_points)])

    def _has_enough(self) -> bool:
        return len(self.edge_points) >= (self._settings.n_edge or math.inf)

    def _look_up(self, first: int, pending: Floats) -> list[Floats]:
        """Find the runs of the members from `first` on, and return those that still have to be asked for."""
        unrun = first + np.flatnonzero(self._run_of[first:] == _NOT_RUN)
        if len(self._runs):
            gaps = cdist(self._members[unrun], self._runs, "chebyshev")
            self._run_of[unrun] = np.where(gaps.min(axis=1) <= STANDS_FOR, gaps.argmin(axis=1), _NOT_RUN)
            self._update_least_jump()
        points = self._members[unrun[self._run_of[unrun] == _NOT_RUN]]
        return list(points[~(cdist(points, pending, "chebyshev") <= STANDS_FOR).any(axis=1)])

    def _update_least_jump(self) -> None:
        seen = self._member_values()
        seen = seen[np.isfinite(seen)]
        if len(seen):
            self._least_jump = max(self._settings.min_jump * np.ptp(seen), _ROUNDING * np.abs(seen).max())

    def _member_values(self) -> Floats:
        return np.append(self._values, np.nan)[self._run_of]

    def _add_member(self, point: Floats) -> None:
        self._members = np.vstack([self._members, point])
        self._run_of = np.append(self._run_of, _NOT_RUN)

    def _push_lines(self, members: range, with_parents: bool = True) -> None:
        axes = range(self._members.shape[1])
        self._agenda += [_Line(member, axis, with_parents) for member in members[::-1] for axis in axes[::-1]]

    def _add_parents(self, line: _Line) -> None:
        centre, tol = self._members[line.member], self._settings.off_axis_tolerance
        for parent in missing_parents(self._members, centre, line.axis, tol):
            self._add_member(parent)
        self._agenda.append(line._replace(with_parents=False))

    def _visit(self, midpoint: _Midpoint) -> None:
        faded = midpoint.jump is not None and midpoint.jump <= self._threshold
        if faded or cdist([midpoint.point], self._members).min() < self._settings.delta / 2:
            return
        member = len(self._members)
        self._add_member(np.array(midpoint.point))
        if midpoint.jump is None:
            self._agenda.append(_Line(member, midpoint.axis, with_parents=False))
        else:
            self._push_lines(range(member, member + 1))

    def _refine(self, line: _Line) -> bool:
        """The body of Algorithm 2. False if it has to wait for a run."""
        centre, axis = self._members[line.member], line.axis
        near = semi_axial(self._members, centre, axis, self._settings.off_axis_tolerance)
        if (self._run_of[near] == _NOT_RUN).any():
            return False
        values = self._member_values()
        midpoints = []
        for side in (1, -1):
            found = nearest_on_side(self._members[near], centre, axis, side)
            if found is None:
                continue
            midpoint = (centre + self._members[near[found]]) / 2
            failures = np.isnan(values[[line.member, near[found]]]).sum()
            if np.linalg.norm(midpoint - centre) <= self._settings.delta:
                self._add_edge_point(self._jump_at(midpoint, axis, values, final=True))
            elif failures == 1:
                midpoints.append(_Midpoint(midpoint.tolist(), axis, None))
            elif failures == 0 and (edge := self._jump_at(midpoint, axis, values)):
                midpoints.append(_Midpoint(edge.point, axis, edge.jump))
        self._agenda += midpoints[::-1]
        return True

    def _jump_at(self, point: Floats, axis: int, values: Floats, final: bool = False) -> EdgePoint | None:
        usable = np.flatnonzero(np.isfinite(values))
        tol = self._settings.off_axis_tolerance
        # Off-axis points at almost the same place on the axis would make the high orders blow up.
        apart = min(tol, self._settings.delta) / 2
        stencil = usable[select_stencil(self._members[usable], point, axis, tol, apart)]
        nodes = self._members[stencil, axis]
        split = np.count_nonzero(nodes <= point[axis])
        if split in {0, len(nodes)}:
            return None
        jump = minmod_jump(nodes, values[stencil], point[axis])
        if final and not orders_agree(nodes, values[stencil], point[axis]):
            return None
        low, high = self._run_of[stencil[[split - 1, split] if jump > 0 else [split, split - 1]]].tolist()
        return EdgePoint(point.tolist(), axis, abs(jump), low, high) if abs(jump) > self._threshold else None

    def _confirm_edge_points(self) -> None:
        """What passed for a jump among the first few runs may be a slope beside one that was met later."""
        found, self.edge_points, values = self.edge_points, [], self._member_values()
        for edge in sorted(found, key=lambda edge: -edge.jump):
            self._add_edge_point(self._jump_at(np.array(edge.point), edge.axis, values, final=True))

    def _add_edge_point(self, edge: EdgePoint | None) -> None:
        if edge is None:
            return
        is_new = all((edge.low, edge.high) != (other.low, other.high) for other in self.edge_points)
        # Failed runs widen the gap. Across more than one of them a slope cannot be told from a jump.
        width = np.abs(self._runs[edge.low] - self._runs[edge.high]).max()
        if is_new and width <= 4 * self._settings.delta + STANDS_FOR:
            self.edge_points.append(edge)
