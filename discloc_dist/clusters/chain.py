"""The driver as a chain of batch jobs. Each queues the next as it starts, so the chain outlasts any death."""

from __future__ import annotations

import json
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Self

from discloc_dist.clusters.batch_jobs import job_name, numbered_names
from discloc_dist.clusters.batch_systems import BatchSystem, ListedJob, number_of
from discloc_dist.clusters.commands import repeated
from discloc_dist.clusters.directives import given_name
from discloc_dist.clusters.jobs import Job, LaunchError
from discloc_dist.clusters.ledger import JobLedger
from discloc_dist.clusters.pbs import PBS
from discloc_dist.clusters.slurm import Slurm, named_clusters
from discloc_dist.clusters.spec import ClusterSpec

_SUBMISSION_TRIES = 3


class Chain:
    """Kept in the jobs' `folder`: `driver.json` says what was asked for, and `driver.jobs` what came of it.

    `stop_seen` is opaque here: the request to stop that was already there when the chain was submitted.
    `given_name` is what a directive calls the jobs, in place of `name`.
    """

    def __init__(
        self, folder: Path, kind: str, clusters: list[str], length: int, stop_seen: str, given_name: str = ""
    ) -> None:
        self.length = length
        self.stop_seen = stop_seen
        self.script, self.log = folder / "driver.sh", folder / "driver.log"
        self.name = job_name(folder, "driver")
        self.system: BatchSystem = Slurm(clusters) if kind == "slurm" else PBS()
        self._folder = folder
        self._given_name = given_name
        self._settings = {
            "kind": kind,
            "clusters": clusters,
            "length": length,
            "stop_seen": stop_seen,
            "given_name": given_name,
        }
        self._journal = folder / "driver.jobs"

    @classmethod
    def plan(cls, folder: Path, spec: ClusterSpec, length: int, stop_seen: str) -> Self:
        clusters = {name for job in (spec, spec.driver) for name in named_clusters(job.directives) or [""]}
        return cls(folder, spec.kind, sorted(clusters), length, stop_seen, given_name(spec.kind, spec.driver))

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        try:
            return cls(folder, **json.loads((folder / "driver.json").read_bytes()))
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return None

    def live_jobs(self) -> list[str]:
        listed = repeated(lambda: self.system.jobs([], search=True)).items()
        return [job for job, each in listed if self._is_live(job, each)]

    def begin(self, script: str, notify: Callable[[str], None]) -> str:
        """Submit the first job, and return its id. Raises `LaunchError` or `OSError`."""
        self._folder.mkdir(parents=True, exist_ok=True)
        self.script.write_bytes(os.fsencode(script))
        (self._folder / "driver.json").write_text(json.dumps(self._settings))
        self._journal.write_text("")
        return self._submit(None, notify)

    def enter(self) -> int:
        """Record that the job we are in has started, and return its place in the chain, from 1."""
        own = number_of(_own_job())
        if own not in self._events("started"):  # a job that is requeued starts again under its id
            self._record("started", own)
        return self._events("started").index(own) + 1

    def extend(self, notify: Callable[[str], None]) -> str:
        """Queue a job to start when the one that we are in has ended, and return its id."""
        if (job := self.waiting_job) and self._may_be_queued(job):  # from before this job was requeued
            return job
        return self._submit(_own_job(), notify)

    def end(self) -> str | None:
        """Cancel the job that is yet to start. If that fails, return a message that says how to."""
        ledger = self._ledger()
        if (job := self.waiting_job) and self._may_be_queued(job):
            ledger.reject(job)
        if (left_over := ledger.close()) is None:
            self._record("queued", "")
        return left_over

    def cancel_workers(self) -> str | None:
        """Those of a driver job that died with its node. Returns a message if some may be left."""
        with suppress(LaunchError):
            if not self.live_jobs():
                return JobLedger(self.system, job_name(self._folder)).close()
        return None

    @property
    def waiting_job(self) -> str | None:
        """The last job that was queued, unless it has started or the chain was ended."""
        last = next(reversed(self._events("queued")), "")
        return last if last and number_of(last) not in self._events("started") else None

    def _submit(self, after: str | None, notify: Callable[[str], None]) -> str:
        ledger = self._ledger()
        for name in islice(numbered_names(self.name), _SUBMISSION_TRIES):
            job = Job(self.log)
            self._rename_script(name)
            ledger.submit(job, self.script, name, after)
            if notice := ledger.lost_job_notice:  # another try could start a second driver
                raise LaunchError(f"{job.state.reason}; {notice}")
            if not job.id:
                notify(f"{job.state.reason}; looking for the job in the queue")
            while not job.id and not job.state.is_over:
                time.sleep(0.2)
                ledger.refresh([job])
            if job.id:
                self._record("queued", job.id)
                return job.id
            ledger.cancel(job)
            commands = "; ".join(self.system.cancel_commands([], [name]))
            notify(f"it is not there; should it show up after all, cancel it with: {commands}")
        raise LaunchError(job.state.reason)

    def _rename_script(self, name: str) -> None:
        naming = rb"(?m)^(#SBATCH -J|#PBS -N) %s\w*$" % self.name.encode()
        self.script.write_bytes(re.sub(naming, rb"\1 " + name.encode(), self.script.read_bytes()))

    def _ledger(self) -> JobLedger:
        return JobLedger(self.system, self.name, spared=self._events("started"), given_name=self._given_name)

    def _may_be_queued(self, job: str) -> bool:
        """Ids are used again in time, so an old one must be listed under our name."""
        with suppress(LaunchError):
            if listed := self.system.jobs([job]).get(job):
                return self._is_live(job, listed)
            return time.time() - self._journal.stat().st_mtime < self.system.lag_seconds
        return True

    def _is_live(self, job: str, listed: ListedJob) -> bool:
        is_ours = listed.name.startswith(self.name)
        if self._given_name and number_of(job) in map(number_of, self._events("queued")):
            is_ours |= self._given_name.startswith(listed.name.rstrip("*"))  # qstat cuts long names short
        return is_ours and not listed.state.is_over

    def _events(self, kind: str) -> list[str]:
        lines = self._journal.read_text().splitlines() if self._journal.exists() else []
        return [job for event, _, job in (line.partition(" ") for line in lines) if event == kind]

    def _record(self, kind: str, job: str) -> None:
        with self._journal.open("a") as journal:
            journal.write(f"{kind} {job}\n")


def _own_job() -> str:
    return os.environ.get("PBS_JOBID") or os.environ.get("SLURM_JOB_ID", "")
