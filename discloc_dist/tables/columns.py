"""One column of the tables that a solver wrote, by its heading or by its position."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from discloc_dist.tables.cells import elements
from discloc_dist.tables.rows import Rows
from discloc_dist.tables.scanning import scan
from discloc_dist.tables.survey import (
    Extent,
    Kind,
    has_a_table,
    kind_at_position,
    kind_of,
    survey,
    under_title,
)
from discloc_dist.tables.table import Table
from discloc_dist.utils.errors import InputError, suggest
from discloc_dist.utils.text import TextFile, as_western

_ELEMENT = re.compile(r"(.+)\[(-?\d{1,9})\]")
_TOTAL = re.compile(r"(totals?|sum|mean|average):?", re.IGNORECASE)
_SHORTEST_IN_ANY_CASE = 3  # T and t are seldom the same quantity


class Cells(NamedTuple):
    """A column's cells in the lines from `line` on. With a `problem`, a row that cannot be read."""

    line: int
    texts: list[Any]
    problem: str = ""
    are_plain: bool = False  # all are numbers with decimal points
    decimal_mark: str | None = None  # of their table, if it shows one


def read_column(
    text: TextFile, column: int | str, title: str | None = None, extent: Extent = "all"
) -> Iterator[Cells]:
    """The cells under a heading, or at a position from 1 or from -1, in batches.

    With `title`, a regular expression, only tables under text that matches it count. An `extent` of
    "first" or "last" gives only that batch, and spares a second pass. Raises `InputError`.
    """
    locator = _ByName(column) if isinstance(column, str) else _ByPosition(column, extent)

    def rows(with_statements: bool) -> Iterator[Rows]:
        found = scan(text, locator.names, with_statements)
        return under_title(found, title) if title else (each for each in found if isinstance(each, Rows))

    kinds = survey(rows(with_statements=False), locator.names)
    with_statements = not locator.names and not has_a_table(kinds.values())
    if with_statements:
        kinds = survey(rows(with_statements), locator.names)
    try:
        if not kinds:
            under = f" under text that matches {title}" if title else ""
            raise InputError(f"no table has a column {column!r}, as there are no rows{under}")
        chosen = locator.choose(kinds.values())
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None
    marks = {kind_of(kind.table): kind.decimal_mark for kind in chosen}
    batches: Iterable[Rows]
    if extent == "all":
        batches = (each for each in rows(with_statements) if kind_of(each.table) in marks)
    else:
        ends = sorted((end for kind in chosen for end in (kind.first, kind.last)), key=lambda end: end.line)
        batches = [ends[0 if extent == "first" else -1]]
    for batch in batches:
        if batch.is_set_off and (extent == "all" or batch.table.layout.numeric[0]):
            cause = f"line {batch.line} is set off from the rows above it, and may be their total"
            yield Cells(batch.line, [], f"{cause}; use a pattern for the line that you mean")
        elif extent == "all" and (line := _line_of_totals(batch)):
            yield Cells(line, [], f"line {line} sums up the rows above it, and must not count among them")
        else:
            yield _cells_in(batch, locator, marks[kind_of(batch.table)])


def _line_of_totals(rows: Rows) -> int | None:
    """In a table with row names, such a line has the shape of any other."""
    layout = rows.table.layout
    names = [] if layout.numeric[0] or rows.problem else rows.cells[:: sum(layout.sizes)][: rows.count]
    return next((rows.line + row for row, name in enumerate(names) if _TOTAL.fullmatch(name)), None)


def _cells_in(rows: Rows, locator: _ByName | _ByPosition, mark: str | None) -> Cells:
    if problem := rows.problem or rows.table.problem:
        return Cells(rows.line, [], problem)
    try:
        position = locator.position_in(rows.table)
    except InputError as error:
        return Cells(rows.line, [], str(error))
    is_run, cells = isinstance(rows.content, str), rows.cells
    cells = cells if is_run else [each for cell in cells for each in elements(cell) or [cell]]
    cells = cells[position :: sum(rows.table.layout.sizes)]
    return Cells(
        rows.line, cells, are_plain=is_run and mark == "." and not cells[0][0].isalpha(), decimal_mark=mark
    )


class _ByPosition:
    """Each number of a vector has a position of its own."""

    names = ()

    def __init__(self, column: int, extent: Extent) -> None:
        self._column = column
        self._extent = extent

    def choose(self, kinds: Collection[Kind]) -> list[Kind]:
        return [kind_at_position(kinds, self._column, self._extent)]

    def position_in(self, table: Table) -> int:
        count = sum(table.layout.sizes)
        if abs(self._column) > count:
            raise InputError(f"the table from line {table.first_row.number} has no column {self._column}")
        return (self._column - (self._column > 0)) % count


class _ByName:
    """A name such as "U[1]" may also mean an element of the vector U."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._element = _ELEMENT.fullmatch(name)
        self._any_case = False
        self.names = (name, self._element[1]) if self._element else (name,)

    def choose(self, kinds: Collection[Kind]) -> list[Kind]:
        def having_it() -> list[Kind]:
            return [kind for kind in kinds if kind.table.unfitted or self._find(kind.table)[0]]

        self._any_case = not having_it() and len(self._name) >= _SHORTEST_IN_ANY_CASE
        if chosen := having_it():
            return chosen
        headings = (kind.table.heading for kind in kinds if kind.is_solid and kind.table.heading)
        names = [as_western(name) for heading in headings for name in heading.names if name]
        fix = (
            suggest(self._name, names)[:300] if names else "none has a heading that fits, so give a position"
        )
        raise InputError(f"no table has a column {self._name!r}; {fix}")

    def position_in(self, table: Table) -> int:
        line, layout, name = table.first_row.number, table.layout, self.names[-1]
        if table.unfitted:
            cause = f"the heading in {table.unfitted} does not fit the {layout.width} cells of line {line}"
            raise InputError(f"{cause}; give the column's position instead")
        if table.doubt:
            raise InputError(f"{table.doubt}; give the column's position instead, or use a pattern")
        columns, element = self._find(table)
        size = layout.sizes[columns[0]]
        if len(columns) > 1:
            raise InputError(f'{len(columns)} columns above line {line} are called "{name}"; give a position')
        if size > 1 if element is None else not -size <= element < size:
            raise InputError(f'{name} has {size} number(s) in line {line}; pick one, from "{name}[0]" on')
        return sum(layout.sizes[: columns[0]]) + (element or 0) % size

    def _find(self, table: Table) -> tuple[list[int], int | None]:
        """The columns with the name, and which element of their vector is meant."""
        heading = table.heading
        if heading is None:
            return [], None
        if columns := heading.columns_called(self._name, self._any_case):
            return columns, None
        if self._element and (columns := heading.columns_called(self._element[1], self._any_case)):
            return columns, int(self._element[2])
        # The heading may name the elements, as in (p_x p_y p_z).
        for column, name in enumerate(heading.names):
            words = re.split(r"[\s,]+", name[1:-1]) if name.startswith("(") else []
            if self._name in words and len(words) == table.layout.sizes[column]:
                return [column], words.index(self._name)
        return [], None
