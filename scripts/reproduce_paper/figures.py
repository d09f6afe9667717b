"""Tables and pictures from the records of the experiments."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Record = dict[str, Any]
CURVES = ("sine", "tilted", "fast", "box", "box, 20 starts")
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")


def tabulate(records: list[Record]) -> str:
    lines = [
        "| Experiment | Seeds | Annihilation | Runs to 1% | Runs to 0.1% | Runs at the end | Error, % |",
        "|---|---|---|---|---|---|---|",
    ]
    for name, group in _by_name(records).items():
        ends = np.array([record["history"][-1] for record in group])
        annihilation = _spread([record["annihilation"] for record in group])
        reached = [_spread([_runs_to(record, target) for record in group]) for target in (0.01, 0.001)]
        cells = [name, len(group), annihilation, *reached, _spread(ends[:, 0]), _spread(100 * ends[:, 1], 2)]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    # The sphere's error is measured near its surface, and its estimate over the whole domain.
    ends = np.array([record["history"][-1] for record in records if not record["name"].startswith("sphere")])
    if len(ends):
        ratios = ends[:, 2] / np.maximum(ends[:, 1], 1e-4)
        lines.append(
            f"\nError estimate over true error, at the end of {len(ends)} studies: median "
            f"{np.median(ratios):.1f}; {(ratios < 1 / 3).sum()} below 1/3; {(ratios > 3).sum()} above 3."
        )
    return "\n".join([*lines, f"CPU time: {sum(record['cpu_seconds'] for record in records) / 60:.1f} min."])


def draw(records: list[Record], folder: Path) -> None:
    groups = _by_name(records)
    folder.mkdir(parents=True, exist_ok=True)

    figure = Figure(figsize=(9, 6.3), layout="constrained")
    for axes, name in zip(figure.subplots(2, 3).flat, (*CURVES, "burgers 1/8"), strict=True):
        for record in groups[name][:1]:
            _draw_map(axes, record)
    figure.savefig(folder / "paper-maps.png", dpi=90)

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    curves, burgers, cubic = figure.subplots(1, 3)
    _draw_convergence(curves, "Curves", {name: groups[name] for name in CURVES})
    _draw_convergence(burgers, "Burgers, by delta", {n: groups[n] for n in groups if "burgers" in n})
    _draw_scaling(cubic, groups)
    figure.savefig(folder / "paper-convergence.png", dpi=90)


def _by_name(records: list[Record]) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[record["name"]].append(record)
    return groups


def _runs_to(record: Record, target: float) -> float:
    return next((runs for runs, error, _ in record["history"] if error <= target), np.nan)


def _spread(numbers: Any, digits: int = 0) -> str:
    """Mean and standard deviation, and how many seeds they are of if some never got there."""
    known = np.array(numbers, dtype=float)[np.isfinite(numbers)]
    if not len(known):
        return "-"
    text = f"{known.mean():.{digits}f}" + (f" ± {known.std(ddof=1):.{digits}f}" if np.ptp(known) else "")
    return text if len(known) == len(numbers) else f"{text} ({len(known)} of {len(numbers)})"


def _draw_map(axes: Axes, record: Record) -> None:
    picture = record["map"]
    side = np.linspace(-1, 1, round(len(picture["true"]) ** 0.5))
    axes.contourf(side, side, np.reshape(picture["true"], (len(side), -1)), [0.5, 1.5], colors="0.88")
    axes.scatter(*np.transpose(picture["x"]), s=9, c=np.take(COLOURS, picture["labels"]), clip_on=False)
    axes.contour(side, side, np.reshape(picture["found"], (len(side), -1)), [0.5], colors="k", linewidths=0.8)
    runs, error, _ = record["history"][-1]
    axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1], aspect=1)
    axes.set_title(f"{record['name']}: {runs} runs, {error:.1%} error", fontsize=10)


def _draw_convergence(axes: Axes, title: str, groups: dict[str, list[Record]]) -> None:
    for colour, (name, group) in zip(COLOURS, groups.items(), strict=False):
        for index, record in enumerate(group):
            runs, errors, _ = np.transpose(record["history"])
            label = None if index else name
            axes.plot(runs, np.maximum(100 * errors, 0.01), ".-", c=colour, lw=0.7, ms=2, label=label)
    axes.axhline(1, color="0.5", linestyle=":")
    axes.set(title=f"{title}: a line for each seed", xlabel="runs", ylabel="error, %", yscale="log")
    axes.legend(fontsize=8)


def _draw_scaling(axes: Axes, groups: dict[str, list[Record]]) -> None:
    for colour, n_edge in zip(COLOURS, ("10", "20", "unlimited"), strict=False):
        found = {d: group for d in range(2, 11) if (group := groups.get(f"cubic {d} {n_edge}"))}
        total = [np.mean([_runs_to(record, 0.01) for record in group]) for group in found.values()]
        axes.plot(list(found), total, "o-", color=colour, label=f"n_edge = {n_edge}")
        axes.plot(list(found), [group[0]["annihilation"] for group in found.values()], "--", color=colour)
    axes.set(title="Cubic (dashed: annihilation alone)", xlabel="inputs", ylabel="runs to 1%", yscale="log")
    axes.legend(fontsize=8)
