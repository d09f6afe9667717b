"""Tells a damaged row from a remark. To pass over such a row would make an earlier one the last."""

from __future__ import annotations

import re

from discloc_dist.tables.cells import SPACE, Cell, is_numeric, parted, trimmed
from discloc_dist.tables.layout import cells_of, count_leading_words, holds_value, is_summary
from discloc_dist.tables.lines import Line, Wording
from discloc_dist.tables.table import Table

_BREAKDOWN = re.compile(r"diverg|fail|abort|crash|overflow", re.IGNORECASE)
_FAILURE = re.compile(rf"{_BREAKDOWN.pattern}|error|converg", re.IGNORECASE)
_TALLY = re.compile(r"\s*+[\d.]++ [a-z]{3,}s\b")  # "3 warnings"
_NUMBER_AT_END = re.compile(r"[-+]?\d++(?:\.\d*+)?(?:[eEdD][-+]?\d++)?$")
_LONGEST_NUMBER = 40
_QUANTITY = re.compile(r"(?!final|last|end)[a-z_]{3,}", re.IGNORECASE)  # as in "elapsed 12.5"


def is_damaged_row(line: Line, table: Table, is_set_apart: bool) -> bool:
    """For a line that does not fit `table`. It `is_set_apart` if blank lines or text stand between."""
    separator = table.layout.separator
    is_delimited = separator != SPACE and separator in line.text.strip()
    cells = parted(trimmed(cells_of(line, separator if is_delimited else SPACE)))
    values = [holds_value(cell.text) for cell in cells]
    if (
        _BREAKDOWN.search(line.text)
        and re.search(r"\d[.,]\d", line.text)
        and line.wording is not Wording.SENTENCE
    ):
        return True
    if not any(value and cell.text for value, cell in zip(values, cells, strict=True)):
        return _has_only_failures(cells, table)
    if all(values):
        return True
    if values[0] and table.layout.numeric[0]:
        fills_the_row = separator == SPACE and len(cells) == table.layout.width and not is_set_apart
        has_words_for_values = is_delimited or fills_the_row or _FAILURE.search(line.text) is not None
        may_be_next = not table.history.starts_again_at(cells[0].text) and not _TALLY.match(line.text)
        return values[1] or (may_be_next and has_words_for_values)
    if is_summary(cells[0].text) or line.is_statement or (separator != SPACE and not is_delimited):
        return False
    # One number after a word, as in "elapsed 12.5", is mostly a remark.
    has_several = is_delimited or sum(values) > 1
    words = count_leading_words(cells)
    is_labelled = all(values[words:]) and line.wording is not Wording.SENTENCE
    if table.layout.numeric[0]:  # a flag may stand before the row, or in place of its first number
        is_flagged = is_labelled and words == 1 and len(cells) - table.layout.width in {0, 1}
        may_be_a_remark = is_set_apart or _QUANTITY.fullmatch(cells[0].text) is not None
        return is_flagged and (
            has_several or not may_be_a_remark or _FAILURE.match(cells[0].text) is not None
        )
    is_named_row = is_labelled or (
        words == 1 and (2 * sum(values) >= len(values) or _FAILURE.search(line.text))
    )
    goes_on = table.history.keeps_its_pace_at(cells[min(words, len(cells) - 1)].text)
    return bool(is_named_row and (has_several or goes_on or not is_set_apart))


def count_of_glued_row(line: Line, table: Table) -> str | None:
    """The first cell of the next row, if a message with no newline has pushed that to the end of `line`."""
    layout, history = table.layout, table.history
    if line.is_comment or layout.width == 1 or not layout.numeric[0]:
        return None
    text = line.text.strip()
    head, *rest = text.rsplit(None if layout.separator == SPACE else layout.separator, layout.width - 1)
    if len(rest) < layout.width - 1 or not (count := _NUMBER_AT_END.search(head.rstrip()[-_LONGEST_NUMBER:])):
        return None
    # A remark may well end in two numbers, so then only the very next count gives the row away.
    is_next = history.keeps_its_pace_at(count[0]) and (layout.width > 2 or not history.has_one_row)
    if not (is_next or (layout.width > 2 and history.goes_on_at(count[0]))) or is_summary(text.split()[0]):
        return None
    is_row = all(
        is_numeric(cell.strip()) == kind for cell, kind in zip(rest, layout.numeric[1:], strict=True)
    )
    return count[0] if is_row and any(layout.numeric[1:]) else None


def _has_only_failures(cells: list[Cell], table: Table) -> bool:
    """As in "error,error", or "outlet failed failed" among named rows."""
    has_name_or_none = not table.layout.numeric[0] or len({cell.text for cell in cells}) == 1
    fills_the_row = len(cells) == table.layout.width > 1
    return fills_the_row and has_name_or_none and all(_FAILURE.search(cell.text) for cell in cells[1:])
