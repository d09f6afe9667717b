"""Where a value is in what a solver wrote, and reading it from there."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path, PurePath
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from discloc_dist.core.runs import Quantity, Scalar
from discloc_dist.models.array_files import RawLayout, is_array_file, open_array
from discloc_dist.models.patterns import find_matches
from discloc_dist.models.series import Gathering, Reduction, from_json, from_lines, nested_numbers
from discloc_dist.models.wildcards import latest_match
from discloc_dist.tables.columns import Cells, read_column
from discloc_dist.tables.numerals import is_number, parse_number, read_number
from discloc_dist.tables.survey import Extent
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.schema import Table
from discloc_dist.utils.text import TextFile, as_western
from discloc_dist.utils.toml import complaints_about

STANDARD_OUTPUT, STANDARD_ERROR = "stdout.log", "stderr.log"

_ENDS: dict[str, Extent] = {"first": "first", "last": "last"}
_DTYPE = re.compile(r"float(16|32|64)|u?int(8|16|32|64)|[<>]?(f[248]|[iu][1248])")


class MissingOutputError(Exception):
    """The solver did not write the value, or not so that it can be read with certainty."""


class Reading(NamedTuple):
    value: Quantity
    source: str  # the file, and the line in it


class Output(Table):
    """Where one value is. With no pattern, key or column, it is the last line."""

    required: bool = False  # comes first, since the check of `pattern` reads it
    file: str | None = None
    pattern: str | None = None
    key: str | None = None  # a path into JSON, such as "results.T[0]", or an array in a binary file
    column: int | str | None = None
    table: str | None = None  # a pattern in the text above the table that has the column
    take: Literal["first", "last", "min", "max", "mean", "all"] = "last"
    category: bool = False
    shape: list[int] | None = Field(default=None, min_length=1, max_length=16)  # the last axis varies fastest
    dtype: str | None = None  # of a binary file with no header that says so
    offset: int = Field(default=0, ge=0)  # bytes before its first value

    @property
    def is_only_a_line(self) -> bool:
        """It has no value, but must be there."""
        return self.pattern is not None and re.compile(self.pattern).groups == 0

    @field_validator("pattern", "table")
    @classmethod
    def _check_pattern(cls, pattern: str, info: ValidationInfo) -> str:
        try:
            groups = re.compile(pattern).groups
        except (re.error, RecursionError, OverflowError) as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        if groups == 0 and info.field_name == "pattern" and not info.data.get("required"):
            raise ValueError(
                r"has no group; put parentheses around the value, as in 'T\s*=\s*(\S+)', or set "
                "required = true for a line that only has to be there"
            )
        return pattern

    @field_validator("file")
    @classmethod
    def _check_file(cls, file: str) -> str:
        if PurePath(file).is_absolute() or ".." in PurePath(file).parts:
            raise ValueError("must be inside the run's own folder, or runs would read each other's results")
        return file

    @field_validator("dtype")
    @classmethod
    def _check_dtype(cls, dtype: str) -> str:
        if not _DTYPE.fullmatch(dtype):
            raise ValueError(
                f'should be a type such as "float64", "float32" or "int32", or ">f8" for big-endian numbers, '
                f'but is "{dtype}"'
            )
        return dtype

    @field_validator("shape", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, int) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(way is not None for way in (self.pattern, self.key, self.column)) > 1:
            raise ValueError("has more than one of pattern, key and column; keep one")
        if isinstance(self.column, int) and self.column == 0:
            raise ValueError("columns are counted from 1, or from -1 for the last; 0 is neither")
        if self.table is not None and self.column is None:
            raise ValueError("table says where to look for a column; add column, or remove table")
        if self.category and self.take not in _ENDS:
            lack = "make no array" if self.take == "all" else f"have no {self.take}"
            raise ValueError(f'categories {lack}; use take = "first" or "last"')
        if self.dtype is not None and (self.file is None or self.pattern is not None):
            raise ValueError("dtype is for a binary file; give its name as file, with no pattern")
        if self.offset and self.dtype is None:
            raise ValueError("offset is for a binary file with no header; add dtype, or remove offset")
        if self.shape is not None:
            self._check_shape(self.shape)
        return self

    def _check_shape(self, shape: list[int]) -> None:
        if self.take != "all" and self.dtype is None:
            raise ValueError('shape is for an array; add take = "all", or remove shape')
        if min(shape) < 1:
            raise ValueError(f"shape should be the number of values along each axis, but has {min(shape)}")

    def read(self, folder: Path) -> Quantity:
        return self.trace(folder).value

    def trace(self, folder: Path, is_input: Callable[[Path], bool] = lambda _: False) -> Reading:
        """The value and its source. A wildcard matches no file that `is_input`."""
        try:
            path = latest_match(folder, self.file or STANDARD_OUTPUT, is_input)
            name = str(path.relative_to(folder)) if self.file else "standard output"
            if not path.is_file():
                raise InputError(f"cannot read {name}: the run wrote no such file")
            if self.dtype or is_array_file(path):
                with complaints_about(name):
                    return self._from_array(path, name)
            return self._from_text(TextFile(path, is_log=True, name=name))
        except InputError as error:
            raise MissingOutputError(str(error)) from None

    def _from_text(self, text: TextFile) -> Reading:
        found: Iterable[Cells]
        if self.pattern is not None:
            found = (Cells(line, [cell]) for line, cell in find_matches(text, self.pattern))
        elif self.key is not None:
            found = from_json(text, self.key)
        elif self.column is not None:
            found = read_column(text, self.column, self.table, _ENDS.get(self.take, "all"))
        else:
            found = from_lines(text)
        if self.take in _ENDS or self.is_only_a_line:
            ends = list(islice(found, 1)) if self.take == "first" else deque(found, maxlen=1)
            if not ends:
                raise InputError(f"{text.name}: {self._lack()}")
            return self._one(text.name, ends[0], 0 if self.take == "first" else -1)
        taken = Gathering(text.name, self.shape) if self.take == "all" else Reduction(self.take)
        for each in found:
            taken.add(self._numbers(text.name, each), each.line)
        if not taken.count:
            raise InputError(f"{text.name}: {self._lack()}")
        with complaints_about(text.name):
            return Reading(taken.value, f"{text.name}, {taken.source}")

    def _from_array(self, path: Path, name: str) -> Reading:
        if self.pattern is not None:
            raise InputError("is a binary file of arrays; read it with key, not with a pattern")
        raw = RawLayout(self.dtype, self.shape, self.offset) if self.dtype else None
        with open_array(path, self.key, self.column, raw) as selection:
            source = f"{name}, {self.key}" if self.key else name
            if self.take in _ENDS:
                if len(selection.shape) > 1:
                    raise InputError(
                        f"has an array of shape {selection.shape}, with no {self.take} element; pick one by "
                        f'key = "{(self.key or "").partition("[")[0]}[-1, 0]", or take all, or the '
                        "min, max or mean"
                    )
                (found,) = next(selection.end(0 if self.take == "first" else -1).slabs()).tolist()
                found = found.decode(errors="replace") if isinstance(found, bytes) else found
                return Reading(self._value(found), source)
            shape = selection.shape if raw or not self.shape else self.shape
            taken = Gathering(source, shape) if self.take == "all" else Reduction(self.take)
            for slab in selection.slabs():
                if slab.dtype.kind not in "biuf":
                    lack = "are not real numbers" if self.take == "all" else f"have no {self.take}"
                    raise InputError(f"holds values of type {slab.dtype}, which {lack}")
                taken.add(slab.astype(float), first_line=0)
            return Reading(taken.value, f"{source}, {taken.source}")

    def _lack(self) -> str:
        if self.pattern is not None:
            return f"nothing matches the pattern {self.pattern}"
        return "is empty" if self.key is None else f"{self.key} is an empty list"

    def _one(self, name: str, found: Cells, index: int) -> Reading:
        if found.problem:
            raise InputError(f"{name}: {found.problem}")
        line = found.line + index % len(found.texts)
        source = f"{name}, line {line}" if found.line else f"{name}, {self.key}"
        with complaints_about(source):
            return Reading(self.is_only_a_line or self._value(found.texts[index], found.decimal_mark), source)

    def _numbers(self, name: str, found: Cells) -> Floats:
        if self.take == "all" and not found.line:  # JSON, whose lists may be nested
            return nested_numbers(found.texts, f"{name}: {self.key}")
        if found.are_plain:
            with suppress(ValueError):  # Fortran's D
                return np.array(found.texts, dtype=float)
        readings = (self._one(name, found, index) for index in range(len(found.texts) or 1))
        return np.array([reading.value for reading in readings], dtype=float)

    def _value(self, found: Any, mark: str | None = None) -> Scalar:
        if isinstance(found, bool):
            return found
        if found is None:
            return math.nan
        text = as_western(str(found)).strip()
        if not text:
            raise InputError("the value is blank")
        if self.category:
            return text
        with suppress(ValueError):
            if (number := parse_number(text) if self.column is None else read_number(text, mark)) is not None:
                return number
        if self.column is not None and is_number(text):
            raise InputError(
                f'"{text}" may have a decimal comma or a thousands separator; print other than 3 decimals'
            )
        if re.search("[\0-\x08]", text):
            raise InputError("is not text; of binary files, those of NumPy, HDF5 and netCDF can be read")
        hint = "; if it names a regime, set category = true" if text.isalpha() else ""
        hint = "; have the solver write a decimal point, or read it with column" if is_number(text) else hint
        raise InputError(f'"{text[:80]}" is not a number{hint}')
