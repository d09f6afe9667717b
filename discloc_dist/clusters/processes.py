"""Workers as processes that the driver starts itself: on this machine, or across an allocation."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Self

from discloc_dist.clusters.allocation import Seat
from discloc_dist.clusters.job_scripts import worker_script
from discloc_dist.clusters.jobs import Contact, JobState, LaunchError
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.utils.process_tree import ProcessTree, environment_with_threads

# Runs are made in child processes, so more workers would only cost memory and time to start.
_MOST_LOCAL_PROCESSES = 4


def local_seats(slots: int) -> list[Seat]:
    count = min(slots, _MOST_LOCAL_PROCESSES, max(os.cpu_count() or 2, 2))
    return [Seat(len(range(index, slots, count))) for index in range(count)]


class WorkerProcesses:
    """A `Launcher`."""

    noun = "worker process"
    poll_seconds = 0.2
    has_fresh_walltime = False

    def __init__(self, spec: ClusterSpec, contact: Contact, seats: Sequence[Seat]) -> None:
        self.seats = len(seats)
        self._spec = spec
        self._contact = contact
        self._seats = seats
        self._trees: dict[str, ProcessTree] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.cancel(list(self._trees))

    def start(self, seat: int, log: Path) -> str:
        command = [*self._seats[seat].launcher, *self._worker_command(self._seats[seat].slots, log)]
        with log.open("ab") as output:
            try:
                # The owner is not the driver's id, or a study on a caller's client would end these too.
                tree = ProcessTree(
                    command,
                    log.stem,
                    env=environment_with_threads(1),
                    stdout=output,
                    stderr=subprocess.STDOUT,
                )
            except OSError as error:
                raise LaunchError(f"cannot run {command[0]}: {error.strerror}") from None
        self._trees[str(tree.process.pid)] = tree
        return str(tree.process.pid)

    def states(self, ids: Collection[str]) -> Mapping[str, JobState]:
        return {job: JobState(True) for job in ids if self._trees[job].process.poll() is None}

    def cancel(self, ids: Collection[str]) -> None:
        for job in ids:
            if tree := self._trees.pop(job, None):
                tree.end()

    def _worker_command(self, slots: int, log: Path) -> list[str]:
        arguments = self._contact.worker_arguments(log.stem, slots)
        if self._spec.kind == "local" and not self._spec.has_own_environment:
            return [sys.executable, *arguments]
        script = log.with_suffix(".sh")
        script.write_bytes(os.fsencode(worker_script(self._spec, arguments, log)))
        return ["/bin/bash", str(script)]
