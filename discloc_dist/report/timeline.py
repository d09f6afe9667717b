"""The figure of which worker ran what, and when."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from discloc_dist.core.runs import EARLIER
from discloc_dist.report import drawing
from discloc_dist.report.palette import GREY, colour
from discloc_dist.report.wording import literal, shortened
from discloc_dist.result import Result
from discloc_dist.utils.arrays import Floats, Ints

_MOST_NAMED = 16
_SHORTEST_PAUSE = 60.0  # seconds
_UNITS = (("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0), ("seconds", 1.0))


def draw_timeline(result: Result) -> Figure | None:
    """None if no run was timed, as with a `Locator`."""
    timed = [
        index
        for index, run in enumerate(result.runs)
        if np.isfinite(run.outcome.start + run.outcome.duration) and run.phase != EARLIER
    ]
    if not timed:
        return None
    timed.sort(key=lambda index: result.runs[index].outcome.start)
    outcomes, labels = [result.runs[index].outcome for index in timed], result.labels[timed]
    durations = np.array([outcome.duration for outcome in outcomes])
    starts, pauses = without_pauses(np.array([outcome.start for outcome in outcomes]), durations)
    ends = starts + durations
    rows, first_rows = assign_rows([outcome.worker for outcome in outcomes], starts, ends)
    unit, seconds = next((each for each in _UNITS if ends.max() >= 3 * each[1]), _UNITS[-1])

    count = int(rows.max()) + 1
    figure = drawing.canvas(9.0, min(0.9 + 0.24 * count, 4.5))
    axes = figure.subplots()
    corners = [(starts, rows - 0.4), (ends, rows - 0.4), (ends, rows + 0.4), (starts, rows + 0.4)]
    colours = [colour(label) for label in labels.tolist()]
    # An outline of its own colour keeps a very short run visible; a white one tells long runs apart.
    is_long = (durations > ends.max() / 200) & (count <= 64)
    bars = PolyCollection(
        list(np.transpose(corners, (2, 0, 1)) / [seconds, 1]),
        facecolors=colours,
        edgecolors=np.where(is_long, "white", colours).tolist(),
        linewidths=0.4,
        rasterized=len(timed) > drawing.MOST_VECTOR_MARKS,
    )
    axes.add_collection(bars)
    for pause in pauses:
        axes.axvline(pause / seconds, color=GREY, lw=0.8, ls="--")
    span = max(ends.max(), 1e-6) / seconds
    axes.set(xlim=(-0.005 * span, 1.005 * span), ylim=(count - 0.4, -0.6), xlabel=f"time [{unit}]")
    if len(first_rows) <= _MOST_NAMED:
        axes.set_yticks(list(first_rows.values()), [literal(shortened(name, 24)) for name in first_rows])
    else:
        axes.set(yticks=[], ylabel=f"{len(first_rows)} workers")
    axes.spines[["top", "right"]].set_visible(False)
    drawing.finish(axes)
    names = drawing.legend_names(result).items()
    entries: list[drawing.Entry] = [(Patch(color=colour(key)), name) for key, name in names if key in labels]
    if len(pauses):
        entries.append((Line2D([], [], color=GREY, lw=0.8, ls="--"), "long pause left out"))
    drawing.add_legend(figure, entries)
    return figure


def without_pauses(starts: Floats, durations: Floats) -> tuple[Floats, Floats]:
    """Sorted `starts` as seconds from the first, less long pauses, and when those pauses were.

    A study that is resumed the next week would otherwise be two slivers.
    """
    starts = starts - starts[0]
    gaps = np.maximum(starts - np.r_[0, np.maximum.accumulate(starts + durations)[:-1]], 0)
    busy = (starts + durations).max() - gaps[gaps > _SHORTEST_PAUSE].sum()
    is_pause = gaps > max(_SHORTEST_PAUSE, busy / 2)
    starts = starts - np.cumsum(gaps * is_pause)
    return starts, starts[is_pause]


def assign_rows(workers: Sequence[str], starts: Floats, ends: Floats) -> tuple[Ints, dict[str, int]]:
    """The row of each run and each worker's first row. A worker has a row for each run it made at once."""
    free_from: dict[str, list[float]] = {worker: [] for worker in workers}
    lanes = []
    for worker, start, end in zip(workers, starts.tolist(), ends.tolist(), strict=True):
        own = free_from[worker]
        # Start and duration come from different clocks, so back-to-back runs may seem to overlap a little.
        lane = next((index for index, free in enumerate(own) if free <= start + 1e-4), len(own))
        own[lane : lane + 1] = [end]
        lanes.append(lane)
    offsets = np.cumsum([0, *map(len, free_from.values())]).tolist()
    first_rows = dict(zip(free_from, offsets, strict=False))
    return np.array([first_rows[worker] for worker in workers]) + lanes, first_rows
