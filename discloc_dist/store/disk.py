"""Writes that survive a killed process and a power cut. Zarr's own are atomic, but never synced."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from discloc_dist.errors import StudyError


class SyncedStore(LocalStore):
    """A local Zarr store in which each write is on the disk before the next begins."""

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        write_file(self.root / key, value.to_bytes())

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not (self.root / key).exists():
            await self.set(key, value)


def write_file(path: Path, content: bytes) -> None:
    """Replace `path` in one step. There is one writer, so a draft left by a kill is simply reused."""
    _make_folder(path.parent)
    draft = path.with_name(f"{path.name}.partial")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)
        raise
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the names in `folder` durable, where the file system has a way to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def writing(store: Path) -> Iterator[None]:
    """Turn the file system's refusals into an error that says what to do."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
        cause = "the disk or your quota is full" if is_full else "cannot write there"
        raise StudyError(
            f"{store}: {cause} ({error.strerror or error}). The runs stored so far are safe; "
            f"{'free some space' if is_full else 'mend that'} and run again to resume"
        ) from None


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)
