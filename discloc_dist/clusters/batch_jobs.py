"""Workers as batch jobs, none of which outlives the driver."""

from __future__ import annotations

import base64
import hashlib
import os
import random
import string
import subprocess
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import cycle, product
from pathlib import Path
from typing import Self

from discloc_dist.clusters.batch_systems import BatchSystem
from discloc_dist.clusters.commands import find_command
from discloc_dist.clusters.directives import directives, given_name
from discloc_dist.clusters.environment import command_environment
from discloc_dist.clusters.job_scripts import worker_script
from discloc_dist.clusters.jobs import Contact, Job
from discloc_dist.clusters.ledger import JobLedger
from discloc_dist.clusters.pbs import PBS
from discloc_dist.clusters.slurm import Slurm, named_clusters
from discloc_dist.clusters.spec import ClusterSpec, JobRequest
from discloc_dist.utils.errors import InputError

# Blocks on a pipe, which the kernel closes when the driver dies. Then it removes the key ($1), and runs each
# command that is still in the file $0, until it succeeds or has to be left to the user. A command has
# failed if it speaks of an error, whatever its status.
_GUARD = """
trap '' HUP INT TERM PIPE
read -r _
rm -f -- "$1"
[ -f "$0" ] || exit
while read -r command; do
    for pause in 0 1 1 3; do
        sleep $pause
        said=$(eval "$command" 2>&1 </dev/null) && [ "${said#*rror}" = "$said" ] && continue 2
    done
    echo "discloc: jobs may be left in the queue ($said); cancel them with: $command" >&2
done <"$0"
rm -f -- "$0"
"""


def job_name(folder: Path, role: str = "discloc") -> str:
    """The same for every invocation of one study. With two more characters, qstat still shows it whole."""
    digest = hashlib.sha256(b"%d:%s" % (os.getuid(), os.fsencode(folder.resolve()))).digest()
    return f"{role}{base64.b32encode(digest).decode().lower()}"[:13]


def numbered_names(prefix: str) -> Iterator[str]:
    """A name for each submission, in random order, so that an earlier driver's job is not taken for it."""
    names = [prefix + a + b for a, b in product(string.ascii_lowercase + string.digits, repeat=2)]
    return cycle(random.SystemRandom().sample(names, len(names)))


def batch_system(kind: str, request: JobRequest) -> BatchSystem:
    return Slurm(named_clusters(request.directives)) if kind == "slurm" else PBS()


def require_commands(spec: ClusterSpec, system: BatchSystem) -> None:
    if find_command(system.programs[0]) is None:
        raise InputError(
            f'{spec.path}: cluster.kind: "{spec.kind}" needs {system.programs[0]}, which is not on '
            'PATH; run this on the cluster\'s login node, or use kind = "local"'
        )


def sample_script(spec: ClusterSpec, folder: Path) -> str:
    """A worker's script, with stand-ins for what is known only once the driver is listening."""
    contact = Contact("tls://DRIVER:PORT", folder / "key.pem", spec.connect_timeout)
    return _job_script(spec, contact, f"{job_name(folder)}00", folder / "worker.log")


def _job_script(spec: ClusterSpec, contact: Contact, name: str, log: Path) -> str:
    arguments = contact.worker_arguments(log.stem, spec.slots_per_job, spec.share.gpus_to_assign)
    header = directives(spec.kind, spec, name, log)
    return worker_script(spec, arguments, log, header, batch_system(spec.kind, spec).search_path)


class BatchJobs:
    """A `Launcher`. It also cancels the jobs of an earlier driver that died along with its guard."""

    noun = "job"
    has_fresh_walltime = True

    def __init__(self, spec: ClusterSpec, contact: Contact, folder: Path, notify: Callable[[str], None]):
        self.seats = spec.jobs
        self._spec = spec
        self._contact = contact
        self._notify = notify
        self._system = batch_system(spec.kind, spec)
        require_commands(spec, self._system)
        prefix = job_name(folder)
        self._names = numbered_names(prefix)
        self._cancel_file = folder / f"cancel-{uuid.uuid4().hex[:6]}.sh"
        self._ledger = JobLedger(
            self._system, prefix, self._tell_guard, given_name=given_name(spec.kind, spec)
        )

    def __enter__(self) -> Self:
        for stale in self._cancel_file.parent.glob("cancel-*.sh"):
            stale.unlink(missing_ok=True)
        environment = command_environment()
        environment["PATH"] = os.pathsep.join([self._system.search_path, os.environ.get("PATH", os.defpath)])
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, self._cancel_file, self._contact.key_file],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,
        )
        return self

    def __exit__(self, *_: object) -> None:
        if left_over := self._ledger.close():
            self._notify(left_over)
        with suppress(OSError, subprocess.TimeoutExpired):
            self._cancel_file.unlink(missing_ok=True)
            self._guard.communicate(timeout=5)

    def start(self, seat: int, log: Path) -> Job:
        job, name, script = Job(log), next(self._names), log.with_suffix(".sh")
        script.write_bytes(os.fsencode(_job_script(self._spec, self._contact, name, log)))
        self._ledger.submit(job, script, name)
        return job

    def refresh(self, waiting: Collection[Job]) -> None:
        self._ledger.refresh(waiting)

    def cancel(self, job: Job) -> None:
        self._ledger.cancel(job)

    def _tell_guard(self, commands: list[str]) -> None:
        draft = self._cancel_file.with_suffix(".partial")
        draft.write_text("".join(f"{command}\n" for command in commands))
        draft.replace(self._cancel_file)
