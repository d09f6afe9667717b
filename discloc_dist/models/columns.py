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
    for line in filter(str.strip, text.splitlines()):
        is_comment = line.lstrip()[0] in _COMMENT_MARKS
        cells, is_delimited = _cells(line.lstrip().lstrip(_COMMENT_MARKS).lstrip() if is_comment else line)
        numbers = [parse_number(cell) is not None for cell in cells]
        if column in cells and not any(numbers):
            index, width = cells.index(str(column)), len(cells)
        elif index is not None and not is_comment and _is_data(cells, numbers, is_delimited, width):
            is_whole = len(cells) >= max(width, index + 1, -index)
            found.append(cells[index] if is_whole else "")
            width = width or len(cells)
    return found


def _is_data(cells: list[str], numbers: list[bool], is_delimited: bool, width: int) -> bool:
    """Whether this is a row of the table, rather than a remark such as "done after 12 steps"."""
    if not any(numbers):
        return False
    if width in {0, len(cells)}:
        return 2 * sum(numbers) >= len(cells) or (width > 0 and (numbers[0] or is_delimited))
    return all(is_number or not cell[:1].isalpha() for cell, is_number in zip(cells, numbers, strict=True))


def _cells(line: str) -> tuple[list[str], bool]:
    """The cells, and whether more than spaces part them."""
    if ";" in line:  # the convention where the comma is the decimal mark
        return [cell.strip(' "').replace(",", ".") for cell in line.split(";")], True
    separator = next((mark for mark in ",\t" if mark in line), " ")
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = []
    return [cell.strip() for cell in cells], separator != " "
