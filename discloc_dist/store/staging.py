"""A worker that sees the store writes each large array there, and the driver only renames it into place."""

from __future__ import annotations

import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from discloc_dist.core.fields import Field
from discloc_dist.core.runs import Outcome
from discloc_dist.store.encoding import checksum, decoded, encoded, rows_in_chunk
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class StagedChunk:
    """Loads an array from a synced file that is ready to be its chunk."""

    path: Path
    shape: tuple[int, ...]
    checksum: int

    def __call__(self) -> Floats:
        return decoded(self.path.read_bytes(), self.shape)


def staged(outcome: Outcome, folder: Path) -> Outcome:
    """`outcome` with each array that has a chunk to itself in `folder`, if that can be written from here.

    The driver gives the folder a name that no other has, so a worker that finds it shares the file system.
    """
    if not outcome.fields:
        return outcome
    return outcome.with_fields({name: _staged(each, folder) for name, each in outcome.fields.items()})


def _staged(field: Field, folder: Path) -> Field:
    if rows_in_chunk(field.shape) > 1:
        return field
    path, values = folder / uuid.uuid4().hex, field.load()
    try:
        with path.open("wb") as file:
            file.write(encoded(values))
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        with suppress(OSError):
            path.unlink()
        return field
    return field.moved(StagedChunk(path, field.shape, checksum(values)))
