"""What the figures share: the canvas, the axes of inputs, the runs' markers and the legend."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter

from discloc_dist.core.labels import FAILED
from discloc_dist.core.parameters import Parameter
from discloc_dist.core.space import Space
from discloc_dist.report.palette import colour, marker, tint
from discloc_dist.report.wording import axis_label, literal, number, shortened
from discloc_dist.result import Result
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.choices import written

Entry = tuple[Artist | tuple[Artist, ...], str]  # of a legend

FONT_SIZE = 9
MOST_VECTOR_MARKS = 600  # more are drawn as pixels, which keeps files small
MOST_TOLD_BY_COLOUR = 4  # more regimes than this are numbered on the map


class Canvas(Figure):
    """A figure that a notebook shows although pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        return as_png(self, dpi=110)


def canvas(width: float, height: float) -> Figure:
    """The size is in inches."""
    return Canvas(figsize=(width, height), layout="constrained")


def as_png(figure: Figure, dpi: int) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=dpi)
    return file.getvalue()


def as_data_url(figure: Figure) -> str:
    """An SVG image whose text is left to the browser, which has fonts for more scripts."""
    file = io.BytesIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg", dpi=170, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"


def finish(axes: Axes, title: str = "") -> None:
    axes.tick_params(labelsize=FONT_SIZE - 1)
    axes.xaxis.label.set_fontsize(FONT_SIZE)
    axes.yaxis.label.set_fontsize(FONT_SIZE)
    axes.set_title(title, fontsize=FONT_SIZE - 1, color="#444444")


def tick_locator(scale: str, low: float, high: float) -> Locator:
    """Few enough ticks that their labels do not meet, however many decades or digits the range has."""
    if scale == "whole":
        return MaxNLocator(8, integer=True, min_n_ticks=1)
    if scale == "log" and high >= 8 * low:
        decades = math.log10(high) - math.log10(low)
        return LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1, 3) if decades < 2.2 else (1,), numticks=7)
    roomy = MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=3)
    longest = max(len(tick_label(tick, scale, low, high)) for tick in roomy.tick_values(low, high))
    return roomy if longest < 7 else MaxNLocator(3, steps=[1, 2, 4, 5, 10], min_n_ticks=2)


def tick_label(value: float, scale: str, low: float, high: float) -> str:
    """In one form for all the ticks of an axis from `low` to `high`."""
    if scale == "log":
        return number(value, like=low if low < 1e-3 else high)
    return number(0 if abs(value) < 1e-9 * (high - low) else value, like=max(abs(low), abs(high)))


def input_locator(parameter: Parameter, low: float, high: float) -> Locator:
    return tick_locator("whole" if parameter.whole else parameter.scale, low, high)


def input_label(value: float, parameter: Parameter, low: float, high: float) -> str:
    if parameter.choices:
        return shortened(written(parameter.given(value)), 12) if 0 <= value <= parameter.high else ""
    return tick_label(value, parameter.scale, low, high)


def show_input(drawn: Axis, space: Space, axis: int, values: Floats) -> None:
    """Make `drawn` span `values` of an input, with the user's name, unit and scale."""
    scale, limits = space.columns[axis].scale, (float(values[0]), float(values[-1]))
    letter = "x" if drawn is drawn.axes.xaxis else "y"
    drawn.axes.set(**{f"{letter}scale": scale})
    drawn.axes.set(**{f"{letter}lim": limits})
    drawn.set_label_text(literal(axis_label(space, axis), width=30))
    drawn.set_major_locator(input_locator(space.columns[axis], *limits))
    drawn.set_major_formatter(
        FuncFormatter(lambda at, _: literal(input_label(at, space.columns[axis], *limits)))
    )
    drawn.set_minor_formatter(NullFormatter())


def draw_runs(axes: Axes, x: Floats, y: Floats, labels: Ints, faint: bool = False) -> None:
    size = float(np.clip(300 / math.sqrt(len(x) + 1), 6, 24))
    for label in np.unique(labels).tolist():
        axes.scatter(
            x[labels == label],
            y[labels == label],
            s=size / 3 if faint else size,
            color=colour(label),
            marker=marker(label),
            alpha=0.55 if faint else 1,
            edgecolors="white",
            linewidths=0 if faint else 0.4,
            rasterized=len(x) > MOST_VECTOR_MARKS,
            clip_on=False,
            in_layout=False,
            zorder=3 if faint else 4,
        )


def swatch(result: Result, label: int) -> tuple[Artist, Artist]:
    """For a legend: a regime's marker on its region, if it has one."""
    region = Patch(facecolor="none", lw=0)
    if any(regime.label == label for regime in result.regimes):
        region = Patch(facecolor=tint(label), lw=0)
    return region, Line2D([], [], ls="", marker=marker(label), color=colour(label), ms=5, mew=0)


def legend_names(result: Result) -> dict[int, str]:
    """For each regime, and for failed runs even if they make no region."""
    numbered = result.categories and result.n_regimes > MOST_TOLD_BY_COLOUR
    names = {
        each.label: f"{each.label}: " * bool(numbered and each.label >= 0) + shortened(each.name, 28)
        for each in result.regimes
    }
    return names | {FAILED: "failed"} if result.n_failed else names


def add_legend(figure: Figure, entries: Sequence[Entry]) -> None:
    """Below the plots, in as many columns as fit. The figure grows to make room."""
    widths = sorted((0.55 + 0.066 * len(text) for _, text in entries), reverse=True)
    fitting = max(1, int((np.cumsum(widths) < figure.get_figwidth()).sum()))
    rows = math.ceil(len(entries) / fitting)
    figure.set_figheight(figure.get_figheight() + 0.19 * rows)
    handles: list[Any] = [handle for handle, _ in entries]  # Matplotlib's types leave out tuples of artists
    legend = figure.legend(
        handles,
        ["-"] * len(entries),
        loc="outside lower center",
        ncols=math.ceil(len(entries) / rows),
        frameon=False,
        fontsize=FONT_SIZE - 1,
        columnspacing=1.4,
        handletextpad=0.5,
    )
    # Set afterwards, because Matplotlib drops a label that starts with an underscore.
    for drawn, (_, text) in zip(legend.get_texts(), entries, strict=True):
        drawn.set_text(literal(text))
