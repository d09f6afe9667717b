"""Decides whether the text between two rows of one shape is a remark, or the heading of another table.

A remark mistaken for a heading would hide the later rows, and a heading mistaken for a remark would pass
another quantity off as ours. So when the signs disagree, the verdict is that it is unclear.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from enum import Enum, auto

from discloc_dist.tables.cells import SPACE
from discloc_dist.tables.declarations import declared_names, starts_zone
from discloc_dist.tables.headings import Heading
from discloc_dist.tables.lines import Line, Wording
from discloc_dist.tables.names import mentions
from discloc_dist.tables.numerals import is_number
from discloc_dist.tables.table import Table

_PLAIN_WORDS = re.compile(r"[A-Za-z][a-z]+( [a-z]{2,})*")
_COUNT = re.compile(r"time(step)?|steps?|iter\w*|cycle|inc(rement)?|epoch|index|frame", re.IGNORECASE)


class Verdict(Enum):
    REMARK = auto()
    HEADING = auto()
    UNCLEAR = auto()


def judge(
    before: Table, after: Table, count: str, following: str, wanted: Collection[str]
) -> tuple[Verdict, Line]:
    """For the text above `after`, whose first row, at `count`, would also fit `before`.

    `following` is the count of the next row, if there is one. The line that decides comes with it.
    """
    text = [line for line in after.above if not line.is_blank]
    if before.heading is None:
        return Verdict.HEADING, text[-1]
    old, new = before.heading, after.heading
    if any(map(starts_zone, text)) and declared_names(text) is None:
        return Verdict.REMARK, text[-1]
    if new is not None and new.names != old.names and any(map(is_number, new.names)):
        new = None  # such as "# step  100"
    # Where a heading has delimiters, the next has them too.
    needs_delimiters = old.is_laid_out and after.layout.separator not in {SPACE, "\t"}
    if new is not None and (new.is_laid_out or not needs_delimiters):
        is_asked_for = after.has_any(wanted) and not before.has_any(wanted) and not new.may_be_a_remark
        if is_asked_for or new.names == old.names:
            return Verdict.HEADING, new.line
        if _is_mere_prose(new, old) and before.history.goes_on_at(count, following):
            return Verdict.REMARK, new.line
        return _judge_fitting(before, old, after, new, count), new.line
    for line in text:
        is_list = line.wording is Wording.NAMES and not any(map(is_number, line.body.split()))
        if is_list and (line.has_gaps or mentions(line.body, [name for name in old.names if name])):
            return Verdict.UNCLEAR, line
    # Blocks of one table, as for gnuplot, count from the start again.
    parts_blocks = all(line.is_comment for line in text)
    history, is_message = before.history, text[-1].is_statement and not text[-1].body.rstrip().endswith(":")
    jumps_after_a_title = after.has_title and not history.keeps_its_pace_at(count)
    is_out_of_step = jumps_after_a_title or history.breaks_an_even_pace_at(count)
    if not parts_blocks and (history.starts_again_at(count) or (is_out_of_step and not is_message)):
        # A column's position holds in either case, so then the title can be trusted to start a table.
        return Verdict.HEADING if after.has_title and not wanted else Verdict.UNCLEAR, text[-1]
    return Verdict.REMARK, text[-1]


def _is_mere_prose(new: Heading, old: Heading) -> bool:
    """A table that takes up the count of another keeps some name in its place, or names the count."""
    keeps_a_name = any(a.casefold() == b.casefold() for a, b in zip(new.names, old.names, strict=False))
    is_plain = len(new.names) > 1 and _PLAIN_WORDS.fullmatch(new.line.body.strip()) is not None
    names_a_count = new.line.wording is Wording.NAMES and _COUNT.fullmatch(new.names[0]) is not None
    return is_plain and not (keeps_a_name or names_a_count)


def _judge_fitting(before: Table, old: Heading, after: Table, new: Heading, count: str) -> Verdict:
    """For text that has a word or a phrase for each column."""
    line, wording = new.line, new.line.wording
    if sum(map(bool, new.names)) == 1:  # any line at all fits one column
        is_a_name = wording is Wording.NAMES and not any(map(is_number, line.body.split()))
        return Verdict.UNCLEAR if is_a_name else Verdict.REMARK
    shares_a_name = bool({*new.names} & {*old.names} - {""})
    starts_again = before.history.starts_again_at(count)
    keeps_pace = before.history.keeps_its_pace_at(count)
    # "Converged, writing the results" has a cell for each of two columns.
    is_prose_with_commas = wording is not Wording.NAMES and ", " in line.body and not line.has_gaps
    if new.is_laid_out and (shares_a_name or starts_again or not is_prose_with_commas):
        may_be_padded_prose = wording is not Wording.NAMES and keeps_pace and not shares_a_name
        return Verdict.UNCLEAR if may_be_padded_prose else Verdict.HEADING
    if line.is_comment and not old.line.is_comment and not (shares_a_name or starts_again):
        return Verdict.REMARK if keeps_pace or wording is not Wording.NAMES else Verdict.UNCLEAR
    if wording is Wording.NAMES:
        could_be_prose = _PLAIN_WORDS.fullmatch(" ".join(new.names)) is not None
        is_worded_alike = could_be_prose == (_PLAIN_WORDS.fullmatch(" ".join(old.names)) is not None)
        is_set_apart = len(after.above) > 1
        has_symbols_and_a_break = not could_be_prose and (is_set_apart or not keeps_pace)
        is_akin = shares_a_name and (is_worded_alike or not could_be_prose)
        is_heading = starts_again or has_symbols_and_a_break or is_akin
        return Verdict.HEADING if is_heading else Verdict.UNCLEAR
    if shares_a_name:
        return Verdict.HEADING if starts_again and wording is Wording.DOUBTFUL else Verdict.UNCLEAR
    goes_on = keeps_pace or (new.may_be_a_remark and not starts_again)
    return Verdict.REMARK if goes_on else Verdict.UNCLEAR
