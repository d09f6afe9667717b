"""Runs that the user already has, from CSV files or other stores."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from discloc_dist.core.runs import EARLIER, Outcome, Run, Status, Value, points_of
from discloc_dist.core.space import Space
from discloc_dist.tables import PointTable, unescaped
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_RUNS

_VALUE_COLUMNS = ("value", "y", "output", "result")
_FAILURE_WORDS = {"nan", "na", "n/a", "#n/a", "null", "failed"}
_FAILURES = {status.name.lower(): status for status in Status if status is not Status.OK}


def read_earlier_runs(sources: Sequence[Path], space: Space, warn: Callable[[str], None]) -> list[Run]:
    """The runs within the bounds, each point once."""
    runs: list[Run] = []
    for path in sources:
        numbered = _from_store(path, space) if path.is_dir() else _from_csv(path, space, warn)
        outside = space.outside(points_of(list(numbered.values()), space.dimension))
        left_out = [place for place, is_outside in zip(numbered, outside, strict=True) if is_outside]
        if left_out:
            warn(f"{path}: left out {len(left_out)} run(s) outside the bounds: {_some(left_out)}")
        inside = [run for run, is_outside in zip(numbered.values(), outside, strict=True) if not is_outside]
        new = not_among(inside, runs)
        if len(new) < len(inside):
            warn(f"{path}: left out {len(inside) - len(new)} run(s) that repeat an earlier point")
        runs += new
    return runs


def not_among(runs: Sequence[Run], known: Sequence[Run]) -> list[Run]:
    """The first of `runs` at each point where none of `known` lies."""
    seen = {tuple(run.point.tolist()) for run in known}
    new = []
    for run in runs:
        if (point := tuple(run.point.tolist())) not in seen:
            seen.add(point)
            new.append(run)
    return new


def _from_store(path: Path, space: Space) -> dict[str, Run]:
    from discloc_dist.store.changes import reordered
    from discloc_dist.store.reader import read_store

    contents = read_store(path)
    theirs = contents.header.study.space
    if set(theirs.names) != set(space.names):
        raise InputError(
            f"{path}: its inputs are {_some(theirs.names)}, but the study's are {_some(space.names)}; write "
            "its runs to a CSV file with `discloc export`, and give the columns the study's names"
        )
    for name, ours in zip(space.names, space.columns, strict=True):
        unit = theirs.columns[theirs.names.index(name)].unit
        if unit and ours.unit and unit != ours.unit:
            raise InputError(
                f"{path}: {name} is in {unit}, but the study uses {ours.unit}; export and convert it"
            )
    runs = reordered(contents.trusted_runs, theirs, space)
    return {f"run {index}": replace(run, phase=EARLIER) for index, run in enumerate(runs)}


def _from_csv(path: Path, space: Space, warn: Callable[[str], None]) -> dict[str, Run]:
    table = PointTable(path, space)
    if any(index >= MAX_RUNS for index, _ in enumerate(table.rows())):
        raise InputError(f"{path}: has more than {MAX_RUNS} runs, the limit for a study; keep fewer")
    value_column, status_column = _value_column(table), table.column("status")
    runs, blank = {}, []
    first_of_kind: dict[bool, str] = {}
    for (line, cells), point in zip(table.rows(), table.points(), strict=True):
        status = _FAILURES.get(cells[status_column].lower()) if status_column is not None else None
        if status is None and not cells[value_column]:
            blank.append(f"line {line}")
            continue
        value = math.nan if status else _value(table, cells[value_column], line, value_column)
        if isinstance(value, float) and not math.isfinite(value):
            outcome = Outcome(status or Status.NOT_FINITE, message=f"failed according to {path.name}")
        else:
            outcome = Outcome(Status.OK, value)
            first_of_kind.setdefault(isinstance(value, float), f'line {line} has "{cells[value_column]}"')
        runs[f"line {line}"] = Run(point, EARLIER, outcome)
    if len(first_of_kind) > 1:
        raise InputError(
            f"{path}: column {table.header[value_column]}: {first_of_kind[True]} but {first_of_kind[False]}; "
            "give only numbers or only categories, and NaN for a failed run"
        )
    if blank:
        warn(f"{path}: left out {len(blank)} row(s) without a value ({_some(blank)}); NaN marks a failed run")
    return runs


def _value_column(table: PointTable) -> int:
    others = [index for index, name in enumerate(table.header) if name and index not in table.inputs]
    for name in _VALUE_COLUMNS:
        if (column := table.column(name)) is not None and column in others:
            return column
    if len(others) == 1:
        return others[0]
    names = [table.header[index] for index in others]
    cause = (
        f"any of {_some(names)} could be the model's value" if names else "no column has the model's value"
    )
    raise InputError(f'{table.path}: {cause}; call that column "value"')


def _value(table: PointTable, cell: str, line: int, column: int) -> Value:
    word = cell.lower()
    if word in _FAILURE_WORDS:
        return math.nan
    if word in {"true", "false"}:
        return word == "true"
    try:
        return table.number(cell, line, column)
    except InputError:
        if any(character.isalpha() for character in cell):
            return unescaped(cell)
        raise


def _some(items: Sequence[str]) -> str:
    return ", ".join(items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")
