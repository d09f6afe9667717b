"""The fresh folder in which an external solver makes one attempt."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Mapping
from itertools import count
from pathlib import Path

from discloc_dist.models.protocol import Attempt

# Smaller files are copied, so that a solver which rewrites its input cannot spoil other runs.
_LINK_FROM_BYTES = 4 * 2**20


def make_run_folder(attempt: Attempt) -> Path:
    if attempt.folder is None:
        return Path(tempfile.mkdtemp(prefix=f"discloc-{attempt.name}-"))
    attempt.folder.mkdir(parents=True, exist_ok=True)
    for repeat in count():  # an attempt that was lost with its worker may have left its folder
        folder = attempt.folder.absolute() / (f"{attempt.name}.{repeat}" if repeat else attempt.name)
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def fill_run_folder(folder: Path, files: Mapping[str, Path], texts: Mapping[str, tuple[str, int]]) -> None:
    """Put each of `files`, and each of `texts` with its permissions, at its relative path."""
    for name in (*files, *texts):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name, source in files.items():
        if source.is_dir():
            (folder / name).mkdir(exist_ok=True)
        elif source.stat().st_size >= _LINK_FROM_BYTES or _is_program(source):
            (folder / name).symlink_to(source)
        else:
            shutil.copyfile(source, folder / name)
    for name, (text, mode) in texts.items():
        (folder / name).write_bytes(text.encode(errors="surrogateescape"))
        (folder / name).chmod(mode)


def _is_program(path: Path) -> bool:
    """Programs are linked, since they may look for libraries beside themselves.

    Some mounted drives mark every file as executable, so the first bytes decide too.
    """
    if not os.access(path, os.X_OK):
        return False
    with path.open("rb") as file:
        start = file.read(1024)
    return start.startswith(b"#!") or b"\0" in start
