"""Writes that survive a killed process and a power cut. Zarr's own are atomic, but never synced."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import zarr
from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from discloc_dist.utils.errors import InputError, StudyError, is_bad_path


class SyncedStore(LocalStore):
    """A local Zarr store in which each write is on the disk before the next begins."""

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        write_files({self.root / key: value.to_bytes()})

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not (self.root / key).exists():
            await self.set(key, value)


def write_attributes(folder: Path, attributes: dict[str, Any]) -> None:
    """Update the attributes of the group in `folder`, which is made if need be."""
    group = zarr.open_group(SyncedStore(folder), mode="a", zarr_format=3, use_consolidated=False)
    group.update_attributes(attributes)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Replace each file in one step. There is one writer, so a draft left by a kill is simply reused."""
    drafts = {path: path.with_name(f"{path.name}.partial") for path in contents}
    try:
        # Stage by stage, so that the file system can commit the files together.
        for path, draft in drafts.items():
            _make_folder(path.parent)
            draft.write_bytes(contents[path])
        for draft in drafts.values():
            _sync(draft, os.O_WRONLY)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
        raise
    for path in contents:
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the names in `folder` durable, where the file system has a way to."""
    with suppress(OSError):
        _sync(folder, os.O_RDONLY)


@contextmanager
def writing(store: Path) -> Iterator[None]:
    """Turn the file system's refusals into an error that says what to do."""
    try:
        yield
    except OSError as error:
        if is_bad_path(error):
            raise InputError(f"{store}: cannot be a store's path ({error.strerror}); give another") from None
        is_full = error.errno in {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
        cause = "the disk or your quota is full" if is_full else "cannot write there"
        raise StudyError(
            f"{store}: {cause} ({error.strerror or error}). The runs stored so far are safe; "
            f"{'free some space' if is_full else 'fix that'} and run again to resume"
        ) from None


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)
