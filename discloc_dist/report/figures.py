"""All the figures of a result."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from discloc_dist.report.charts import draw_error, draw_importance
from discloc_dist.report.distance import draw_distances
from discloc_dist.report.drawing import as_data_url
from discloc_dist.report.profile import Line, draw_profile, line_across
from discloc_dist.report.regime_map import draw_map
from discloc_dist.report.solutions import draw_solutions
from discloc_dist.report.timeline import draw_timeline
from discloc_dist.report.viewpoint import Viewpoint


class Figures(dict[str, Figure]):
    """Figures by name, which a notebook shows one after the other."""

    def _repr_html_(self) -> str:
        images = (f'<img alt="{name}" src="{as_data_url(figure)}">' for name, figure in self.items())
        return "<br>".join(images) or "No run yet, so there is nothing to draw."


def draw_figures(view: Viewpoint) -> Figures:
    """A figure that would have nothing to show is left out."""
    result = view.result
    drawn: dict[str, Figure | None] = {}
    if result.n_evals > result.n_failed:
        line = line_across(view) if view.has_boundary else None
        drawn = {
            "map": draw_map(view)
            if view.space.dimension > 1
            else draw_profile(view, Line(0, np.zeros(1), *view.whole[0])),
            "solutions": draw_solutions(result),
            "distance": draw_distances(view) if view.has_boundary and view.space.dimension > 2 else None,
            "jump": draw_profile(view, line) if line else None,
            "importance": draw_importance(result),
            "error": draw_error(result),
        }
    drawn["timeline"] = draw_timeline(result)
    return Figures({name: figure for name, figure in drawn.items() if figure is not None})
