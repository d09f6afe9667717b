"""Chooses where to look, so that a slice or a line meets the boundary. In search coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from contourpy import contour_generator
from scipy.special import entr

from discloc_dist.analysis.boundary import bisect
from discloc_dist.core.runs import Status
from discloc_dist.report.slices import Plane, Slice, cut
from discloc_dist.report.wording import quantity, shortened
from discloc_dist.result import Result
from discloc_dist.search.protocol import NO_TRANSITION
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.errors import InputError, suggest

_LEADING = 4  # inputs that are plotted or can be moved
_NEAR = 0.1  # a run counts as near a slice within this share of the width in view
_CLOSE_UP_BELOW = 0.9  # of a range of 2
_NEGLIGIBLE = 0.01  # of all inputs' importance
_TAIL_MARGIN = 0.25  # shown beyond a boundary in the tails: one standard deviation
_JUST_ACROSS, _TAILS_BEYOND = 1.02, 0.5  # a factor on a design point, and two standard deviations
_HELD_NAMED = 3
_SHORTEST_PIECE = 5  # vertices; shorter ones beyond a jump's end are the regressions' noise


class Viewpoint:
    """For a result in which at least one run has succeeded. The reader may name the main plane's `axes`."""

    def __init__(self, result: Result, axes: Sequence[str] | None = None, off_plane: bool = False) -> None:
        self.chosen_axes = [] if axes is None else _axes_called(axes, result.names)
        self.shows_off_plane = off_plane
        self.result = result
        self.space = result.space
        self.runs = self.space.domain.nearest_allowed(self.space.to_unit(result.x))
        self.is_plottable = np.isfinite(result.y)
        self.is_plottable[list(result.findings.set_aside)] = False  # a wild value would squash the rest
        self.has_boundary = sum(bool(each.share or each.n_runs) for each in result.regimes) > 1
        self._planes: dict[tuple[int, int], Plane] = {}

    def probabilities(self, points: Floats) -> Floats:
        return self.result.predict_proba(self.space.from_unit(points))

    def predict(self, points: Floats) -> Ints:
        return self.result.predict(self.space.from_unit(points))

    def values(self, axis: int, coordinates: Floats) -> Floats:
        """Search coordinates on one axis, in the user's units."""
        return self.space.columns[axis].positions(coordinates)

    def is_forbidden(self, plane: Plane, size: int) -> Mask:
        """On the plane's grid, where a constraint is broken."""
        return ~self.space.domain.allows(plane.points(plane.grid(size))).reshape(size, size)

    @cached_property
    def output_name(self) -> str | None:
        """The followed output, if it has a name: the first that equals the value wherever runs have any."""
        if self.result.follows_solutions:
            return "contrast between the solutions"
        outcomes = [run.outcome for run in self.result.runs]
        named = [each for each in outcomes if each.outputs and each.status is Status.OK]
        names = named[0].outputs if named else ()
        return next((name for name in names if all(o.outputs.get(name) == o.value for o in named)), None)

    @cached_property
    def leading(self) -> list[int]:
        """Two to four inputs that matter most: to the boundary or, where there is none, to the output.

        The first two make the main plane, for which ranges suit best, and choices least.
        """
        weights = self.importance
        if not self.has_boundary and not self.result.categories:
            steps = np.linspace(-1, 1, 9)[:, None, None] * np.eye(self.space.dimension)
            values = self.result.predict_y(self.space.from_unit(steps.reshape(-1, self.space.dimension)))[0]
            weights = np.ptp(values.reshape(len(steps), -1), axis=0)
        matter = _descending(weights)[: np.clip((weights > _NEGLIGIBLE * weights.sum()).sum(), 2, _LEADING)]
        domain = self.space.domain
        main = sorted(matter, key=lambda axis: (domain.is_choice[axis], domain.levels[axis] > 0))[:2]
        return list(dict.fromkeys([*(self.chosen_axes or main), *matter]))[:_LEADING]

    def movable(self, plane: Plane) -> list[int]:
        """The inputs that get a slider. One always does, if only to show that it changes nothing."""
        others = [axis for axis in self.leading if axis not in plane.axes]
        return others or [axis for axis in _descending(self.importance) if axis not in plane.axes][:1]

    @cached_property
    def whole(self) -> Floats:
        """The ends of each input, shape (d, 2). Tails are shown as far as the likeliest boundary needs."""
        low, high = self.space.domain.limits
        least = self._design_points.min(axis=0, initial=0) - _TAIL_MARGIN
        most = self._design_points.max(axis=0, initial=0) + _TAIL_MARGIN
        return np.column_stack([np.clip(least, low, -1), np.clip(most, 1, high)])

    def extent(self, axis: int, margin: float) -> Floats:
        """The ends between which all regimes but the largest lie, with `margin` of that width each side."""
        points, regimes = self.sample
        largest = max(self.result.regimes, key=lambda regime: regime.share).label
        lesser = points[regimes != largest, axis]
        if not len(lesser):
            return np.asarray(self.whole[axis])
        room = margin * max(float(np.ptp(lesser)), 0.05)
        return np.asarray(np.clip([lesser.min() - room, lesser.max() + room], *self.whole[axis]))

    def plane(self, first: int, second: int) -> Plane:
        """The plainest plane along two inputs that shows the regimes well: if possible the central one."""
        axes = (min(first, second), max(first, second))
        if axes not in self._planes:
            window = np.array([self.extent(axis, margin=0.5) for axis in axes])
            # A regime in the tails is small in probability and not in size, so it needs no close-up.
            is_small = np.ptp(window, axis=1).max() < _CLOSE_UP_BELOW and not self._is_in_tails
            window = window if is_small else self.whole[list(axes)]
            window = np.where(self.space.domain.levels[list(axes), None] > 0, [-1.0, 1.0], window)
            planes = [Plane(axes, each, window) for each in self.space.domain.nearest_allowed(self._anchors)]
            counts, balances = np.array([self._variety(plane) for plane in planes]).T
            fullest = counts == counts.max()
            self._planes[axes] = planes[np.argmax(fullest & (balances >= 0.7 * balances[fullest].max()))]
        return self._planes[axes]

    def slice(self, plane: Plane, size: int, doublings: int) -> tuple[Slice, Mask]:
        """The map on `plane`, and which runs are near it."""
        near = self.near(plane)
        return cut(self.probabilities, plane, self.runs[near], size, doublings), near

    def is_boundary(self, points: Floats) -> Mask:
        """Which of these points between two regimes lie on a transition, and not beyond the end of one."""
        findings, allowed = self.result.findings, self.space.domain.allows(points)
        if not findings.extents or not len(points):
            return allowed
        likeliest = findings.classifier.regimes[np.argsort(-self.probabilities(points), axis=1)[:, :2]]
        return np.asarray(allowed & (findings.kinds_at(points, likeliest) != NO_TRANSITION))

    def boundary_lines(self, found: Slice) -> list[Floats]:
        """On a slice, as (n, 2) coordinates on its axes."""
        plane, lines = found.plane, []
        x, y = (plane.nodes(side, found.size) for side in (0, 1))
        for index in np.unique(found.winners)[1:]:
            contours: Any = contour_generator(x, y, found.lead(index), line_type="Separate").lines(0)
            for line in contours:
                exists = self.is_boundary(plane.points(line))
                ends = np.flatnonzero(np.diff(exists)) + 1
                pieces = np.split(line, ends)[int(not exists[0]) :: 2]
                lines += [piece for piece in pieces if len(piece) > _SHORTEST_PIECE or not len(ends)]
        return lines

    def near(self, plane: Plane) -> Mask:
        """The runs close to `plane` in the inputs that move the boundary, with no boundary in between."""
        weights = self.importance / max(self.importance.max(), 1e-300)
        weights[list(plane.axes)] = 0
        distances = np.sqrt((self.runs - plane.through) ** 2 @ weights)
        near = np.asarray(distances <= _NEAR * np.ptp(plane.window, axis=1).max())
        is_distinct = self.space.domain.is_choice & (weights > _NEGLIGIBLE)
        near &= np.isclose(self.runs, plane.through)[:, is_distinct].all(axis=1)
        mapped = self.sample[1][: len(near)]
        near[near] = self.predict(plane.points(self.runs[near][:, plane.axes])) == mapped[near]
        return near

    def describe_held(self, through: Floats, varied: tuple[int, ...]) -> str:
        """Where the inputs other than `varied` are held; empty if there are none."""
        held = [axis for axis in dict.fromkeys([*self.leading, *range(len(through))]) if axis not in varied]
        point = self.space.from_unit(through[None])[0]
        named = held if len(held) <= _HELD_NAMED else [axis for axis in held if axis in self.leading]
        parts = [
            f"{shortened(self.space.names[axis], 20)} = {quantity(self.space, axis, point[axis])}"
            for axis in named
        ]
        if rest := held[len(named) :]:
            others = "1 other" if len(rest) == 1 else f"{len(rest)} others"
            parts.append(f"{others} {'held off centre' if through[rest].any() else 'at centre'}")
        return ", ".join(parts)

    @cached_property
    def importance(self) -> Floats:
        return np.array([self.result.importance[name] for name in self.space.names])

    @cached_property
    def _design_points(self) -> Floats:
        """With distributions: a point just across the boundary where it is nearest to the median, if any."""
        centre = np.zeros((1, self.space.dimension))
        if not (self.space.domain.has_tails and self.has_boundary):
            return centre[:0]
        median = self.space.from_unit(self.space.domain.nearest_allowed(centre))
        found = self.result.nearest_boundary(median).points
        return self.space.domain.nearest_allowed(
            _JUST_ACROSS * self.space.to_unit(found[np.isfinite(found).all(axis=1)])
        )

    @property
    def _is_in_tails(self) -> bool:
        return bool((np.linalg.norm(self._design_points, axis=1) > _TAILS_BEYOND).any())

    @cached_property
    def sample(self) -> tuple[Floats, Ints]:
        """Points and their regimes. Only the runs can be relied on to include a tiny regime."""
        points = np.vstack([self.runs, self.space.domain.spread(2048), self._design_points])
        return points, self.predict(points)

    @cached_property
    def _anchors(self) -> Floats:
        """Points for a plane to pass through, the simplest to describe first."""
        centre = np.zeros((1, self.space.dimension))
        points, regimes = self.sample
        labels, counts = np.unique(regimes, return_counts=True)
        if len(labels) == 1 or self.space.dimension <= 2:
            return centre
        is_leading = np.isin(np.arange(self.space.dimension), self.leading)
        if self._is_in_tails:
            return np.vstack([self._design_points * is_leading, self._design_points])
        groups = [points[regimes == label] for label in labels[np.argsort(counts)]]
        middles = np.array([(group.min(axis=0) + group.max(axis=0)) / 2 for group in groups[:-1]])
        means = np.array([group.mean(axis=0) for group in groups[:-1]])
        # A mean may lie outside a hollow or scattered regime; members, and the boundary beside them, cannot.
        members = np.vstack([group[:: len(group) // 3 + 1] for group in groups[:-1]])[:9]
        edges = bisect(self.predict, members, np.resize(groups[-1], members.shape), steps=8).inside
        found = np.vstack([middles[:3], means[:3], members, edges])
        return np.vstack([centre, found * is_leading, found])

    def _variety(self, plane: Plane) -> tuple[int, float]:
        """How many regimes a plane shows, and how evenly."""
        points = np.vstack([plane.points(plane.grid(11)), plane.through])
        regimes = self.predict(points[self.space.domain.allows(points)])
        shares = np.unique(regimes, return_counts=True)[1] / len(regimes)
        return len(shares), float(entr(shares).sum())


def _axes_called(given: Sequence[str], names: Sequence[str]) -> list[int]:
    if isinstance(given, str) or len(given) != 2 or given[0] == given[1]:
        raise InputError(f"axes: should be the names of two different inputs, but is {given!r}")
    for name in given:
        if name not in names:
            raise InputError(f'axes: there is no input "{name}"; {suggest(str(name), names)}')
    return [names.index(name) for name in given]


def _descending(weights: Floats) -> list[int]:
    return [int(axis) for axis in np.argsort(-weights, kind="stable")]
