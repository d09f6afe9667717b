"""One column of the tables that a solver wrote, by its heading or by its position."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from discloc_dist.tables.cells import elements
from discloc_dist.tables.lines import Line
from discloc_dist.tables.marks import DecimalMarks
from discloc_dist.tables.scanning import Rows, scan
from discloc_dist.tables.table import Table
from discloc_dist.utils.errors import InputError, suggest
from discloc_dist.utils.text import TextFile, as_western

Extent: TypeAlias = Literal["first", "last", "all"]

_ELEMENT = re.compile(r"(.+)\[(-?\d{1,9})\]")
_MOST_KINDS = 1000  # of tables and of names that are remembered
_SHORTEST_IN_ANY_CASE = 3  # T and t are seldom the same quantity
_BY_HEADING_OR_TITLE = "give the column's heading, or set table to a pattern in the text above the right one"


class Cells(NamedTuple):
    """A column's cells in the lines from `line` on. With a `problem`, a row that cannot be read."""

    line: int
    texts: list[Any]
    problem: str = ""
    are_plain: bool = False  # numbers that `float` reads
    decimal_mark: str | None = None  # of their table, if it shows one


@dataclass
class _Kind:
    """Tables with the same shape and heading, which count as one."""

    table: Table
    first_line: int
    marks: DecimalMarks
    last_line: int = 0
    longest_run: int = 0  # of rows that follow each other directly

    @property
    def is_solid(self) -> bool:
        return self.table.heading is not None or self.longest_run > 1


class Column:
    """`column` is a heading, or a position from 1 or from -1. With `title`, a regular expression, only
    tables under text that matches it count. `extent` says which of the cells will be used.

    The file is read once to find its tables, and once more by `cells`. Raises `InputError`.
    """

    def __init__(
        self, text: TextFile, column: int | str, title: str | None = None, extent: Extent = "all"
    ) -> None:
        self._text = text
        self._column = column
        self._title = title
        element = _ELEMENT.fullmatch(column) if isinstance(column, str) else None
        self._wanted = [column, *([element[1]] if element else [])] if isinstance(column, str) else []
        self._any_case = False
        kinds = self._survey()
        chosen = self._named(kinds) if self._wanted else self._at_position(kinds, extent)
        # A solver that writes no commas means its points as decimal, whatever parts its cells.
        self._chosen = {key: kinds[key].marks.shown if kinds[key].marks.has_commas else "." for key in chosen}

    def cells(self) -> Iterator[Cells]:
        for rows in self._rows():
            table = rows.table
            if _key(table) not in self._chosen:
                continue
            problem = rows.problem or table.problem or self._problem(table)
            yield Cells(rows.line, [], problem) if problem else self._cells_in(rows)

    def _rows(self) -> Iterator[Rows]:
        found = scan(self._text, self._wanted)
        if self._title is None:
            return (rows for rows in found if isinstance(rows, Rows))
        return _under_title(found, re.compile(self._title, re.MULTILINE))

    def _survey(self) -> dict[Hashable, _Kind]:
        kinds: dict[Hashable, _Kind] = {}
        run = 0
        for rows in self._rows():
            key = _key(rows.table)
            if key not in kinds and len(kinds) >= _MOST_KINDS:
                if rows.table.is_labelled_lines or (self._wanted and not rows.table.has_any(self._wanted)):
                    continue
                if len(kinds) >= 2 * _MOST_KINDS:
                    raise InputError(
                        f"{self._text.name}: has over {_MOST_KINDS} different tables; use a pattern"
                    )
            kind = kinds.setdefault(
                key, _Kind(rows.table, rows.line, DecimalMarks(rows.table.layout.separator))
            )
            run = rows.count + (run if rows.line == kind.last_line + 1 else 0)
            kind.last_line, kind.longest_run = rows.line + rows.count - 1, max(kind.longest_run, run)
            kind.marks.note(rows.first_cells)
        if not kinds:
            under = f" under text that matches {self._title}" if self._title else ""
            raise InputError(
                f"{self._text.name}: no table has a column {self._column!r}, as there are no rows{under}"
            )
        return kinds

    def _named(self, kinds: dict[Hashable, _Kind]) -> set[Hashable]:
        name = self._wanted[0]
        for self._any_case in (False, True)[: 1 + (len(name) >= _SHORTEST_IN_ANY_CASE)]:
            chosen = {
                key for key, kind in kinds.items() if kind.table.unfitted or self._columns(kind.table)[0]
            }
            if chosen:
                return chosen
        headings = (kind.table.heading for kind in kinds.values() if kind.table.heading)
        names = [as_western(each) for heading in headings for each in heading.names if each][:_MOST_KINDS]
        fix = suggest(name, names)[:300] if names else "none has a heading that fits, so give a position"
        raise InputError(f"{self._text.name}: no table has a column {name!r}; {fix}")

    def _at_position(self, kinds: dict[Hashable, _Kind], extent: Extent) -> set[Hashable]:
        position = abs(int(self._column))
        has_heading = any(kind.table.heading and kind.table.layout.numeric[0] for kind in kinds.values())
        has_table = any(kind.is_solid and not kind.table.is_labelled_lines for kind in kinds.values())

        def is_stray(kind: _Kind) -> bool:
            if kind.table.is_labelled_lines and has_table:
                return has_heading or not kind.is_solid or kind.table.first_row.is_statement
            return not kind.is_solid and sum(kind.table.layout.sizes) < position

        ordered = sorted(
            (each for each in kinds.items() if not is_stray(each[1])),
            key=lambda each: each[1].first_line if extent == "first" else -each[1].last_line,
        )
        if not ordered:
            raise InputError(f"{self._text.name}: no table has a column {self._column}")
        (key, kind), others = ordered[0], [kind for _, kind in ordered[1:]]
        layout = kind.table.layout
        is_like_the_others = all(each.table.layout.numeric == layout.numeric for each in others)
        # Named rows after rows of numbers are as likely a summary of timings as a result.
        may_be_a_summary = not layout.numeric[0] and any(each.table.layout.numeric[0] for each in others)
        if others and (extent == "all" or may_be_a_summary or not (kind.is_solid or is_like_the_others)):
            lines = sorted((kind.first_line, others[0].first_line))
            raise InputError(
                f"{self._text.name}: lines {lines[0]} and {lines[1]} start different tables, so column "
                f"{self._column} could be in either; {_BY_HEADING_OR_TITLE}"
            )
        return {key}

    def _columns(self, table: Table) -> tuple[list[int], int | None]:
        """The columns with the wanted name, and which element of their vector is meant."""
        for name in self._wanted if table.heading else ():
            if table.heading and (found := table.heading.columns_called(name, self._any_case)):
                return found, None if name == self._column else int(self._wanted[0][len(name) + 1 : -1])
        # OpenFOAM may name the elements of a vector, as in (p_x p_y p_z).
        for column, name in enumerate(table.heading.names if table.heading else ()):
            words = re.split(r"[\s,]+", name.removeprefix("(").removesuffix(")"))
            if name.startswith("(") and self._column in words and len(words) == table.layout.sizes[column]:
                return [column], words.index(str(self._column))
        return [], None

    def _problem(self, table: Table) -> str:
        line = table.first_row.number
        if not self._wanted:
            is_there = abs(int(self._column)) <= sum(table.layout.sizes)
            return "" if is_there else f"the table from line {line} has no column {self._column}"
        if table.unfitted:
            return (
                f"the heading in {table.unfitted} does not fit the {table.layout.width} cells of line "
                f"{line}; give the column's position instead"
            )
        if table.doubt:
            return f"{table.doubt}; give the column's position instead, or use a pattern"
        columns, element = self._columns(table)
        size, name = table.layout.sizes[columns[0]], self._wanted[-1]
        if len(columns) > 1:
            return f'{len(columns)} columns above line {line} are called "{name}"; give a position'
        if (element is None and size > 1) or (element is not None and not -size <= element < size):
            return f'{name} has {size} number(s) in line {line}; pick one, from "{name}[0]" on'
        return ""

    def _cells_in(self, rows: Rows) -> Cells:
        layout = rows.table.layout
        if self._wanted:
            (column,), element = self._columns(rows.table)
            position = sum(layout.sizes[:column]) + (element or 0) % layout.sizes[column]
        else:
            position = (int(self._column) - (int(self._column) > 0)) % sum(layout.sizes)
        cells = rows.cells
        if isinstance(rows.content, list):
            cells = [each for cell in cells for each in elements(cell) or [cell]]
        are_plain = isinstance(rows.content, str) and layout.numeric[position]
        mark = self._chosen[_key(rows.table)]
        return Cells(rows.line, cells[position :: sum(layout.sizes)], "", are_plain and mark == ".", mark)


def _under_title(found: Iterator[Rows | Line], title: re.Pattern[str]) -> Iterator[Rows]:
    """The rows of the tables whose text above matches `title`."""
    last: Table | None = None
    is_selected = was_announced = False
    for rows in found:
        if isinstance(rows, Line):
            was_announced |= title.search(as_western(rows.text)) is not None
            continue
        table = rows.table
        if last is None or table.first_row is not last.first_row:
            was_selected = is_selected
            is_selected = title.search(as_western("\n".join(line.text for line in table.above))) is not None
            if last and was_selected and not is_selected and table.may_continue:
                yield Rows(
                    last, rows.line, 0, [], f"{table.above[-1]} may be a remark, or may start another table"
                )
            last = table
        elif was_announced and not is_selected:
            yield Rows(
                table, rows.line, 0, [], f"line {rows.line} may start a table, or go on with the one before"
            )
        was_announced = False
        if is_selected:
            yield rows


def _key(table: Table) -> Hashable:
    layout, heading = table.layout, table.heading
    return (layout.sizes, heading.spellings if heading else layout.numeric, table.unfitted is not None)
