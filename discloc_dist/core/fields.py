"""Outputs that are arrays, and the value of a run that follows an array or several outputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from discloc_dist.core.sketch import sketch_of
from discloc_dist.utils.arrays import Floats

LONE_FIELD = "field"  # the name of an array that a model returns alone


@dataclass(frozen=True, eq=False)
class Field:
    """An array of numbers that need not be in memory. A study holds many, so nothing keeps what it loads."""

    shape: tuple[int, ...]
    load: Callable[[], Floats] = field(repr=False)

    @classmethod
    def of(cls, values: ArrayLike) -> Field:
        """One that is held in memory."""
        array = np.array(values, dtype=float)
        array.flags.writeable = False
        return cls(array.shape, partial(np.asarray, array))

    @cached_property
    def sketch(self) -> Floats:
        """All that the search sees of it. Once taken, it travels with the field."""
        return sketch_of(self.load())

    def moved(self, load: Callable[[], Floats]) -> Field:
        """The same values, to be had from elsewhere."""
        moved = Field(self.shape, load)
        if "sketch" in vars(self):
            vars(moved)["sketch"] = self.sketch
        return moved

    def __array__(self, dtype: type | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.load(), dtype=dtype, copy=copy)


@dataclass(frozen=True)
class Solution:
    """The outputs that are followed together, by name: one array, or several arrays and numbers."""

    parts: Mapping[str, float | Field]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: each.shape if isinstance(each, Field) else () for name, each in self.parts.items()}
