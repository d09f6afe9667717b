"""Writes CSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain, count
from typing import TextIO

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers keep every digit, and NaN is left blank. A name that comes twice gets a number."""
    names: list[str] = []
    for name in header:
        spellings = chain([name], (f"{name}_{number}" for number in count(2)))
        names.append(next(each for each in spellings if each not in names))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows(map(_cell, row) for row in rows)


def unescaped(cell: str) -> str:
    """Text as it was before `write_csv` made it safe."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip().startswith(_FORMULA_STARTS) else cell


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    text = str(value)
    if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS):
        # A spreadsheet would run it as a formula, unless it is just a number.
        return text if re.fullmatch(r"[-+][\d.]+([eE][-+]?\d+)?", text) else f"'{text}"
    return text
