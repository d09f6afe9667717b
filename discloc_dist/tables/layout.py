"""The shape of a table's rows, and whether a further line has it."""

from __future__ import annotations

import re
from functools import cached_property
from itertools import pairwise, takewhile

from discloc_dist.tables.cells import (
    SPACE,
    Cell,
    cut_like,
    is_numeric,
    parted,
    size_of,
    split,
    trimmed,
)
from discloc_dist.tables.lines import Line, Wording
from discloc_dist.tables.numerals import is_missing
from discloc_dist.tables.plain_rows import plain_rows

_SUMMARY = re.compile(
    r"((grand )?totals?|sum|means?|averages?|avg|median|min(imum)?|max(imum)?|std|st\.?dev|sd|count)[.:]?",
    re.IGNORECASE,
)
_RUN_TOGETHER = re.compile(r"(?!\d{4}-\d\d-)[-+(]*+\.?\d[-+\d.,eEdD*()]*+")
_TRAILING_COMMENT = re.compile(r"(?<=[\d.)])[ \t]++(#|!|//|<-|% ).*")


def is_summary(label: str) -> bool:
    """Whether `label` starts a line such as "Total"."""
    return _SUMMARY.fullmatch(label) is not None


def cells_of(line: Line, separator: str) -> list[Cell]:
    text = _TRAILING_COMMENT.sub("", line.text) if separator == SPACE else line.text
    return split(text, separator)


def with_label_joined(cells: list[Cell], count: int) -> list[Cell]:
    """With the first `count` cells as one, as for a row name of several words."""
    label = Cell(" ".join(cell.text for cell in cells[:count]), cells[0].start, cells[count - 1].end)
    return [label, *cells[count:]]


def count_leading_words(cells: list[Cell]) -> int:
    return sum(1 for _ in takewhile(lambda cell: not holds_value(cell.text), cells))


class Layout:
    """Taken from the cells of a table's first row."""

    def __init__(self, separator: str, first_row: list[Cell]) -> None:
        self.separator = separator
        self.numeric = tuple(is_numeric(cell.text) for cell in first_row)
        self.sizes = _sizes(first_row)  # of the vectors; 1 for any other cell
        self.width = len(first_row)
        self._model = first_row
        self._is_padded = first_row[0].start > 1 or any(b.start > a.end + 1 for a, b in pairwise(first_row))

    @cached_property
    def plain_rows(self) -> re.Pattern[str] | None:
        return plain_rows(self.separator, self._model)

    def fit(self, line: Line) -> list[str] | None:
        """The cells of `line`, if it is a whole row."""
        cells = cells_of(line, self.separator)
        if self.separator != SPACE:
            cells = trimmed(cells, self.width)
            return [cell.text for cell in cells] if self._agrees(cells) else None
        if self._agrees(cells):
            return [cell.text for cell in cells]
        for reading in (parted(cells), self._with_phrases(cells, line)):
            if len(reading) != len(cells) and self._agrees(reading):
                return [cell.text for cell in reading]
        cut = cut_like(line.text, self._model) if self._is_padded and line.wording is Wording.NAMES else None
        return [cell.text for cell in cut] if cut and self._agrees(cut) and any(self.numeric[1:]) else None

    def counted(self, cells: list[str]) -> str:
        """Of a row's cells, the one that may count steps or time: its first number."""
        column = self.numeric.index(True) if any(self.numeric) else 0
        return cells[column] if column < len(cells) else ""

    def _agrees(self, cells: list[Cell]) -> bool:
        if len(cells) != self.width or _sizes(cells) != self.sizes:
            return False
        first = cells[0].text
        is_flagged_count = first[:1].isdigit() and self.width > 2  # such as IPOPT's 12r
        if self.numeric[0] and not (holds_value(first) or is_flagged_count):
            return False
        if first.endswith(":") != self._model[0].text.endswith(":"):
            return False
        wanted = [cell for cell, is_wanted in zip(cells, self.numeric, strict=True) if is_wanted]
        held = sum(is_numeric(cell.text) or is_missing(cell.text) for cell in wanted)
        if self.separator != SPACE:
            return any(is_numeric(cell.text) for cell in cells) or 0 < held == len(wanted)
        return held == len(wanted) or (2 * held > len(wanted) and len(parted(wanted)) == len(wanted))

    def _with_phrases(self, cells: list[Cell], line: Line) -> list[Cell]:
        """With the extra words joined to a first or last column of text."""
        extra = len(cells) - self.width
        if extra <= 0:
            return cells
        has_numbers = sum(self.numeric) > 1
        if not self.numeric[0] and self.width > 1:
            joined = with_label_joined(cells, extra + 1)
            is_aligned = self._is_padded and all(
                a.end == b.end for a, b in zip(joined[1:], self._model[1:], strict=True)
            )
            is_name = count_leading_words(cells) == extra + 1 and line.wording is not Wording.SENTENCE
            if is_aligned or (is_name and (has_numbers or " " in self._model[0].text)):
                return joined
        last = cells[self.width - 1 :]
        if not self.numeric[-1] and has_numbers and not is_numeric(last[0].text):
            return [*cells[: self.width - 1], *with_label_joined(last, len(last))]
        return cells


def holds_value(text: str) -> bool:
    """A number, what stands in for one, or digits that have run together and are no date."""
    return is_numeric(text) or is_missing(text) or _RUN_TOGETHER.fullmatch(text) is not None


def _sizes(cells: list[Cell]) -> tuple[int, ...]:
    return tuple(size_of(cell.text) for cell in cells)
