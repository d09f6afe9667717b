"""Each run's output against its distance from the boundary. Unlike a slice, it misplaces no run."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from discloc_dist.analysis.distances import boundary_distances
from discloc_dist.core.labels import FAILED
from discloc_dist.report import drawing
from discloc_dist.report.palette import INK, tint
from discloc_dist.report.viewpoint import Viewpoint
from discloc_dist.report.wording import literal, number, shortened

_MOST_RUNS = 2000
_MOST_AXES, _EXPLAINED = 60, 0.995  # of all inputs' importance
_LINEAR_WITHIN = 0.01  # most runs lie nearer than a tenth of a range, so the axis is logarithmic beyond this
_FAILED_BELOW = 0.08  # of the output's span


def draw_distances(view: Viewpoint) -> Figure | None:
    """The distance has a sign where the map has two regions. None if no run has a boundary in reach."""
    result, domain = view.result, view.space.domain
    rows = np.arange(result.n_evals)[:: result.n_evals // _MOST_RUNS + 1]
    order = np.argsort(-view.importance, kind="stable")
    axes = order[: min(1 + int((np.cumsum(view.importance[order]) < _EXPLAINED).sum()), _MOST_AXES)]
    distances = boundary_distances(result.findings.classifier, view.runs[rows], view.sample[0], domain, axes)
    if np.isnan(distances).all():
        return None
    regions = [each.label for each in result.regimes]
    if is_signed := len(regions) == 2:
        distances *= np.where(view.predict(view.runs[rows]) == regions[0], -1, 1)
    n_without = int(np.isnan(distances).sum())
    labels, values = result.labels[rows], np.where(view.is_plottable, result.y, np.nan)[rows]
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    values[labels == FAILED] = low - _FAILED_BELOW * (high - low or 1.0)

    figure = drawing.canvas(5.6, 3.4)
    panel, reach = figure.subplots(), 1.3 * max(float(np.nanmax(np.abs(distances))), 2 * _LINEAR_WITHIN)
    panel.set_xscale("symlog", linthresh=_LINEAR_WITHIN)
    ticks = [each for each in (-1, -0.1, -0.01, 0, 0.01, 0.1, 1) if -reach * is_signed <= each <= reach]
    panel.set_xticks(ticks, [number(each) for each in ticks])
    panel.set_xlim(-reach * is_signed, reach)
    for label, end in zip(regions, (-reach, reach), strict=False) if is_signed else ():
        panel.axvspan(0, end, color=tint(label), lw=0)
    panel.axvline(0, color=INK, lw=0.9)
    is_drawn = np.isfinite(distances) & np.isfinite(values)
    drawing.draw_runs(panel, distances[is_drawn], values[is_drawn], labels[is_drawn])
    entries: list[drawing.Entry] = [
        (drawing.swatch(result, label), name) for label, name in drawing.legend_names(result).items()
    ]
    if threshold := result.findings.threshold:
        panel.axhline(threshold.value, color=INK, lw=0.8, ls=":")
        entries.append((Line2D([], [], color=INK, lw=0.8, ls=":"), "threshold"))
    if result.categories:
        names = [literal(shortened(str(each), 20)) for each in result.categories]
        panel.set_yticks(range(len(names)), names)
    panel.set_xlabel(f"{'signed ' * is_signed}distance from the boundary, in ranges")
    panel.set_ylabel(literal(shortened(view.output_name or "model output"), width=30))
    notes = [f"{len(rows)} of {result.n_evals} runs"] * (len(rows) < result.n_evals)
    notes += [f"{n_without} run(s) left out: no boundary under their integers and choices"] * bool(n_without)
    drawing.finish(panel, "; ".join(notes))
    drawing.add_legend(figure, entries)
    return figure
