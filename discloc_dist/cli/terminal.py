"""Prints text that may hold users' names and solvers' messages."""

from __future__ import annotations

import re
import sys
from contextlib import suppress

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def harmless(text: str) -> str:
    """`text` without the characters that would steer a terminal."""
    return _CONTROL.sub("?", text)


def say(text: str) -> None:
    """To standard error. A terminal that has closed, or a log on a full disk, must not stop a study."""
    with suppress(OSError):
        print(harmless(text), file=sys.stderr, flush=True)


def answer(text: str) -> None:
    """To standard output, whatever its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    print(harmless(text).encode(encoding, errors="replace").decode(encoding), flush=True)
