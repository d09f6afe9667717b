"""Algorithms 1 and 2, with the recursion unrolled into an agenda so that many runs can be in flight.

The agenda is the recursion's stack. A step that lacks a value is passed over and keeps its place, so one
run at a time follows the published order, and more at a time reach further down the stack.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from discloc_dist.search.paper.edges import Edges
from discloc_dist.search.paper.members import NOT_RUN, Members, distinct
from discloc_dist.search.paper.settings import PaperSettings
from discloc_dist.search.paper.stencils import missing_parents, nearest_on_side, semi_axial
from discloc_dist.utils.arrays import Floats, Ints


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
    """The state of the annihilation phase: its points, its edge points, and the steps still to take."""

    def __init__(self, starts: Floats, settings: PaperSettings) -> None:
        self.members = Members(distinct(starts))
        self.edges = Edges(self.members, settings)
        self._settings = settings
        self._agenda: list[_Line | _Midpoint] = []
        self._push_lines(range(len(self.members)))

    @property
    def done(self) -> bool:
        return not self._agenda and (self.edges.confirmed or not self.edges.points)

    def advance(self, runs: Floats, run_values: Floats, pending: Floats, count: int) -> list[Floats]:
        """Take steps until `count` points are wanted that are neither run nor `pending`, and return them."""
        if self.done:
            return []
        members, edges = self.members, self.edges
        wanted = members.look_up(runs, pending)
        checks = edges.confirm(runs, run_values, pending)
        waiting: list[_Line | _Midpoint] = []
        while True:
            if edges.are_enough or (edges.confirmed and not self._agenda and not waiting):
                edges.reconsider(members.values(run_values))
            if edges.are_enough or not self._agenda or len(checks) + len(wanted) >= count:
                break
            step, known = self._agenda.pop(), len(members)
            if isinstance(step, _Midpoint):
                self._visit(step, members.values(run_values))
            elif step.with_parents:
                self._add_parents(step)
            elif self._is_ready(step):
                self._refine(step, members.values(run_values))
                checks = edges.confirm(runs, run_values, pending)
            else:
                waiting.append(step)
            wanted += members.look_up(runs, pending, known)
        self._agenda = [] if edges.are_enough else self._agenda + waiting[::-1]
        points = checks + wanted
        return list(distinct(np.array(points))[:count]) if points and not self.done else []

    def adopt(self, runs: Floats) -> None:
        """Also look for jumps between the runs that no step asked for. They get no boundary parents."""
        known = len(self.members)
        strangers = np.setdiff1d(np.arange(len(runs)), self.members.run_of)
        self.members.add(runs[strangers], strangers)
        self._push_lines(range(known, len(self.members)), with_parents=False)

    def to_json(self) -> dict[str, Any]:
        return {
            "members": self.members.points.tolist(),
            "run_of": self.members.run_of.tolist(),
            "edges": self.edges.to_json(),
            "agenda": [list(step) for step in self._agenda],
        }

    def restore(self, notes: dict[str, Any]) -> None:
        self.members.points, self.members.run_of = np.array(notes["members"]), np.array(notes["run_of"])
        self.edges.restore(notes["edges"])
        self._agenda = [(_Line if isinstance(step[0], int) else _Midpoint)(*step) for step in notes["agenda"]]

    def _push_lines(self, members: range, with_parents: bool = True) -> None:
        axes = range(self.members.points.shape[1])
        self._agenda += [_Line(member, axis, with_parents) for member in members[::-1] for axis in axes[::-1]]

    def _add_parents(self, line: _Line) -> None:
        points, tol = self.members.points, self._settings.off_axis_tolerance
        for parent in missing_parents(points, points[line.member], line.axis, tol):
            self.members.add(parent[None])
        self._agenda.append(line._replace(with_parents=False))

    def _visit(self, midpoint: _Midpoint, values: Floats) -> None:
        faded = midpoint.jump is not None and midpoint.jump <= self.edges.threshold(values)
        # Keeping midpoints apart also ends the recursion, however the starting points lie.
        crowded = (
            np.linalg.norm(self.members.points - midpoint.point, axis=1).min() < self._settings.delta / 2
        )
        if faded or crowded:
            return
        member = len(self.members)
        self.members.add(np.array([midpoint.point]))
        if midpoint.jump is None:
            self._agenda.append(_Line(member, midpoint.axis, with_parents=False))
        else:
            self._push_lines(range(member, member + 1))

    def _on_line(self, line: _Line) -> Ints:
        points = self.members.points
        return semi_axial(points, points[line.member], line.axis, self._settings.off_axis_tolerance)

    def _is_ready(self, line: _Line) -> bool:
        return NOT_RUN not in self.members.run_of[self._on_line(line)]

    def _refine(self, line: _Line, values: Floats) -> None:
        """The body of Algorithm 2."""
        points, near = self.members.points, self._on_line(line)
        centre, axis = points[line.member], line.axis
        midpoints = []
        for side in (1, -1):
            found = nearest_on_side(points[near], centre, axis, side)
            if found is None:
                continue
            midpoint = (centre + points[near[found]]) / 2
            failures = np.isnan(values[[line.member, near[found]]]).sum()
            if np.linalg.norm(midpoint - centre) <= self._settings.delta:
                self.edges.consider(midpoint, axis, values)
            elif failures == 1:
                midpoints.append(_Midpoint(midpoint.tolist(), axis, None))
            elif failures == 0 and (edge := self.edges.jump_at(midpoint, axis, values)):
                midpoints.append(_Midpoint(edge.point, axis, edge.jump))
        self._agenda += midpoints[::-1]
