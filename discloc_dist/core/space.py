"""The model's inputs taken together: the one place where users' units become search coordinates and back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from discloc_dist.core.domain import Box, Domain
from discloc_dist.core.parameters import Parameter, parse_parameter
from discloc_dist.utils.arrays import Floats, Mask
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_INPUTS

# A list of ranges, or a dict of name to range; see `parse_parameter` for the forms of a range.
Bounds: TypeAlias = "Mapping[str, Any] | list[Any] | tuple[Any, ...] | Floats | Space"

# Bounds typed with fewer digits than a float holds should not count as outside.
BOUND_SLACK = 1e-9


@dataclass(frozen=True)
class Space:
    """The parameters, and whether the model takes them `by_name` or as one array."""

    parameters: tuple[Parameter, ...]
    by_name: bool

    @classmethod
    def from_bounds(cls, bounds: Bounds, place: str = "bounds") -> Space:
        """Check `bounds`. `place` is what error messages call them."""
        if isinstance(bounds, Space):
            return bounds
        if isinstance(bounds, Mapping):
            entries = [(name, given, f"{place}.{name}") for name, given in bounds.items()]
        elif isinstance(bounds, list | tuple | np.ndarray):
            entries = [(f"x{i}", given, f"{place}[{i}]") for i, given in enumerate(bounds)]
        else:
            raise InputError(f"{place}: should be a list of (low, high) or a dict of them, but is {bounds!r}")
        if not entries:
            raise InputError(f"{place}: is empty; give the range of at least one input")
        _check_input_count(len(entries), place)
        for name, _, _ in entries:
            if not isinstance(name, str) or not name.strip():
                raise InputError(f"{place}: a name must be text that is not blank, but one is {name!r}")
        space = cls(tuple(parse_parameter(*entry) for entry in entries), isinstance(bounds, Mapping))
        _check_input_count(space.dimension, place)
        if len(set(space.names)) < space.dimension:
            twice = next(name for name in space.names if space.names.count(name) > 1)
            raise InputError(f"{place}: two inputs are called {twice}; rename one")
        return space

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Space:
        return cls(tuple(map(Parameter.from_json, stored["parameters"])), stored["by_name"])

    def to_json(self) -> dict[str, Any]:
        return {"parameters": [each.to_json() for each in self.parameters], "by_name": self.by_name}

    @cached_property
    def columns(self) -> tuple[Parameter, ...]:
        """The parameter behind each column of a point."""
        return tuple(each for each in self.parameters for _ in range(each.size or 1))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each column: `x[0]`, `x[1]`, ... for a parameter with a size."""
        return tuple(
            each.name if each.size is None else f"{each.name}[{i}]"
            for each in self.parameters
            for i in range(each.size or 1)
        )

    @property
    def dimension(self) -> int:
        return len(self.columns)

    @cached_property
    def domain(self) -> Domain:
        """The inputs in search coordinates."""
        return Box(np.array([not each.is_uniform for each in self.columns]), self._limits)

    def as_points(self, points: ArrayLike, place: str = "points") -> Floats:
        """`points` as a finite (n, d) array. One flat point counts as one row."""
        try:
            array = np.asarray(points, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{place}: should be rows of {self.dimension} numbers: {error}") from None
        if array.ndim < 2 and (self.dimension == 1 or array.size in {0, self.dimension}):
            array = array.reshape(-1, self.dimension)
        if array.ndim != 2 or array.shape[1] != self.dimension:
            raise InputError(f"{place}: should have shape (n, {self.dimension}), but has {array.shape}")
        finite = np.isfinite(array).all(axis=1)
        if not finite.all():
            raise InputError(f"{place}: row {np.argmin(finite)} holds NaN or infinity; fix or remove it")
        return array

    def as_points_inside(self, points: ArrayLike, place: str, slack: float = BOUND_SLACK) -> Floats:
        """A copy of `as_points`, none of which is more than `slack` of a half range beyond the bounds."""
        rows = self.as_points(points, place).copy()
        beyond = self._excess(rows) > slack
        if beyond.any():
            row, column = np.argwhere(beyond)[0]
            low, high = self.columns[column].ends
            raise InputError(
                f"{place}: row {row} has {self.names[column]} = {rows[row, column]:g}, outside "
                f"[{low:g}, {high:g}]; remove the row or widen the bounds"
            )
        return rows

    def to_unit(self, points: Floats) -> Floats:
        """Search coordinates of (n, d) `points` given in the user's units."""
        return np.hstack([each.to_unit(points[:, span]) for each, span in self._spans()])

    def from_unit(self, coordinates: Floats) -> Floats:
        """The (n, d) points at search `coordinates`, in the user's units."""
        return np.hstack([each.from_unit(coordinates[:, span]) for each, span in self._spans()])

    def outside(self, points: Floats) -> Mask:
        """Which rows of `points` lie beyond the bounds."""
        return np.asarray((self._excess(points) > BOUND_SLACK).any(axis=1))

    def arguments(self, point: Floats) -> dict[str, float | Floats]:
        """One point as each parameter's value: a float, or an array for a parameter with a size."""
        return {
            each.name: float(point[span.start]) if each.size is None else np.array(point[span])
            for each, span in self._spans()
        }

    @cached_property
    def _limits(self) -> Floats:
        return np.array([each.limits for each in self.columns]).T

    def _excess(self, points: Floats) -> Floats:
        """How far each entry lies beyond its bounds, in search coordinates."""
        coordinates = self.to_unit(points)
        return np.asarray(np.abs(coordinates - np.clip(coordinates, *self._limits)))

    def _spans(self) -> Iterator[tuple[Parameter, slice]]:
        start = 0
        for each in self.parameters:
            stop = start + (each.size or 1)
            yield each, slice(start, stop)
            start = stop


def _check_input_count(count: int, place: str) -> None:
    if count > MAX_INPUTS:
        raise InputError(f"{place}: {count} inputs are more than the limit of {MAX_INPUTS}; fix some of them")
