"""Inputs' names as Python reads them, and the value of an expression in them."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discloc_dist.core.space import Space
from discloc_dist.utils.arrays import Floats

_FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt}
_RESERVED = {*_FUNCTIONS, *keyword.kwlist, "__debug__", "__builtins__"}


class Symbols:
    """A distinct identifier for each parameter of `space`: its own name, wherever Python allows that."""

    def __init__(self, space: Space) -> None:
        self.space = space
        names = [each.name for each in space.parameters]
        taken = _RESERVED | set(names)
        self.of_parameter: dict[str, str] = {}
        for name in names:
            symbol = _identifier(name)
            if symbol != name or name in _RESERVED:
                while symbol in taken:
                    symbol += "_"
                taken.add(symbol)
            self.of_parameter[name] = symbol
        self.of_column = tuple(
            self.of_parameter[each.name] + name.removeprefix(each.name)
            for each, name in zip(space.columns, space.names, strict=True)
        )

    def bind(self, points: Floats) -> dict[str, Floats]:
        """Each symbol's values at (n, d) `points`: shape (n,), or (size, n) so that `x[3]` is one input."""
        values, start = {}, 0
        for each in self.space.parameters:
            columns = points.T[start : start + (each.size or 1)]
            values[self.of_parameter[each.name]] = columns[0] if each.size is None else columns
            start += len(columns)
        return values


def evaluate(expression: str, values: Mapping[str, Floats]) -> NDArray[Any]:
    """The text itself is run, so what is measured is what the user gets.

    Only this package's own expressions come here, and all that they hold of a user's text is identifiers.
    """
    with np.errstate(all="ignore"):
        return np.asarray(eval(expression, {"__builtins__": {}, **_FUNCTIONS}, values))


def _identifier(name: str) -> str:
    # Python reads identifiers in this form, which turns the micro sign into the Greek letter, for one.
    normal = unicodedata.normalize("NFKC", name)
    if normal.isidentifier():
        return normal
    letters = "".join(each if f"_{each}".isidentifier() else " " for each in normal)
    joined = re.sub(" +", "_", letters.strip()) or "x"
    return joined if joined.isidentifier() else f"x_{joined}"
