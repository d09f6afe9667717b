"""Reads a value from what a solver wrote: by pattern, from JSON, or from a column of a table."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath
from statistics import fmean
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from discloc_dist.core.runs import Value
from discloc_dist.models.columns import column_cells
from discloc_dist.models.fortran import parse_number
from discloc_dist.utils.errors import suggest
from discloc_dist.utils.schema import Table
from discloc_dist.utils.text import decode

STANDARD_OUTPUT, STANDARD_ERROR = "stdout.log", "stderr.log"

_REDUCTIONS: dict[str, Callable[[list[float]], float]] = {"min": min, "max": max, "mean": fmean}


class MissingOutputError(Exception):
    """The solver did not write the value."""


class Output(Table):
    """Where one value is. With no pattern, JSON key or column, it is the last line."""

    file: str | None = None
    pattern: str | None = None
    key: str | None = None  # a path into JSON, such as "results.T[0]"
    column: int | str | None = None
    take: Literal["first", "last", "min", "max", "mean"] = "last"
    category: bool = False

    @field_validator("pattern")
    @classmethod
    def _check_pattern(cls, pattern: str) -> str:
        try:
            groups = re.compile(pattern).groups
        except re.error as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        if groups == 0:
            raise ValueError(r"has no group; put parentheses around the value, as in 'T\s*=\s*(\S+)'")
        return pattern

    @field_validator("file")
    @classmethod
    def _check_file(cls, file: str) -> str:
        if PurePath(file).is_absolute() or ".." in PurePath(file).parts:
            raise ValueError("must be inside the run's own folder, or runs would read each other's results")
        return file

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(way is not None for way in (self.pattern, self.key, self.column)) > 1:
            raise ValueError("has more than one of pattern, key and column; keep one")
        if isinstance(self.column, int) and self.column == 0:
            raise ValueError("columns are counted from 1, or from -1 for the last; 0 is neither")
        if self.category and self.take in _REDUCTIONS:
            raise ValueError(f'categories have no {self.take}; use take = "first" or "last"')
        return self

    def read(self, folder: Path) -> Value:
        source = self.file or "standard output"
        try:
            text = decode((folder / (self.file or STANDARD_OUTPUT)).read_bytes(), errors="replace")
        except OSError as error:
            raise MissingOutputError(f"cannot read {source}: {error.strerror}") from None
        try:
            found = self._find(text)
            if self.take not in _REDUCTIONS:
                return self._value(found[0 if self.take == "first" else -1])
            numbers = [float(self._value(each)) for each in found]
        except MissingOutputError as error:
            raise MissingOutputError(f"{source}: {error}") from None
        return _REDUCTIONS[self.take](numbers) if all(map(math.isfinite, numbers)) else math.nan

    def _find(self, text: str) -> Sequence[Any]:
        if self.pattern is not None:
            matches = re.finditer(self.pattern, text, re.MULTILINE)
            found = [next(filter(None, match.groups()), "") for match in matches]
            lack = f"nothing matches the pattern {self.pattern}"
        elif self.key is not None:
            found, lack = _from_json(text, self.key), f"{self.key} is an empty list"
        elif self.column is not None:
            found, lack = column_cells(text, self.column), f"no table has a column {self.column!r}"
        else:
            found, lack = [line for line in text.splitlines() if line.strip()], "is empty"
        if not found:
            raise MissingOutputError(lack)
        return found

    def _value(self, found: Any) -> Value:
        if isinstance(found, bool):
            return found
        if found is None:
            return math.nan
        text = str(found).strip()
        value = (text or None) if self.category else parse_number(text)
        if value is None:
            hint = "; if it names a regime, set category = true" if text.isalpha() else ""
            raise MissingOutputError(f'"{text[:80]}" is not a number{hint}' if text else "the value is blank")
        return value


def _from_json(text: str, path: str) -> list[Any]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise MissingOutputError(f"is not JSON: {error}") from None
    for step in [path] if isinstance(found, dict) and path in found else re.findall(r"[^.\[\]]+", path):
        try:
            found = found[int(step) if isinstance(found, list) else step]
        except (LookupError, TypeError, ValueError):
            fix = f"; {suggest(step, found)}" if found and isinstance(found, dict) else ""
            raise MissingOutputError(f'{path} is not there, as there is no "{step}"{fix}') from None
    return found if isinstance(found, list) else [found]
