"""Paths as users write them."""

from __future__ import annotations

import os
from pathlib import Path


def with_home(path: str | os.PathLike[str]) -> Path:
    """`path` with a leading ~ spelled out. One that names no user stays as it is, as in a shell."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)
