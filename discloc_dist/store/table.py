"""Runs as rows of a Zarr group. A row counts once its status is set, which is written last and read first."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from discloc_dist.core.coding import Coding
from discloc_dist.core.fields import Solution
from discloc_dist.core.runs import Outcome, Run, Status, Value
from discloc_dist.store.chunks import LastChunk
from discloc_dist.store.columns import COLUMNS, EMPTY, ROWS, check_layout, open_column, resize
from discloc_dist.store.disk import write_files
from discloc_dist.store.encoding import CHUNK_ROWS
from discloc_dist.store.field_layout import INDEX, INDEX_COLUMN
from discloc_dist.store.field_reader import read_fields
from discloc_dist.store.field_writer import FieldWriter
from discloc_dist.store.rows import as_row, numeric_outputs, output_axis, storable
from discloc_dist.utils.arrays import Ints
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_RUNS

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
    parts: Any = arrays["y"].attrs.get("parts")
    fields = read_fields(folder, count)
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
        listed: list[tuple[str, Any]] = [(name, each) for name, each in numbers if not math.isnan(each)]
        listed += json.loads(row["text_outputs"] or "{}").items()
        for position, name, field in fields[index]:
            listed.insert(position, (name, field))
        outputs = dict(listed)
        if parts and status[index] == Status.OK:
            value = Solution({name: outputs[name if name in outputs else storable(name)] for name in parts})
        outcome = Outcome(
            Status(status[index]),
            value,
            outputs,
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
        self._folder = folder
        self._fields = FieldWriter(folder, len(runs), self._arrays)
        for name in self._arrays.keys() & {*_ROW_COLUMNS, "label", INDEX}:
            check_layout(folder / name, self._arrays[name], (CHUNK_ROWS,))
        self._output_names = [name for name in np.asarray(self._arrays["output"][:]).tolist() if name]
        self._coding = reduce(Coding.including, (run.outcome for run in runs), Coding())
        self._written: dict[Path, bytes] = {}  # spares rewriting columns that stay blank
        self.runs = list(runs)
        self._chunks: dict[str, LastChunk] = {}
        self._resize(max(len(runs), self._arrays["status"].shape[0]))
        self._open_chunks()

    @property
    def left_out(self) -> list[str]:
        """In words, which arrays could not be stored."""
        return list(self._fields.left_out.values())

    def reserve(self, rows: int) -> None:
        """Make room for `rows` runs in all, so that appending them changes no array's shape."""
        if rows > self._arrays["status"].shape[0]:
            self._resize(rows)

    def trim(self) -> None:
        self._resize(len(self.runs))

    def append(self, runs: Sequence[Run]) -> list[Run]:
        """Store `runs`, and return them with arrays that load from here.

        A value that cannot share a study with the others raises, once the rest are safe.
        """
        rest, misfits, first = [], [], len(self.runs)
        for run in runs:
            try:
                self._coding = self._coding.including(run.outcome)
                rest.append(run)
            except InputError as error:
                misfits.append(error)
        self.reserve(len(self.runs) + len(rest))
        self._name_new_outputs(rest)
        for key, meaning in (("categories", self._coding.categories), ("parts", self._coding.parts)):
            if list(meaning) != self._arrays["y"].attrs.get(key, []):
                self._arrays["y"].update_attributes({key: list(meaning)})
        while rest:
            # One chunk at a time, or a kill could leave statuses with a gap between them.
            room = CHUNK_ROWS - len(self.runs) % CHUNK_ROWS
            self._write(rest[:room])
            rest = rest[room:]
        if misfits:
            raise misfits[0]
        return self.runs[first:]

    def write_labels(self, labels: Ints) -> None:
        self._arrays["label"][: len(labels)] = labels

    def _write(self, runs: Sequence[Run]) -> None:
        self._fields.create_arrays(len(self.runs), runs)
        self._open_chunks()
        stored = self._fields.write(len(self.runs), runs)
        rows = [
            as_row(run, self._output_names) | {"y": self._coding.number(run.outcome), INDEX: cell}
            for run, cell in stored
        ]
        status = self._chunks["status"].with_rows(len(self.runs), [row.pop("status") for row in rows])
        files: dict[Path, bytes] = {}
        for name in rows[0].keys() & self._chunks:
            files |= self._chunks[name].with_rows(len(self.runs), [row[name] for row in rows])
        written, self._written = self._written, {}
        write_files({path: content for path, content in files.items() if written.get(path) != content})
        write_files(status)
        self._written = files
        self.runs.extend(run for run, _ in stored)

    def _open_chunks(self) -> None:
        for name in (*_ROW_COLUMNS, INDEX):
            if name in self._arrays and name not in self._chunks:
                column, array = COLUMNS.get(name, INDEX_COLUMN), self._arrays[name]
                self._chunks[name] = LastChunk(self._folder / name, column, array, len(self.runs))

    def _name_new_outputs(self, runs: Sequence[Run]) -> None:
        names = list(dict.fromkeys([*self._output_names, *numeric_outputs(runs)]))
        if names != self._output_names:
            self._output_names = names
            self._resize(self._arrays["status"].shape[0])
            self._arrays["output"][:] = np.array(names, dtype=object)

    def _resize(self, rows: int) -> None:
        inputs = self._arrays["parameter"].shape[0]
        resize(
            self._arrays, {ROWS: rows, "parameter": inputs, "output": len(output_axis(self._output_names))}
        )
