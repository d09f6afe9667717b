"""The Zarr array that holds one output's array for each run, and the writing of its chunks."""

from __future__ import annotations

import json
import math
import shutil
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from discloc_dist.core.fields import Field
from discloc_dist.store.columns import COMPRESSOR, ROWS, Array, check_layout, open_column
from discloc_dist.store.disk import SyncedStore, sync_folder, write_attributes, write_files
from discloc_dist.store.encoding import checksum, encoded, rows_in_chunk
from discloc_dist.store.field_layout import FieldLayout
from discloc_dist.store.staging import StagedChunk
from discloc_dist.utils.errors import InputError


class FieldColumn:
    """Adds to the array that `layout` describes, in the table in `folder` with `count` rows in use."""

    def __init__(self, folder: Path, layout: FieldLayout, count: int) -> None:
        self.layout = layout
        self._folder = folder / layout.variable
        self._rows = rows_in_chunk(layout.shape)
        array = open_column(folder, layout.variable)
        check_layout(self._folder, array, (self._rows, *layout.shape))
        self._key = array.metadata.encode_chunk_key
        self._block = np.empty(0)  # the shared chunk that ends with row `_next_row` - 1
        self._next_row: int | None = None
        if self._rows > 1:
            self._seek(count)  # so that damage shows before a run is paid for

    def write(self, first_row: int, fields: Sequence[Field | None]) -> dict[int, int]:
        """Store `fields` from `first_row` on, and return the checksum for each row that has one.

        Other rows are blanked, as a killed driver may have left there the array of a run that never counted.
        """
        checksums = {}
        for number, group in groupby(enumerate(fields, first_row), lambda each: each[0] // self._rows):
            path, rows = self._path(number), dict(group)
            present = {row: field for row, field in rows.items() if field is not None}
            if self._rows > 1:
                self._seek(min(rows))
                for row, field in present.items():
                    self._block[row % self._rows] = field.load()
                    checksums[row] = checksum(self._block[row % self._rows])
                if present or path.exists():
                    write_files({path: encoded(self._block)})
                self._next_row = max(rows) + 1
            elif present:
                checksums[number] = _write_chunk(path, present[number])
            elif path.exists():
                path.unlink()
                sync_folder(path.parent)
        return checksums

    def _seek(self, row: int) -> None:
        """Have in memory the rows of its chunk that come before `row`, and no others."""
        used = row % self._rows
        if not used or row != self._next_row:  # as after a write that failed
            self._block = np.full((self._rows, *self.layout.shape), math.nan)
            try:
                if used:
                    self._block[:used] = open_column(self._folder.parent, self._folder.name)[row - used : row]
            except (RuntimeError, ValueError) as error:
                cause = f"the store is damaged ({error})"
                raise InputError(f"{self._folder}: {cause}; restore it from a copy") from None
        self._next_row = None

    def _path(self, number: int) -> Path:
        return self._folder / self._key((number, *[0] * len(self.layout.shape)))


def create_field_column(folder: Path, layout: FieldLayout, rows: int, first_row: int) -> Array:
    return _create(
        folder / layout.variable,
        shape=(rows, *layout.shape),
        chunks=(rows_in_chunk(layout.shape), *layout.shape),
        dimension_names=(ROWS, *layout.dimensions),
        attributes={**layout.attributes, "first_row": first_row},
    )


def write_apart(group: Path, layout: FieldLayout, field: Field) -> int:
    """Store `field` as a Zarr array of its own, and return its checksum."""
    if not (group / "zarr.json").exists():
        write_attributes(group, {})
    folder, shape = group / layout.variable, layout.shape
    _create(
        folder, shape=shape, chunks=shape, dimension_names=layout.dimensions, attributes=layout.attributes
    )
    return _write_chunk(folder / f"c{'.0' * len(shape)}", field)


def stored_layouts(folder: Path, count: int) -> list[FieldLayout]:
    """Those of a table with `count` runs. A column that a killed driver made for a later run is removed."""
    layouts = []
    for file in sorted(folder.glob("*/zarr.json")):
        metadata = json.loads(file.read_bytes())
        attributes = metadata.get("attributes", {})
        if "discloc_output" not in attributes:
            continue
        if attributes["first_row"] < count:
            shape = tuple(metadata["shape"][1:])
            layouts.append(FieldLayout(attributes["discloc_output"], file.parent.name, shape))
        else:
            file.unlink()
            shutil.rmtree(file.parent, ignore_errors=True)
    return layouts


def _create(folder: Path, **layout: Any) -> Array:
    shutil.rmtree(folder, ignore_errors=True)  # what a killed driver had begun
    return zarr.create_array(
        SyncedStore(folder),
        dtype="float64",
        fill_value=math.nan,
        compressors=COMPRESSOR,
        chunk_key_encoding={"name": "default", "separator": "."},  # slashes would make folders for each run
        zarr_format=3,
        **layout,
    )


def _write_chunk(path: Path, field: Field) -> int:
    if isinstance(field.load, StagedChunk):
        field.load.path.replace(path)
        sync_folder(path.parent)
        return field.load.checksum
    values = field.load()
    write_files({path: encoded(values)})
    return checksum(values)
