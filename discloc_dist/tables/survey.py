"""The kinds of table that a file holds, and which of them a column's position refers to."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from discloc_dist.tables.lines import Line, Wording
from discloc_dist.tables.marks import DecimalMarks
from discloc_dist.tables.rows import Rows
from discloc_dist.tables.table import Table
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.text import as_western

Extent: TypeAlias = Literal["first", "last", "all"]  # the rows that will be used

_MOST_KINDS = 1000


@dataclass
class Kind:
    """Tables with the same shape and heading, which count as one."""

    first: Rows
    last: Rows
    marks: DecimalMarks
    longest_run: int = 0  # of rows that follow each other directly

    @property
    def table(self) -> Table:
        return self.first.table

    @property
    def is_solid(self) -> bool:
        """More than a lone line with numbers in it."""
        heading = self.table.heading
        return self.longest_run > 1 or bool(
            heading and (heading.is_laid_out or heading.line.wording is Wording.NAMES)
        )

    @property
    def decimal_mark(self) -> str | None:
        """A solver that writes no commas means its points as decimal, whatever parts its cells."""
        return self.marks.shown if self.marks.has_commas else "."


def kind_of(table: Table) -> Hashable:
    layout, heading = table.layout, table.heading
    return layout.sizes, heading.spellings if heading else layout.numeric, table.unfitted is not None


def survey(found: Iterator[Rows], wanted: Collection[str]) -> dict[Hashable, Kind]:
    """Past a limit, only the tables that may have a `wanted` column are remembered."""
    kinds: dict[Hashable, Kind] = {}
    run = 0
    for rows in found:
        table, key = rows.table, kind_of(rows.table)
        if key not in kinds:
            is_wanted = (table.has_any(wanted) or table.unfitted) if wanted else not table.is_labelled_lines
            if len(kinds) >= _MOST_KINDS and not is_wanted:
                continue
            if len(kinds) >= 2 * _MOST_KINDS:
                raise InputError(
                    f"line {rows.line} starts one of over {_MOST_KINDS} different tables; use a pattern"
                )
            kinds[key] = Kind(rows, rows, DecimalMarks(table.layout.separator))
        kind = kinds[key]
        run = rows.count + (run if rows.line == kind.last.line + kind.last.count else 0)
        kind.last, kind.longest_run = rows, max(kind.longest_run, run)
        kind.marks.note(rows.first_cells)
    return kinds


def has_a_table(kinds: Collection[Kind]) -> bool:
    return any(kind.is_solid and not kind.table.is_labelled_lines for kind in kinds)


def kind_at_position(kinds: Collection[Kind], column: int, extent: Extent) -> Kind:
    """The first kind for the first row, the last for the last, and the only one for all."""
    has_heading = any(kind.is_solid and kind.table.heading and kind.table.layout.numeric[0] for kind in kinds)
    has_table = has_a_table(kinds)
    last_of_numbers = max((kind.last.line for kind in kinds if all(kind.table.layout.numeric)), default=0)

    def is_stray(kind: Kind) -> bool:
        if kind.table.is_labelled_lines and has_table:
            return has_heading or not kind.is_solid
        if kind.table.is_labelled_lines and not kind.is_solid and kind.last.line < last_of_numbers:
            return True
        return not kind.is_solid and sum(kind.table.layout.sizes) < abs(column)

    ordered = sorted(
        (kind for kind in kinds if not is_stray(kind)),
        key=lambda kind: kind.first.line if extent == "first" else -kind.last.line,
    )
    if not ordered:
        raise InputError(f"no table has a column {column}")
    chosen, *others = ordered
    numeric = chosen.table.layout.numeric
    is_like_the_others = all(kind.table.layout.numeric == numeric for kind in others)
    # Named rows beside rows of numbers are as likely a summary of timings as a result.
    may_be_a_summary = not numeric[0] and any(kind.table.layout.numeric[0] for kind in others)
    if others and (extent == "all" or may_be_a_summary or not (chosen.is_solid or is_like_the_others)):
        one, other = sorted((chosen.first.line, others[0].first.line))
        raise InputError(
            f"lines {one} and {other} start different tables, so column {column} could be in either; give "
            "its heading, or set table to a pattern in the text above the right one"
        )
    return chosen


def under_title(found: Iterator[Rows | Line], title: str) -> Iterator[Rows]:
    """The rows of the tables whose text above matches the regular expression `title`."""
    pattern = re.compile(title, re.MULTILINE)
    last: Table | None = None
    is_selected = is_announced = False
    for rows in found:
        if isinstance(rows, Line):
            is_announced |= pattern.search(as_western(rows.text)) is not None
            continue
        table, unclear = rows.table, f"it is unclear whether line {rows.line} starts a table"
        if last is None or table.first_row is not last.first_row:
            was_selected = is_selected
            is_selected = bool(pattern.search(as_western("\n".join(line.text for line in table.above))))
            if last and was_selected and not is_selected and table.may_continue:
                yield Rows(last, rows.line, 0, [], unclear)
            last = table
        elif is_announced and not is_selected:
            yield Rows(table, rows.line, 0, [], unclear)
        is_announced = False
        if is_selected:
            yield rows
