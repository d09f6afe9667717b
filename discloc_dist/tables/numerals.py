"""Numbers as spreadsheets, other countries and Fortran spell them."""

from __future__ import annotations

import re

_TIDY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "D": "e", "d": "e", "E": "e"})
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_SPELLINGS = {
    mark: re.compile(rf"[-+]?(\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+|(?=\{mark}\d))(\{mark}\d*)?(e[-+]?\d+)?")
    for mark, group in (".,", ",.")
}


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that `cell` has to have, if it is a number that can be read in only one way."""
    marks = _readings(cell)
    return next(iter(marks)) if len(marks) == 1 else None


def read_number(cell: str, mark: str | None) -> float:
    """`mark` is the file's decimal mark, if it is known. Raises `ValueError` with the cause and the fix."""
    if mark == "." or cell.lstrip("+-").isalpha():
        try:
            return float(cell)
        except ValueError:
            pass
    readings = _readings(cell)
    if mark in readings:
        return readings[mark]
    if len(set(readings.values())) == 1:
        return readings.popitem()[1]
    if readings:
        raise ValueError(
            f'"{cell}" could be {min(readings.values(), key=abs):g} or {max(readings.values(), key=abs):g}; '
            "save the file with commas between cells, decimal points and no thousands separators"
        )
    raise ValueError(f'"{cell[:40]}" is not a number; fix it' if cell else "the cell is empty; fill it in")


def _readings(cell: str) -> dict[str, float]:
    """The value under each decimal mark with which `cell` is a number."""
    text = _SPACED_THOUSANDS.sub("", cell.removeprefix("'").translate(_TIDY))
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }
