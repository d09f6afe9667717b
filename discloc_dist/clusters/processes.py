"""Workers as processes that the driver starts itself: on this machine, or across an allocation."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Self

from discloc_dist.clusters.allocation import Seat
from discloc_dist.clusters.job_scripts import worker_script
from discloc_dist.clusters.jobs import Contact, Job, JobState, LaunchError, Phase
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.utils.process_tree import ProcessTree, environment_with_threads

# Runs are made in child processes, so more workers would only cost memory and time to start.
_MOST_LOCAL_PROCESSES = 4


def local_seats(spec: ClusterSpec) -> list[Seat]:
    slots = spec.jobs * spec.slots_per_job
    # GPUs are shared out within a process.
    count = 1 if spec.gpus_per_run else min(slots, _MOST_LOCAL_PROCESSES, max(os.cpu_count() or 2, 2))
    return [Seat(len(range(index, slots, count))) for index in range(count)]


class WorkerProcesses:
    """A `Launcher`."""

    noun = "worker process"
    has_fresh_walltime = False

    def __init__(self, spec: ClusterSpec, contact: Contact, seats: Sequence[Seat]) -> None:
        self.seats = len(seats)
        self._spec = spec
        self._contact = contact
        self._seats = seats
        self._trees: dict[Job, ProcessTree] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for job in list(self._trees):
            self.cancel(job)

    def start(self, seat: int, log: Path) -> Job:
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
        job = Job(log, str(tree.process.pid), JobState(Phase.RUNNING))
        self._trees[job] = tree
        return job

    def refresh(self, waiting: Collection[Job]) -> None:
        for job in waiting:
            if self._trees[job].process.poll() is not None:
                job.state = JobState(Phase.ENDED)

    def cancel(self, job: Job) -> None:
        self._trees.pop(job).end()

    def _worker_command(self, slots: int, log: Path) -> list[str]:
        arguments = self._contact.worker_arguments(log.stem, slots, self._spec.gpus_per_run)
        if self._spec.kind == "local" and not self._spec.has_own_environment:
            return [sys.executable, *arguments]
        script = log.with_suffix(".sh")
        script.write_bytes(os.fsencode(worker_script(self._spec, arguments, log)))
        return ["/bin/bash", str(script)]
