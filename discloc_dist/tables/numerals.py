"""Numbers as solvers, Fortran, spreadsheets and other countries spell them."""

from __future__ import annotations

import math
import re

# Fortran writes D or Q for E, and drops the letter to make room for a three-digit exponent.
_FORTRAN = re.compile(
    r"(?P<digits>[+-]?(?:\d++\.?\d*+|\.\d++))(?:[edq](?P<exponent>[+-]?\d++)|(?P<bare>[+-]\d{3}))?",
    re.IGNORECASE | re.ASCII,
)
_COMMONEST = re.compile(r"[-+]?[0-9]++([.,][0-9]*+)?([eE][-+]?[0-9]++)?")
_NOT_FINITE = re.compile(r"([+-]?(?:nan|inf))(?:inity|q|\(\w*\))?", re.IGNORECASE)
_WINDOWS_NOT_FINITE = re.compile(r"[+-]?1\.#[A-Z]+\d*(e[-+]\d+)?")
_MINUS_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
_EXPONENT_LETTERS = str.maketrans("DdE", "eee")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(\d++|[1-9]\d{{0,2}}(\{group}\d{{3}})++|(?=\{mark}\d))(\{mark}\d*+)?(e[-+]?\d++)?"
    )
    for mark, group in (".,", ",.")
}
_NO_VALUE = re.compile(r"n/?a|<na>|null|none|missing|-{1,3}|\?+|#(n/a|[a-z/0_]++[!?])|err:\d+", re.IGNORECASE)


def parse_number(text: str) -> float | None:
    """The value of `text`, with a decimal point. Asterisks, an overflowed field, give NaN."""
    # A pattern like (\S+) takes along the separator that follows a number in a namelist.
    text = text.strip().rstrip(",;")
    text = text if text.isascii() else text.translate(_MINUS_SIGNS)
    if match := _FORTRAN.fullmatch(text):
        if match["bare"] and "." not in match["digits"]:
            return None
        return float(f"{match['digits']}e{match['exponent'] or match['bare'] or 0}")
    if match := _NOT_FINITE.fullmatch(text):
        return float(match[1])
    return math.nan if set(text) == {"*"} or _WINDOWS_NOT_FINITE.fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    if not cell or (cell[0].isalpha() and cell[0] not in "nNiI"):
        return False
    return bool(_COMMONEST.fullmatch(cell)) or parse_number(cell) is not None or bool(_readings(cell))


def is_missing(cell: str) -> bool:
    """Whether `cell` is blank, or what R, pandas or a spreadsheet puts in place of a value."""
    return not cell or _NO_VALUE.fullmatch(cell) is not None


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that `cell` has to have, if it is a number that can be read in only one way."""
    marks = _readings(cell)
    return next(iter(marks)) if len(marks) == 1 else None


def read_number(cell: str, mark: str | None) -> float:
    """`mark` is the table's decimal mark, if it is known. Raises `ValueError` with the cause and the fix."""
    value = parse_number(cell)
    readings = {} if mark == "." and value is not None else _readings(cell)
    if mark in readings:
        return readings[mark]
    if len(set(readings.values())) > 1:
        raise ValueError(
            f'"{cell}" could be {min(readings.values(), key=abs):g} or {max(readings.values(), key=abs):g}; '
            "save the file with commas between cells, decimal points and no thousands separators"
        )
    if readings:
        return readings.popitem()[1]
    if value is None:
        raise ValueError(
            f'"{cell[:40]}" is not a number; fix it' if cell else "the cell is empty; fill it in"
        )
    return value


def _readings(cell: str) -> dict[str, float]:
    """The value under each decimal mark with which `cell` is a number."""
    text = cell.removeprefix("'").translate(_MINUS_SIGNS).translate(_EXPONENT_LETTERS)
    text = _SPACED_THOUSANDS.sub("", text)
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }
