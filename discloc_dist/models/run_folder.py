"""The fresh folder in which an external solver makes one attempt."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePath
from typing import TypeAlias

from discloc_dist.models.file_fingerprint import WHOLE_FILE_BYTES, file_digest
from discloc_dist.models.protocol import Attempt

# Smaller files are copied, so that a solver which rewrites its input cannot spoil other runs.
_LINK_FROM_BYTES = 4 * 2**20
_CODE_SUFFIXES = {".py", ".pl", ".pm", ".rb", ".js", ".r", ".jl", ".lua", ".tcl", ".sh"}

Stamp: TypeAlias = tuple[int, int]  # a file's size, and when it was last written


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


@dataclass(frozen=True)
class InputFile:
    """A file or folder of the user's, as it was when the study was read."""

    source: Path
    is_linked: bool = False
    digest: str | None = None  # None for a folder
    stamp: Stamp = (0, 0)

    @classmethod
    def survey(cls, name: str, source: Path, templates: Collection[str], must_copy: bool) -> InputFile:
        """`name` and `templates` are paths in the run's folder."""
        if source.is_dir():
            return cls(source)
        stamp = stamp_of(source)
        is_linked = not must_copy and (stamp[0] >= _LINK_FROM_BYTES or is_program(source))
        return cls(
            source, is_linked and not _needs_templates(name, source, templates), file_digest(source), stamp
        )

    def has_changed(self, before_run: Stamp) -> bool:
        """A date alone does not show it, as it may differ between machines. A sampled digest may miss it."""
        stamp = stamp_of(self.source)
        if stamp != before_run and stamp[0] > WHOLE_FILE_BYTES:
            return True
        return stamp != self.stamp and file_digest(self.source) != self.digest


def stamp_of(path: Path) -> Stamp:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def fill_run_folder(
    folder: Path, files: Mapping[str, InputFile], texts: Mapping[str, tuple[str, int]]
) -> None:
    """Put each of `files`, and each of `texts` with its permissions, at its relative path."""
    for name in (*files, *texts):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name, file in files.items():
        if file.digest is None:
            (folder / name).mkdir(exist_ok=True)
        elif file.is_linked:
            (folder / name).symlink_to(file.source)
        else:
            copy_file(file.source, folder / name)
    for name, (text, mode) in texts.items():
        (folder / name).write_bytes(text.encode(errors="surrogateescape"))
        (folder / name).chmod(mode)


def copy_file(source: Path, target: Path) -> None:
    shutil.copyfile(source, target)
    status = source.stat()
    target.chmod(status.st_mode & 0o777 | 0o600)
    # With the original's date, a copy that the solver has written anew shows as such.
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))


def module_folders(files: Mapping[str, InputFile]) -> list[str]:
    """Where Python scripts that are copied came from, so that they still find modules that are not listed."""
    scripts = (file.source for file in files.values() if file.digest and not file.is_linked)
    return sorted({str(path.parent) for path in scripts if re.match(rb"#!.*python", _start_of_program(path))})


def is_program(path: Path) -> bool:
    """Programs are linked, since they may look for libraries beside themselves.

    Some mounted drives mark every file as executable, so the first bytes decide too.
    """
    start = _start_of_program(path)
    return start.startswith(b"#!") or b"\0" in start


def _needs_templates(name: str, source: Path, templates: Collection[str]) -> bool:
    """Whether this is a script that, through a link, would find unfilled templates beside itself."""
    beside = [PurePath(each) for each in templates if PurePath(each).is_relative_to(PurePath(name).parent)]
    if (
        not beside
        or not _start_of_program(source).startswith(b"#!")
        or source.stat().st_size >= _LINK_FROM_BYTES
    ):
        return False
    script = source.read_bytes()
    return any(each.suffix.lower() in _CODE_SUFFIXES or os.fsencode(each.name) in script for each in beside)


def _start_of_program(path: Path) -> bytes:
    if not os.access(path, os.X_OK):
        return b""
    with path.open("rb") as file:
        return file.read(1024)
