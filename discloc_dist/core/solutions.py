"""Whole solutions as callers hand them over: an array, or a dict of numbers and arrays."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from discloc_dist.core.fields import LONE_FIELD, Field, Solution
from discloc_dist.utils.errors import InputError

Shapes: TypeAlias = Mapping[str, tuple[int, ...]]


def solution_of(value: object) -> Solution | None:
    """A run's value, if it is a whole solution."""
    return value if isinstance(value, Solution) else None


def as_solution(value: Any, shapes: Shapes | None, place: str = "values") -> Solution | None:
    """None for a failed run. `shapes` are those of the study's other solutions, if it has any."""
    if isinstance(value, Solution):
        return value
    if value is None or (isinstance(value, Real) and not np.isfinite(float(value))):
        return None
    named = value if isinstance(value, Mapping) else {next(iter(shapes or [LONE_FIELD])): value}
    arrays = {
        str(name): _numbers(each, place) for name, each in named.items() if not shapes or name in shapes
    }
    if not all(np.isfinite(each).all() for each in arrays.values()):
        return None
    found = {name: each.shape for name, each in arrays.items()}
    if not found or (shapes and found != shapes):
        raise InputError(
            f"{place}: a solution should have the outputs and shapes {dict(shapes or {})}, but one has "
            f"{found}; give the same outputs each time, on a fixed grid"
        )
    ordered = {name: arrays[name] for name in shapes or arrays}
    return Solution({name: Field.of(each) if each.ndim else float(each) for name, each in ordered.items()})


def _numbers(given: object, place: str) -> Any:
    try:
        array = (
            np.array(np.asarray(given).tolist()) if np.asarray(given).dtype == object else np.asarray(given)
        )
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"{place}: a value should be a number, a bool, a string, None, an array of numbers or a dict of "
            f"such arrays and numbers, but one is {given!r:.80}"
        )
    return array
