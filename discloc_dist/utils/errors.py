"""The two errors meant for users. Each names the place, the cause and the fix."""

from __future__ import annotations

import errno
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """An argument, file or store that cannot be used as given. The command exits with status 2."""


class StudyError(RuntimeError):
    """A study that cannot go on. Stored runs are safe. The command exits with status 1."""


def is_bad_path(error: BaseException) -> bool:
    """Whether the file system's refusal comes of a mistyped path, and not of the state of the disk."""
    return isinstance(error, OSError) and error.errno in {errno.ENOTDIR, errno.ENAMETOOLONG}


def suggest(word: str, known: Iterable[str]) -> str:
    """The fix for a word that is not one of `known`: the nearest spelling, or else the whole list."""
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f'did you mean "{by_lower_case[close[0]]}"?'
    return f"use one of {', '.join(by_lower_case.values())}" if by_lower_case else "remove it"


def some_of(items: Sequence[str]) -> str:
    return ", ".join(items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")
