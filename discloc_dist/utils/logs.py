"""The end of a log, fit to show in a message."""

from __future__ import annotations

import os
from pathlib import Path
from typing import BinaryIO

_TAIL_BYTES = 4096
_TAIL_LINES = 8
_LINE_LENGTH = 200


def tail(log: BinaryIO) -> str:
    """The last lines of an open log, indented, without characters that would steer a terminal."""
    log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    lines = [line for line in log.read().decode(errors="replace").splitlines() if line.strip()]
    shown = ("".join(each if each.isprintable() else " " for each in line) for line in lines[-_TAIL_LINES:])
    return "\n".join(f"  {line[:_LINE_LENGTH].rstrip()}" for line in shown)


def tail_of_file(path: Path) -> str:
    try:
        with path.open("rb") as log:
            return tail(log)
    except OSError:
        return ""
