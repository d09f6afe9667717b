"""A file's lines one by one, or many alike at once, and what sort of text a line holds."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from enum import Enum, auto
from typing import NamedTuple

from discloc_dist.tables.numerals import is_missing, is_number
from discloc_dist.utils.text import as_western

_LOOKAHEAD = 2**17  # characters, and so the most that a quoted cell may run over
_RECORD_CELL = r'(?: *+"(?:[^"]|"")*+" *+|[^",;\t|\n]*+)'
_RECORD = re.compile(rf"{_RECORD_CELL}(?:[,;\t|]{_RECORD_CELL})++\n")
_TERMINAL_CODES = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\0\f\x1a]")
# Asterisks before a number are an overflowed field, and a semicolon before a cell is a separator.
_COMMENT_MARK = re.compile(
    r"\s*+([#%!@&$]++|//++|/\*++|--(?= +[^\W\d])|-{3,}+(?= *+[^\W\d]\D*--\s*$)"
    r"|\*++(?= *[^\W\d])|;++(?![^;]*;)(?= |[^\W\d]))"
)
_DELIMITER = re.compile(r"[,;|\t]")
_NO_BREAK_SPACE = re.compile(r"(?<!\d)\xa0|\xa0(?!\d{3}(?!\d))")  # unless it groups thousands
_RULE = re.compile(r"[-=+|_~:#*.,;\s\u2500-\u257f]*")
_SMALL_WORDS = re.compile(
    r"(?<!\S)(the|an|is|are|was|were|has|have|been|be|of|to|too|for|from|with|by|at|on|in|and|not|will|after"
    r"|over|now|ok|done|written|wrote|warning|complete|finished)(?!\S)",
    re.IGNORECASE,
)
_LAST_WORDS = re.compile(r"^(done|finished|complete|stop|ok)\.?$", re.IGNORECASE)
_PUNCTUATION = re.compile(r"!\s|=|\.\.\.|[a-z]{5}\.$")
_QUOTED = re.compile(r'"[^"]*"')
_STATEMENT = re.compile(r"[:=](\s|$)|!$|^\W*(INFO|NOTE|DEBUG|WARN(ING)?|ERROR)\b")
_VERB = re.compile(r"^[A-Z][a-z]{2,}ing\b|\b[a-z]{2,}(ing|[a-df-z]ed)\b(?![(\[])")
_SENTENCE_CASE = re.compile(r"[A-Z][a-z]+( [a-z]{3,}){2,}")
_LONGEST_SENTENCE = 500
_BANNER = "*" * 30  # longer than any field that has overflowed


class Wording(Enum):
    NAMES = auto()
    DOUBTFUL = auto()  # "Writing restart file" is a remark, but "time spacing load" is a heading
    SENTENCE = auto()


class Line(NamedTuple):
    """`body` is `text` with spaces in place of its comment mark, so that columns stay where they are."""

    number: int
    text: str
    body: str
    is_comment: bool
    is_blank: bool  # or a rule, such as +-----+
    is_cut_off: bool = False  # the file ends without a newline

    @property
    def wording(self) -> Wording:
        words = _QUOTED.sub("name", self.body.strip()[:_LONGEST_SENTENCE])
        if (
            self.is_statement
            or _PUNCTUATION.search(words)
            or (_SMALL_WORDS if " " in words else _LAST_WORDS).search(words)
        ):
            return Wording.SENTENCE
        return Wording.DOUBTFUL if _VERB.search(words) or _SENTENCE_CASE.fullmatch(words) else Wording.NAMES

    @property
    def is_statement(self) -> bool:
        """Such as "WARNING: too hot" or "dt = 0.1"."""
        return _STATEMENT.search(_QUOTED.sub("name", self.body[:_LONGEST_SENTENCE]).strip()) is not None

    @property
    def has_gaps(self) -> bool:
        """Whether tabs or runs of spaces lay it out in columns."""
        return re.search(r"\t|  ", self.body.strip()) is not None

    def __str__(self) -> str:
        return f'line {self.number} ("{as_western(" ".join(self.text[:200].split()))[:60]}")'


class Lines:
    """Steps through `blocks` of lines. One that starts with a `wanted` name, such as %C, is no comment."""

    def __init__(self, blocks: Iterator[str], wanted: Collection[str]) -> None:
        self._marked_names = tuple(name for name in wanted if _COMMENT_MARK.match(name))
        self.number = 1  # of the next line
        self._blocks = blocks
        self._text, self._position = "", 0
        self._ends_with_newline = True

    def take(self) -> Line | None:
        """The next line, with those that a quoted cell in it runs on to."""
        self._refill()
        start, number = self._position, self.number
        if start == len(self._text):
            return None
        end = self._text.index("\n", start) + 1
        if self._text.count('"', start, end) % 2 and (record := _RECORD.match(self._text, start)):
            end = record.end()
        text = _TERMINAL_CODES.sub("", self._advance(end)[:-1]).replace("\u2502", "|")
        if "\xa0" in text and not _DELIMITER.search(text):
            text = _NO_BREAK_SPACE.sub(" ", text)
        is_cut_off = end == len(self._text) and not self._ends_with_newline
        mark = None if text.lstrip().startswith(self._marked_names) else _comment_mark(text)
        body = re.sub(r"[^\t]", " ", mark) + text[len(mark) :].removesuffix("*/") if mark else text
        has_overflow = not mark and "*" in text and _BANNER not in text
        return Line(
            number, text, body, bool(mark), bool(_RULE.fullmatch(body)) and not has_overflow, is_cut_off
        )

    def peek(self) -> Line | None:
        """The next line, which is left to be taken."""
        self._refill()
        position, number = self._position, self.number
        line = self.take()
        self._position, self.number = position, number
        return line

    def take_matching(self, pattern: re.Pattern[str]) -> str:
        """The next lines, as far as `pattern` matches them."""
        self._refill()
        end = len(self._text) - (not self._ends_with_newline)
        match = pattern.match(self._text, self._position, end)
        return self._advance(match.end()) if match else ""

    def _advance(self, end: int) -> str:
        text, self._position = self._text[self._position : end], end
        self.number += text.count("\n")
        return text

    def _refill(self) -> None:
        while len(self._text) - self._position < _LOOKAHEAD and (block := next(self._blocks, "")):
            self._ends_with_newline = block.endswith("\n")
            self._text = self._text[self._position :] + block + "\n" * (not self._ends_with_newline)
            self._position = 0


def _comment_mark(text: str) -> str:
    """With the spaces before it."""
    mark = _COMMENT_MARK.match(text)
    if mark is None:
        return ""
    first, *others = _DELIMITER.split(text.strip())
    if mark[1] == "#":  # a spreadsheet's error, such as #DIV/0!, is no comment
        return "" if is_missing(first.split()[0]) else mark[0]
    is_row_name = text[mark.end() :][:1].isalpha() and any(map(is_number, others))
    return "" if is_row_name else mark[0]
