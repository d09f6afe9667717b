"""The slices that the reader can move. They are drawn ahead, so the page needs no classifier."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations, product
from typing import Any

import numpy as np
from contourpy import contour_generator

from discloc_dist.core.labels import FAILED
from discloc_dist.report.drawing import MOST_TOLD_BY_COLOUR, input_label, input_locator, legend_names
from discloc_dist.report.palette import colour, tint
from discloc_dist.report.slices import Plane, Slice
from discloc_dist.report.viewpoint import Viewpoint
from discloc_dist.report.wording import axis_label, printable, quantity
from discloc_dist.utils.arrays import Floats

SIDE = 1000  # of the square that paths are drawn in, with y upwards

_STEPS = {1: (21, 11, 5), 2: (9, 7, 5, 3)}  # the choices for each slider, by the number of sliders
_MOST_WORK = 40_000  # frames times runs times boundaries, which takes a few seconds
_MOST_RUNS = 1500


def viewer_data(view: Viewpoint) -> dict[str, Any] | None:
    """JSON for viewer.js, with a plane for each two leading inputs; None if nothing would move."""
    if view.space.dimension <= 2 or not view.has_boundary:
        return None
    pairs = combinations(view.leading, 2)
    return {
        "legend": [
            {"label": label, "name": name, "colour": colour(label), "tint": tint(label)}
            for label, name in legend_names(view.result).items()
        ],
        "planes": [
            _plane_data(view, view.plane(*pair), is_main=not index) for index, pair in enumerate(pairs)
        ],
    }


def _plane_data(view: Viewpoint, plane: Plane, is_main: bool) -> dict[str, Any]:
    """It has a frame for each setting of the sliders. The main plane gets the most settings."""
    moved = view.movable(plane)
    in_view = np.flatnonzero(plane.frames(view.runs))
    shown = in_view[:: len(in_view) // _MOST_RUNS + 1]

    def frame(setting: tuple[float, ...]) -> dict[str, Any]:
        through = plane.through.copy()
        through[moved] = setting
        found, near = view.slice(replace(plane, through=through), size=17, doublings=4 + is_main - len(moved))
        return _outlines(view, found) | {"near": np.flatnonzero(near[shown]).tolist()}

    work, choices = view.result.n_evals * (len(view.result.regimes) - 1), _STEPS[len(moved)]
    count = next(
        (each for each in choices if is_main and work * each ** len(moved) <= _MOST_WORK), choices[-1]
    )
    steps = [_steps(view, axis, plane.through[axis], count) for axis in moved]
    places = [_places(view, plane, side, view.result.x[shown, plane.axes[side]]) for side in (0, 1)]
    return {
        "axes": [_axis(view, plane, side) for side in (0, 1)],
        "close_up": plane.is_close_up,
        "held": _held(view, plane),
        "sliders": [_slider(view, plane, *each) for each in zip(moved, steps, strict=True)],
        "runs": np.column_stack([*np.round(places), view.result.labels[shown]]).astype(int).tolist(),
        "frames": [frame(setting) for setting in product(*steps)],
    }


def _steps(view: Viewpoint, axis: int, start: float, count: int) -> Floats:
    """Spread over where the lesser regimes are, so that a tiny one is not stepped over."""
    low, high = map(float, view.extent(axis, margin=0.1))
    steps = np.linspace(low, high, count)
    parameter = view.space.columns[axis]
    if parameter.choices:
        return parameter.to_unit(np.arange(parameter.levels, dtype=float))
    steps[np.abs(steps - start).argmin()] = start
    return parameter.to_unit(np.unique(parameter.from_unit(steps))) if parameter.whole else steps


def _slider(view: Viewpoint, plane: Plane, axis: int, steps: Floats) -> dict[str, Any]:
    return {
        "name": printable(view.space.names[axis]),
        "values": [quantity(view.space, axis, value) for value in view.values(axis, steps).tolist()],
        "start": int(np.abs(steps - plane.through[axis]).argmin()),
    }


def _held(view: Viewpoint, plane: Plane) -> list[str]:
    point = view.space.from_unit(plane.through[None])[0].tolist()
    return [
        f"{printable(name)} = {quantity(view.space, axis, point[axis])}"
        for axis, name in enumerate(view.space.names)
        if axis not in (*plane.axes, *view.movable(plane))
    ]


def _places(view: Viewpoint, plane: Plane, side: int, values: Floats) -> Floats:
    """Where `values` of the plane's first or second input fall, from 0 to `SIDE`."""
    ends = view.values(plane.axes[side], plane.window[side])
    if view.space.columns[plane.axes[side]].scale == "log":
        values, ends = np.log(values), np.log(ends)
    return np.asarray(SIDE * (values - ends[0]) / (ends[1] - ends[0]))


def _axis(view: Viewpoint, plane: Plane, side: int) -> dict[str, Any]:
    axis = plane.axes[side]
    low, high = view.values(axis, plane.window[side]).tolist()
    parameter = view.space.columns[axis]
    ticks = np.array(input_locator(parameter, low, high).tick_values(low, high))
    places = _places(
        view, plane, side, np.maximum(ticks, low / 2) if parameter.scale == "log" else ticks
    ).round(1)
    labelled = [
        (place, input_label(tick, parameter, low, high))
        for place, tick in zip(places.tolist(), ticks.tolist(), strict=True)
        if 0 <= place <= SIDE
    ]
    return {"label": axis_label(view.space, axis), "ticks": labelled}


def _outlines(view: Viewpoint, found: Slice) -> dict[str, Any]:
    plane = found.plane
    x, y = (
        _places(view, plane, side, view.values(plane.axes[side], plane.nodes(side, found.size)))
        for side in (0, 1)
    )

    def path(heights: Floats) -> str:
        """An SVG path round all that is positive, for the even-odd rule."""
        generator = contour_generator(x, y, heights, fill_type="OuterOffset")
        shapes: Any = generator.filled(0, np.inf)
        rings = [
            ring for points, starts in zip(*shapes, strict=True) for ring in np.split(points, starts[1:-1])
        ]
        return "".join(f"{line}z" for line in map(_line, rings) if line)

    present = np.unique(found.winners).tolist()
    regions, numbers = [], []
    for index in present:
        label = view.result.regimes[index].label
        regions.append((label, path(found.lead(index))))
        if view.result.n_regimes > MOST_TOLD_BY_COLOUR and label != FAILED:
            row, column = found.heart(index)
            numbers.append((round(x[column]), round(y[row]), label))
    lines = [
        np.column_stack(
            [_places(view, plane, side, view.values(plane.axes[side], line[:, side])) for side in (0, 1)]
        )
        for line in view.boundary_lines(found)
    ]
    boundary = "".join(map(_line, lines))
    outlines = {"regions": regions, "numbers": numbers, "doubt": path(found.doubt), "boundary": boundary}
    return outlines | {
        "forbidden": path(view.is_forbidden(plane, found.size) - 0.5) if view.space.constraints else ""
    }


def _line(points: Floats) -> str:
    """As whole steps from point to point, which take a third of the room that coordinates would."""
    whole = np.round(points).astype(int)
    steps = np.diff(whole, axis=0)
    moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist()))
    return f"M{whole[0, 0]} {whole[0, 1]}l{moves}" if moves else ""
