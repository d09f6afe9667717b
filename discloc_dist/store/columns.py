"""The arrays that make up a table of runs, and how they change size without ever being unreadable."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.core.metadata.v3 import ArrayV3Metadata

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.core.runs import Status
from discloc_dist.core.space import Space
from discloc_dist.store.disk import SyncedStore
from discloc_dist.store.encoding import CHUNK_ROWS
from discloc_dist.utils.errors import InputError

Array: TypeAlias = "zarr.Array[Any]"

ROWS = "evaluation"
EMPTY = 0  # the status of a row that holds no run yet
_STATUS_NAMES = ("empty", *(status.name.lower() for status in Status))
_OUTPUTS_IN_CHUNK = 32
COMPRESSOR = ZstdCodec(level=1, checksum=True)


@dataclass(frozen=True)
class Column:
    dimensions: tuple[str, ...]
    dtype: Any
    fill: Any
    meaning: str
    flags: tuple[str, ...] = ()  # what 0, 1, ... stand for

    @property
    def attributes(self) -> dict[str, Any]:
        flags = {"flag_values": list(range(len(self.flags))), "flag_meanings": " ".join(self.flags)}
        return {"long_name": self.meaning, **(flags if self.flags else {})}


COLUMNS = {
    "parameter": Column(("parameter",), str, "", "name of the input"),
    "output": Column(("output",), str, "", "name of the output"),
    "x": Column((ROWS, "parameter"), "float64", math.nan, "inputs, in the user's units"),
    "y": Column((ROWS,), "float64", math.nan, "value of the model; NaN if the run failed"),
    "status": Column((ROWS,), "uint8", EMPTY, "how the run ended", _STATUS_NAMES),
    "label": Column((ROWS,), "int16", UNLABELLED, "regime; -1 if the run failed, -2 until the study stops"),
    "phase": Column((ROWS,), str, "", "phase of the search that chose the point"),
    "start": Column((ROWS,), "float64", math.nan, "start of the run, in seconds since 1970 (UTC)"),
    "duration": Column((ROWS,), "float64", math.nan, "length of the run, in seconds"),
    "worker": Column((ROWS,), str, "", "worker that made the run"),
    "message": Column((ROWS,), str, "", "why the run failed"),
    "outputs": Column((ROWS, "output"), "float64", math.nan, "named outputs that are numbers"),
    "text_outputs": Column((ROWS,), str, "", "named outputs that are text or bools, as a JSON object"),
}


def create_columns(folder: Path, space: Space) -> None:
    zarr.create_group(SyncedStore(folder), zarr_format=3)
    for name, column in COLUMNS.items():
        array = create_column(folder / name, column, {ROWS: 0, "parameter": space.dimension, "output": 0})
        if name == "parameter":
            array[:] = np.array(space.names, dtype=object)


def create_column(folder: Path, column: Column, sizes: dict[str, int]) -> Array:
    chunks = {**sizes, ROWS: CHUNK_ROWS, "output": _OUTPUTS_IN_CHUNK}
    return zarr.create_array(
        SyncedStore(folder),
        shape=tuple(sizes[each] for each in column.dimensions),
        chunks=tuple(chunks[each] for each in column.dimensions),
        dtype=column.dtype,
        fill_value=column.fill,
        compressors=COMPRESSOR,
        dimension_names=column.dimensions,
        attributes=column.attributes,
        zarr_format=3,
    )


def open_column(folder: Path, name: str, writable: bool = False) -> Array:
    if not writable:
        return zarr.open_array(folder / name, mode="r", zarr_format=3)
    return zarr.open_array(SyncedStore(folder / name), mode="r+", zarr_format=3)


def check_layout(folder: Path, array: Array, chunks: tuple[int, ...]) -> None:
    """Chunks are encoded here and not by Zarr, so the array has to be as it was made."""
    layout = (array.chunks[: len(chunks)], array.shards, array.filters, array.compressors)
    if layout != (chunks, None, (), (COMPRESSOR,)):
        raise InputError(
            f"{folder}: another program has changed how this array is laid out, so runs cannot be added; "
            "give the store as earlier_runs of a new one"
        )


def resize(arrays: dict[str, Array], sizes: dict[str, int]) -> None:
    """Give each dimension its size in `sizes`, replacing the entries of `arrays`. Chunks are untouched.

    xarray refuses a group in which one dimension has two sizes, and arrays change one at a time. So they
    all move to a dimension named for its new size, and only then take back the usual name.
    """
    for settled in (False, True):
        for name, array in arrays.items():
            metadata = array.metadata
            assert isinstance(metadata, ArrayV3Metadata)
            own = tuple(map(str, (metadata.dimension_names or ())[1:]))
            dimensions = COLUMNS[name].dimensions if name in COLUMNS else (ROWS, *own)
            shape = tuple(sizes.get(each, size) for each, size in zip(dimensions, array.shape, strict=True))
            if (metadata.shape, metadata.dimension_names) == (shape, dimensions):
                continue
            now = zip(metadata.dimension_names or (), metadata.shape, strict=True)
            names = tuple(
                usual if settled or (usual, size) == current else f"{usual}_{size}"
                for usual, size, current in zip(dimensions, shape, now, strict=True)
            )
            changed = replace(metadata, shape=shape, dimension_names=names)
            # Zarr has no call that renames a dimension, but updating attributes saves all the metadata.
            arrays[name] = zarr.Array(zarr.AsyncArray(changed, array.store_path)).update_attributes({})
