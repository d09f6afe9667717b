"""The model's inputs taken together: the one place where users' units become search coordinates and back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from discloc_dist.core.constraints import LEAST_ROOM, ConstrainedBox
from discloc_dist.core.domain import Box, Domain
from discloc_dist.core.parameter_table import parse_parameter
from discloc_dist.core.parameters import Parameter
from discloc_dist.core.point_arrays import checked_points
from discloc_dist.utils.arrays import Floats, Mask
from discloc_dist.utils.choices import Choice, Chosen
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.expressions import Expression, ExpressionError
from discloc_dist.utils.limits import MAX_INPUTS

# A list of ranges, or a dict of name to range; see `parse_parameter` for the forms of a range.
Bounds: TypeAlias = "Mapping[str, Any] | list[Any] | tuple[Any, ...] | Floats | Space"

# Bounds typed with fewer digits than a float holds should not count as outside.
BOUND_SLACK = 1e-9


@dataclass(frozen=True)
class Space:
    """The parameters, whether the model takes them `by_name` or as one array, and their constraints."""

    parameters: tuple[Parameter, ...]
    by_name: bool
    constraints: tuple[str, ...] = ()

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
        parameters = tuple(map(Parameter.from_json, stored["parameters"]))
        return cls(parameters, stored["by_name"], tuple(stored.get("constraints", ())))

    def to_json(self) -> dict[str, Any]:
        stored = {"parameters": [each.to_json() for each in self.parameters], "by_name": self.by_name}
        return stored | ({"constraints": list(self.constraints)} if self.constraints else {})

    def __reduce__(self) -> tuple[type[Space], tuple[Any, ...]]:
        return Space, (self.parameters, self.by_name, self.constraints)  # workers need nothing that is cached

    def constrained(self, constraints: Sequence[str] | str | None, place: str = "constraints") -> Space:
        """With these constraints as well, provided that they can be read and leave room."""
        given = [constraints] if isinstance(constraints, str) else [] if constraints is None else constraints
        if not isinstance(given, Sequence) or not all(isinstance(each, str) for each in given):
            raise InputError(f'{place}: should be a list of texts, like ["a + b <= 1"], but is {given!r}')
        if not given:
            return self
        centre = self.named_values(self.from_unit(np.zeros((1, self.dimension))))
        for text in given:
            try:
                expression = Expression(text, centre)
                if not (expression.is_comparison and expression.names):
                    raise ExpressionError("should compare the inputs with something, as in a + b <= 1")
                expression(centre)
            except ExpressionError as error:
                raise InputError(f'{place}: "{text[:100]}": {error}') from None
        space = replace(self, constraints=(*self.constraints, *given))
        if space.domain.allowed_share < LEAST_ROOM:
            raise InputError(
                f"{place}: leave no room, or less than one part in {1 / LEAST_ROOM:,.0f} of the ranges; "
                "check them, or narrow the ranges. For an equality, "
                "drop one input and have the model compute it"
            )
        return space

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

    @property
    def is_box(self) -> bool:
        """Whether every input is continuous, and every point within the bounds may be run."""
        return not (self.constraints or any(each.whole for each in self.parameters))

    @property
    def edges(self) -> str:
        """What a message calls the edges of the domain."""
        return "bounds or the constraints" if self.constraints else "bounds"

    @cached_property
    def domain(self) -> Domain:
        """The inputs in search coordinates."""
        bell = np.array([not each.is_uniform for each in self.columns])
        levels = np.array([each.levels for each in self.columns])
        box = bell, self._limits, levels, np.array([bool(each.choices) for each in self.columns])
        if not self.constraints:
            return Box(*box)
        read = {name for each in self._expressions for name in each.names}
        constrained = [
            bool({name, each.name} & read) for name, each in zip(self.names, self.columns, strict=True)
        ]
        return ConstrainedBox(*box, test=self._allows_coordinates, constrained=np.array(constrained))

    def allows(self, points: Floats) -> Mask:
        """Which of the (n, d) `points` keep to the constraints. A comparison with NaN is false."""
        allowed = np.ones(len(points), dtype=bool)
        values = self.named_values(points) if self.constraints else {}
        for expression in self._expressions:
            holds = np.atleast_2d(expression(values) == 1)
            allowed &= holds.all(axis=0)
        return allowed

    def named_values(self, points: Floats) -> dict[str, Floats | Chosen]:
        """The inputs at (n, d) `points`, as an `Expression` takes them."""
        values: dict[str, Floats | Chosen] = dict(zip(self.names, points.T, strict=True))
        for each, span in self._spans():
            if each.size:
                values[each.name] = points.T[span]
            elif each.choices:
                index = np.clip(points[:, span.start], 0, each.high).astype(int)
                texts = tuple(choice for choice in each.choices if isinstance(choice, str))
                values[each.name] = Chosen(texts, index) if texts else np.array(each.choices, float)[index]
        return values

    def as_points(self, points: ArrayLike, place: str = "points") -> Floats:
        return checked_points(points, self.columns, self.names, place)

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

    def as_points_to_run(self, points: ArrayLike, place: str) -> Floats:
        """`as_points_inside`, all of which keep to the constraints."""
        rows = self.as_points_inside(points, place)
        if not (allowed := self.allows(rows)).all():
            raise InputError(f"{place}: row {np.argmin(allowed)} breaks a constraint; remove it")
        return rows

    def to_unit(self, points: Floats) -> Floats:
        """Search coordinates of (n, d) `points` given in the user's units."""
        return self._by_kind(Parameter.to_unit, points)

    def from_unit(self, coordinates: Floats) -> Floats:
        """The (n, d) points at search `coordinates`, in the user's units."""
        return self._by_kind(Parameter.from_unit, coordinates)

    def outside(self, points: Floats) -> Mask:
        """Which rows of `points` lie beyond the bounds."""
        return np.asarray((self._excess(points) > BOUND_SLACK).any(axis=1))

    def arguments(self, point: Floats) -> dict[str, Any]:
        """One point as each parameter's value, which is an array for a parameter with a size."""
        return {
            each.name: np.array(point[span], dtype=int if each.whole else float)
            if each.size
            else each.given(point[span.start])
            for each, span in self._spans()
        }

    def entries(self, point: Sequence[float] | Floats) -> list[Choice | float]:
        """One point with whole numbers and choices as themselves. NaN stays NaN."""
        return [
            each.given(value) if np.isfinite(value) else value
            for each, value in zip(self.columns, point, strict=True)
        ]

    @cached_property
    def _kinds(self) -> dict[Parameter, list[int]]:
        """The columns of the inputs that differ in name alone, which are converted together."""
        kinds: dict[Parameter, list[int]] = {}
        for column, each in enumerate(self.columns):
            kinds.setdefault(replace(each, name=""), []).append(column)
        return kinds

    def _by_kind(self, convert: Callable[[Parameter, Floats], Floats], points: Floats) -> Floats:
        converted = np.empty(points.shape)
        for kind, columns in self._kinds.items():
            converted[:, columns] = convert(kind, points[:, columns])
        return converted

    def _allows_coordinates(self, coordinates: Floats) -> Mask:
        return self.allows(self.from_unit(coordinates))

    @cached_property
    def _expressions(self) -> list[Expression]:
        names = {*self.names, *(each.name for each in self.parameters)}
        return [Expression(text, names) for text in self.constraints]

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
