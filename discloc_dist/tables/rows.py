"""Rows of a table as the reader hands them out, many at a time where it can."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from discloc_dist.tables.lines import Line
from discloc_dist.tables.plain_rows import plain_cells
from discloc_dist.tables.table import Table

_CHARACTERS_SAMPLED = 2000


@dataclass(frozen=True)
class Rows:
    """`count` rows of `table` from `line` on. With a `problem`, one line that does not fit the table."""

    table: Table
    line: int
    count: int
    content: str | list[str]  # the text of plain rows, or the cells of one row
    problem: str = ""
    is_set_off: bool = False  # from the rows above, as a total is

    @cached_property
    def cells(self) -> list[str]:
        """Row after row."""
        if isinstance(self.content, str):
            return plain_cells(self.content, self.table.layout.separator)
        return self.content

    @property
    def first_cells(self) -> list[str]:
        """Enough of `cells` to judge their spelling by."""
        if isinstance(self.content, str):
            return plain_cells(self.content[:_CHARACTERS_SAMPLED] + "0", self.table.layout.separator)[:-1]
        return self.content


def misfit(table: Table, line: Line, cells: list[str]) -> Rows:
    width, heading = table.layout.width, table.heading
    model = f"the heading in line {heading.line.number}" if heading else f"line {table.first_row.number}"
    problem = f"line {line.number} has {len(cells)} cells, but {model} has {width}"
    if len(cells) == width:
        problem = f"{line} is not a row of numbers like those above it"
    return Rows(table, line.number, 1, cells, problem)
