"""Asks a study's driver to stop, from any node that sees the store.

A request is a file whose text is new each time. It is never removed: a driver, or a whole chain of driver
jobs, obeys any but the one that was there when it began. So no clock and no race decides whom it is for.
"""

from __future__ import annotations

import time
import uuid
from contextlib import suppress
from enum import StrEnum
from pathlib import Path

_READ_SECONDS = 1.0


class Urgency(StrEnum):
    AFTER_RUNS = "after the runs in flight"
    NOW = "now"


def request_stop(path: Path, urgency: Urgency) -> None:
    token = uuid.uuid4().hex
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}-{token}")
    draft.write_text(f"{token} {urgency}\n")
    draft.replace(path)


def read_request(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except (FileNotFoundError, NotADirectoryError):
        return ""


class StopRequests:
    """Watches `path` for a request other than `seen`, which by default is the first that can be read."""

    def __init__(self, path: Path, seen: str | None = None) -> None:
        self._path = path
        self._seen = seen
        self._urgency: Urgency | None = None
        self.read()

    def read(self) -> Urgency | None:
        self._read_due = time.monotonic() + _READ_SECONDS
        with suppress(OSError):
            request = read_request(self._path)
            if self._seen is None:
                self._seen = request
            elif request not in {"", self._seen}:
                self._urgency = Urgency.NOW if request.endswith(Urgency.NOW) else Urgency.AFTER_RUNS
        return self._urgency

    def poll(self) -> Urgency | None:
        """As `read`, but sparing of the file system."""
        return self.read() if time.monotonic() >= self._read_due else self._urgency
