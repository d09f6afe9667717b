"""Runs of rows that need no more than `str.split`. They fill a long table, and are read at once."""

from __future__ import annotations

import re
from functools import lru_cache

from discloc_dist.tables.cells import SPACE, Cell, is_numeric, size_of

_MOST_NUMBERS = 300  # in a row; for more, compiling takes longer than it saves
_NUMBER = r"[-+]?+(?:[0-9]++{mark}?+[0-9]*+|{mark}[0-9]++)(?:[eEdD][-+]?+[0-9]++)?+"
_WORD = r"[A-Za-z][\w./-]*+"
_NO_BRACKETS = str.maketrans("()", "  ")


def plain_rows(separator: str, first_row: list[Cell]) -> re.Pattern[str] | None:
    """Matches further rows like `first_row`."""
    sizes = tuple(size_of(cell.text) * is_numeric(cell.text) for cell in first_row)
    has_commas = any("," in cell.text for cell, size in zip(first_row, sizes, strict=True) if size == 1)
    can_be_plain = (
        any(sizes) and len(sizes) + sum(sizes) <= 2 * _MOST_NUMBERS and not (has_commas and separator == ",")
    )
    return _pattern(separator, sizes, "," if has_commas else r"\.") if can_be_plain else None


def plain_cells(rows: str, separator: str) -> list[str]:
    """Row after row, with each element of a vector as a cell."""
    rows = rows.translate(_NO_BRACKETS) if "(" in rows else rows
    return rows.replace(separator, SPACE).split()


@lru_cache(maxsize=64)
def _pattern(separator: str, sizes: tuple[int, ...], mark: str) -> re.Pattern[str]:
    """`sizes` has 0 for a word, 1 for a number and more for a vector."""
    number = _NUMBER.format(mark=mark)
    kinds = {size: rf"\([( ]*+{number}(?:[() ]++{number}){{{size - 1}}}(?: *+\))++" for size in sizes} | {
        0: _WORD,
        1: number,
    }
    between = r"[ \t]++" if separator == SPACE else f" *+[{separator}] *+"
    start = {SPACE: r"[ \t]*+", "|": r" *+\|?+ *+"}.get(separator, " *+")
    return re.compile(
        rf"(?:{start}{between.join(kinds[size] for size in sizes)}[ \t{separator.strip()}]*+\n)++"
    )
