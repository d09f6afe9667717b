"""Arrays in a store as fields that load when they are asked for."""

from __future__ import annotations

import glob
import json
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from discloc_dist.core.fields import Field
from discloc_dist.store.columns import open_column
from discloc_dist.store.encoding import checksum, rows_in_chunk
from discloc_dist.store.field_layout import INDEX, ODD_SHAPES
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError


class Entry(NamedTuple):
    """What a row of the index says of one array."""

    path: str  # of the Zarr array, from the table's folder
    shape: tuple[int, ...]
    crc32: int
    rms: float | None  # None unless every value is finite
    position: int  # among the run's outputs, of which the first is followed by default


class FieldReader:
    """Loads arrays from the table in `folder`. It keeps only the last of each column's shared chunks."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._blocks: dict[str, tuple[int, Floats]] = {}

    def field(self, entry: Entry, row: int) -> Field:
        rms = math.nan if entry.rms is None else entry.rms
        return Field(entry.shape, partial(self.load, entry, row)).knowing(rms=rms)

    def load(self, entry: Entry, row: int) -> Floats:
        first, block = self._blocks.get(entry.path, (0, np.empty(0)))
        if 0 <= row - first < len(block) and checksum(block[row - first]) == entry.crc32:
            return np.array(block[row - first])
        causes = []
        for folder in self._homes():
            try:
                values = self._read(folder, entry, row)
            except Exception as error:  # Zarr and its codecs raise many types
                causes.append(f"{type(error).__name__}: {error}")
                continue
            if checksum(values) == entry.crc32:
                return values
            causes.append("its values are not those that were stored")
        raise InputError(
            f"{self._folder / entry.path}: the array of run {row} cannot be read ({causes[0]}), so the "
            "store is damaged or has been moved; restore it from a copy, or load it from where it is now"
        )

    def _homes(self) -> Iterator[Path]:
        """A result may outlive its store's place: a changed study sets the store aside under a new name."""
        folder = self._folder
        yield folder
        yield from folder.parent.glob(f"{glob.escape(folder.stem)}.old-*{glob.escape(folder.suffix)}")

    def _read(self, folder: Path, entry: Entry, row: int) -> Floats:
        array, count = open_column(folder, entry.path), rows_in_chunk(entry.shape)
        if entry.path.startswith(f"{ODD_SHAPES}/"):
            return np.asarray(array[...])
        if count == 1:
            return np.asarray(array[row])
        first = row - row % count
        block = np.asarray(array[first : first + count])
        self._blocks[entry.path] = (first, block)
        return np.array(block[row - first])


def read_fields(folder: Path, count: int) -> list[list[tuple[int, str, Field]]]:
    """The first `count` runs' arrays, each with its position and name. Raises `ValueError` if one is lost."""
    if not (folder / INDEX / "zarr.json").exists():
        return [[] for _ in range(count)]
    rows = [_entries(cell) for cell in np.asarray(open_column(folder, INDEX)[:count]).tolist()]
    _check_chunks(folder, rows)
    reader = FieldReader(folder)
    return [
        [(each.position, name, reader.field(each, row)) for name, each in cell.items()]
        for row, cell in enumerate(rows)
    ]


def as_cell(entries: dict[str, Entry]) -> str:
    return json.dumps({name: each._asdict() for name, each in entries.items()}) if entries else ""


def _entries(cell: str) -> dict[str, Entry]:
    entries = json.loads(cell or "{}").items()
    return {name: Entry(**each | {"shape": tuple(each["shape"])}) for name, each in entries}


def _check_chunks(folder: Path, rows: list[dict[str, Entry]]) -> None:
    """Zarr would read a missing chunk as NaN. Checksums wait until an array is loaded."""
    used: dict[str, list[int]] = {}
    for row, entries in enumerate(rows):
        for entry in entries.values():
            if entry.rms is not None and not entry.path.startswith(f"{ODD_SHAPES}/"):
                used.setdefault(entry.path, []).append(row)
    for path, numbers in used.items():
        array = open_column(folder, path)
        for chunk in {row // (array.shards or array.chunks)[0] for row in numbers}:
            key = array.metadata.encode_chunk_key((chunk, *[0] * (array.ndim - 1)))
            if not (folder / path / key).exists():
                raise ValueError(f"{path}/{key} is missing")
