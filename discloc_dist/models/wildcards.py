"""Finds the file that an output's path means, when the solver names it by a time or a step."""

from __future__ import annotations

import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path, PurePath

from discloc_dist.utils.errors import InputError, some_of

_NUMBER = re.compile(r"((?:^-)?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)")


def has_wildcards(path: str) -> bool:
    return re.search(r"[*?[]", path) is not None


def latest_match(folder: Path, pattern: str, is_input: Callable[[Path], bool]) -> Path:
    """Of the files that match, and are not the run's inputs, that with the highest numbers in its path."""
    if not has_wildcards(pattern) or (folder / pattern).exists():
        return folder / pattern
    try:
        found = [path for path in folder.glob(pattern) if path.is_file() and not is_input(path)]
    except ValueError as error:
        raise InputError(f"{pattern}: {error}") from None
    if not found:
        raise InputError(f"{pattern}: the run wrote no such file")
    names = {path: path.relative_to(folder).parts for path in found}
    # Beside folders that are named by a time alone, those like 0.orig or constant are no results.
    times = {path: sum(_NUMBER.fullmatch(part) is not None for part in names[path]) for path in found}
    most = max(times.values())
    ordered = sorted((path for path in found if times[path] == most), key=lambda path: _numbers(names[path]))
    latest = ordered[-1]
    rivals = [
        path
        for path in ordered[:-1]
        if _wording(names[path]) != _wording(names[latest])
        or _numbers(names[path]) == _numbers(names[latest])
    ]
    if rivals:
        shown = some_of([str(path.relative_to(folder)) for path in (latest, *rivals)])
        raise InputError(f"{pattern}: no number tells which of {shown} is the latest; narrow the pattern")
    _check_no_later_folder(folder, PurePath(pattern).parts, names[latest])
    return latest


def _check_no_later_folder(folder: Path, pattern: tuple[str, ...], found: tuple[str, ...]) -> None:
    """An earlier time's file must not pass for the result when the last time has none."""
    for depth, (wildcard, name) in enumerate(zip(pattern[:-1], found, strict=False)):
        if wildcard == "**":
            return
        for other in folder.joinpath(*found[:depth]).iterdir():
            is_alike = fnmatchcase(other.name, wildcard) and _wording((other.name,)) == _wording((name,))
            if is_alike and other.is_dir() and _numbers((other.name,)) > _numbers((name,)):
                raise InputError(
                    f"{PurePath(*pattern)}: the latest folder, {other.relative_to(folder)}, has no such "
                    f"file; the latest that is there is {PurePath(*found)}"
                )


def _numbers(parts: tuple[str, ...]) -> list[float]:
    return [float(number) for part in parts for number in _NUMBER.findall(part)]


def _wording(parts: tuple[str, ...]) -> list[list[str]]:
    return [_NUMBER.split(part)[::2] for part in parts]
