"""A cluster whose scheduler and workers are ours to start, keep up and end."""

from __future__ import annotations

import threading
import time
from collections import deque
from pathlib import Path
from typing import Self

from distributed import Client

from discloc_dist.clusters.jobs import Launcher
from discloc_dist.clusters.protocol import ClusterState
from discloc_dist.clusters.scheduler import Roster
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.clusters.supervisor import JobSupervisor
from discloc_dist.clusters.walltime import has_time

_POLL_SECONDS = 0.2


class ManagedCluster:
    """A `Cluster` that supervises its jobs on a thread, where a slow batch system holds nothing up."""

    def __init__(self, spec: ClusterSpec, client: Client, roster: Roster, launcher: Launcher, folder: Path):
        self.client = client
        self.share = spec.share
        self._roster = roster
        self._notices = deque([f"Dask's dashboard is at {client.dashboard_link}"] if spec.dashboard else [])
        self._supervisor = JobSupervisor(spec, launcher, roster, folder, self._notices.append)
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._poll, name="discloc-jobs", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def upkeep(self, run_seconds: float | None) -> ClusterState:
        if self._error is not None:
            raise self._error
        self._supervisor.run_seconds = run_seconds
        wanted, now = self._supervisor.workers, time.monotonic()
        slots = {
            member.address: member.slots if has_time(member, run_seconds, now) else 0
            for name, member in list(self._roster.members.items())
            if member.is_reachable and name in wanted
        }
        notices = tuple(self._notices.popleft() for _ in range(len(self._notices)))
        return ClusterState(slots, self._supervisor.queued_jobs, notices)

    def retire(self, worker: str) -> None:
        for member in list(self._roster.members.values()):
            member.is_ending |= member.address == worker

    def wind_down(self) -> None:
        self._supervisor.is_winding_down = True

    def wait_for_workers(self) -> None:
        """Until every worker that was started has joined or ended."""
        while self._error is None and (
            self._supervisor.is_submitting or self._supervisor.queued_jobs or not self._roster.ever_joined
        ):
            time.sleep(0.02)
        if self._error is not None:
            raise self._error

    def _poll(self) -> None:
        try:
            while not self._closing.wait(0 if self._supervisor.is_submitting else _POLL_SECONDS):
                self._supervisor.poll()
        except Exception as error:
            self._error = error
