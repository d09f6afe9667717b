"""Digests of what a callable has captured and its fingerprint does not see into.

A difference in data, such as a spline, a data frame or what a property reads, is a change of the model.
Other objects may differ only because they have been used, so a difference there calls for a warning.
"""

from __future__ import annotations

import hashlib
import inspect
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import islice
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from discloc_dist.models import library_objects
from discloc_dist.models.bytecode import names_in, names_written, only_written, operations, variables_read
from discloc_dist.models.function_fingerprint import MOST_VALUES, PLAIN, has_own_attributes, is_users

_READ_ANY_ATTRIBUTE = {"getattr", "vars", "__dict__", "asdict", "astuple", "model_dump"}
_CONSTRUCTORS = {"__init__", "__post_init__"}
# Code calls these without naming them.
_OPERATORS = {"__call__", "__getitem__", "__getattr__", "__iter__", "__enter__", "__float__", "__array__"}
_OPERATORS |= {"__add__", "__sub__", "__mul__", "__rmul__", "__matmul__", "__truediv__"}


class Captured(NamedTuple):
    data: str
    objects: dict[str, str | None]  # by the variable that holds them; None if they cannot be seen into


class _Usage(NamedTuple):
    """The names that the user's code uses, those that it writes to, and those that it only writes to."""

    names: set[str]
    written: set[str]
    logs: set[str]


class _Held(NamedTuple):
    value: Any
    variable: str
    is_data: bool  # a difference in it proves a change


def survey_captured(function: object) -> Captured:
    # Which attributes matter depends on the code that is reached, and that on the attributes.
    known = _Usage(set(), set(), set())
    while True:
        walk = _Walk(known)
        captured = walk.run(function)
        if walk.usage == known:
            return captured
        known = walk.usage


class _Walk:
    """Visits all that a function reaches. Of the user's own objects, only the attributes that are `known`."""

    def __init__(self, known: _Usage) -> None:
        self.usage = _Usage(*map(set, known))  # grows with the code that this walk reaches
        self._known = known
        self._data = hashlib.sha256()
        self._objects: dict[str, Any] = {}
        self._seen: dict[int, object] = {}  # holds the values too, so that their ids are not used again

    def run(self, function: object) -> Captured:
        waiting = deque([_Held(function, "an object", True)])
        for _ in range(MOST_VALUES):
            if not waiting:
                break
            held = waiting.popleft()
            try:
                waiting.extend(islice(self._parts(held), max(MOST_VALUES - len(waiting), 1)))
            except Exception:  # an object may refuse to be looked at in any way that it likes
                self._objects[held.variable] = None
        self._objects |= dict.fromkeys(held.variable for held in waiting)
        objects = {name: digest and digest.hexdigest()[:16] for name, digest in sorted(self._objects.items())}
        return Captured(self._data.hexdigest()[:16], objects)

    def _parts(self, held: _Held) -> Iterable[_Held]:
        value = held.value
        if isinstance(value, PLAIN):
            self._note(held, repr(value))
            return ()
        is_repeated = id(value) in self._seen and not isinstance(value, tuple | np.generic)
        if is_repeated or library_objects.is_incidental(value):
            return ()
        self._seen[id(value)] = value
        if isinstance(value, FunctionType) and is_users(value):
            return self._parts_of_function(held)
        if has_own_attributes(value):
            return self._attributes(held)
        parts = _contents(value)
        if parts is None or isinstance(value, property | cached_property):
            # The fingerprint is blind here, which matters to a store that has nothing else.
            self._note(held._replace(is_data=False), "")
        if parts is None:
            parts = library_objects.state_of(value)
            held = held._replace(is_data=held.is_data and library_objects.holds_only_data(value))
        return (held._replace(value=part) for part in parts)

    def _parts_of_function(self, held: _Held) -> Iterator[_Held]:
        function, code = held.value, held.value.__code__
        logs = only_written(code)
        self.usage.names.update(names_in(code))
        if function.__name__ not in _CONSTRUCTORS:
            self.usage.written.update(names_written(code))
            self.usage.logs.update(logs)
        self._note(held, repr(list(operations(code))))
        yield held._replace(value=(function.__defaults__, function.__kwdefaults__))
        for name, value in variables_read(function, despite_writing=True).items():
            if name not in logs:
                yield _Held(value, name, held.is_data and name not in self._known.written)

    def _attributes(self, held: _Held) -> Iterator[_Held]:
        owner, known = held.value, self._known
        read = known.names | _OPERATORS | (_CONSTRUCTORS if isinstance(owner, type) else set())
        may_read_any = known.names & _READ_ANY_ATTRIBUTE and not isinstance(owner, ModuleType | type)
        for name in sorted({*read, *(getattr(owner, "__dict__", ()) if may_read_any else ())} - known.logs):
            found = inspect.getattr_static(owner, name, None)
            if isinstance(found, MemberDescriptorType):  # a slot
                found = getattr(owner, name, None)
            # A cached property is known by its code, whether or not it has been worked out yet.
            if isinstance(of_class := inspect.getattr_static(type(owner), name, None), cached_property):
                found = of_class
            is_pythons = name.startswith("__") and not (isinstance(found, FunctionType) and is_users(found))
            if found is not None and not is_pythons:
                yield _Held(found, held.variable, held.is_data and name in read and name not in known.written)

    def _note(self, held: _Held, text: str) -> None:
        digest = self._data if held.is_data else self._objects.setdefault(held.variable, hashlib.sha256())
        if digest is not None:
            digest.update(f"{text};".encode(errors="backslashreplace"))


def _contents(value: Any) -> Iterable[object] | None:
    """The parts of what the fingerprint sees into as well. None for any other object."""
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, list | tuple | dict):
        return len(value), *islice(value.items() if isinstance(value, dict) else value, MOST_VALUES)
    if isinstance(value, set | frozenset) and all(isinstance(each, (*PLAIN, tuple)) for each in value):
        return sorted(value, key=repr)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return library_objects.state_of(value)
    if (wrapped := library_objects.wrapped_function(value)) is not None:
        return (wrapped,)
    return (getattr(value, "__name__", ""),) if library_objects.is_known_by_name(value) else None
