"""Finds a regular expression's matches in a log of any length."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from discloc_dist.utils.text import LONGEST_LINE, TextFile, as_western

_WINDOW = 2**22  # characters
_LONGEST_MATCH = 2**20
_CROSSES_ANY_LINES = re.compile(r"\(\?\w*s\w*[:)]|\[\\s\\S\]|\[\\S\\s\]|\.\|\\n|\\n\|\.|\\n\)[*+]")
_PIECE = r"(?:\\[d.+-]|\[(?:\\[d.+-]|0-9|[-+.eEdD])+\]|[-+*?eE|])"
_NUMBER_GROUP = re.compile(rf"(?<!\\)(\((?:\?P<\w+>)?)((?:{_PIECE}|\((?:\?:)?{_PIECE}++\))++)\)")
_NUMBER = (
    r"(?:(?<![\w.-])[-+])?"  # a sign, but no hyphen
    r"(?:\d+\.\d*|\.\d+|\d+(?=[eEdD][-+]?\d))"
    r"(?:[eEdD][-+]?\d+|[-+]\d{3}(?![\d.]))?"
)
_DECIMAL_COMMA = r"-?\d+,\d+(?![,.]?\d)"  # is then refused, rather than cut at the comma
_NOT_FINITE = r"[-+]?(?i:nan|inf(?:inity)?)\b|\*{3,}"


def find_matches(text: TextFile, pattern: str) -> Iterator[tuple[int, str]]:
    """The line and the text of each match's first group that is not empty, or of the match if it has none.

    The file is searched through a sliding window, unless the pattern can run over any number of lines.
    """
    compiled = re.compile(_with_whole_numbers(pattern), re.MULTILINE)
    is_unbounded = _CROSSES_ANY_LINES.search(pattern) is not None
    blocks = text.blocks(math.inf if is_unbounded else LONGEST_LINE)
    window, position, line, is_over = "", 0, 1, False  # `line` is that of `position`
    while not is_over:
        pieces, size = [window], 0
        while (is_unbounded or size < _WINDOW) and (block := next(blocks, "")):
            pieces.append(as_western(block))
            size += len(block)
        window, is_over = "".join(pieces), is_unbounded or size < _WINDOW
        settled = len(window) if is_over else len(window) - _LONGEST_MATCH
        resume = settled
        for match in compiled.finditer(window, position):
            if match.end() > settled:  # more text may change it
                resume = min(match.start(), settled)
                break
            group = next((index for index, each in enumerate(match.groups(), 1) if each), 0)
            yield (
                line + window.count("\n", position, match.start(group)),
                match[group] if group or not compiled.groups else "",
            )
            line, position = line + window.count("\n", position, match.end()), match.end()
        line += window.count("\n", position, resume)
        # Some text stays before the place to go on from, so that ^ and look-behinds see what precedes it.
        kept = max(resume - _LONGEST_MATCH, 0)
        window, position = window[kept:], resume - kept


def _with_whole_numbers(pattern: str) -> str:
    r"""With a group such as ([\d.]+) also taking a sign, an exponent or a NaN.

    As written it would read 1.5e-3 as 1.5, or pass over a negative last value for an earlier one.
    """
    before = _NUMBER_GROUP.split(pattern)[0]
    # With nothing to pin it down, a word or a row of asterisks anywhere would pass for the value.
    is_labelled = re.search(r"(?<!\\)[A-Za-z=:]", before) and not re.search(r"\.[*+]", before)

    def widened(group: re.Match[str]) -> str:
        is_decimal = "." in group[2] and re.search(r"\\d|0-9", group[2])
        alternatives = [_NUMBER, group[2]]
        if is_labelled:
            alternatives = [*[_DECIMAL_COMMA] * ("," not in pattern), *alternatives, _NOT_FINITE, r"-\d+"]
        return f"{group[1]}{'|'.join(alternatives)})" if is_decimal else group[0]

    widest = _NUMBER_GROUP.sub(widened, pattern)
    try:
        return widest if re.compile(widest).groups == re.compile(pattern).groups else pattern
    except re.error:  # as in a look-behind, which must have a fixed width
        return pattern
