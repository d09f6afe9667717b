"""A digest of a live callable that is the same in every process, and changes when its answers may.

It covers the code, the values that the code reads, and the user's functions that it calls. It leaves
out what the code itself writes, such as call counters and caches, and the insides of installed libraries.
"""

from __future__ import annotations

import dis
import hashlib
import inspect
import sysconfig
from argparse import Namespace
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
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

# These bound the time that a large or circular structure can take.
_MOST_VALUES = 100_000
_MOST_ELEMENTS = 4_000_000
_PLAIN = (NoneType, int, float, complex, str, bytes, Enum, range)
_CALL = frozenset({"__call__"})
_WRITING_OPERATIONS = {"STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE", "STORE_ATTR"}
_WRITING_METHODS = {"add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"}
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def function_fingerprint(function: object, follow: str | None) -> str:
    digest = hashlib.sha256()
    # Each value comes with the names of the attributes that the code in hand may read from it.
    waiting: deque[tuple[Any, frozenset[str]]] = deque([((function, follow), _CALL)])
    functions_seen: set[FunctionType] = set()
    for _ in range(_MOST_VALUES):
        if not waiting:
            break
        value, names = waiting.popleft()
        parts: Iterable[object] = ()
        if isinstance(value, FunctionType) and _is_users(value):
            if value not in functions_seen:
                functions_seen.add(value)
                names = _names_in(value.__code__) | _CALL
                parts = (value.__code__, value.__defaults__, value.__kwdefaults__, _variables_read(value))
        elif isinstance(value, MethodType):
            parts, names = (value.__func__, value.__self__), frozenset({value.__name__})
        else:
            parts = _parts(value, names)
        queued = len(waiting)
        waiting.extend((part, names) for part in islice(parts, max(_MOST_VALUES - queued, 0)))
        digest.update(f"{_label(value)!r}{len(waiting) - queued};".encode())
    return digest.hexdigest()[:16]


def _label(value: object) -> object:
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        sample = np.asarray(value).flat[:: 1 + value.size // _MOST_ELEMENTS]
        return value.shape, hashlib.sha256(sample.tobytes()).digest()
    return type(value).__name__


def _parts(value: Any, names: frozenset[str]) -> Iterable[object]:
    if isinstance(value, _PLAIN):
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
    if isinstance(value, ModuleType):
        return _attributes_read(value, names) if _is_users(value) else [value.__name__]
    if isinstance(value, SimpleNamespace | Namespace) or _is_users(
        value if isinstance(value, type) else type(value)
    ):
        return _attributes_read(value, names)
    if isinstance(value, FunctionType | BuiltinFunctionType | np.ufunc | type):
        return value.__name__, getattr(value, "__wrapped__", None)
    # A wrapper, as from lru_cache or Numba, is known by what it wraps.
    return [inspect.getattr_static(value, "__wrapped__", None)] if callable(value) else ()


def _is_users(definition: Any) -> bool:
    # In a notebook, the file of __main__ is that of the installed kernel.
    if not isinstance(definition, ModuleType) and definition.__module__ == "__main__":
        return True
    try:
        file = inspect.getfile(definition)
    except (TypeError, OSError):
        return False
    installed = file.startswith((_STANDARD_LIBRARY, "<frozen"))
    return not (installed or "site-packages" in file or "dist-packages" in file)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)


def _names_in(code: CodeType) -> frozenset[str]:
    return frozenset(each.argval for each in _instructions(code) if each.opcode in dis.hasname)


def _names_written(code: CodeType) -> set[str]:
    """Names that are assigned to, or that start an expression like `calls[0] = ...` or `log.append`."""
    named = [each for each in _instructions(code) if each.opcode in {*dis.hasname, *dis.hasfree}]
    writes = {
        _start(each)
        for each in _instructions(code)
        if each.opname in _WRITING_OPERATIONS
        or (each.opcode in dis.hasname and each.argval in _WRITING_METHODS)
    }
    return {each.argval for each in named if each.opname.startswith("STORE_") or _start(each) in writes}


def _start(instruction: dis.Instruction) -> tuple[int | None, int | None]:
    positions = instruction.positions or dis.Positions()
    return positions.lineno, positions.col_offset


def _variables_read(function: FunctionType) -> Mapping[str, object]:
    code = function.__code__
    used = {each.argval for each in _instructions(code) if each.opname == "LOAD_GLOBAL"}
    variables = {name: function.__globals__[name] for name in used & function.__globals__.keys()}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            variables[name] = cell.cell_contents
    return {name: variables[name] for name in sorted(variables.keys() - _names_written(code))}


def _attributes_read(instance: object, names: frozenset[str]) -> list[tuple[str, object]]:
    """The attributes called `names`, and those that the methods among them read in turn."""
    found: dict[str, object] = {}
    written: set[str] = set()
    wanted = set(names)
    while wanted:
        name = wanted.pop()
        found[name] = attribute = inspect.getattr_static(instance, name, None)
        if isinstance(attribute, FunctionType):
            wanted |= _names_in(attribute.__code__) - found.keys()
            written |= _names_written(attribute.__code__)
    return [(name, found[name]) for name in sorted(found.keys() - written)]
