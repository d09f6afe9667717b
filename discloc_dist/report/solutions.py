"""The figure of a typical solution of each regime, side by side."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

from discloc_dist.core.fields import Solution
from discloc_dist.core.sketch import as_components
from discloc_dist.report import drawing
from discloc_dist.report.palette import INK, colour
from discloc_dist.report.wording import literal, number, shortened
from discloc_dist.result import Result
from discloc_dist.utils.arrays import Floats

_MOST_OUTPUTS, _MOST_REGIMES = 4, 6
_CANDIDATES = 300
_MOST_POINTS, _MOST_PIXELS = 4000, 400  # along a curve, and along a side of an image
_INCHES = 2.5, 2.0  # of a panel


def draw_solutions(result: Result) -> Figure | None:
    """A row for each output, those that change first. None unless whole solutions are followed."""
    if not result.follows_solutions:
        return None
    regimes = [each.label for each in result.regimes if each.label >= 0 and each.n_runs][:_MOST_REGIMES]
    typical = {regime: _typical_run(result, regime) for regime in regimes}
    solutions = {regime: result.runs[row].outcome.value for regime, row in typical.items()}
    parts = {regime: each.parts for regime, each in solutions.items() if isinstance(each, Solution)}
    outputs = list(dict.fromkeys([*(each.output for each in result.changes), *parts[regimes[0]]]))
    outputs, n_columns = outputs[:_MOST_OUTPUTS], len(regimes) + bool(result.changes)
    figure = drawing.canvas(_INCHES[0] * n_columns + 0.8, _INCHES[1] * len(outputs) + 0.3)
    grid = figure.subplots(len(outputs), n_columns, squeeze=False)
    for output, row in zip(outputs, grid, strict=True):
        arrays = [np.asarray(parts[regime][output]) for regime in regimes]
        sizes = [each.size for each in result.changes if each.output == output]
        change = np.max([np.zeros_like(arrays[0]), *sizes], axis=0)
        cut, name = _cut(change if sizes else np.abs(arrays[0]), shortened(output, 24))
        _draw_panels(list(row[: len(regimes)]), [each[cut] for each in arrays], list(map(colour, regimes)))
        titles = [f"regime {regime}, run {typical[regime]}" for regime in regimes]
        if result.changes:
            _draw_panels([row[-1]], [change[cut]], [INK], is_change=True)
            titles.append("change at the boundary")
        row[0].set_ylabel(literal(name))
        for axes, title in zip(row, titles, strict=True):
            drawing.finish(axes, title if output == outputs[0] else "")
    return figure


def _typical_run(result: Result, regime: int) -> int:
    """The one nearest to the middle of the regime, rather than of its runs, which crowd at the boundary."""
    rows = np.setdiff1d(np.flatnonzero(result.labels == regime), result.findings.set_aside)
    sample = result.space.domain.spread(_CANDIDATES)
    inside = sample[result.predict(result.space.from_unit(sample)) == regime]
    points = result.space.to_unit(result.x[rows])
    return int(rows[cdist(points, inside if len(inside) else points).mean(axis=1).argmin()])


def _cut(weights: Floats, name: str) -> tuple[tuple[int | slice, ...], str]:
    """The index of what is drawn: all of it, or the plane of its two longest axes through its peak."""
    if weights.ndim <= 2:
        return (), name
    shown = np.argsort(weights.shape, kind="stable")[-2:]
    peak = np.unravel_index(weights.argmax(), weights.shape)
    cut = tuple(slice(None) if axis in shown else int(index) for axis, index in enumerate(peak))
    return cut, f"{name}[{', '.join(':' if isinstance(each, slice) else str(each) for each in cut)}]"


def _draw_panels(
    panels: list[Axes], arrays: list[Floats], colours: list[str], is_change: bool = False
) -> None:
    low, high = min(each.min() for each in arrays), max(each.max() for each in arrays)
    if as_components(arrays[0]).ndim == 3:
        for axes, array in zip(panels, arrays, strict=True):
            rows, columns = array.shape
            image = axes.imshow(
                array[:: rows // _MOST_PIXELS + 1, :: columns // _MOST_PIXELS + 1],
                cmap="Greys" if is_change else "viridis",
                vmin=low,
                vmax=high,
                aspect="auto",
                origin="lower",
                extent=(-0.5, columns - 0.5, -0.5, rows - 0.5),
            )
            axes.set_xlabel("second index")
        bar = panels[0].figure.colorbar(image, ax=panels, pad=0.02)
        bar.ax.tick_params(labelsize=drawing.FONT_SIZE - 1)
        return
    for axes, array, ink in zip(panels, arrays, colours, strict=True):
        if axes is not panels[0]:
            axes.sharey(panels[0])
        _draw_curves(axes, array, ink)
        axes.spines[["top", "right"]].set_visible(False)


def _draw_curves(axes: Axes, array: Floats, ink: str) -> None:
    """Bars for a few numbers, and otherwise a curve for each component."""
    components = as_components(array)
    if components.ndim == 1:
        bars = axes.bar(range(len(components)), components, width=0.6, color=ink)
        axes.bar_label(bars, [number(each, 3) for each in components], fontsize=drawing.FONT_SIZE - 2)
        axes.set(xticks=range(len(components)) if array.ndim else [], xlim=(-1, len(components)))
        axes.margins(y=0.15)
        return
    for component, style in zip(components, ["-", "--", ":", "-."] * 2, strict=False):
        indices = np.arange(0, len(component), len(component) // _MOST_POINTS + 1)
        axes.plot(indices, component[indices], style, color=ink, lw=1.3)
    axes.set_xlabel("index")
