"""Reads a store, whether or not a driver is writing to it."""

from __future__ import annotations

import gzip
import json
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from discloc_dist.store.claim import seems_claimed
from discloc_dist.store.contents import Contents
from discloc_dist.store.header import read_header
from discloc_dist.store.sketches import restore_sketches
from discloc_dist.store.table import read_runs
from discloc_dist.utils.errors import InputError

DRIVER = "driver"  # a group for the files that are not Zarr's, where xarray does not look
CHECKPOINT = f"{DRIVER}/notes.json.gz"
SKETCHES = f"{DRIVER}/sketches.npz"
STAGING = f"{DRIVER}/staging"
VALIDATION = "validation"
_READ_TRIES = 3


def read_store(path: Path) -> Contents:
    if not path.exists() and successor_of(path).exists():
        path = successor_of(path)
    # A driver that moves on to the next chunk, or a lagging file system, can look like damage for a moment.
    for _ in range(_READ_TRIES - 1):
        try:
            return _read(path)
        except Exception:
            if not seems_claimed(path / DRIVER):
                break
            time.sleep(0.2)
    with reading(path):
        return _read(path)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Word a failure to read. Zarr and its codecs raise errors of many types for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: you may not read {error.filename}; ask its owner for access") from None
    except Exception as error:
        raise InputError(
            f"{path}: the store is damaged ({type(error).__name__}: {error}), and is left as it is; "
            "restore it from a copy, or give another path"
        ) from None


def successor_of(path: Path) -> Path:
    """Where a complete store waits for the moment between the old one leaving `path` and its own move."""
    return path.parent / f".{path.name}.next"


def _read(path: Path) -> Contents:
    # In the reverse of the order of writing, so that nothing read refers to rows that were not.
    is_running = seems_claimed(path / DRIVER)
    header = read_header(path)
    checkpoint = _read_checkpoint(path)
    runs = read_runs(path)
    if len(runs) < header.n_runs:
        raise ValueError(f"only {len(runs)} of {header.n_runs} runs are there")
    restore_sketches(path / SKETCHES, runs)
    validation_runs = read_runs(path / VALIDATION) if (path / VALIDATION).exists() else []
    return Contents(header, runs, validation_runs, checkpoint, is_running)


def _read_checkpoint(path: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads(gzip.decompress((path / CHECKPOINT).read_bytes())))
    except (OSError, EOFError, TypeError, ValueError, zlib.error):
        return None
