"""A digest of a live callable that is the same in every process, and changes when its answers may.

It covers the code, the values that the code reads, and the user's functions that it calls. It leaves
out what the code itself writes, such as call counters and caches, and the insides of installed libraries.
Stores hold this digest, so it must not change; `captured` looks further.
"""

from __future__ import annotations

import dis
import hashlib
import inspect
import sysconfig
from argparse import Namespace
from collections import deque
from collections.abc import Iterable
from enum import Enum
from functools import partial
from itertools import islice
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MethodType,
    ModuleType,
    NoneType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from discloc_dist.models.bytecode import names_in, names_written, variables_read

# These bound the time that a large or circular structure can take.
MOST_VALUES = 100_000
_MOST_ELEMENTS = 4_000_000
PLAIN = (NoneType, int, float, complex, str, bytes, Enum, range)
_CALL = frozenset({"__call__"})
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def function_fingerprint(function: object, follow: object) -> str:
    digest = hashlib.sha256()
    # Each value comes with the names of the attributes that the code in hand may read from it.
    waiting: deque[tuple[Any, frozenset[str]]] = deque([((function, follow), _CALL)])
    functions_seen: set[FunctionType] = set()
    for _ in range(MOST_VALUES):
        if not waiting:
            break
        value, names = waiting.popleft()
        parts: Iterable[object] = ()
        if isinstance(value, FunctionType) and is_users(value):
            if value not in functions_seen:
                functions_seen.add(value)
                names = names_in(value.__code__) | _CALL
                parts = (value.__code__, value.__defaults__, value.__kwdefaults__, variables_read(value))
        elif isinstance(value, MethodType):
            parts, names = (value.__func__, value.__self__), frozenset({value.__name__})
        else:
            parts = _parts(value, names)
        queued = len(waiting)
        waiting.extend((part, names) for part in islice(parts, max(MOST_VALUES - queued, 0)))
        digest.update(f"{_label(value)!r}{len(waiting) - queued};".encode())
    return digest.hexdigest()[:16]


def _label(value: object) -> object:
    if isinstance(value, PLAIN):
        return value
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        sample = np.asarray(value).flat[:: 1 + value.size // _MOST_ELEMENTS]
        return value.shape, hashlib.sha256(sample.tobytes()).digest()
    return type(value).__name__


def _parts(value: Any, names: frozenset[str]) -> Iterable[object]:
    if isinstance(value, PLAIN):
        return ()
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, set | frozenset):
        return sorted(repr(each) for each in value if isinstance(each, int | float | str))
    if isinstance(value, dict):
        return value.items()
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, CodeType):
        return [part for each in dis.get_instructions(value) for part in (each.opname, each.argval)]
    if has_own_attributes(value):
        return _attributes_read(value, names)
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, FunctionType | BuiltinFunctionType | np.ufunc | type):
        return value.__name__, getattr(value, "__wrapped__", None)
    # A wrapper, as from lru_cache or Numba, is known by what it wraps.
    return [inspect.getattr_static(value, "__wrapped__", None)] if callable(value) else ()


def has_own_attributes(value: object) -> bool:
    """Whether `value` is a module, class or object of the user's, which is known by its attributes."""
    definition = value if isinstance(value, type | ModuleType) else type(value)
    return isinstance(value, SimpleNamespace | Namespace) or is_users(definition)


def is_users(definition: Any) -> bool:
    # In a notebook, the file of __main__ is that of the installed kernel.
    if not isinstance(definition, ModuleType) and definition.__module__ == "__main__":
        return True
    try:
        file = inspect.getfile(definition)
    except (TypeError, OSError):
        return False
    installed = file.startswith((_STANDARD_LIBRARY, "<frozen"))
    return not (installed or "site-packages" in file or "dist-packages" in file)


def _attributes_read(instance: object, names: frozenset[str]) -> list[tuple[str, object]]:
    """The attributes called `names`, and those that the methods among them read in turn."""
    found: dict[str, object] = {}
    written: set[str] = set()
    wanted = set(names)
    while wanted:
        name = wanted.pop()
        found[name] = attribute = inspect.getattr_static(instance, name, None)
        if isinstance(attribute, FunctionType):
            wanted |= names_in(attribute.__code__) - found.keys()
            written |= names_written(attribute.__code__)
    return [(name, found[name]) for name in sorted(found.keys() - written)]
