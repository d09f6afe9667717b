"""Checks points as callers give them, in their own units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from discloc_dist.core.parameters import Parameter
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError, suggest


def checked_points(points: Any, columns: Sequence[Parameter], names: Sequence[str], place: str) -> Floats:
    """As a finite (n, d) array. One flat point counts as one row, and a choice is its index or its text."""
    dimension = len(columns)
    try:
        array = np.asarray(_with_indices(points, columns), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: should be rows of {dimension} numbers: {error}") from None
    if array.ndim < 2 and (dimension == 1 or array.size in {0, dimension}):
        array = array.reshape(-1, dimension)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(f"{place}: should have shape (n, {dimension}), but has {array.shape}")
    finite = np.isfinite(array).all(axis=1)
    if not finite.all():
        raise InputError(f"{place}: row {np.argmin(finite)} holds NaN or infinity; fix or remove it")
    for name, parameter, values in zip(names, columns, array.T, strict=True):
        if parameter.whole:
            _check_whole(values, parameter, name, place)
    return array


def _check_whole(values: Floats, parameter: Parameter, name: str, place: str) -> None:
    is_wrong, wanted = values != np.round(values), "a whole number"
    if parameter.choices:
        is_wrong |= (values < 0) | (values > parameter.high)
        wanted = f"the index of a choice, from 0 to {parameter.high:g}"
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise InputError(f"{place}: row {row} has {name} = {values[row]:g}; give {wanted}")


def _with_indices(points: Any, columns: Sequence[Parameter]) -> Any:
    is_numeric = isinstance(points, np.ndarray) and points.dtype.kind in "fiu"
    if is_numeric or not any(each.choices for each in columns):
        return points
    cells = np.array(points, dtype=object, order="C")
    for place, cell in enumerate(cells.flat if cells.size % len(columns) == 0 else ()):
        choices = columns[place % len(columns)].choices
        if choices and isinstance(cell, str):
            if cell not in choices:
                raise ValueError(f'"{cell}" is not a choice; {suggest(cell, list(map(str, choices)))}')
            cells.flat[place] = choices.index(cell)
    return cells
