"""Finds, in the text above a table's first row, the lines that name its columns."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from discloc_dist.tables.cells import SPACE, Cell
from discloc_dist.tables.declarations import declared_names
from discloc_dist.tables.heading_lines import LEAD_IN, names_in
from discloc_dist.tables.lines import Line, Wording
from discloc_dist.tables.names import is_unit, matches, mentions

_MOST_LINES_TRIED = 12
_FIGURE_IN_PROSE = re.compile(r"(?<!\S)\d[\d.]* [a-z]|[a-z] \d+\.\d")


@dataclass(frozen=True)
class Heading:
    """Each of `spellings` has a name or a blank for each column. The main one, from `line`, comes first."""

    line: Line
    spellings: tuple[tuple[str, ...], ...]
    line_numbers: frozenset[int]
    units: tuple[str, ...] = ()  # from a line of their own
    is_laid_out: bool = True  # by more than the single spaces that any remark has too

    @property
    def names(self) -> tuple[str, ...]:
        return self.spellings[0]

    @property
    def may_be_a_remark(self) -> bool:
        return not self.is_laid_out and self.line.wording is Wording.SENTENCE

    def has_any(self, names: Collection[str]) -> bool:
        return any(self.columns_called(name, any_case=True) for name in names)

    def columns_called(self, name: str, any_case: bool) -> list[int]:
        return next(filter(None, (matches(names, name, any_case) for names in self.spellings)), [])


class _Fit(NamedTuple):
    line: Line
    names: list[str]

    @property
    def is_full(self) -> bool:
        """A column of row names needs no name."""
        return all(self.names[1:])

    @property
    def has_units(self) -> bool:
        return all(map(is_unit, self.names))


def find_heading(
    above: Sequence[Line], row: list[Cell], separator: str, wanted: Collection[str]
) -> Heading | None:
    """None if no text fits `row`. A line that mentions a `wanted` name is never passed over for a title."""
    if declared := declared_names(above):
        line, names = declared
        if len(names) == len(row):
            return Heading(line, (tuple(names),), frozenset(each.number for each in above))
        if mentions(" ".join(names), wanted):
            return None
    fits: list[_Fit] = []  # upwards from the rows
    text = [line for line in above if not line.is_blank and not line.text.startswith("@ ")]
    for line in reversed(text[-_MOST_LINES_TRIED:]):
        is_adjacent = bool(fits) and fits[-1].line.number == line.number + 1
        if fitted := names_in(line, row, separator, is_upper_line=is_adjacent):
            if not fits or _belongs_with(_Fit(line, fitted), fits, separator, is_adjacent):
                fits.append(_Fit(line, fitted))
        elif not is_adjacent and _is_list(line) and mentions(line.body, wanted):
            break
    return _assembled(fits, separator) if fits else None


def unfitted_heading(above: Sequence[Line], wanted: Collection[str]) -> Line | None:
    """The nearest line that looks like a heading with one of the `wanted` names."""
    if (declared := declared_names(above)) and mentions(" ".join(declared[1]), wanted):
        return declared[0]
    nearest = reversed(above[-_MOST_LINES_TRIED:])
    return next(
        (line for line in nearest if mentions(line.body, wanted, any_case=False) and _is_list(line)), None
    )


def _is_list(line: Line) -> bool:
    has_cells = line.has_gaps or re.search(r"\S[,;|]\S", line.body) is not None
    return line.wording is not Wording.SENTENCE or (has_cells and not line.is_statement)


def _belongs_with(upper: _Fit, below: list[_Fit], separator: str, is_adjacent: bool) -> bool:
    """Whether `upper` may name the columns too, although the lines `below` it already fit them."""
    # Then it is the heading of an earlier table that has no rows.
    repeats_a_name = any(
        {*upper.names} & {*each.names} - {""} and each.names != upper.names and not each.has_units
        for each in below
        if all(each.names) and each.line.wording is Wording.NAMES
    )
    is_laid_out = (
        upper.line.has_gaps or separator in upper.line.body.replace(SPACE, "") or not all(upper.names)
    )
    is_plain_list = upper.line.wording is Wording.NAMES
    is_upper_line = is_adjacent and (is_laid_out or is_plain_list) and not upper.line.is_statement
    may_all_be_remarks = all(
        each.line.is_comment or each.line.wording is not Wording.NAMES or each.has_units or not each.is_full
        for each in below
    ) and not any(
        _is_laid_out(each.line, separator) and each.is_full and not each.has_units for each in below
    )
    return not repeats_a_name and (
        is_upper_line or (may_all_be_remarks and upper.is_full and _is_list(upper.line))
    )


def _assembled(fits: list[_Fit], separator: str) -> Heading | None:
    columns = list(zip(*(each.names for each in fits), strict=True))
    named = sum(map(any, columns))
    if 2 * named < len(columns) or not (named > 1 or any(columns[-1])):
        return None
    pairs = pairwise(fits)
    units = next(
        (low for low, high in pairs if low.has_units and low.line.number - high.line.number == 1), None
    )
    ranked = sorted(
        (each for each in fits if each is not units),
        key=lambda each: (not each.is_full, not _is_list(each.line), not _is_laid_out(each.line, separator)),
    )
    # A name in a line with blanks may stand for a group of columns, so it counts only where it is alone.
    main = [next(filter(None, names), "") for names in zip(*(each.names for each in ranked), strict=True)]
    others = [each.names for each in ranked[1:] if each.is_full]
    stacked = [" ".join(filter(None, reversed(names))) for names in columns]
    return Heading(
        line=ranked[0].line,
        spellings=tuple(dict.fromkeys(map(tuple, (main, *others, stacked)))),
        line_numbers=frozenset(each.line.number for each in fits),
        units=tuple(units.names if units else ()),
        is_laid_out=_is_laid_out(ranked[0].line, separator),
    )


def _is_laid_out(line: Line, separator: str) -> bool:
    if LEAD_IN.match(line.body):
        return True
    is_prose = line.wording is Wording.SENTENCE and _FIGURE_IN_PROSE.search(line.body)
    is_delimited = separator != SPACE and separator in line.body and not is_prose
    return (line.has_gaps or line.body.lstrip(" (").startswith('"') or is_delimited) and not line.is_statement
