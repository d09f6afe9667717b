"""Workers as batch jobs, none of which outlives the driver."""

from __future__ import annotations

import hashlib
import os
import subprocess
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

from discloc_dist.clusters.batch_systems import batch_system
from discloc_dist.clusters.directives import directives
from discloc_dist.clusters.job_scripts import worker_script
from discloc_dist.clusters.jobs import Contact, JobState, LaunchError
from discloc_dist.clusters.spec import ClusterSpec

# Reads the live jobs' ids, a line at each change, and cancels the last list when the driver dies.
_GUARD = 'while read -r line; do ids=$line; done; rm -f -- "$1"; [ -z "$ids" ] || exec "$0" $ids'


def job_name(folder: Path, prefix: str = "discloc") -> str:
    """A name that is the same for every invocation of one study, and short enough for qstat to show whole."""
    digest = hashlib.sha256(b"%d:%s" % (os.getuid(), os.fsencode(folder.resolve()))).hexdigest()
    return f"{prefix}-{digest}"[:15]


def sample_script(spec: ClusterSpec, folder: Path) -> str:
    """A worker's script, with stand-ins for what is known only once the driver is listening."""
    contact = Contact("tls://DRIVER:PORT", folder / "key.pem", spec.connect_timeout)
    return _job_script(spec, contact, job_name(folder), folder / "worker.log")


def _job_script(spec: ClusterSpec, contact: Contact, name: str, log: Path) -> str:
    arguments = contact.worker_arguments(log.stem, spec.slots_per_job)
    return worker_script(spec, arguments, log, directives(spec.kind, spec, name, log))


class BatchJobs:
    """A `Launcher`. Entering it cancels the jobs of an earlier driver that died along with its guard."""

    noun = "job"
    poll_seconds = 30.0
    has_fresh_walltime = True

    def __init__(self, spec: ClusterSpec, contact: Contact, folder: Path) -> None:
        self.seats = spec.jobs
        self._spec = spec
        self._contact = contact
        self._system = batch_system(spec)
        self._name = job_name(folder)
        self._live: set[str] = set()
        self._may_have_strays = False

    def __enter__(self) -> Self:
        self._cancel_by_name()
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, self._system.cancel_command, self._contact.key_file],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(LaunchError):
            self.cancel(list(self._live))
        if self._may_have_strays:
            self._cancel_by_name()
        with suppress(subprocess.TimeoutExpired):
            self._guard.communicate(timeout=5)

    def start(self, seat: int, log: Path) -> str:
        script = log.with_suffix(".sh")
        script.write_bytes(os.fsencode(_job_script(self._spec, self._contact, self._name, log)))
        try:
            job = self._system.submit(script)
        except LaunchError:
            self._may_have_strays = True  # an overloaded controller may accept a job and fail to say so
            raise
        self._set_live(self._live | {job})
        return job

    def states(self, ids: Collection[str]) -> Mapping[str, JobState]:
        return self._system.states(self._name, ids)

    def cancel(self, ids: Collection[str]) -> None:
        self._system.cancel(ids)
        self._set_live(self._live - set(ids))

    def _cancel_by_name(self) -> None:
        with suppress(LaunchError):
            self._system.cancel(self._system.states(self._name))

    def _set_live(self, ids: set[str]) -> None:
        self._live = ids
        assert self._guard.stdin is not None
        with suppress(OSError, ValueError):
            self._guard.stdin.write(f"{' '.join(ids)}\n".encode())
