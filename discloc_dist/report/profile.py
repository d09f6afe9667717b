"""The figure of the output, and of each regime's probability, along one input."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from discloc_dist.core.labels import FAILED
from discloc_dist.report import drawing
from discloc_dist.report.palette import GREY, INK, colour, tint
from discloc_dist.report.viewpoint import Viewpoint
from discloc_dist.report.wording import literal, shortened
from discloc_dist.utils.arrays import Floats, Ints, Mask

_POINTS = 801
_ON_THE_LINE = 0.015  # of the line's length
_LOG_BEYOND = 1e3  # the ratio of the largest value to the smallest


@dataclass(frozen=True)
class Line:
    """The points that differ from `through` on `axis` only, from `low` to `high` in search coordinates."""

    axis: int
    through: Floats
    low: float = -1.0
    high: float = 1.0

    def points(self) -> Floats:
        points = np.tile(self.through, (_POINTS, 1))
        points[:, self.axis] = np.linspace(self.low, self.high, _POINTS)
        return points

    def holds(self, points: Floats) -> Mask:
        along, aside = points[:, self.axis], np.delete(points - self.through, self.axis, axis=1)
        is_near = np.linalg.norm(aside, axis=1) <= _ON_THE_LINE * (self.high - self.low)
        return np.asarray(is_near & (along >= self.low) & (along <= self.high))


def line_across(view: Viewpoint) -> Line | None:
    """A line through as many regimes as one can meet on the main slice; None if it meets no boundary."""
    if view.space.dimension == 1:
        return _close_up(view)
    plane = view.plane(*view.leading[:2])
    found, _ = view.slice(plane, size=33, doublings=1)
    # Beside a failure region there is no jump to see, so regimes with values count for more.
    worth = np.array([0.5 if regime.label == FAILED else 1 for regime in view.result.regimes])

    def merit(winners: Ints, is_sure: Mask, is_allowed: Mask) -> float:
        """Zero without a crossing. Regimes that the line only grazes do not count."""
        crosses = len(np.unique(winners[is_allowed])) > 1
        return float(1 + worth[np.unique(winners[is_sure & is_allowed])].sum()) if crosses else 0.0

    options = []
    allowed = ~view.is_forbidden(plane, found.size)
    for axis in (each for each in view.leading[:2] if not view.space.columns[each].whole):
        along = plane.axes.index(axis)
        winners, grid = found.winners.swapaxes(0, along), plane.grid(found.size).swapaxes(0, along)
        is_allowed = allowed.swapaxes(0, along)
        merits = np.array(list(map(merit, winners, found.doubt.swapaxes(0, along) <= 0, is_allowed)))
        # A line that crosses only beyond the end of a jump has none to show.
        crossed, place = np.nonzero(np.diff(winners, axis=1))
        merits[np.setdiff1d(crossed, crossed[view.is_boundary(plane.points(grid[crossed, place]))])] /= 2
        best = np.flatnonzero(merits == merits.max())
        through = plane.through.copy()
        across = plane.nodes(1 - along, found.size)[best]
        # With distributions, the likeliest of these lines is the one that matters.
        through[plane.axes[1 - along]] = across[
            np.abs(across - plane.through[plane.axes[1 - along]]).argmin()
            if view.space.domain.has_tails
            else len(best) // 2
        ]
        line = Line(axis, through, *plane.window[along])
        if len(places := line.points()[view.space.domain.allows(line.points()), axis]):
            options.append((merits.max(), replace(line, low=places[0], high=places[-1])))
    most, chosen = max(options, key=lambda option: option[0], default=(0, None))
    return chosen if most else None


def _close_up(view: Viewpoint) -> Line | None:
    """Of the first boundary of a single input, wide enough to show the runs that bracket it."""
    points = Line(0, np.zeros(1), *view.whole[0]).points()
    changes = np.flatnonzero(np.diff(view.predict(points)))
    if not len(changes):
        return None
    at = points[changes[0], 0]
    reach = np.clip(1.2 * np.sort(np.abs(view.runs[:, 0] - at))[:8][-1], 0.02, 0.3)
    return Line(0, np.zeros(1), *np.clip([at - reach, at + reach], *view.whole[0]))


def draw_profile(view: Viewpoint, line: Line) -> Figure:
    result, points = view.result, view.space.from_unit(line.points())
    x = view.values(line.axis, line.points()[:, line.axis])
    regimes, on_line = result.predict(points), line.holds(view.runs)
    heights = [3] * (not result.categories) + [1] * (view.has_boundary or bool(result.categories))
    figure = drawing.canvas(5.6, 2.6 if result.categories else 3.6)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    drawing.show_input(panels[-1].xaxis, view.space, line.axis, x)
    runs_x, labels = result.x[on_line, line.axis], result.labels[on_line]
    names = drawing.legend_names(result)
    entries: list[drawing.Entry] = [
        (drawing.swatch(result, label), name)
        for label, name in names.items()
        if label in regimes or label in labels
    ]
    if not result.categories:
        shown = on_line & view.is_plottable
        drawing.draw_runs(panels[0], result.x[shown, line.axis], result.y[shown], result.labels[shown])
        _draw_output(panels[0], view, points, x, regimes)
        band = (Patch(color=GREY, alpha=0.3, lw=0), Line2D([], [], color=INK))
        entries.append((band, "predicted \N{PLUS-MINUS SIGN} 2 standard errors"))
        if threshold := result.findings.threshold:
            entries.append((panels[0].axhline(threshold.value, color=INK, lw=0.8, ls=":"), "threshold"))
    if view.has_boundary or result.categories:
        _draw_probabilities(panels[-1], view, points, x)
        drawing.draw_runs(panels[-1], runs_x, np.full(len(labels), 0.5), labels)
    for axes in panels:
        held = view.describe_held(line.through, (line.axis,)) if axes is panels[0] else ""
        drawing.finish(axes, literal(held, width=80))
    figure.align_ylabels()
    drawing.add_legend(figure, entries)
    return figure


def _draw_output(axes: Axes, view: Viewpoint, points: Floats, x: Floats, regimes: Ints) -> None:
    values, deviations = view.result.predict_y(points)
    known = values[np.isfinite(values)]
    if len(known) and 0 < _LOG_BEYOND * known.min() < known.max():
        axes.set_yscale("log")
    elif len(known):
        # An output that is flat along the line should not be magnified until rounding shows.
        runs = view.result.y[view.is_plottable]
        room = max(2 * float(np.nanmedian(deviations)), 0.01 * float(np.ptp(runs)), 1e-9 * abs(known[0]))
        axes.update_datalim([(x[0], known.min() - room), (x[0], known.max() + room)])
    for label in np.unique(regimes[regimes != FAILED]).tolist():
        axes.plot(x, np.where(regimes == label, values, np.nan), color=colour(label), lw=1.8)
    # Beside the boundary the band is twice the jump each way, and would squeeze the curves flat.
    axes.margins(y=0.12)
    axes.set_ylim(axes.get_ylim())
    for label in np.unique(regimes[regimes != FAILED]).tolist():
        band = (values - 2 * deviations, values + 2 * deviations)
        axes.fill_between(x, *band, where=(regimes == label).tolist(), color=colour(label), alpha=0.2, lw=0)
    for change in np.flatnonzero(np.diff(regimes)):
        axes.axvline((x[change] + x[change + 1]) / 2, color=INK, lw=0.7, ls=(0, (4, 3)))
    axes.set_ylabel(literal(shortened(view.output_name or "model output"), width=30))


def _draw_probabilities(axes: Axes, view: Viewpoint, points: Floats, x: Floats) -> None:
    tints = [tint(regime.label) for regime in view.result.regimes]
    axes.stackplot(x, view.result.predict_proba(points).T, colors=tints, edgecolor=GREY, lw=0.4)
    axes.set(ylim=(0, 1), yticks=[0, 1], ylabel="probability")
