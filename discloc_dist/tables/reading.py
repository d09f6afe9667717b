"""Reads CSV files as people save them, by column name."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from discloc_dist.core.space import Space
from discloc_dist.tables.numerals import decimal_mark, read_number
from discloc_dist.tables.writing import unescaped
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError, suggest
from discloc_dist.utils.text import TextFile

# In order of preference. A lone column goes with the first, which leaves its decimal commas alone.
_DELIMITERS = ";\t,| "
_LINES_BEFORE_HEADER = 100
_ROWS_IN_BLOCK = 2048
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")
_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\])")


class PointTable:
    """A CSV file with a column for each input of `space`, in any order and among any others."""

    def __init__(self, path: Path, space: Space) -> None:
        self.path = path
        self._space = space
        self._text = TextFile(path)
        self._punctuation = {mark for block in self._text.blocks() for mark in '",' if mark in block}
        self._delimiter, self._header_line, self.header = self._find_header()
        self.inputs = [self._input_column(index) for index in range(space.dimension)]
        self._mark = self._find_decimal_mark()

    def column(self, name: str) -> int | None:
        """The column called `name`. Letter case counts only where it tells two columns apart."""
        for matches in _matches(self.header, name, self._space.names):
            if len(matches) > 1:
                raise InputError(f'{self.path}: {len(matches)} columns are called "{name}"; keep one')
            if matches:
                return matches[0]
        return None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each line's number and cells, as many as the header has. Blank lines and comments are skipped."""
        width = len(self.header)
        for line, cells in self._split(self._delimiter):
            is_comment = cells[0].startswith("#") and (0 in self.inputs or not any(cells[1:]))
            if line <= self._header_line or is_comment or cells[:width] == self.header:
                continue
            if any(cells[width:]):
                raise InputError(
                    f"{self.path}: line {line} has {len(cells)} cells, but the header has {width}; if its "
                    "numbers have commas in them, write them with a decimal point"
                )
            yield line, (cells + [""] * width)[:width]

    def number(self, cell: str, line: int, column: int) -> float:
        try:
            return read_number(cell, self._mark)
        except ValueError as error:
            raise InputError(f"{self.path}: line {line}, column {self.header[column]}: {error}") from None

    def points(self) -> Floats:
        """The inputs of each of `rows`, shape (n, d)."""
        return np.vstack([np.empty((0, self._space.dimension)), *(points for _, points in self.blocks())])

    def blocks(self) -> Iterator[tuple[list[list[str]], Floats]]:
        """The cells and the inputs of `rows`, a few thousand at a time."""
        rows = self.rows()
        while block := [(cells, self._point(line, cells)) for line, cells in islice(rows, _ROWS_IN_BLOCK)]:
            yield [cells for cells, _ in block], np.array([point for _, point in block])

    def tidied(self, cells: list[str], point: Floats) -> list[str]:
        """A row's cells, with those of its inputs, `point`, in a spelling that any program reads."""
        tidy = list(cells)
        for column, value in zip(self.inputs, point.tolist(), strict=True):
            if not _PLAIN_NUMBER.fullmatch(cells[column]) or float(cells[column]) != value:
                tidy[column] = repr(value)
        return tidy

    def _point(self, line: int, cells: list[str]) -> list[float]:
        point = [self.number(cells[column], line, column) for column in self.inputs]
        if not all(map(math.isfinite, point)):
            raise InputError(f"{self.path}: line {line} has an input that is not finite; fix or remove it")
        return point

    def _split(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        lines = (line for block in self._text.blocks() for line in re.findall(r".*\n|.+", block))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if any(cells):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.path}: line {reader.line_num}: {error}; check its quotes") from None

    def _find_header(self) -> tuple[str, int, list[str]]:
        """The first line that names the most inputs, under whichever delimiter splits it best."""
        names, best = self._space.names, None
        for delimiter in _DELIMITERS:
            with suppress(InputError):
                for line, cells in islice(self._split(delimiter), _LINES_BEFORE_HEADER):
                    header = _as_header(cells, delimiter, names)
                    named = sum(any(_matches(header, name, names)) for name in names)
                    # Any title that mentions the inputs would pass for a header with spaces between.
                    rank = (named, delimiter != " ", len(header) > 1 and not named, -line)
                    if best is None or rank > best[0]:
                        best = rank, (delimiter, line, header)
        if best is None:
            raise InputError(f"{self.path}: the file is empty; start it with the line {','.join(names)}")
        return best[1]

    def _input_column(self, index: int) -> int:
        name, unit = self._space.names[index], self._space.columns[index].unit
        column = self.column(name)
        if column is None:
            spare = [each for each in self.header if each not in self._space.names]
            hint = suggest(name, spare)
            found = hint if hint.startswith("did you") else f"the header has {', '.join(self.header)[:200]}"
            raise InputError(
                f'{self.path}: no column is called "{name}" ({found}); the header must name every input'
            )
        labelled = _UNIT.fullmatch(self.header[column].removeprefix("'"))
        if labelled and labelled[1].casefold() == name.casefold():
            given = (labelled[2] or labelled[3] or "").strip()
            if unit and given != unit:
                raise InputError(
                    f"{self.path}: column {name} is in {given}, but the study uses {unit}; convert it"
                )
        return column

    def _find_decimal_mark(self) -> str | None:
        has_no_commas = ('"' if self._delimiter == "," else ",") not in self._punctuation
        if has_no_commas and self._delimiter != ";":
            return "."
        shown = {decimal_mark(cell) for _, cells in self.rows() for cell in cells} - {None}
        if shown:
            return shown.pop() if len(shown) == 1 else None
        # Every mark is followed by three digits. Spreadsheets save semicolons where the comma is decimal.
        has_commas = any("," in cells[column] for _, cells in self.rows() for column in self.inputs)
        if self._delimiter == ";":
            return "," if has_commas else None
        return None if has_commas else "."


def read_points(path: Path, space: Space) -> Floats:
    return PointTable(path, space).points()


def _as_header(cells: list[str], delimiter: str, names: Sequence[str]) -> list[str]:
    header = [unescaped(cell) for cell in cells]
    if header[0].startswith("#") and header[0] not in names:  # as numpy.savetxt writes it
        bare = header[0].lstrip("# ")
        header = header[1:] if delimiter == " " and not bare else [bare or header[0], *header[1:]]
    while header and not header[-1]:
        header.pop()
    return header


def _matches(header: Sequence[str], name: str, names: Sequence[str]) -> Iterator[list[int]]:
    """The columns spelled exactly as `name`, then those that differ in case, then those that add a unit."""
    yield [index for index, cell in enumerate(header) if cell == name]
    if sum(_folded(each) == _folded(name) for each in {*names, name}) > 1:
        return
    others = [(index, cell) for index, cell in enumerate(header) if cell not in names]
    yield [index for index, cell in others if _folded(cell) == _folded(name)]
    yield [index for index, cell in others if (m := _UNIT.fullmatch(cell)) and _folded(m[1]) == _folded(name)]


def _folded(name: str) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).casefold())
