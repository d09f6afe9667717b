"""In words, which of the followed outputs change between regimes, and where."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

from discloc_dist.report.wording import shortened

if TYPE_CHECKING:
    from discloc_dist.analysis.output_changes import OutputChange
    from discloc_dist.result import Result

_MOST_NAMED = 6


def describe_changes(result: Result) -> list[str]:
    sentences = []
    for pair, group in groupby(result.changes, key=lambda each: each.regimes):
        verb = "departs" if result.findings.kinds[pair] in {"kink", "onset"} else "jumps"
        parts = [_describe(each, verb) for each in group]
        if len(parts) > _MOST_NAMED:
            parts[_MOST_NAMED:] = [f"and so do {len(parts) - _MOST_NAMED} more"]
        sentences.append(f"Between regimes {pair[0]} and {pair[1]}, {'; '.join(parts)}.")
    return sentences


def _describe(change: OutputChange, verb: str) -> str:
    name, most = shortened(change.output), float(change.size.max())
    if not change.where:
        return f"{name} {verb} by about {most:.3g}"
    cells = ", ".join(str(first) if first == last else f"{first}:{last + 1}" for first, last in change.where)
    return f"{name} {verb} by up to {most:.3g}, most within [{cells}]"
