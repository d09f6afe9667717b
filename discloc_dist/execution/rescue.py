"""Saves the runs of a study that has no store, when an exception is about to take them along."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from discloc_dist.core.runs import Run
from discloc_dist.store.header import StudyRecord
from discloc_dist.utils.errors import InputError, StudyError


def rescue(
    study: StudyRecord, runs: Sequence[Run], error: BaseException, notify: Callable[[str], None]
) -> None:
    """Write `runs` to a temporary store, and say where in a note on `error`."""
    from discloc_dist.store.writer import open_study

    try:
        path = Path(tempfile.mkdtemp(prefix="discloc-")) / "rescued.zarr"
        with open_study(path, study, accept_changes=False, notify=notify) as writer:
            writer.append(runs)
            writer.update_header(stop_reason="rescued from a study that had no store")
        note = f"The {len(runs)} finished runs are in {path}; give that as store to resume."
    except (OSError, InputError, StudyError) as failure:
        note = f"The finished runs could not all be saved: {failure}"
    error.add_note(note)
    notify(note)
