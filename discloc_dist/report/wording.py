"""Names and numbers as they are written on axes and on the page."""

from __future__ import annotations

import math
import re
from textwrap import fill

from discloc_dist.core.space import Space
from discloc_dist.utils.choices import written

# XML cannot hold these, and no font draws them.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def shortened(text: str, length: int = 40) -> str:
    """One line that leaves room for the plot. The end is kept, as that is where indices and ids differ."""
    text = " ".join(printable(text).split())
    return text if len(text) <= length else f"{text[: length - 9]}…{text[-8:]}"


def literal(text: str, width: int = 200) -> str:
    """`text` as Matplotlib needs it to draw dollar signs, not mathematics, in lines of at most `width`."""
    # Lines break between the items of a list, not inside "a = 1".
    lines = fill(text.replace(" = ", "\0=\0"), width, break_on_hyphens=False)
    return lines.replace("\0", " ").replace("$", r"\$")


def number(value: float, digits: int = 12, like: float | None = None) -> str:
    """Plain if it, or else `like`, lies between a thousandth and 100,000. Otherwise with a power of ten."""
    if value == 0 or 1e-3 <= abs(like or value) < 1e5:
        text = f"{float(f'{value:.{digits}g}') + 0:.12g}"
    else:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
        text = power if float(mantissa) == 1 else f"{float(mantissa):.12g}\N{MULTIPLICATION SIGN}{power}"
    return text.replace("-", "\N{MINUS SIGN}")


def axis_label(space: Space, axis: int) -> str:
    name, unit = shortened(space.names[axis]), shortened(space.columns[axis].unit, 20)
    return f"{name} [{unit}]" if unit else name


def quantity(space: Space, axis: int, value: float) -> str:
    """A value of an input with its unit, to about a thousandth of the input's range."""
    parameter = space.columns[axis]
    if parameter.whole:
        return f"{shortened(written(parameter.given(value)), 24)} {shortened(parameter.unit, 20)}".rstrip()
    span = parameter.high - parameter.low
    if parameter.scale == "log":
        span = min(span, 10 * value)
    elif parameter.is_uniform:
        value = round(value, 3 - math.floor(math.log10(span)))
    digits = 3 + max(0, math.ceil(math.log10(max(abs(value) / span, 1e-9))))
    value = 0.0 if abs(value) < 1e-12 * span else value
    return f"{number(value, digits)} {shortened(parameter.unit, 20)}".rstrip()
