"""Finds a column in a table that a solver printed among titles, comments and footers."""

from __future__ import annotations

import csv

from discloc_dist.models.fortran import parse_number

_COMMENT_MARKS = "#%!"


def column_cells(text: str, column: int | str) -> list[str]:
    """The cells under a heading, or at a position counted from 1 (or from -1 for the last).

    A row that was cut short gives a blank cell, so that an earlier row is never taken for the last.
    """
    index = None if isinstance(column, str) else column - (column > 0)
    width = 0
    found: list[str] = []
    for line in map(str.strip, text.splitlines()):
        cells = _cells(line.lstrip(_COMMENT_MARKS).strip())
        if column in cells and all(parse_number(cell) is None for cell in cells):
            index, width = cells.index(str(column)), len(cells)
        elif index is not None and cells and line[0] not in _COMMENT_MARKS and _is_data(cells, width):
            whole = len(cells) >= max(width, index + 1, -index)
            found.append(cells[index] if whole else "")
            width = width or len(cells)
    return found


def _is_data(cells: list[str], width: int) -> bool:
    """Whether this is a row of numbers, perhaps with labels, rather than "done after 12 steps"."""
    numbers = [parse_number(cell) is not None for cell in cells]
    if len(cells) == width:
        return numbers[0] or 2 * sum(numbers) >= width
    return all(numbers) or (not width and 2 * sum(numbers) >= len(cells))


def _cells(line: str) -> list[str]:
    if ";" in line:  # the convention where the comma is the decimal mark
        return [cell.strip(' "').replace(",", ".") for cell in line.rstrip(";").split(";")]
    separator = next((mark for mark in ",\t" if mark in line), " ")
    try:
        cells = next(csv.reader([line.rstrip(",")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
