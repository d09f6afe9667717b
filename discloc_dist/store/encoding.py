"""Chunks as the bytes that Zarr reads. Needs no Zarr, so that workers need not import it."""

from __future__ import annotations

import math
import zlib
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from discloc_dist.utils.arrays import Floats

# Each new run rewrites one chunk of each column. These sizes keep that quick, and the files few.
CHUNK_ROWS = 1024
_CHUNK_VALUES = 2**16


def rows_in_chunk(shape: tuple[int, ...]) -> int:
    """How many runs' arrays of this shape share a file."""
    return min(max(_CHUNK_VALUES // math.prod(shape), 1), CHUNK_ROWS)


def encoded(block: NDArray[Any]) -> bytes:
    if block.dtype.hasobject:
        plain = VLenUTF8().encode(block)
    else:
        plain = np.ascontiguousarray(block, dtype=block.dtype.newbyteorder("<"))
    return bytes(Zstd(level=1, checksum=True).encode(plain))


def decoded(content: bytes, shape: tuple[int, ...]) -> Floats:
    return np.frombuffer(Zstd().decode(content), dtype="<f8").reshape(shape)


def checksum(values: Floats) -> int:
    """Ties an array to its run. A chunk's own checksum says nothing if the chunk is missing, or another's."""
    return zlib.crc32(np.ascontiguousarray(values, dtype="<f8").data)
