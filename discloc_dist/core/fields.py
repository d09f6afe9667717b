"""Outputs that are arrays, and the value of a run that follows an array or several outputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from discloc_dist.core.sketch import Sketch, sketch_of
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
    def sketch(self) -> Sketch:
        """All that the search sees of it. Once taken, it travels with the field."""
        return sketch_of(self.load())

    @cached_property
    def rms(self) -> float:
        """The root mean square; NaN unless every value is finite. It too travels with the field."""
        values = self.load()
        largest = float(np.abs(values).max())
        if not math.isfinite(largest):
            return math.nan
        # Scaled, or the squares could overflow.
        return largest and largest * math.sqrt(np.square(values / largest).mean())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def knowing(self, **summaries: float | Sketch) -> Field:
        """Itself, given the `rms` or the `sketch` that was taken of the same values before."""
        vars(self).update(summaries)
        return self

    def moved(self, load: Callable[[], Floats]) -> Field:
        """The same values, to be had from elsewhere."""
        known = {name: vars(self)[name] for name in ("rms", "sketch") if name in vars(self)}
        return Field(self.shape, load).knowing(**known)

    def __str__(self) -> str:
        return f"an array of shape {self.shape}"

    def __array__(self, dtype: type | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.load(), dtype=dtype, copy=copy)


@dataclass(frozen=True)
class Solution:
    """The outputs that are followed together, by name: one array, or several arrays and numbers."""

    parts: Mapping[str, float | Field]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: each.shape if isinstance(each, Field) else () for name, each in self.parts.items()}

    @property
    def fields(self) -> dict[str, Field]:
        return {name: each for name, each in self.parts.items() if isinstance(each, Field)}

    @property
    def rms(self) -> float:
        """Of its first part: the one number that stands for it in tables."""
        first = next(iter(self.parts.values()))
        return first.rms if isinstance(first, Field) else abs(first)

    def __str__(self) -> str:
        """Alike for all solutions that can share a study."""
        return " and ".join(
            f'"{name}" of shape {shape}' if shape else f'the number "{name}"'
            for name, shape in self.shapes.items()
        )
