"""Digests of what a callable has captured and its fingerprint does not see into.

A difference in data, such as a spline, a data frame or what a property reads, is a change of the model.
Other objects may differ only because they have been used, so a difference there calls for a warning.
"""

from __future__ import annotations

import hashlib
import inspect
import io
import logging
import random
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from discloc_dist.models.bytecode import names_in, names_written, only_written, operations, variables_read
from discloc_dist.models.function_fingerprint import MOST_VALUES, PLAIN, has_own_attributes, is_users

_DATA_MODULES = (
    "scipy.interpolate",
    "numpy.polynomial",
    "numpy.ma",
    "pandas",
    "xarray",
    "decimal",
    "fractions",
)
_DATA_TYPES = (np.poly1d, bytearray)
# What these hold says nothing about the model's answers.
_INCIDENTAL_TYPES = (
    Iterator,
    io.IOBase,
    logging.Logger,
    random.Random,
    np.random.Generator,
    np.random.RandomState,
)
_INCIDENTAL_MODULES = (
    "_thread",
    "threading",
    "queue",
    "_queue",
    "multiprocessing",
    "tqdm",
    "rich",
    "distributed",
    "_pytest",
)
_READ_EVERYTHING = {"getattr", "vars", "__dict__", "asdict", "astuple", "model_dump", "__getattr__"}
_CONSTRUCTORS = {"__init__", "__post_init__"}
_OPERATORS = {
    f"__{name}__"
    for name in (
        "call",
        "getitem",
        "getattr",
        "iter",
        "len",
        "enter",
        "add",
        "sub",
        "mul",
        "rmul",
        "matmul",
        "truediv",
        "float",
        "array",
    )
}
_SLAB_BYTES = 2**24


class Captured(NamedTuple):
    data: str
    objects: dict[str, str | None]  # by the variable that holds them; None if they cannot be seen into


class _Usage(NamedTuple):
    """The names that the user's code uses, those that it writes to, and those that it only writes to."""

    names: set[str]
    written: set[str]
    logs: set[str]


def survey_captured(function: object) -> Captured:
    # Which attributes matter depends on the code that is reached, and that on the attributes.
    known = _Usage(set(), set(), set())
    while True:
        walk = _Walk(known)
        walk.run(function)
        if walk.usage == known:
            return walk.result()
        known = walk.usage


class _Walk:
    """Visits all that a function reaches. Of the user's own objects, only the attributes that are `known`."""

    def __init__(self, known: _Usage) -> None:
        self.usage = _Usage(*map(set, known))  # grows with the code that this walk reaches
        self._names, self._written, self._logs = known
        self._data = hashlib.sha256()
        self._objects: dict[str, Any] = {}
        self._seen: dict[int, object] = {}  # holds the values too, so that their ids are not used again
        # Each value comes with its variable, and with whether a difference in it proves a change.
        self._waiting: deque[tuple[Any, str, bool]] = deque()

    def run(self, function: object) -> None:
        self._waiting.append((function, "the model", True))
        for _ in range(MOST_VALUES):
            if not self._waiting:
                return
            self._visit(*self._waiting.popleft())
        self._objects |= dict.fromkeys(variable for _, variable, _ in self._waiting)

    def result(self) -> Captured:
        objects = {name: digest and digest.hexdigest()[:16] for name, digest in sorted(self._objects.items())}
        return Captured(self._data.hexdigest()[:16], objects)

    def _visit(self, value: Any, variable: str, is_data: bool) -> None:
        module = type(value).__module__
        if isinstance(value, _INCIDENTAL_TYPES) or module.partition(".")[0] in _INCIDENTAL_MODULES:
            return
        if isinstance(value, PLAIN):
            self._note(repr(value).encode(), variable, is_data)
        elif isinstance(value, np.generic) or (type(value) is np.ndarray and not value.dtype.hasobject):
            self._note(f"{value.dtype}{value.shape}".encode(), variable, is_data)
            flat, step = np.asarray(value).flat, _SLAB_BYTES // max(value.itemsize, 1)
            for start in range(0, value.size, step):
                self._note(flat[start : start + step].tobytes(), variable, is_data)
        elif isinstance(value, tuple) or id(value) not in self._seen:
            self._seen[id(value)] = value
            parts = self._parts(value, variable, is_data)
            self._waiting.extend(islice(parts, max(MOST_VALUES + 1 - len(self._waiting), 1)))

    def _parts(self, value: Any, variable: str, is_data: bool) -> Iterator[tuple[Any, str, bool]]:
        parts: Iterable[object]
        if isinstance(value, FunctionType) and is_users(value):
            yield from self._parts_of_function(value, variable, is_data)
            return
        if has_own_attributes(value):
            yield from self._attributes(value, variable, is_data)
            return
        if isinstance(value, MethodType):
            parts = value.__func__, value.__self__
        elif isinstance(value, partial):
            parts = value.func, value.args, value.keywords
        elif isinstance(value, list | tuple):
            parts = (len(value), *islice(value, MOST_VALUES + 1))
        elif isinstance(value, dict):
            parts = (len(value), *islice(value.items(), MOST_VALUES + 1))
        elif isinstance(value, set | frozenset):
            parts = (
                sorted(value, key=repr) if all(isinstance(each, (*PLAIN, tuple)) for each in value) else ()
            )
        elif (wrapped := _wrapped(value)) is not None:
            parts = (wrapped,)
            if not callable(value):
                self._note(b"", variable, is_data=False)  # for stores that have no digest of data
        elif isinstance(value, ModuleType | type | np.ufunc | CodeType) or (
            inspect.isroutine(value) and not _is_bound(value)
        ):
            parts = (getattr(value, "__name__", ""),)
        else:
            parts, is_data = self._state(value, variable), is_data and _holds_only_data(value)
            self._note(b"", variable, is_data=False)
        yield from ((part, variable, is_data) for part in parts)

    def _parts_of_function(
        self, function: FunctionType, variable: str, is_data: bool
    ) -> Iterator[tuple[Any, str, bool]]:
        code = function.__code__
        logs = only_written(code)
        self.usage.names.update(names_in(code))
        if function.__name__ not in _CONSTRUCTORS:
            self.usage.written.update(names_written(code))
            self.usage.logs.update(logs)
        # Bytecode differs between versions of Python, but so does the fingerprint.
        yield from (
            (part, variable, is_data)
            for part in (*operations(code), function.__defaults__, function.__kwdefaults__)
        )
        for name, value in variables_read(function, despite_writing=True).items():
            if name not in logs:
                yield value, name, is_data and name not in self._written

    def _attributes(self, owner: Any, variable: str, is_data: bool) -> Iterator[tuple[Any, str, bool]]:
        own = [] if isinstance(owner, ModuleType | type) else list(getattr(owner, "__dict__", ()))
        special = _OPERATORS | (_CONSTRUCTORS if isinstance(owner, type) else set())
        for name in sorted({*self._names, *special, *(own if self._names & _READ_EVERYTHING else ())}):
            found = inspect.getattr_static(owner, name, None)
            if isinstance(found, MemberDescriptorType):  # a slot
                found = getattr(owner, name, None)
            is_library_code = name.startswith("__") and not (
                isinstance(found, FunctionType) and is_users(found)
            )
            if found is not None and not is_library_code and name not in self._logs:
                # A cached property is known by its code, whether or not it has been worked out yet.
                cached = inspect.getattr_static(type(owner), name, None)
                found = cached if isinstance(cached, cached_property) else found
                yield found, variable, is_data and name in self._names | special and name not in self._written

    def _state(self, value: Any, variable: str) -> Iterable[object]:
        """What pickling would save of an object from a library."""
        if isinstance(value, np.ndarray):
            return (value.shape, value.tolist())
        if _is_bound(value):
            return (value.__name__, value.__self__)
        with suppress(Exception):
            reduced = value.__reduce_ex__(4)
            if isinstance(reduced, str):
                return (reduced,)
            return (*reduced[1:3], *(list(items or ()) for items in reduced[3:5]))
        self._objects[variable] = None
        return ()

    def _note(self, content: bytes, variable: str, is_data: bool) -> None:
        digest = self._data if is_data else self._objects.setdefault(variable, hashlib.sha256())
        if digest is not None:
            digest.update(content + b";")


def _wrapped(value: Any) -> object:
    """The function inside a property, a static method or a wrapper such as lru_cache's."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, cached_property):
        return value.func
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    return (
        inspect.getattr_static(value, "__wrapped__", None)
        if callable(value) and not isinstance(value, type)
        else None
    )


def _is_bound(value: Any) -> bool:
    return inspect.isbuiltin(value) and not isinstance(value.__self__, ModuleType | type | None)


def _holds_only_data(value: object) -> bool:
    return isinstance(value, (*_DATA_TYPES, np.ndarray, np.dtype, slice)) or type(
        value
    ).__module__.startswith(_DATA_MODULES)
