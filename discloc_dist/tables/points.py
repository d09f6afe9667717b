"""A user's table of points, by the names of the inputs. No row is passed over without a word."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from discloc_dist.core.parameters import Parameter
from discloc_dist.core.space import Space
from discloc_dist.tables.marks import DecimalMarks
from discloc_dist.tables.numerals import read_number
from discloc_dist.tables.point_header import check_input, columns_called, find_header
from discloc_dist.tables.point_rows import PointRows, choice_index
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.choices import written
from discloc_dist.utils.errors import InputError, some_of, suggest
from discloc_dist.utils.text import UNDECODED, TextFile, as_western, undecoded_error
from discloc_dist.utils.toml import complaints_about

_ROWS_IN_BLOCK = 2048
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")


class PointTable:
    """A file with a column for each input of `space`, in any order and among any others.

    `warn` is told of lines under the header that hold text, totals or a row that was commented out.
    """

    def __init__(self, path: Path, space: Space, warn: Callable[[str], None]) -> None:
        self.path = path
        self._space = space
        text = TextFile(path)
        self._header = find_header(text, space)
        self.header = [as_western(name) for name in self._header.names]
        found = [self.column(name) for name in space.names]
        with complaints_about(path):
            self.inputs = [
                check_input(self._header, column, index, space) for index, column in enumerate(found)
            ]
        choices = {
            column: list(map(written, each.choices))
            for column, each in zip(self.inputs, space.columns, strict=True)
        }
        self._rows = PointRows(text, self._header, choices)
        marks = DecimalMarks(self._header.separator)
        for _, cells in self.rows():
            marks.note(cells)
        self._mark = marks.shown
        if self._rows.passed_over:
            lines = some_of([f"line {number}" for number in sorted(self._rows.passed_over)])
            warn(f"{path}: passed over text, totals or rows that are commented out: {lines}")

    def column(self, name: str) -> int | None:
        found = columns_called(self._header.names, name, self._space)
        if len(found) > 1:
            raise InputError(f'{self.path}: {len(found)} columns are called "{name}"; keep one')
        return found[0] if found else None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells, as many as the header has."""
        return iter(self._rows)

    def number(self, cell: str, line: int, column: int) -> float:
        try:
            return read_number(as_western(cell), self._mark)
        except ValueError as error:
            if undecoded := UNDECODED.search(cell):
                raise undecoded_error(self.path, cell, undecoded.start(), line) from None
            raise InputError(f"{self.path}: line {line}, column {self.header[column]}: {error}") from None

    def points(self) -> Floats:
        """The inputs of each of `rows`, shape (n, d)."""
        return np.vstack([np.empty((0, self._space.dimension)), *(points for _, points in self.blocks())])

    def blocks(self) -> Iterator[tuple[list[list[str]], Floats]]:
        """The cells and the inputs of `rows`, a few thousand at a time."""
        rows = self.rows()
        while block := [(cells, self.point(line, cells)) for line, cells in islice(rows, _ROWS_IN_BLOCK)]:
            yield [cells for cells, _ in block], np.array([point for _, point in block])

    def point(self, line: int, cells: list[str]) -> list[float]:
        pairs = zip(self._space.columns, self.inputs, strict=True)
        return [self._entry(parameter, cells[column], line, column) for parameter, column in pairs]

    def _entry(self, parameter: Parameter, cell: str, line: int, column: int) -> float:
        place, texts = (
            f"{self.path}: line {line}, column {self.header[column]}",
            list(map(written, parameter.choices)),
        )
        if parameter.choices and (index := choice_index(cell, texts)) is not None:
            return float(index)
        if not (parameter.choices and isinstance(parameter.choices[0], str | bool)):
            if not math.isfinite(value := self.number(cell, line, column)):
                raise InputError(
                    f"{self.path}: line {line} has an input that is not finite; fix or remove it"
                )
            if (entry := parameter.entry_for(value)) is not None:
                return entry
        if parameter.choices:
            raise InputError(f'{place}: "{as_western(cell)}" is not a choice; {suggest(cell, texts)}')
        raise InputError(f"{place}: {cell} is not a whole number; fix or remove it")

    def tidied(self, cells: list[str], point: Floats) -> list[str]:
        """A row's cells, with those of its inputs, `point`, in a spelling that any program reads."""
        tidy = list(map(as_western, cells))
        for column, entry in zip(self.inputs, self._space.entries(point), strict=True):
            if not _PLAIN_NUMBER.fullmatch(cells[column]) or float(cells[column]) != entry:
                tidy[column] = written(entry)
        return tidy


def read_points(path: Path, space: Space, warn: Callable[[str], None] = warnings.warn) -> Floats:
    return PointTable(path, space, warn).points()
