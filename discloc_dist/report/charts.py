"""The figures of the error against the runs, and of the inputs' importance."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter

from discloc_dist.report import drawing
from discloc_dist.report.palette import GREY, INK
from discloc_dist.report.wording import literal, number, shortened
from discloc_dist.result import Result

_MOST_BARS = 10
_LEAST_PERCENT = 1e-3  # an axis that goes lower shows plain probabilities
_SLATE = "#4a5a6a"  # no regime has this colour


def draw_error(result: Result) -> Figure | None:
    """None while there is no estimate that a log axis can show."""
    history = sorted((runs, error) for runs, error in result.error_history.items() if runs and error > 0)
    if not history:
        return None
    runs, errors = np.array(history).T
    figure = drawing.canvas(5.6, 3.0)
    axes = figure.subplots()
    (estimate,) = axes.plot(runs, 100 * errors, color=_SLATE, lw=1.5, marker="o", ms=4, markevery=[-1])
    entries: list[drawing.Entry] = [(estimate, "estimated by the search")]
    low, high = 100 * errors.min() / 2, min(100 * errors.max() * 2, 110)
    if checked := result.validation:
        lower, upper = 100 * np.array(checked.interval)
        low, high = min(low, (lower or upper / 5) / 2), max(high, 1.5 * upper)
        at = 1.02 * result.n_evals
        (bar,) = axes.plot([at, at], [max(lower, low / 2), upper], color=INK, lw=1, marker="_", ms=7)
        if checked.n_wrong:
            axes.plot(at, 100 * checked.error, "D", color=INK, ms=5)
        entries.append((bar, f"{checked.n_wrong} of {checked.n_runs} fresh runs wrong: 95% interval"))
    axes.set(yscale="log", xlim=(0, 1.06 * result.n_evals), ylim=(low, high))
    axes.set(xlabel="runs", ylabel="share of the domain\nin the wrong regime")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(drawing.tick_locator("log", low, high))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{number(value)}%" if low > _LEAST_PERCENT else number(value / 100))
    )
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color=GREY, alpha=0.25, lw=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    drawing.finish(axes)
    drawing.add_legend(figure, entries)
    return figure


def draw_importance(result: Result) -> Figure | None:
    """None with one input, or with no boundary."""
    bars = [(shortened(name, 28), share) for name, share in result.importance.items()]
    if len(bars) == 1 or not bars[0][1]:
        return None
    named = min(sum(share >= 0.005 for _, share in bars), _MOST_BARS - 1)
    if len(rest := bars[named:]) > 1:
        bars[named:] = [(f"the other {len(rest)}", sum(share for _, share in rest))]
    figure = drawing.canvas(5.6, 0.8 + 0.24 * len(bars))
    axes = figure.subplots()
    drawn = axes.barh(range(len(bars)), [share for _, share in bars], height=0.65, color=_SLATE)
    axes.bar_label(drawn, fmt="{:.0%}", padding=3, fontsize=drawing.FONT_SIZE - 1)
    axes.set_yticks(range(len(bars)), [literal(name) for name, _ in bars])
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_xlabel("share in moving the boundary")
    axes.spines[["top", "right"]].set_visible(False)
    drawing.finish(axes)
    return figure
