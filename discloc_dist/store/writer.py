"""A store in the hands of its one driver."""

from __future__ import annotations

import gzip
import json
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from discloc_dist.core.runs import EARLIER, Run
from discloc_dist.store.changes import carryover
from discloc_dist.store.claim import Claim
from discloc_dist.store.creation import create_if_absent, create_validation_table, remove_drafts, supersede
from discloc_dist.store.disk import write_attributes, write_files, writing
from discloc_dist.store.header import FORMAT_VERSION, Header, StudyRecord, read_header
from discloc_dist.store.reader import CHECKPOINT, DRIVER, SKETCHES, STAGING, VALIDATION, read_store, reading
from discloc_dist.store.sketches import save_sketches
from discloc_dist.store.table import RunTable
from discloc_dist.utils.arrays import Ints
from discloc_dist.utils.errors import StudyError


class StoreWriter:
    """Holds the claim on a store, and adds to its runs or, if `validating`, to its validation runs."""

    def __init__(self, path: Path, notify: Callable[[str], None], validating: bool = False) -> None:
        self.path = path
        self._notify = notify
        self._staging = path.absolute() / f"{STAGING}-{uuid.uuid4().hex}"
        with reading(path):
            read_header(path)  # nothing may be written into a folder that is not ours
        with writing(path):
            (path / DRIVER).mkdir(exist_ok=True)
            self._claim = Claim(path / DRIVER, path, notify)
        try:
            self.contents = read_store(path)
            self._header = self.contents.header
            with self._writing():
                remove_drafts(path)
                if validating:
                    create_validation_table(path, self._header.study.space)
                    self._table = RunTable(path / VALIDATION, self.contents.validation_runs)
                else:
                    self._table = RunTable(path, self.contents.runs)
        except BaseException:
            self._claim.release()
            raise

    def reserve(self, rows: int) -> None:
        with self._writing():
            self._table.reserve(rows)

    def staging_folder(self) -> Path:
        """Where workers may put arrays for this driver."""
        with self._writing():
            self._staging.mkdir(exist_ok=True)
        return self._staging

    def append(self, runs: Sequence[Run]) -> list[Run]:
        """When this returns, the runs are on the disk. Those that it returns load their arrays from there."""
        if self._header.format_version < FORMAT_VERSION:
            self._save_header()  # first, so that no older release opens a store that it would misread
        known = len(self._table.left_out)
        with self._writing():
            stored = self._table.append(runs)
        for news in self._table.left_out[known:]:
            self._notify(news)
        return stored

    def save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """May be called from another thread than the rest, once the runs that it covers are stored."""
        saved = json.dumps(checkpoint)
        with self._writing():
            write_files({self.path / CHECKPOINT: gzip.compress(saved.encode(), compresslevel=1, mtime=0)})
            save_sketches(self.path / SKETCHES, list(self._table.runs))

    def save_labels(self, labels: Ints) -> None:
        with self._writing():
            self._table.write_labels(labels)

    def update_header(self, **changes: Any) -> None:
        self._header = replace(self._header, n_runs=len(self._table.runs), **changes)
        self._save_header()

    def distrust_from(self, first: int) -> None:
        """Have the next driver set aside the failures from the study's own run number `first` on."""
        own = [index for index, run in enumerate(self._table.runs) if run.phase != EARLIER]
        self.update_header(broken_from=own[first])

    def close(self) -> None:
        """Drop the unused rows and give up the claim. A store that cannot be trimmed still opens."""
        try:
            shutil.rmtree(self._staging, ignore_errors=True)
            with suppress(StudyError), self._writing():
                self._table.trim()
        finally:
            self._claim.release()

    def _save_header(self) -> None:
        with self._writing():
            write_attributes(self.path, self._header.to_attributes())
        self._header = replace(self._header, format_version=FORMAT_VERSION)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with writing(self.path):
            self._claim.verify()
            yield


@contextmanager
def open_study(
    path: Path, study: StudyRecord, accept_changes: bool, notify: Callable[[str], None]
) -> Iterator[StoreWriter]:
    """Create the store for `study`, or take it up again. Its `contents` are those to resume from."""
    path = path.resolve() if path.is_symlink() or not path.name else path
    with writing(path):
        create_if_absent(path, Header(study))
    writer = StoreWriter(path, notify)
    with closing(writer):
        stored = writer.contents
        kept = carryover(path, stored, study, accept_changes)
        if kept is None:
            writer.update_header(study=study, stop_reason=None, broken_from=None)
            writer.contents = replace(stored, header=replace(stored.header, study=study))
            yield writer
            return
        with writing(path):
            old = supersede(path, Header(study, restarts=stored.header.restarts + 1), kept.runs)
    if stored.runs:
        count = f"{len(kept.runs)} of the {len(stored.runs)} stored runs"
        notify(f"{kept.cause}; going on with {count}, and keeping the store as it was in {old}")
    else:
        shutil.rmtree(old, ignore_errors=True)
    with closing(StoreWriter(path, notify)) as writer:
        yield writer
