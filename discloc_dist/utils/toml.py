"""Reads a TOML file, and puts its name before every complaint about it."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from discloc_dist.utils.errors import InputError
from discloc_dist.utils.text import UNDECODED, read_text, undecoded_error

_LARGEST_BYTES = 16 * 2**20
# Text copied from a web page has non-breaking spaces. Those after a quote may be meant, and are left.
_ODD_SPACES = str.maketrans("\u00a0\u202f", "  ")
_BEFORE_QUOTES = re.compile(r"""^[^'"\n]+""", re.MULTILINE)
# What is often wrong with a line that TOML refuses, and the fix.
_SLIPS = {
    "[\u2018\u2019\u201c\u201d\u201e]": "replace the curly quotes with straight ones",
    "[\u00a0\u200b\u202f\ufeff]": "retype the line, which holds an invisible or non-breaking space",
    "^```": "remove the Markdown fences",
    "[\u2212\u2013]": "write minus signs as -",
    r'"[^"]*\\[^"]*"': "put text with backslashes in 'single quotes'",
    r"=\s*-?\d+,\d+\s*(#|$)": "write decimals with a point, and no thousands separator",
    r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))": "write a digit on each side of a decimal point, as in 0.5 or 1.0",
    r"\d[dD][+-]?\d": "write exponents with e",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"""=\s*[\w./][^"'\[{]*$""": 'put text in "quotes"',
}


def read_toml(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path}: is larger than {_LARGEST_BYTES // 2**20} MiB; is it the right file?")
    text = _BEFORE_QUOTES.sub(lambda start: start[0].translate(_ODD_SPACES), read_text(path))
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply; is it the right file?") from None
    except ValueError as error:
        raise InputError(f"{path}: {_explain(str(error), text)}") from None
    # Bytes of a legacy code page do no harm in comments, so only those that change the tables count.
    if UNDECODED.search(text) and tables != tomllib.loads(UNDECODED.sub("?", text)):
        outside_comment = re.search(f"(?m)^[^#\n]*?({UNDECODED.pattern})", text)
        first = outside_comment.end() - 1 if outside_comment else next(UNDECODED.finditer(text)).start()
        raise undecoded_error(path, text, first)
    return tables


@contextmanager
def complaints_about(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def _explain(complaint: str, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    position = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    if position is None:
        return f"is not valid TOML: {complaint}"
    number = min(int(position[1] or len(lines)), len(lines))
    line = lines[number - 1].strip()[:200]
    cause = complaint[: position.start()]
    if cause.startswith("Cannot"):
        fix = "this is given twice; remove one"
    else:
        fix = next((fix for slip, fix in _SLIPS.items() if re.search(slip, line)), "see the TOML syntax")
    return f"line {number}: {cause[0].lower()}{cause[1:]} in {line!r}; {fix}"
