"""Finds a place for each array that a run returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from discloc_dist.core.fields import Field
from discloc_dist.core.runs import Run, Status
from discloc_dist.store.columns import ROWS, Array, create_column, open_column
from discloc_dist.store.field_columns import FieldColumn, create_field_column, stored_layouts, write_apart
from discloc_dist.store.field_layout import INDEX, INDEX_COLUMN, ODD_SHAPES, FieldLayout, new_layouts
from discloc_dist.store.field_reader import Entry, FieldReader, as_cell
from discloc_dist.store.staging import StagedChunk
from discloc_dist.utils.limits import MAX_ARRAYS


class FieldWriter:
    """For the table in `folder`, which has `count` runs. It adds to `arrays`, which change size together.

    An array that fits no column is stored apart if its run failed, as its shape may yet prove the usual one.
    If the run succeeded without following it, it is left out: a history of residuals, say, would cost files
    for every run.
    """

    def __init__(self, folder: Path, count: int, arrays: dict[str, Array]) -> None:
        self._arrays = arrays
        self._folder = folder
        self._reader = FieldReader(folder)
        self._columns = {
            each.output: FieldColumn(folder, each, count) for each in stored_layouts(folder, count)
        }
        names = [INDEX] if (folder / INDEX / "zarr.json").exists() else []
        for name in (*names, *(each.layout.variable for each in self._columns.values())):
            arrays[name] = open_column(folder, name, writable=True)
        self.left_out: dict[str, str] = {}  # why, for each such output

    def create_arrays(self, first_row: int, runs: Sequence[Run]) -> None:
        """Make those that `runs` are the first to need."""
        rows = self._arrays["status"].shape[0]
        if INDEX not in self._arrays and any(run.outcome.fields for run in runs):
            self._arrays[INDEX] = create_column(self._folder / INDEX, INDEX_COLUMN, {ROWS: rows})
        known = {name: column.layout for name, column in self._columns.items()}
        if new_layouts(runs, known):
            taken = [file.parent.name for file in self._folder.glob("*/zarr.json")]
            for layout in new_layouts(runs, known, taken):
                self._arrays[layout.variable] = create_field_column(self._folder, layout, rows, first_row)
                self._columns[layout.output] = FieldColumn(self._folder, layout, first_row)

    def write(self, first_row: int, runs: Sequence[Run]) -> list[tuple[Run, str]]:
        """Put the arrays on the disk. Returns each run as it will be read back, and its cell of the index."""
        fields = [run.outcome.fields for run in runs]
        # Now, as a staged array cannot be loaded once it has been moved.
        rms_of_runs = [{name: each.rms for name, each in row.items()} for row in fields]
        checksums = {
            name: column.write(first_row, [_fitting(row.get(name), column.layout) for row in fields])
            for name, column in self._columns.items()
        }
        written = []
        for row, (run, rms) in enumerate(zip(runs, rms_of_runs, strict=True), first_row):
            outcome, entries, moved = run.outcome, {}, {}
            for number, (name, field) in enumerate(outcome.fields.items()):
                if row in checksums.get(name, ()):
                    path, crc32 = self._columns[name].layout.variable, checksums[name][row]
                elif outcome.status is not Status.OK or name in outcome.parts:
                    layout = FieldLayout(name, f"run_{row}_{number}", field.shape)
                    path = f"{ODD_SHAPES}/{layout.variable}"
                    crc32 = write_apart(self._folder / ODD_SHAPES, layout, field)
                else:
                    self._leave_out(name, field)
                    continue
                position = list({**outcome.outputs, **outcome.parts}).index(name)
                finite_rms = None if math.isnan(rms[name]) else rms[name]
                entries[name] = Entry(path, field.shape, crc32, finite_rms, position)
                moved[name] = field.moved(self._reader.field(entries[name], row).load)
            stored = replace(run, outcome=outcome.with_fields(moved)) if outcome.fields else run
            written.append((stored, as_cell(entries)))
        return written

    def _leave_out(self, name: str, field: Field) -> None:
        if isinstance(field.load, StagedChunk):
            field.load.path.unlink(missing_ok=True)
        if column := self._columns.get(name):
            self.left_out.setdefault(
                name,
                f'the output "{name}" has changed shape from {column.layout.shape} to {field.shape}, and is '
                "stored only with the first; to keep it from every run, interpolate it onto a fixed grid",
            )
        else:
            self.left_out.setdefault(
                "",
                f'"{name}" and later arrays are not stored, as {MAX_ARRAYS} are the limit; stack them in one',
            )


def _fitting(field: Field | None, layout: FieldLayout) -> Field | None:
    return field if field is not None and field.shape == layout.shape else None
