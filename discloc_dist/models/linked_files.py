"""Keeps a solver from writing to the user's large files through the links in its folder.

A link leads to a private copy until a good run has left that alone. So a solver that only reads a mesh costs
a few copies in all, and one that rewrites a restart file gets its own in every run.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from discloc_dist.models.run_folder import InputFile, Stamp, copy_file, is_program, stamp_of

_MOST_BYTES_COPIED = 2**28  # for one run; the first runs all copy at once, and must not fill a quota

# What this process has seen of the solver.
_written: set[InputFile] = set()
_left_alone: set[InputFile] = set()


class Shields:
    """For the run in `folder`. Within the block, `files` is what to put there."""

    def __init__(self, folder: Path, files: Mapping[str, InputFile]) -> None:
        self.files = dict(files)
        self._folder = folder
        self._originals = _at_risk(files)
        self._stamps: dict[str, Stamp] = {}
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if not self._originals:
            return self
        with ExitStack() as stack:
            # Beside the run's folder, where no wildcard of an output can match them.
            place = tempfile.TemporaryDirectory(prefix=f"{self._folder.name}-", dir=self._folder.parent)
            stack.enter_context(place)
            for name, file in self._originals.items():
                copy = Path(place.name, name)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy_file(file.source, copy)
                self.files[name], self._stamps[name] = replace(file, source=copy), stamp_of(copy)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def settle(self, has_succeeded: bool) -> None:
        """Learn from the run, and leave no dangling link in its folder, which may be kept."""
        for name, file in self._originals.items():
            copy, link = self.files[name].source, self._folder / name
            is_untouched = copy.exists() and stamp_of(copy) == self._stamps[name]
            if not is_untouched:
                _written.add(file)
            elif has_succeeded:  # a failed run may not have got as far as writing
                _left_alone.add(file)
            if link.is_symlink() and copy.exists() and link.readlink() == copy:
                link.unlink()
                if is_untouched:
                    link.symlink_to(file.source)
                else:
                    copy.rename(link)


def _at_risk(files: Mapping[str, InputFile]) -> dict[str, InputFile]:
    """The smallest first, as far as there is room."""
    chosen, room = {}, _MOST_BYTES_COPIED
    for name, file in sorted(files.items(), key=lambda item: item[1].stamp):
        is_trusted = file in _left_alone and file not in _written
        is_exposed = file.is_linked and not is_trusted and os.access(file.source, os.W_OK)
        if is_exposed and file.stamp[0] <= room and not is_program(file.source):
            chosen[name] = file
            room -= file.stamp[0]
    return chosen
