"""Appends rows by encoding the last chunk of each column from memory.

Zarr would read, decode and merge that chunk for every run, which takes several times as long as all the
syncing. It does the rest: metadata, whole columns, and all reading.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discloc_dist.store.columns import Array, Column
from discloc_dist.store.encoding import CHUNK_ROWS, encoded


class LastChunk:
    """The chunk that the next run goes into, of the column in `folder` with `count` rows in use."""

    def __init__(self, folder: Path, column: Column, array: Array, count: int) -> None:
        self._folder = folder
        self._key = array.metadata.encode_chunk_key
        self._fill = column.fill
        self._dtype = np.dtype(object) if column.dtype is str else np.dtype(column.dtype).newbyteorder("<")
        self._width = array.chunks[1] if array.ndim == 2 else None
        self._rows = np.full((CHUNK_ROWS, *array.shape[1:]), self._fill, self._dtype)
        self._end = count % CHUNK_ROWS  # the rows from here on are blank
        self._rows[: self._end] = array[count - self._end : count]
        self._files: dict[tuple[int, int], dict[Path, bytes]] = {}  # the latest, by chunk and row size

    def with_rows(self, first_row: int, values: Sequence[Any]) -> dict[Path, bytes]:
        """The files of the chunk that has `values` from `first_row` on, and nothing after them."""
        number, start = divmod(first_row, CHUNK_ROWS)
        new = np.array(values, dtype=self._dtype)
        key, is_blank = (number, new[0].size if new.ndim == 2 else 1), self._is_blank(new)
        if not (is_blank and self._end <= start and key in self._files):
            self._files = {}
            if new.ndim == 2 and (missing := new.shape[1] - self._rows.shape[1]) > 0:
                self._rows = self._widened(self._rows, missing)
            self._rows[start : self._end] = self._fill
            self._rows[start : start + len(new)] = new
            self._end = start if is_blank else start + len(new)
            self._files = {key: self._encoded(*key)}
        return self._files[key]

    def _is_blank(self, rows: NDArray[Any]) -> bool:
        return bool((np.isnan(rows) if self._dtype.kind == "f" else rows == self._fill).all())

    def _encoded(self, number: int, row_size: int) -> dict[Path, bytes]:
        if self._width is None:
            return {self._folder / self._key((number,)): encoded(self._rows)}
        blocks = (self._rows[:, left : left + self._width] for left in range(0, row_size, self._width))
        return {
            self._folder / self._key((number, part)): encoded(
                self._widened(block, self._width - block.shape[1])
            )
            for part, block in enumerate(blocks)
        }

    def _widened(self, rows: NDArray[Any], by: int) -> NDArray[Any]:
        return np.pad(rows, ((0, 0), (0, by)), constant_values=self._fill) if by else rows
