"""The figure of the regimes, their boundary, its uncertainty and the runs."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from discloc_dist.core.labels import FAILED
from discloc_dist.report import drawing
from discloc_dist.report.palette import GREY, INK, colour, tint
from discloc_dist.report.slices import SURE, Plane, Slice
from discloc_dist.report.viewpoint import Viewpoint
from discloc_dist.report.wording import literal, number, shortened
from discloc_dist.utils.arrays import Floats

_DOUBT_OPACITY = 0.2
_SIZES = {1: (4.9, 4.0), 2: (7.6, 3.6), 3: (9.0, 3.2)}  # inches, by the panels in a row
_MOST_CHOICES = 9
_FORBIDDEN: dict[str, Any] = {"facecolor": "white", "edgecolor": "#bbbbbb", "hatch": "///", "linewidth": 0}


def draw_map(view: Viewpoint) -> Figure:
    """For two inputs the whole domain; for more, a slice for each choice or pair of leading inputs."""
    planes = _planes(view)
    columns = 2 if len(planes) == 4 else min(len(planes), 3)
    rows, (width, height) = math.ceil(len(planes) / columns), _SIZES[columns]
    figure = drawing.canvas(width, height * rows)
    for place, plane in enumerate(planes, start=1):
        _draw_plane(figure.add_subplot(rows, columns, place), view, plane)
    drawing.add_legend(figure, _legend(view, planes))
    return figure


def _planes(view: Viewpoint) -> list[Plane]:
    main = view.plane(*view.leading[:2])
    if view.space.dimension == 2:
        return [replace(main, window=view.whole), main] if main.is_close_up else [main]
    if choices := [axis for axis in view.leading[2:] if view.space.columns[axis].choices]:
        parameter, is_it = view.space.columns[choices[0]], np.arange(view.space.dimension) == choices[0]
        places = parameter.to_unit(np.arange(min(len(parameter.choices), _MOST_CHOICES), dtype=float))
        return [replace(main, through=np.where(is_it, place, main.through)) for place in places]
    if not view.has_boundary or len(view.leading) < 3 or view.chosen_axes:
        return [main]
    return [view.plane(*pair) for pair in combinations(view.leading[:3], 2)]


def _draw_plane(axes: Axes, view: Viewpoint, plane: Plane) -> None:
    found, near = view.slice(plane, size=33, doublings=3)
    x, y = (view.values(plane.axes[side], plane.nodes(side, found.size)) for side in (0, 1))
    drawing.show_input(axes.xaxis, view.space, plane.axes[0], x)
    drawing.show_input(axes.yaxis, view.space, plane.axes[1], y)
    _draw_regions(axes, view, found, x, y)
    if not view.has_boundary and not view.result.categories:
        _draw_output(axes, view, plane, x[::8], y[::8])
    if (forbidden := view.is_forbidden(plane, found.size)).any():
        cover = axes.contourf(x, y, forbidden, [0.5, 2], colors="white", hatches=["///"], zorder=2.5)
        cover.set(**_FORBIDDEN)
    framed = plane.frames(view.runs)
    for shown, faint in ((framed & ~near & view.shows_off_plane, True), (framed & near, False)):
        points = view.result.x[shown][:, plane.axes]
        drawing.draw_runs(axes, points[:, 0], points[:, 1], view.result.labels[shown], faint)
    title = ["Close-up" * plane.is_close_up, view.describe_held(plane.through, plane.axes)]
    drawing.finish(axes, literal(": ".join(filter(None, title)), width=36 if plane.is_close_up else 42))


def _draw_regions(axes: Axes, view: Viewpoint, found: Slice, x: Floats, y: Floats) -> None:
    present = np.unique(found.winners).tolist()
    for index in present:
        label, lead = view.result.regimes[index].label, found.lead(index)
        axes.contourf(x, y, lead, [0, np.inf], colors=[tint(label)])
        if view.result.n_regimes > drawing.MOST_TOLD_BY_COLOUR and label != FAILED:
            row, column = found.heart(index)
            box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": colour(label), "lw": 0.8}
            axes.text(x[column], y[row], str(label), ha="center", va="center", size=8, bbox=box, zorder=6)
    for line in view.boundary_lines(found):
        places = (view.values(found.plane.axes[side], line[:, side]) for side in (0, 1))
        axes.plot(*places, color=INK, linewidth=0.9, zorder=5)
    if (found.doubt > 0).any():
        axes.contourf(x, y, found.doubt, [0, np.inf], colors=[INK], alpha=_DOUBT_OPACITY)


def _draw_output(axes: Axes, view: Viewpoint, plane: Plane, x: Floats, y: Floats) -> None:
    """With no boundary to show, the surrogate's contours say what the model does instead."""
    points = view.space.from_unit(plane.points(plane.grid(len(x))))
    values = view.result.predict_y(points)[0].reshape(len(y), len(x))
    if np.ptp(values) > 1e-9 * np.abs(values).max():
        lines = axes.contour(x, y, values, 6, colors=GREY, linewidths=0.7, linestyles="solid")
        axes.clabel(lines, fmt=lambda value: number(value, 6), fontsize=drawing.FONT_SIZE - 2, colors=INK)


def _legend(view: Viewpoint, planes: list[Plane]) -> list[drawing.Entry]:
    names, output = drawing.legend_names(view.result), shortened(view.output_name or "output", 20)
    # The picture often travels without the summary, so it says what the regimes are.
    for regime in view.result.regimes:
        if math.isfinite(regime.lowest) and view.result.n_regimes <= drawing.MOST_TOLD_BY_COLOUR:
            ends = dict.fromkeys(number(value, 3) for value in (regime.lowest, regime.highest))
            names[regime.label] += f": {output} {' to '.join(ends)}"
    entries: list[drawing.Entry] = [(drawing.swatch(view.result, label), names[label]) for label in names]
    if view.has_boundary:
        entries.append((Line2D([], [], color=INK, lw=0.9), "boundary"))
        entries.append((Patch(color=INK, alpha=_DOUBT_OPACITY, lw=0), f"under {SURE:.0%} sure"))
        if view.shows_off_plane and not view.near(planes[0]).all():
            entries.append((Line2D([], [], ls="", marker="o", ms=3, mew=0, color=GREY), "run off the slice"))
    elif not view.result.categories:
        entries.append((Line2D([], [], color=GREY, lw=0.7), f"predicted {output}"))
    if any(view.is_forbidden(plane, 33).any() for plane in planes):
        entries.append((Patch(**_FORBIDDEN), "not allowed"))
    return entries
