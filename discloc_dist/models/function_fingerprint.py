"""A digest of a live callable that is the same in every process, and changes when its answers may.

It covers the code, the values that the code reads, and the user's functions that it calls. It leaves
out what the code itself writes, such as call counters and caches, and the insides of installed libraries.
"""

from __future__ import annotations

import dis
import hashlib
import inspect
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial
from numbers import Number
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_DEPTH = 12
_WRITING_OPERATIONS = {"STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE", "STORE_ATTR"}
_WRITING_METHODS = {"add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"}
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def function_fingerprint(function: object, follow: str | None) -> str:
    walk = _Walk()
    walk.add((function, follow), frozenset({"__call__"}), _DEPTH)
    return walk.digest.hexdigest()[:16]


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self._seen: set[FunctionType] = set()

    def add(self, value: Any, names: frozenset[str], depth: int) -> None:
        """`names` are the attributes that the code in hand may read from `value`."""
        if depth == 0:
            return
        if value is None or isinstance(value, Number | str | bytes | Enum | range | np.generic):
            self._note(value.item() if isinstance(value, np.generic) else value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._note((value.shape, hashlib.sha256(value.tobytes()).digest()))
        else:
            self._note(type(value).__name__)
            for part, part_names in self._parts(value, names):
                self.add(part, part_names, depth - 1)

    def _note(self, value: object) -> None:
        self.digest.update(f"{value!r};".encode())

    def _parts(self, value: Any, names: frozenset[str]) -> Iterator[tuple[object, frozenset[str]]]:
        parts: Any = ()
        if isinstance(value, list | tuple):
            parts = value
        elif isinstance(value, set | frozenset):
            parts = sorted(repr(each) for each in value if isinstance(each, Number | str))
        elif isinstance(value, dict):
            parts = value.items()
        elif isinstance(value, partial):
            parts = (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            parts, names = (value.__func__, value.__self__), frozenset({value.__name__})
        elif isinstance(value, CodeType):
            parts = [each.argval for each in dis.get_instructions(value) if isinstance(each.argval, CodeType)]
            for each in dis.get_instructions(value):
                self._note(each.opname)
                if not isinstance(each.argval, CodeType):
                    self.add(each.argval, names, _DEPTH)
        elif isinstance(value, FunctionType) and _is_users(value):
            if value not in self._seen:
                self._seen.add(value)
                names = _names_in(value.__code__)
                parts = (value.__code__, value.__defaults__, value.__kwdefaults__, _variables_read(value))
                self.add(parts, names | {"__call__"}, _DEPTH)
            return
        elif isinstance(value, ModuleType):
            parts = (
                sorted(each for each in vars(value).items() if each[0] in names) if _is_users(value) else ()
            )
        elif _is_users(value if isinstance(value, type) else type(value)) or type(value).__name__.endswith(
            "Namespace"
        ):
            parts = _attributes_read(value, names)
        elif callable(value):
            parts = (getattr(value, "__name__", None), getattr(value, "__wrapped__", None))
        yield from ((part, names) for part in parts)


def _is_users(definition: Any) -> bool:
    try:
        file = inspect.getfile(definition)
    except (TypeError, OSError):
        return getattr(definition, "__module__", None) == "__main__"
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
        if each.opname in _WRITING_OPERATIONS or (each in named and each.argval in _WRITING_METHODS)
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
