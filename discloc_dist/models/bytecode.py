"""What a function's bytecode reads and writes."""

from __future__ import annotations

import dis
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType

_WRITING_OPERATIONS = {"STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE", "STORE_ATTR"}
_PREPARATIONS = {"EXTENDED_ARG", "PRECALL", "PUSH_NULL"}
_WRITING_METHODS = {"add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)


def names_in(code: CodeType) -> frozenset[str]:
    return frozenset(each.argval for each in _instructions(code) if each.opcode in dis.hasname)


def names_written(code: CodeType) -> set[str]:
    """Names that are assigned to, or that start an expression like `calls[0] = ...` or `log.append`."""
    writes = _starts_of_writes(code)
    return {
        each.argval for each in _named(code) if each.opname.startswith("STORE_") or _start(each) in writes
    }


def only_written(code: CodeType) -> set[str]:
    """Of `names_written`, the logs and counters: they are assigned to, or only added to and counted."""
    writes = _starts_of_writes(code) | _starts_of_lengths(code)
    assigned = {each.argval for each in _named(code) if each.opname.startswith("STORE_")}
    read = {
        each.argval for each in _named(code) if each.opname.startswith("LOAD_") and _start(each) not in writes
    }
    return names_written(code) - (read - assigned)


def operations(code: CodeType) -> Iterator[object]:
    """What `code` does, in terms that print alike in every process and wherever it stands in its file."""
    for each in _instructions(code):
        argument = None if isinstance(each.argval, CodeType) else each.argval
        yield each.opname, sorted(map(repr, argument)) if isinstance(argument, frozenset) else argument
    yield [each for each in code.co_consts if isinstance(each, tuple)]  # the keywords of calls are among them


def _named(code: CodeType) -> list[dis.Instruction]:
    return [each for each in _instructions(code) if each.opcode in {*dis.hasname, *dis.hasfree}]


def _starts_of_writes(code: CodeType) -> set[tuple[int | None, int | None]]:
    return {
        _start(each)
        for each in _instructions(code)
        if each.opname in _WRITING_OPERATIONS
        or (each.opcode in dis.hasname and each.argval in _WRITING_METHODS)
    }


def _starts_of_lengths(code: CodeType) -> set[tuple[int | None, int | None]]:
    """Where the argument starts in each `len(calls)` or `len(self.calls)`."""
    steps = [each for each in _instructions(code) if each.opname not in _PREPARATIONS]
    starts = set()
    for index, each in enumerate(steps):
        if each.opname == "LOAD_GLOBAL" and each.argval == "len":
            end = next((step for step in steps[index + 2 :] if step.opname != "LOAD_ATTR"), each)
            starts |= {_start(steps[index + 1])} if end.opname == "CALL" else set()
    return starts


def _start(instruction: dis.Instruction) -> tuple[int | None, int | None]:
    positions = instruction.positions or dis.Positions()
    return positions.lineno, positions.col_offset


def variables_read(function: FunctionType, despite_writing: bool = False) -> Mapping[str, object]:
    """Its global and enclosing variables, less those that it also writes, unless `despite_writing`."""
    code = function.__code__
    used = {each.argval for each in _instructions(code) if each.opname == "LOAD_GLOBAL"}
    variables = {name: function.__globals__[name] for name in used & function.__globals__.keys()}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            variables[name] = cell.cell_contents
    left_out = set() if despite_writing else names_written(code)
    return {name: variables[name] for name in sorted(variables.keys() - left_out)}
