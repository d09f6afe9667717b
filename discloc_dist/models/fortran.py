"""Numbers as solvers print them, Fortran's spellings included."""

from __future__ import annotations

import re

# Fortran writes D or Q for E, and drops the letter to make room for a three-digit exponent.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<exponent>[+-]?\d+)|(?<=[\d.])(?P<bare>[+-]\d{3}))?",
    re.IGNORECASE | re.ASCII,
)
_NOT_FINITE = re.compile(r"([+-]?(?:nan|inf))(?:inity|q|\(\w*\))?", re.IGNORECASE)


def parse_number(text: str) -> float | None:
    """The value of `text`, or None if it is no number. Asterisks, an overflowed field, give NaN."""
    # A pattern like (\S+) takes along the separator that follows a number in a namelist.
    text = text.strip().rstrip(",;").replace("\N{MINUS SIGN}", "-")
    if match := _NUMBER.fullmatch(text):
        if match["bare"] and "." not in match["digits"]:
            return None
        return float(f"{match['digits']}e{match['exponent'] or match['bare'] or 0}")
    if match := _NOT_FINITE.fullmatch(text):
        return float(match[1])
    return float("nan") if set(text) == {"*"} else None
