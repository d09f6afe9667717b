"""A cache of the followed arrays' sketches, so that opening a store need not read every array."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from discloc_dist.core.fields import Field, Solution
from discloc_dist.core.runs import Run
from discloc_dist.store.disk import write_files


def save_sketches(path: Path, runs: Sequence[Run]) -> None:
    if columns := _followed_fields(runs):
        content = io.BytesIO()
        np.savez(content, *(np.stack([field.sketch for field in column]) for column in columns))
        write_files({path: content.getvalue()})


def restore_sketches(path: Path, runs: Sequence[Run]) -> None:
    """Give the fields of `runs` their saved sketches, unless this version sketches in another way."""
    columns = _followed_fields(runs)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            tables = [saved[f"arr_{number}"] for number in range(len(columns))]
    except (OSError, EOFError, KeyError, TypeError, ValueError, BadZipFile):
        return
    for column, table in zip(columns, tables, strict=True):
        known = list(zip(column, table, strict=False))
        # The largest, since any way of sketching gives zeros for a field of zeros.
        field, sketch = max(known, key=lambda each: each[0].rms)
        fresh = field.sketch
        if fresh.shape == sketch.shape and np.abs(fresh - sketch).max() <= 1e-9 * np.abs(fresh).max():
            for field, sketch in known:
                field.knowing(sketch=sketch)


def _followed_fields(runs: Sequence[Run]) -> list[tuple[Field, ...]]:
    """For each part that is an array, its field in every run that succeeded."""
    solutions = (run.outcome.value for run in runs if isinstance(run.outcome.value, Solution))
    return list(zip(*(each.fields.values() for each in solutions), strict=True))
