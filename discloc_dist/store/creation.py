"""Makes stores aside and moves them into place, so that nobody ever sees half of one."""

from __future__ import annotations

import glob
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from discloc_dist.core.runs import Run
from discloc_dist.core.space import Space
from discloc_dist.store.columns import create_columns
from discloc_dist.store.disk import sync_folder, write_attributes
from discloc_dist.store.header import Header
from discloc_dist.store.reader import DRIVER, STAGING, VALIDATION, successor_of
from discloc_dist.store.table import RunTable


def create_if_absent(path: Path, header: Header) -> None:
    """Make a store at `path` unless something other than an empty folder is there."""
    if not path.exists():
        _install_successor(path)
    if _is_vacant(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with _drafting(path, path) as draft:
                _fill(draft, header, [])
        except OSError:
            if _is_vacant(path):  # else another driver was quicker, and the claim decides between them
                raise


def create_validation_table(path: Path, space: Space) -> None:
    if not (path / VALIDATION).exists():
        with _drafting(path, path / VALIDATION) as draft:
            create_columns(draft, space)


def supersede(path: Path, header: Header, runs: Sequence[Run]) -> Path:
    """Put a new store that holds `runs` in the place of the claimed one, and say where that one went."""
    with _drafting(path, successor_of(path)) as draft:
        _fill(draft, header, runs)
    names = (path.with_name(f"{path.stem}.old-{number}{path.suffix}") for number in count(1))
    old = path.rename(next(name for name in names if not name.exists()))
    _install_successor(path)
    return old


def remove_drafts(path: Path) -> None:
    """Clear away what killed drivers were making in and beside the claimed store."""
    drafts = path.parent.glob(f".{glob.escape(path.name)}.draft-*")
    for draft in [*drafts, successor_of(path), *path.glob(f"{STAGING}-*")]:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _drafting(store: Path, destination: Path) -> Iterator[Path]:
    draft = store.parent / f".{store.name}.draft-{uuid.uuid4().hex}"
    try:
        yield draft
        draft.rename(destination)
        sync_folder(destination.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _fill(draft: Path, header: Header, runs: Sequence[Run]) -> None:
    create_columns(draft, header.study.space)
    write_attributes(draft, header.to_attributes())
    write_attributes(draft / DRIVER, {})
    if runs:
        RunTable(draft, []).append(runs)


def _install_successor(path: Path) -> None:
    with suppress(FileNotFoundError):
        successor_of(path).rename(path)
        sync_folder(path.parent)


def _is_vacant(path: Path) -> bool:
    return not path.exists() or (path.is_dir() and not any(path.iterdir()))
