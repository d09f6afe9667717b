"""Throw-away TLS keys. Whoever can reach a Dask scheduler without them could run code as its owner."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Security

from discloc_dist.utils.errors import StudyError


@contextmanager
def throw_away_key(folder: Path) -> Iterator[Path]:
    """A file in `folder`, readable by its owner alone, with a new key and its certificate."""
    for stale in folder.glob("key-*.pem"):
        stale.unlink(missing_ok=True)
    descriptor, name = tempfile.mkstemp(".pem", "key-", folder)
    path = Path(name)
    try:
        with os.fdopen(descriptor, "w") as file:
            if path.stat().st_mode & 0o077:
                raise StudyError(f"{folder}: this file system cannot keep a key private; move the store")
            generated = Security.temporary()
            file.write(generated.tls_worker_cert + generated.tls_worker_key)
        yield path
    finally:
        path.unlink(missing_ok=True)


def security_from(key_file: Path) -> Security:
    """Each side proves that it holds the key, and accepts no other."""
    files = {
        f"tls_{role}_{part}": str(key_file)
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=str(key_file), **files)
