"""Runs as rows of a Zarr group. A row counts once its status is set, which is written last and read first."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from discloc_dist.arrays import Ints
from discloc_dist.errors import InputError
from discloc_dist.limits import MAX_CATEGORIES, MAX_RUNS
from discloc_dist.runs import Outcome, Run, Status, Value
from discloc_dist.store.chunks import LastChunk
from discloc_dist.store.columns import CHUNK_ROWS, COLUMNS, EMPTY, ROWS, open_column, resize
from discloc_dist.store.disk import write_files

_LONGEST_MESSAGE = 4000
_ROW_COLUMNS = [name for name, column in COLUMNS.items() if ROWS in column.dimensions and name != "label"]


def read_runs(folder: Path) -> list[Run]:
    """The runs stored when the call began. Raises `ValueError` if the arrays contradict each other."""
    status = np.asarray(open_column(folder, "status")[:MAX_RUNS])
    count = int(np.count_nonzero(status))
    if (status[:count] == EMPTY).any():
        raise ValueError(f"the status of run {np.argmax(status == EMPTY)} is missing")
    arrays = {name: open_column(folder, name) for name in _ROW_COLUMNS}
    read = {name: np.asarray(array[:count]) for name, array in arrays.items()}
    output_names = np.asarray(open_column(folder, "output")[:]).tolist()
    categories: Any = arrays["y"].attrs.get("categories")
    for name, rows in read.items():
        if len(rows) < count:
            raise ValueError(f"{name} has {len(rows)} rows for {count} runs")
    if not np.isfinite(read["x"]).all() or not np.isfinite(read["y"][status[:count] == Status.OK]).all():
        raise ValueError("part of x or y is missing")
    runs = []
    for index in range(count):
        row = {name: rows[index] for name, rows in read.items()}
        value: Value = float(row["y"])
        if categories and status[index] == Status.OK:
            value = categories[int(row["y"])]
        numbers = zip(output_names, row["outputs"].tolist(), strict=False)
        outputs = {name: number for name, number in numbers if not math.isnan(number)}
        outcome = Outcome(
            Status(status[index]),
            value,
            outputs | json.loads(row["text_outputs"] or "{}"),
            row["message"],
            float(row["start"]),
            float(row["duration"]),
            row["worker"],
        )
        runs.append(Run(row["x"], row["phase"], outcome))
    return runs


class RunTable:
    """Adds to the table in `folder`, whose present content is `runs`. For the holder of the claim only."""

    def __init__(self, folder: Path, runs: Sequence[Run]) -> None:
        self._arrays = {name: open_column(folder, name, writable=True) for name in COLUMNS}
        self._output_names = [name for name in np.asarray(self._arrays["output"][:]).tolist() if name]
        self._categories: list[bool | str] = []
        self._has_numbers = False
        self._written: dict[Path, bytes] = {}  # spares rewriting columns that stay blank
        self.runs = [run for run in runs if self._admit(run.outcome)]
        self._resize(max(len(runs), self._arrays["status"].shape[0]))
        self._chunks = {
            name: LastChunk(folder / name, self._arrays[name], len(runs)) for name in _ROW_COLUMNS
        }

    def reserve(self, rows: int) -> None:
        """Make room for `rows` runs in all, so that appending them changes no array's shape."""
        if rows > self._arrays["status"].shape[0]:
            self._resize(rows)

    def trim(self) -> None:
        self._resize(len(self.runs))

    def append(self, runs: Sequence[Run]) -> None:
        """Store `runs`. A value that cannot share a study with the others raises, once the rest are safe."""
        admitted = [self._admit(run.outcome) for run in runs]
        rest = [run for run, is_admitted in zip(runs, admitted, strict=True) if is_admitted]
        self.reserve(len(self.runs) + len(rest))
        self._name_new_outputs(rest)
        if self._categories != self._arrays["y"].attrs.get("categories", []):
            self._arrays["y"].update_attributes({"categories": list(self._categories)})
        while rest:
            # One chunk at a time, or a kill could leave statuses with a gap between them.
            room = CHUNK_ROWS - len(self.runs) % CHUNK_ROWS
            self._write(rest[:room])
            rest = rest[room:]
        if not all(admitted):
            raise self._misfit(runs[admitted.index(False)].outcome.value)

    def write_labels(self, labels: Ints) -> None:
        self._arrays["label"][: len(labels)] = labels

    def _write(self, runs: Sequence[Run]) -> None:
        rows = [self._as_row(run) for run in runs]
        status = self._chunks["status"].with_rows(len(self.runs), [run.outcome.status for run in runs])
        files: dict[Path, bytes] = {}
        for name in rows[0]:
            files |= self._chunks[name].with_rows(len(self.runs), [row[name] for row in rows])
        written, self._written = self._written, {}
        write_files({path: content for path, content in files.items() if written.get(path) != content})
        write_files(status)
        self._written = files
        self.runs.extend(runs)

    def _as_row(self, run: Run) -> dict[str, Any]:
        outcome = run.outcome
        value = outcome.value if outcome.status is Status.OK else math.nan
        texts = {name: each for name, each in outcome.outputs.items() if isinstance(each, bool | str)}
        numbers = {_storable(name): each for name, each in outcome.outputs.items() if name not in texts}
        return {
            "x": run.point,
            "y": self._categories.index(value) if isinstance(value, bool | str) else value,
            "phase": str(run.phase),
            "start": outcome.start,
            "duration": outcome.duration,
            "worker": _storable(outcome.worker),
            "message": _storable(_shortened(outcome.message)),
            "outputs": [numbers.get(name, math.nan) for name in self._output_names],
            "text_outputs": json.dumps(texts) if texts else "",
        }

    def _admit(self, outcome: Outcome) -> bool:
        """Whether the value is of the study's kind. Categories get the numbers that `Locator` gives them."""
        if outcome.status is not Status.OK:
            return True
        if not isinstance(outcome.value, bool | str):
            self._has_numbers = not self._categories
            return self._has_numbers
        new: list[bool | str] = [False, True] if isinstance(outcome.value, bool) else [outcome.value]
        has_room = not self._has_numbers and len(self._categories) + len(new) <= MAX_CATEGORIES
        if has_room and outcome.value not in self._categories:
            self._categories += new
        return outcome.value in self._categories

    def _misfit(self, value: Value) -> InputError:
        if self._categories and isinstance(value, bool | str):
            return InputError(f"the model returned more than {MAX_CATEGORIES} categories; return a number")
        category = self._categories[0] if self._categories else value
        return InputError(
            f"the model returned both numbers and the category {category!r}; return one kind, and NaN for "
            "a failed run"
        )

    def _name_new_outputs(self, runs: Sequence[Run]) -> None:
        outputs = (each for run in runs for each in run.outcome.outputs.items())
        numeric = [_storable(name) for name, value in outputs if not isinstance(value, bool | str)]
        names = list(dict.fromkeys([*self._output_names, *numeric]))
        if names != self._output_names:
            self._output_names = names
            self._resize(self._arrays["status"].shape[0])
            self._arrays["output"][:] = np.array(names, dtype=object)

    def _resize(self, rows: int) -> None:
        inputs = self._arrays["parameter"].shape[0]
        resize(self._arrays, {ROWS: rows, "parameter": inputs, "output": len(self._output_names)})


def _shortened(message: str) -> str:
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]}\n...\n{message[-half:]}"


def _storable(text: str) -> str:
    """A solver's output may hold lone surrogates, which UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()
