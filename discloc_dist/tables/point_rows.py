"""The rows of a user's table. Such a file has one table, so a line that does not fit is never a new one."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from discloc_dist.tables.cells import SPACE, is_numeric, split
from discloc_dist.tables.layout import is_summary
from discloc_dist.tables.lines import Line, Lines
from discloc_dist.tables.numerals import is_missing, is_number
from discloc_dist.tables.point_header import Header
from discloc_dist.tables.writing import unescaped
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.text import TextFile, as_western


def choice_index(cell: str, choices: Sequence[str]) -> int | None:
    """Letter case counts only where it tells two choices apart."""
    text = unescaped(as_western(cell)).strip()
    for spelled in (str.strip, lambda each: unicodedata.normalize("NFKC", each).strip().casefold()):
        found = [index for index, each in enumerate(choices) if spelled(each) == spelled(text)]
        if len(found) == 1:
            return found[0]
    return None


class PointRows:
    """Gives each row's line number and cells, as many as `header` has.

    `inputs` are the inputs' columns, each with its choices if it has any.
    """

    def __init__(self, text: TextFile, header: Header, inputs: Mapping[int, Sequence[str]]) -> None:
        self.passed_over: set[int] = set()  # lines with text, totals or a row that is commented out
        self._text = text
        self._header = header
        self._inputs = inputs
        self._width = len(header.names)
        self._is_delimited = header.separator != SPACE

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        totals: list[tuple[int, list[str]]] = []  # "max" may be a run's name, unless no other run follows
        has_runs = False
        for line, cells in self._with_totals():
            holds_names = 0 not in self._inputs or (bool(self._inputs[0]) and not self._is_choice(cells, 0))
            is_total = holds_names and is_summary(cells[0])
            if has_runs and is_total:
                totals.append((line, cells))
                continue
            yield from totals
            yield line, cells
            totals, has_runs = [], has_runs or not is_total
        if len(totals) == 1 and totals[0][1][0].lower().startswith(("min", "max")):
            yield totals.pop()
        self.passed_over.update(line for line, _ in totals)

    def _with_totals(self) -> Iterator[tuple[int, list[str]]]:
        header = self._header
        lines = Lines(self._text.blocks(), [header.names[column] for column in self._inputs])
        header_texts: set[str] = set()
        order: Sequence[int] = range(self._width)  # files that were joined may differ in it
        for line in iter(lines.take, None):
            if line.number == header.line.number or line.number in header.other_lines:
                header_texts.add(line.text.strip())
            if line.is_blank or line.number <= header.line.number:
                continue
            cells = self._cells(line)
            if line.text.strip() in header_texts and not self._has_an_input(cells):
                order = range(self._width)
            elif cells[0] in header.names and sorted(map(unescaped, cells)) == sorted(header.names):
                order = [list(map(unescaped, cells)).index(name) for name in header.names]
            elif self._is_row(line, cells):
                cells = self._padded(line, cells)
                yield line.number, [cells[column] for column in order]
            elif not line.is_comment or (len(cells) >= self._width and any(map(is_numeric, cells))):
                self.passed_over.add(line.number)

    def _cells(self, line: Line) -> list[str]:
        """With blanks at the end only as far as the header reaches."""
        separator, layout = self._header.separator, self._header.layout
        cells: list[str] = []
        has_borders = separator == "|" and self._header.line.text.rstrip().endswith("|")
        if self._is_delimited and not has_borders:
            try:
                fields = next(csv.reader([line.text], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(
                    f"{self._text.name}: line {line.number}: {error}; check its quotes"
                ) from None
            cells = [field.strip() for field in fields]
            while len(cells) > self._width and not cells[-1]:
                cells.pop()
            if len(cells) <= self._width:
                return cells
        fitted = layout.fit(line) if layout and not line.is_comment else None
        return fitted or cells or [cell.text for cell in split(line.text, separator)] or [""]

    def _is_row(self, line: Line, cells: list[str]) -> bool:
        """Whether `line` is meant as a row, and so must be read or refused."""
        if line.is_comment and cells[0]:
            return self._has_marked_name(cells) or (0 in self._inputs and self._is_choice(cells, 0))
        filled = [cell for cell in cells if cell]
        fills_the_row = len(cells) == self._width and (self._width == 1 or self._has_an_input(cells))
        if fills_the_row or (self._is_delimited and len(filled) > 1):
            return True
        starts_with_a_value = any(re.match(r"\W{0,3}\d", cell) or is_missing(cell) for cell in filled[:1])
        return starts_with_a_value or sum(map(is_numeric, filled)) >= max(self._width - 1, len(filled) / 2)

    def _has_marked_name(self, cells: list[str]) -> bool:
        """A row's name may start with a comment mark, as "@home" does, or "#3" if all the names do."""
        layout = self._header.layout  # there is none if every row is marked
        has_names = 0 not in self._inputs and not (layout and cells[0].startswith("#"))
        is_whole = len(cells) == self._width and all(
            is_numeric(cells[each]) or self._is_choice(cells, each) for each in self._inputs
        )
        return has_names and is_whole and " " not in cells[0][:2]

    def _has_an_input(self, cells: list[str]) -> bool:
        present = (each for each in self._inputs if each < len(cells))
        return any(is_number(cells[each].lstrip("# ")) or self._is_choice(cells, each) for each in present)

    def _is_choice(self, cells: list[str], column: int) -> bool:
        return bool(self._inputs[column]) and choice_index(cells[column], self._inputs[column]) is not None

    def _padded(self, line: Line, cells: list[str]) -> list[str]:
        """Spreadsheets leave off blank cells at the end. Between spaces, nothing shows which are missing."""
        missing = self._width - len(cells)
        if missing == 0 or (missing > 0 and self._is_delimited):
            return cells + [""] * missing
        fix = "give each column one cell"
        if self._header.separator == ",":
            fix = "if its numbers have commas in them, write them with a decimal point"
        cause = f"line {line.number} has {len(cells)} cells, but the header has {self._width}"
        raise InputError(f"{self._text.name}: {cause}; {fix}")
