"""The header of a user's table of points."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from discloc_dist.core.space import Space
from discloc_dist.tables.cells import SEPARATORS, SPACE, split, trimmed
from discloc_dist.tables.layout import Layout
from discloc_dist.tables.lines import Line, Wording
from discloc_dist.tables.names import folded, matches, split_unit
from discloc_dist.tables.numerals import is_number
from discloc_dist.tables.scanning import scan
from discloc_dist.tables.table import Table
from discloc_dist.tables.writing import unescaped
from discloc_dist.utils.errors import InputError, suggest
from discloc_dist.utils.text import TextFile, as_western

_LINES_BEFORE_HEADER = 100


@dataclass(frozen=True)
class Header:
    names: list[str]
    separator: str
    line: Line
    other_lines: frozenset[int] = frozenset()  # of a header over several
    units: Sequence[str] = ()
    layout: Layout | None = None  # of the rows, if the first of them fits


def find_header(text: TextFile, space: Space) -> Header:
    """The first line that names the most inputs, as the table under it reads it."""
    candidates: list[Header] = []
    for found in scan(text, space.names):
        line = found if isinstance(found, Line) else found.table.first_row
        if isinstance(found, Line) or found.line == line.number:
            candidates += _readings(line) + ([] if isinstance(found, Line) else _of_table(found.table))
        if (found.number if isinstance(found, Line) else found.line + found.count) > _LINES_BEFORE_HEADER:
            break
    if not candidates:
        raise InputError(f"{text.name}: the file is empty; start it with the line {','.join(space.names)}")

    def rank(header: Header) -> tuple[int, ...]:
        named = _count_inputs(header, space)
        # Any title that mentions the inputs would pass for a header with spaces between.
        is_delimited = header.separator != SPACE and header.separator in header.line.text
        is_list = is_delimited or header.line.has_gaps or header.line.wording is not Wording.SENTENCE
        fits_rows = header.layout is not None
        is_split = len(header.names) > 1 and not named
        return named, is_list, is_delimited or fits_rows, is_split, -header.line.number, fits_rows

    return max(candidates, key=rank)


def columns_called(names: Sequence[str], name: str, space: Space) -> list[int]:
    """Letter case counts only where it tells two inputs apart."""
    is_distinct = sum(folded(each) == folded(name) for each in {*space.names, name}) == 1
    return matches(names, name, any_case=is_distinct, taken=space.names)


def check_input(header: Header, column: int | None, index: int, space: Space) -> int:
    """`column`, provided that it is there, and in the unit of input number `index`."""
    name, unit = space.names[index], space.columns[index].unit
    if column is None:
        names = [as_western(each) for each in header.names]
        hint = suggest(name, [each for each in names if each not in space.names])
        found = hint if hint.startswith("did you") else f"the header has {', '.join(names)[:200]}"
        raise InputError(f'no column is called "{name}" ({found}); the header must name every input')
    written = as_western(header.names[column])
    given = "" if folded(written) == folded(name) else split_unit(written)[1]
    given = given or (as_western(header.units[column]).strip("()[]") if header.units else "")
    if unit and given and unicodedata.normalize("NFKC", given) != unicodedata.normalize("NFKC", unit):
        raise InputError(f"column {name} is in {given}, but the study uses {unit}; convert it")
    return column


def _count_inputs(header: Header, space: Space) -> int:
    return sum(bool(columns_called(header.names, name, space)) for name in space.names)


def _of_table(table: Table) -> list[Header]:
    heading, layout = table.heading, table.layout
    if (
        heading is None
        or table.problem
        or (layout.separator == "|" and not heading.line.body.rstrip().endswith("|"))
    ):
        return []
    line, separator = heading.line, layout.separator
    headers = [
        Header(_tidy(names, line, separator), separator, line, heading.line_numbers, heading.units, layout)
        for names in heading.spellings
    ]
    # If the line that was taken for the names has numbers in it, it is more likely a row.
    return [] if any(map(is_number, heading.names)) and len(headers) > 1 else headers


def _readings(line: Line) -> list[Header]:
    separators = [mark for mark in SEPARATORS if mark in line.body or mark in (";", SPACE)]
    has_borders = line.body.rstrip().endswith("|")
    found = (
        (mark, [cell.text for cell in trimmed(split(line.body, mark, has_borders))]) for mark in separators
    )
    return [Header(_tidy(names, line, mark), mark, line) for mark, names in found if names]


def _tidy(names: Sequence[str], line: Line, separator: str) -> list[str]:
    is_called_by_its_mark = line.is_comment and not names[0] and separator != SPACE
    first = line.text.partition(separator)[0].strip() if is_called_by_its_mark else names[0]
    return [unescaped(name) for name in (first, *names[1:])]
