"""Runs in a user's table: which column has their values, and which rows are runs that succeeded."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from discloc_dist.core.following import Follow, outcome_following
from discloc_dist.core.runs import EARLIER, Outcome, Run, Scalar, Status
from discloc_dist.core.space import Space
from discloc_dist.tables.names import folded
from discloc_dist.tables.numerals import is_missing
from discloc_dist.tables.points import PointTable
from discloc_dist.tables.writing import unescaped
from discloc_dist.utils.errors import InputError, some_of, suggest
from discloc_dist.utils.limits import MAX_RUNS
from discloc_dist.utils.text import UNDECODED, undecoded_error

VALUE_IS = "value_is"  # an export's column that says so if its values only stand for solutions
_VALUE_COLUMNS = ("value", "y", "output", "result")
_EXPORTED = {"value", "regime", "status", "phase"}  # among the columns of `discloc export`
_COUNTING_COLUMNS = {"eval_id", "interface", "id", "index", "run", "case", "unnamed:_0"}
_STORED_FAILURES = {status.name.lower(): status for status in Status if status is not Status.OK}
_SUCCESS = re.compile(
    r"ok(ay)?|succe\w+|done|complete[d]?|finished|converged|pass(ed)?|valid|good|normal|solved|optimal"
    r"|no_?errors?"
)
# Short stems count only as whole words, or "ferromagnetic" and "resonance" would be failures.
_FAILURE = re.compile(
    r"fail|error|crash|diverg|abort|kill|time_?(d_)?out|invalid|(not?|non|un)_?-?(converg|success)"
    r"|incomplete|out_of_mem|segfault|exception|(?<![a-z])(err|bad|nans?|oom|(not?|non|un)_?-?(conv|ok))(?![a-z])"
)
_NOT_RUN = re.compile(
    r"(pend|queue|wait|submit|plan|to_?do|skip|cancel|not_(run|started)|prune|abandon)([lnpt]?(ed|ing)|d)?"
    r"(?![a-z])|(run|running|new)$"
)
_YES, _NO = {"true", "yes", "y", "t", "1"}, {"false", "no", "n", "f", "0"}
# Columns that say how a run ended, by what a "yes" or a 1 in them means.
_YES_IF_SUCCEEDED = ("success", "succeeded", "successful", "converged", "ok", "valid")
_YES_IF_FAILED = ("failed", "crashed", "diverged")
_EXIT_STATUSES = ("exit_code", "exitcode", "exit_status", "return_code", "returncode")
_STATUSES = ("status", "run_status")


def read_runs(path: Path, space: Space, follow: Follow, warn: Callable[[str], None]) -> dict[str, Run]:
    """The runs by their lines."""
    table = PointTable(path, space, warn)
    if any(index >= MAX_RUNS for index, _ in enumerate(table.rows())):
        raise InputError(f"{path}: has more than {MAX_RUNS} runs, the limit for a study; keep fewer")
    columns = (
        _named_columns(table, follow) if isinstance(follow, list) else [_value_column(table, follow, warn)]
    )
    column = columns[0]
    endings = _ending_columns(table, columns)
    runs, blank, unmade = {}, [], []
    first_of_kind: dict[bool, str] = {}
    for line, cells in table.rows():
        point, cell = np.array(table.point(line, cells)), cells[column]
        statuses = [_status(table, name, cells[index], line) for name, index in endings.items()]
        if None in statuses:
            unmade.append(f"line {line}")
            continue
        status = next((each for each in statuses if each is not Status.OK), None)
        if status is None and not all(cells[each] for each in columns):
            blank.append(f"line {line}")
            continue
        values = [math.nan if status else _value(table, cells[each], line, each) for each in columns]
        if any(isinstance(value, float) and not math.isfinite(value) for value in values):
            outcome = Outcome(status or Status.NOT_FINITE, message=f"failed according to {path.name}")
        elif isinstance(follow, list):
            outcome = outcome_following(dict(zip(follow, values, strict=True)), follow)
            if outcome.status is not Status.OK:
                raise InputError(f"{path}: line {line}: {outcome.message}")
        else:
            outcome = Outcome(Status.OK, values[0])
            first_of_kind.setdefault(isinstance(values[0], float), f'line {line} has "{cell}"')
        runs[f"line {line}"] = Run(point, EARLIER, outcome)
    if len(first_of_kind) > 1:
        raise InputError(
            f"{path}: column {table.header[column]}: {first_of_kind[True]} but {first_of_kind[False]}; "
            "give only numbers or only categories, and NaN for a failed run"
        )
    if blank:
        warn(
            f"{path}: left out {len(blank)} row(s) without a value ({some_of(blank)}); NaN marks a failed run"
        )
    if unmade:
        warn(f"{path}: left out {len(unmade)} row(s) whose run has not been made ({some_of(unmade)})")
    return runs


def _other_columns(table: PointTable) -> list[int]:
    return [index for index, name in enumerate(table.header) if name and index not in table.inputs]


def _column_of(table: PointTable, output: str) -> int | None:
    # An export has columns of its own, and adds _2 to an output with the same name.
    for name in (f"{output}_2", output) if _EXPORTED.issubset(table.header) else (output,):
        if (column := table.column(name)) is not None and column in _other_columns(table):
            return column
    return None


def _named_columns(table: PointTable, names: list[str]) -> list[int]:
    columns = []
    for name in names:
        if (column := _column_of(table, name)) is None:
            raise _no_column(table, name)
        columns.append(column)
    return columns


def _no_column(table: PointTable, follow: str | None) -> InputError:
    others = [table.header[index] for index in _other_columns(table)]
    if VALUE_IS in others or follow is None:
        return InputError(
            f"{table.path}: its runs followed an array or several outputs, which a table's values only "
            "stand for; give their store as earlier_runs, or set follow to columns of this table"
        )
    hint = suggest(follow, others) if others else "add it"
    return InputError(f'{table.path}: no column is called "{follow}", the output to follow; {hint}')


def _value_column(table: PointTable, follow: str | None, warn: Callable[[str], None]) -> int:
    others, is_export = _other_columns(table), _EXPORTED.issubset(table.header)
    if follow is not None and (column := _column_of(table, follow)) is not None:
        return column
    if is_export and VALUE_IS in table.header:
        raise _no_column(table, follow)
    plain = [
        column for name in _VALUE_COLUMNS if (column := table.column(name)) is not None and column in others
    ]
    aside = {*_COUNTING_COLUMNS, *_STATUSES, *_EXIT_STATUSES}
    rest = [index for index in others if folded(table.header[index]) not in aside]
    candidates = plain[:1] or (others if len(others) == 1 else rest)
    names = [table.header[index] for index in candidates]
    if follow is not None and (len(candidates) != 1 or (is_export and table.header[-1] != "message")):
        raise _no_column(table, follow)
    if len(candidates) != 1:
        cause = (
            f"any of {some_of(names)} could be the model's value"
            if names
            else "no column has the model's value"
        )
        raise InputError(f'{table.path}: {cause}; call that column "value", or name it in follow')
    if follow is not None:
        warn(f'{table.path}: no column is called "{follow}", so its values are taken from "{names[0]}"')
    elif len(rest) > 1 and folded(names[0]) != "value":
        warn(
            f'{table.path}: the values are taken from the column "{names[0]}"; to choose another, set follow'
        )
    return candidates[0]


def _ending_columns(table: PointTable, value_columns: list[int]) -> dict[str, int]:
    """The columns that say how each run ended, by their plain names."""
    names = [*_STATUSES, *_EXIT_STATUSES, *_YES_IF_SUCCEEDED, *_YES_IF_FAILED, "state"]
    columns = {}
    # In an export, all the others are the model's outputs.
    for name in ["status"] if _EXPORTED.issubset(table.header) else names:
        column = table.column(name)
        if column is None or column in {*value_columns, *table.inputs}:
            continue
        if _tells_endings(name, {_word(cells[column]) for _, cells in table.rows()}):
            columns[name] = column
    return columns


def _tells_endings(column: str, words: set[str]) -> bool:
    """A column such as "state" or "valid" may as well be an output of the model."""
    if column in _STATUSES:
        return not (len(words) == 1 and min(words).isdigit())  # one code marks no run as a failure
    return column in _EXIT_STATUSES or any(
        _SUCCESS.fullmatch(word) or _FAILURE.search(word) or word in {*_YES, *_NO, *_STORED_FAILURES}
        for word in words
    )


def _word(cell: str) -> str:
    return folded(cell).removesuffix(".0").rstrip(".!")


def _status(table: PointTable, column: str, cell: str, line: int) -> Status | None:
    """What the `column` of that name says of a run. None if the run has not been made."""
    word = _word(cell)
    if not word or _SUCCESS.fullmatch(word):
        return Status.OK
    if word in _STORED_FAILURES or _FAILURE.search(word):
        return _STORED_FAILURES.get(word, Status.ERROR)
    if _NOT_RUN.match(word):
        return None
    if column in _EXIT_STATUSES:
        return Status.OK if word in {"0", "0:0"} else Status.EXIT_CODE
    if column == "state":  # also a common name for an output
        return Status.OK
    # As a status, 0 is a success to a shell and a failure to a spreadsheet.
    if word in _YES | _NO and not (column in _STATUSES and word.isdigit()):
        return Status.OK if (word in _YES) != (column in _YES_IF_FAILED) else Status.ERROR
    raise InputError(
        f'{table.path}: line {line}: it is unclear whether a run whose {column} is "{cell[:40]}" succeeded; '
        'write "ok" or "failed", or rename the column'
    )


def _value(table: PointTable, cell: str, line: int, column: int) -> Scalar:
    word = cell.lower()
    is_spreadsheet_error = word.startswith(("#", "err:")) and is_missing(cell)
    if word in {"na", "n/a", "<na>", "null", "failed"} or is_spreadsheet_error:
        return math.nan
    if word in {"true", "false"}:
        return word == "true"
    if set(cell) == {"*"}:
        place = f"{table.path}: line {line}, column {table.header[column]}"
        raise InputError(f"{place}: the value has overflowed its field; fill it in, or write NaN")
    try:
        return table.number(cell, line, column)
    except InputError:
        if undecoded := UNDECODED.search(cell):
            raise undecoded_error(table.path, cell, undecoded.start(), line) from None
        if any(character.isalpha() for character in cell):
            return unescaped(cell)
        raise
