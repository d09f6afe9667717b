"""Gives the names in a line of a fixed-width heading to the columns that they stand over."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from itertools import pairwise

from discloc_dist.tables.cells import Cell, unquoted

_PHRASE = re.compile(r"[^ \t]++(?: [^ \t]++)*+")
_OVERHANG = 2  # characters by which a name may stick out of both ends of a column's field


def phrases(line: str) -> list[Cell]:
    """The parts of `line` between tabs and runs of spaces."""
    return [Cell(match[0], *match.span()) for match in _PHRASE.finditer(line)]


def names_above(line: str, row: list[Cell]) -> list[str] | None:
    """A name or a blank for each cell of `row`, or None if `line` is not laid out as `row` is.

    A name that spans several columns, or lies between two, is given to none.
    """
    starts, ends = [cell.start for cell in row], [cell.end for cell in row]
    names, placed = [""] * len(row), []
    for phrase in phrases(line):
        parts = [phrase]
        if len(_columns_under(phrase, starts, ends)) > 1:
            parts = _flush_parts(phrase, starts, ends)
        for part in parts:
            for column in _columns_under(part, starts, ends):
                if names[column] or not _is_within_field(part, column, starts, ends):
                    return None
                names[column] = unquoted(part.text)
                placed.append((part, row[column]))
    is_flush = all(a.end == b.end for a, b in placed) or all(a.start == b.start for a, b in placed)
    gaps = {after.start - before.end for before, after in pairwise(row)}
    # Cells that were merely joined by spaces stand under a name only by chance.
    is_padded = max(gaps, default=2) > 1 and (is_flush or len(gaps) > 1 or row[0].start > 1)
    return names if placed and (is_padded or (is_flush and len(placed) > 2 and row[0].start > 1)) else None


def _columns_under(name: Cell, starts: list[int], ends: list[int]) -> range:
    return range(bisect_right(ends, name.start), bisect_left(starts, name.end))


def _is_within_field(name: Cell, column: int, starts: list[int], ends: list[int]) -> bool:
    """A name is right-aligned, left-aligned or centred, give or take a little."""
    left, right = starts[column] - name.start, name.end - ends[column]
    return min(left, right) <= _OVERHANG or abs(left - right) <= _OVERHANG


def _flush_parts(phrase: Cell, starts: list[int], ends: list[int]) -> list[Cell]:
    """Long names may have a single space between them. They then end, or start, where their columns do."""
    words = [
        (phrase.start + each.start(), phrase.start + each.end()) for each in re.finditer(r"\S+", phrase.text)
    ]
    columns = _columns_under(phrase, starts, ends)
    if {ends[column] for column in columns} <= {end for _, end in words}:
        cuts = [ends[column] + 1 for column in columns[:-1]]
    elif {starts[column] for column in columns} <= {start for start, _ in words}:
        cuts = [starts[column] for column in columns[1:]]
    else:
        return []
    spans = pairwise([phrase.start, *cuts, phrase.end + 1])
    return [Cell(phrase.text[a - phrase.start : b - 1 - phrase.start], a, b - 1) for a, b in spans]
