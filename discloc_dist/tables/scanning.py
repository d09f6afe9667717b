"""The one reader of tables: it goes through a text and tells its tables' rows from everything else."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice

from discloc_dist.tables.cells import SPACE, is_numeric, parted, trimmed
from discloc_dist.tables.damage import count_of_glued_row, is_damaged_row
from discloc_dist.tables.headings import unfitted_heading
from discloc_dist.tables.interruptions import Verdict, judge
from discloc_dist.tables.layout import cells_of
from discloc_dist.tables.lines import Line, Lines, Wording
from discloc_dist.tables.names import mentions
from discloc_dist.tables.plain_rows import plain_cells
from discloc_dist.tables.rows import Rows, misfit
from discloc_dist.tables.table import Start, Table, start_table
from discloc_dist.utils.text import TextFile

_MOST_LINES_ABOVE = 400  # an .xvg file has a line for each column
_ROWS_COUNTED = 20  # of each run of plain rows, to see whether the first column counts up
_MOST_LINES_OF_A_MESSAGE = 12
_RULE = re.compile(r"[-=_\u2500-\u257f]{3}")
_ELLIPSES = re.compile(r"(\s*+\.{2,3}+(?!\S)){2,}\s*+")  # as pandas prints in a long table
_MAY_HOLD_A_NUMBER = re.compile(r"[\d*]|\b(nan|inf|infinity|na)\b", re.IGNORECASE)


def scan(
    text: TextFile, wanted: Collection[str] = (), with_statements: bool = False
) -> Iterator[Rows | Line]:
    """Rows and other lines, in the file's order. `wanted` are the names of the columns that are sought.

    Lines such as "t = 1 T = 300" fill most logs, and are tried as rows only `with_statements`.
    """
    return _Scanner(Lines(text.blocks(), wanted), wanted, with_statements).run()


class _Scanner:
    def __init__(self, lines: Lines, wanted: Collection[str], with_statements: bool) -> None:
        self._with_statements = with_statements
        self._lines = lines
        self._wanted = wanted
        self._above: deque[Line] = deque(maxlen=_MOST_LINES_ABOVE)  # since the last row of `_table`
        self._table: Table | None = None
        self._labelled: Table | None = None  # labelled lines do not end the table that they stand in
        self._last_wanted: Table | None = None
        self._previous: Rows | None = None  # if nothing has come since

    def run(self) -> Iterator[Rows | Line]:
        while True:
            found: Rows | Line | None = self._plain_rows()
            if found is None:
                if (line := self._lines.take()) is None:
                    break
                found = None if self._is_surely_text(line) else self._row(line)
                if found is None or found.table is self._labelled:
                    found = self._hidden_rows(line) or found or line
                if isinstance(found, Line) or found.table is self._labelled:
                    self._above.append(line)
                elif not found.problem:
                    self._above.clear()
            self._previous = found if isinstance(found, Rows) else None
            if isinstance(found, Rows) and not found.problem:
                self._count(found)
            yield found
        if empty := self._heading_without_rows():
            yield empty

    def _is_surely_text(self, line: Line) -> bool:
        if line.is_blank or line.is_comment:
            return True
        if self._with_statements or not line.text.lstrip()[0].isalpha() or not line.is_statement:
            return False
        has_row_names = self._table is not None and not self._table.layout.numeric[0]
        nearest = (each for each in islice(reversed(self._above), 2) if "=" not in each.body)
        return not has_row_names and not any(mentions(each.body, self._wanted) for each in nearest)

    def _plain_rows(self) -> Rows | None:
        previous, line = self._previous, self._lines.number
        pattern = previous.table.layout.plain_rows if previous and not previous.problem else None
        if previous and pattern and (text := self._lines.take_matching(pattern)):
            return Rows(previous.table, line, self._lines.number - line, text)
        return None

    def _count(self, rows: Rows) -> None:
        layout = rows.table.layout
        if isinstance(rows.content, str):
            lines = rows.content[:-1].rsplit("\n", _ROWS_COUNTED)[-_ROWS_COUNTED:]
            last_rows = [plain_cells(line, layout.separator) for line in lines]
        else:
            last_rows = [rows.content]
        for cells in last_rows:
            rows.table.history.note(layout.counted(cells), cells[-1])

    def _row(self, line: Line) -> Rows | None:
        table = self._table
        cells = table.layout.fit(line) if table else None
        if table and cells and line.is_cut_off and table.history.is_cut_short(cells[-1]):
            return Rows(table, line.number, 1, cells, f"the file breaks off in the middle of {line}")
        if table and cells and all(each.is_blank for each in self._above):
            return Rows(table, line.number, 1, cells, is_set_off=self._is_set_off(table, cells))
        may_start = _MAY_HOLD_A_NUMBER.search(line.text)
        started = start_table(line, list(self._above), self._wanted) if may_start else None
        if table and cells:
            return self._after_text(table, line, cells, started)
        if started and _has_own_heading(started.table) and not self._may_hide_a_row(started.table):
            return self._begin(*started)
        if found := self._of_outer_table(line) or (self._damaged(table, line, started) if table else None):
            return found
        if started and started.table.is_labelled_lines:
            return self._labelled_line(line, *started)
        return self._begin(*started) if started else None

    def _is_set_off(self, table: Table, cells: list[str]) -> bool:
        """Whether a row ends `table` as a total does: under a rule, or without the number of the others."""
        count = table.layout.counted(cells)
        is_under_a_rule = any(_RULE.search(each.text) for each in self._above)
        table.is_ruled |= is_under_a_rule and table.history.has_one_row
        has_no_count = not cells[0] and table.history.counts_up
        if not ((is_under_a_rule and not table.is_ruled) or (has_no_count and table.layout.numeric[0])):
            return False
        return not table.history.keeps_its_pace_at(count) and self._next_count(table) is None

    def _hidden_rows(self, line: Line) -> Rows | None:
        """For a line of text that stands in the place of rows."""
        table = self._table
        if table is None or len(self._above) > _MOST_LINES_OF_A_MESSAGE:
            return None
        if line.is_blank:
            is_gap = not self._above and _ELLIPSES.fullmatch(line.text)
            return Rows(table, line.number, 1, [], f"{line} stands for rows left out") if is_gap else None
        if (count := count_of_glued_row(line, table)) is None:
            return None
        if (following := self._next_count(table)) and table.history.keeps_its_pace_at(following):
            return None  # no row is missing, so the text only speaks of the next
        problem = f"{line} has text before the row for {count}; send the solver's messages to another file"
        return Rows(table, line.number, 1, [], problem)

    def _next_count(self, table: Table) -> str | None:
        """None unless the next line is a row of `table`."""
        line = self._lines.peek()
        cells = None if line is None or line.is_blank or line.is_comment else table.layout.fit(line)
        return table.layout.counted(cells) if cells else None

    def _may_hide_a_row(self, other: Table) -> bool:
        """Whether `other` could be a remark and a damaged row of the wanted table, rather than a new one."""
        table, heading = self._table, other.heading
        if not (table and table.heading and heading and table.has_any(self._wanted)) or other.has_any(
            self._wanted
        ):
            return False
        is_list = (
            heading.is_laid_out
            or heading.line.wording is Wording.NAMES
            or heading.names[0] in table.heading.names
        )
        return not is_list or (other.layout.width == 1 and not other.has_title)

    def _after_text(self, table: Table, line: Line, cells: list[str], started: Start | None) -> Rows:
        """For a row that fits `table`, but has text above it."""
        if started:
            other = started.table
            count = table.layout.counted(cells)
            verdict, decisive = judge(table, other, count, self._next_count(table) or "", self._wanted)
            if verdict is Verdict.HEADING:
                if not _has_own_heading(other) and (outer := self._of_outer_table(line)):
                    return outer
                is_title = other.has_title or table.history.starts_again_at(count)
                other.may_continue = not (table.heading or _has_own_heading(other) or is_title)
                return self._begin(*started)
            if other.problem:
                table = replace(table, problem=other.problem)
            elif verdict is Verdict.UNCLEAR and not table.doubt:
                table = replace(table, doubt=f"{decisive} may be a remark, or may start another table")
        self._table = table
        return Rows(table, line.number, 1, cells)

    def _of_outer_table(self, line: Line) -> Rows | None:
        """A table may go on, with no heading, after another was printed within it."""
        outer = self._last_wanted
        if outer is None or (self._table and self._table.first_row is outer.first_row):
            return None
        if (cells := outer.layout.fit(line)) is None:
            return None
        doubt = f"{line} may go on with the table of line {outer.first_row.number}, or may start another"
        goes_on = outer.history.keeps_its_pace_at(outer.layout.counted(cells))
        self._table = outer if goes_on else replace(outer, doubt=doubt)
        return Rows(self._table, line.number, 1, cells)

    def _damaged(self, table: Table, line: Line, started: Start | None) -> Rows | None:
        """The row that `line` is meant to be, unless it is text or starts a table without a heading."""
        layout = table.layout
        cells = trimmed(cells_of(line, layout.separator))
        texts = [cell.text for cell in (parted(cells) if layout.separator == SPACE else cells)]
        if not is_damaged_row(line, table, is_set_apart=bool(self._above)):
            return None
        # The heading may fit this row, although the first was short of a cell.
        may_fit_better = (len(texts) > layout.width or table.unfitted) and not self._above
        again = start_table(line, table.above, self._wanted) if may_fit_better else None
        if again and _fits_better(again.table, table):
            return self._begin(*again)
        if started and not line.is_cut_off and self._starts_anew(table, started.table, texts):
            return None
        return misfit(table, line, texts)

    def _starts_anew(self, table: Table, other: Table, cells: list[str]) -> bool:
        """Whether a row of another shape than `table`, and with no heading, starts the `other`."""
        counted = table.layout.counted(cells)
        starts_again = bool(self._above) and table.history.starts_again_at(counted)
        if table.has_any(self._wanted):  # a row that has lost its first cell seems to start again too
            is_unlike = abs(len(cells) - table.layout.width) > 1 and not table.history.keeps_its_pace_at(
                counted
            )
            return other.has_title and (starts_again or is_unlike)
        if other.has_title or (starts_again and table.heading is None):
            return True
        previous = self._previous
        is_repeated = previous is not None and bool(previous.problem) and len(previous.cells) == len(cells)
        has_no_heading = table.heading is None and table.unfitted is None
        return has_no_heading and (is_repeated or len(cells) > table.layout.width)

    def _labelled_line(self, line: Line, table: Table, cells: list[str]) -> Rows:
        last = self._labelled
        if last and self._previous and self._previous.table is last:
            if fitted := last.layout.fit(line):
                return Rows(last, line.number, 1, fitted)
            if len(cells) < last.layout.width and is_damaged_row(line, last, is_set_apart=False):
                return misfit(last, line, cells)
        self._labelled = table
        return Rows(table, line.number, 1, cells)

    def _begin(self, table: Table, cells: list[str]) -> Rows:
        line = table.first_row
        self._table = table
        if table.has_any(self._wanted):
            self._last_wanted = table
        written = cells_of(line, table.layout.separator)
        if table.layout.separator != SPACE and len(written) < len(cells):
            self._above.clear()
            return misfit(table, line, [cell.text for cell in written])
        return Rows(table, line.number, 1, cells)

    def _heading_without_rows(self) -> Rows | None:
        """A solver that stops just after printing a heading must not pass for one that has finished."""
        table = self._last_wanted or self._table
        if table is None or table.heading is None:
            return None
        names = _words(table.heading.line)
        line = unfitted_heading(list(self._above), self._wanted or names[:1])
        if line is None or line.wording is not Wording.NAMES:
            return None
        words = _words(line)
        is_like_the_last = words[0] == names[0] and len(words) >= min(len(names), 2)
        if not is_like_the_last or any(map(is_numeric, words)):
            return None
        return Rows(table, line.number, 0, [], f"{line} is a heading with no rows under it")


def _has_own_heading(table: Table) -> bool:
    return table.unfitted is not None or (table.heading is not None and not table.heading.may_be_a_remark)


def _fits_better(again: Table, table: Table) -> bool:
    """Whether the heading, read for a later row, names all that it did for the first, and more cells."""
    if again.heading is None or table.heading is None:
        return again.heading is not None
    old, new = table.heading.names, again.heading.names
    return len(new) > len(old) and new[0] == old[0] and {*old} <= {*new, ""}


def _words(line: Line) -> list[str]:
    return re.split(r"[\s,;|]+", line.body.strip(" \t|"))
