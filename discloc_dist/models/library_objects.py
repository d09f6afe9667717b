"""What can be seen of an object from a library, and what a difference in it would mean."""

from __future__ import annotations

import hashlib
import inspect
import io
import logging
import random
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, ModuleType
from typing import Any

import numpy as np

# Using these leaves them as they are.
_DATA_MODULES = ("scipy.interpolate", "numpy.polynomial", "pandas", "xarray", "decimal", "fractions")
_DATA_TYPES = (np.poly1d, np.ndarray, np.dtype, bytearray, slice)
# What these hold says nothing about the model's answers.
_INCIDENTAL_TYPES = (
    Iterator,
    io.IOBase,
    logging.Logger,
    random.Random,
    np.random.Generator,
    np.random.RandomState,
)
_INCIDENTAL_PACKAGES = {"_thread", "threading", "queue", "_queue", "multiprocessing", "tqdm", "distributed"}
_LARGEST_ARRAY_BYTES = 2**29


def is_incidental(value: object) -> bool:
    package = type(value).__module__.partition(".")[0]
    return isinstance(value, _INCIDENTAL_TYPES) or package in _INCIDENTAL_PACKAGES


def holds_only_data(value: object) -> bool:
    return isinstance(value, _DATA_TYPES) or type(value).__module__.startswith(_DATA_MODULES)


def is_known_by_name(value: object) -> bool:
    is_plain_routine = inspect.isroutine(value) and not _is_compiled_method(value)
    return is_plain_routine or isinstance(value, ModuleType | type | np.ufunc | CodeType)


def wrapped_function(value: Any) -> object:
    """The function inside a property, a static method or a wrapper such as lru_cache's; otherwise None."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, cached_property):
        return value.func
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    is_wrapper = callable(value) and not isinstance(value, type)
    return inspect.getattr_static(value, "__wrapped__", None) if is_wrapper else None


def state_of(value: Any) -> tuple[object, ...]:
    """What pickling would save of `value`. Raises whatever it does if it cannot be pickled."""
    if isinstance(value, np.ndarray | np.generic):
        return _state_of_array(value)
    if _is_compiled_method(value):
        return value.__name__, value.__self__
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return (reduced,)
    return (*reduced[1:3], *(list(items or ()) for items in reduced[3:5]))


def _state_of_array(array: Any) -> tuple[object, ...]:
    if array.nbytes > _LARGEST_ARRAY_BYTES:
        raise ValueError("the array is too large to read whole")
    if array.dtype.hasobject:
        return array.shape, array.tolist()
    parts = (np.ascontiguousarray(each) for each in (np.ma.getdata(array), np.ma.getmask(array)))
    return (
        str(array.dtype),
        array.shape,
        *(hashlib.sha256(each.view(np.uint8).data).digest() for each in parts),
    )


def _is_compiled_method(value: Any) -> bool:
    return inspect.isbuiltin(value) and not isinstance(value.__self__, ModuleType | type | None)
