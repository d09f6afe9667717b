"""The series of values from which an output takes one or all: the lines of a log, or a list in JSON."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from discloc_dist.core.fields import Field
from discloc_dist.models.outcomes import quantity_of
from discloc_dist.models.protocol import OversizedArrayError
from discloc_dist.tables.columns import Cells
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError, suggest
from discloc_dist.utils.limits import MAX_ARRAY_VALUES
from discloc_dist.utils.text import TextFile, as_western

_FILLED_LINES = re.compile(r"^(?:[^\S\n]*+\S.*+(?:\n|\Z))++", re.MULTILINE)


def from_lines(text: TextFile) -> Iterator[Cells]:
    """The lines that are not blank."""
    line = 1
    for block in text.blocks():
        position = 0
        for run in _FILLED_LINES.finditer(block):
            line, position = line + block.count("\n", position, run.start()), run.start()
            yield Cells(line, run[0].removesuffix("\n").split("\n"))
        line += block.count("\n", position)


def from_json(text: TextFile, path: str) -> Iterator[Cells]:
    """What is at `path`, or its items if it is a list. They have no line."""
    try:
        found = json.loads(as_western(text.read()))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{text.name}: is not JSON: {error}") from None
    for step in [path] if isinstance(found, dict) and path in found else re.findall(r"[^.\[\]]+", path):
        try:
            found = found[int(step) if isinstance(found, list) else step]
        except (LookupError, TypeError, ValueError):
            fix = f"; {suggest(step, found)}" if found and isinstance(found, dict) else ""
            raise InputError(f'{text.name}: {path} is not there, as there is no "{step}"{fix}') from None
    if found != []:
        yield Cells(0, found if isinstance(found, list) else [found])


def nested_numbers(items: list[Any], place: str) -> Floats:
    """JSON's lists as an array, in which null is NaN."""
    with suppress(TypeError, ValueError, OverflowError):
        return np.array(items, dtype=float)
    raise InputError(f"{place} is not an array; it should hold only numbers, in lists of equal length")


class Gathering:
    """All of the numbers that come a batch at a time, as one array, of `shape` if that is given."""

    def __init__(self, place: str, shape: Sequence[int] | None) -> None:
        self.count = 0
        self._place = place
        self._shape = None if shape is None else tuple(shape)
        self._batches: list[Floats] = []
        self._lines: list[int] = []
        self._check_size(math.prod(shape or ()))

    @property
    def value(self) -> float | Field:
        numbers = np.concatenate(self._batches)
        if self._shape is not None and math.prod(self._shape) != self.count:
            needed = f"shape = {list(self._shape)} needs {math.prod(self._shape)}"
            raise InputError(f"has {self.count} value(s), but {needed}")
        return quantity_of(numbers if self._shape is None else numbers.reshape(self._shape))

    @property
    def source(self) -> str:
        return f"lines {self._lines[0]} to {self._lines[-1]}" if self._lines else f"all {self.count} value(s)"

    def add(self, numbers: Floats, first_line: int) -> None:
        """`first_line` is 0 if they have no lines."""
        self.count += numbers.size
        self._check_size(self.count)
        self._batches.append(numbers)
        if first_line:
            self._lines = [*(self._lines[:1] or [first_line]), first_line + len(numbers) - 1]

    def _check_size(self, size: int) -> None:
        if size > MAX_ARRAY_VALUES:
            raise OversizedArrayError.of(self._place, size)


class Reduction:
    """The "min", "max" or "mean" of numbers that come a batch at a time. NaN if any is not finite."""

    def __init__(self, kind: str) -> None:
        self.count = 0
        self._kind = kind
        self._value = {"min": math.inf, "max": -math.inf, "mean": 0.0}[kind]
        self._line = 0  # of the extreme, or of the first value that is not finite, or else of the last

    @property
    def value(self) -> float:
        return self._value / self.count if self._kind == "mean" else self._value

    @property
    def source(self) -> str:
        summary = f"the {self._kind} of {self.count} value(s)"
        is_one_line = self._kind != "mean" or math.isnan(self._value)
        if not self._line:
            return summary
        return f"line {self._line}, {summary}" if is_one_line else f"{summary} up to line {self._line}"

    def add(self, numbers: Floats, first_line: int) -> None:
        """`first_line` is 0 if they have no lines."""
        self.count += len(numbers)
        if math.isnan(self._value):
            return
        finite = np.isfinite(numbers)
        if not finite.all():
            index, self._value = int(finite.argmin()), math.nan
        elif self._kind == "mean":
            index, self._value = len(numbers) - 1, self._value + float(numbers.sum())
        else:
            sign = 1 if self._kind == "max" else -1
            index = int((sign * numbers).argmax())
            if sign * numbers[index] <= sign * self._value:
                return
            self._value = float(numbers[index])
        self._line = first_line and first_line + index
