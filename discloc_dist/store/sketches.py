"""A cache of the followed arrays' sketches, so that opening a store need not read every array."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from discloc_dist.core.fields import Field, Solution
from discloc_dist.core.runs import Run
from discloc_dist.core.sketch import Sketch
from discloc_dist.store.disk import write_files
from discloc_dist.utils.arrays import Floats

_MEMBERS = [member.name for member in fields(Sketch)]


def save_sketches(path: Path, runs: Sequence[Run]) -> None:
    tables: dict[str, Any] = {
        f"{member}_{number}": np.stack([getattr(field.sketch, member) for field in column])
        for number, column in enumerate(_followed_fields(runs))
        for member in _MEMBERS
    }
    if tables:
        content = io.BytesIO()
        np.savez(content, **tables)
        write_files({path: content.getvalue()})


def restore_sketches(path: Path, runs: Sequence[Run]) -> None:
    """Give the fields of `runs` their saved sketches, unless this version sketches in another way."""
    for number, column in enumerate(_followed_fields(runs)):
        if known := list(zip(column, _saved(path, number), strict=False)):
            # The largest, since any way of sketching gives zeros for a field of zeros.
            field, sketch = max(known, key=lambda each: each[0].rms)
            if all(_agree(getattr(field.sketch, member), getattr(sketch, member)) for member in _MEMBERS):
                for field, sketch in known:
                    field.knowing(sketch=sketch)


def _saved(path: Path, number: int) -> list[Sketch]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            tables = [saved[f"{member}_{number}"] for member in _MEMBERS]
        return [Sketch(*members) for members in zip(*tables, strict=True)]
    except (OSError, EOFError, KeyError, TypeError, ValueError, NotImplementedError, BadZipFile):
        return []


def _agree(fresh: Floats, saved: Floats) -> bool:
    slack = 1e-9 * np.abs(fresh).max(initial=0)
    return fresh.shape == saved.shape and np.allclose(fresh, saved, rtol=0, atol=slack)


def _followed_fields(runs: Sequence[Run]) -> list[tuple[Field, ...]]:
    """For each part that is an array, its field in every run that succeeded."""
    solutions = (run.outcome.value for run in runs if isinstance(run.outcome.value, Solution))
    return list(zip(*(each.fields.values() for each in solutions), strict=True))
