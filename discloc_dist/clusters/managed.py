"""A cluster whose scheduler and workers are ours to start, keep up and end."""

from __future__ import annotations

import threading
import time
from collections import deque
from pathlib import Path
from typing import Self

from distributed import Client

from discloc_dist.clusters.jobs import Launcher
from discloc_dist.clusters.keeper import Keeper
from discloc_dist.clusters.protocol import ClusterState
from discloc_dist.clusters.scheduler import Roster
from discloc_dist.clusters.walltime import has_time
from discloc_dist.files.cluster import ClusterSpec

_TEND_SECONDS = 0.2


class ManagedCluster:
    """A `Cluster` that tends its jobs on a thread, so that a slow batch system never holds up the driver."""

    def __init__(self, spec: ClusterSpec, client: Client, roster: Roster, launcher: Launcher, folder: Path):
        self.client = client
        self.cores_per_run = spec.cores_per_run
        self._roster = roster
        self._notices = deque([f"Dask's dashboard is at {client.dashboard_link}"] if spec.dashboard else [])
        self._keeper = Keeper(spec, launcher, roster, folder, self._notices.append)
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._tend, name="discloc-jobs", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def upkeep(self, run_seconds: float | None) -> ClusterState:
        if self._error is not None:
            raise self._error
        self._keeper.run_seconds, now = run_seconds, time.monotonic()
        slots = {
            member.address: member.slots if has_time(member, run_seconds, now) else 0
            for member in list(self._roster.members.values())
            if member.is_reachable
        }
        notices = tuple(self._notices.popleft() for _ in range(len(self._notices)))
        return ClusterState(slots, self._keeper.queued_jobs, notices)

    def wait_for_workers(self) -> None:
        """Until every worker that was started has joined or ended."""
        while self._error is None and (
            self._keeper.is_submitting or self._keeper.queued_jobs or not self._roster.ever_joined
        ):
            time.sleep(0.02)
        if self._error is not None:
            raise self._error

    def _tend(self) -> None:
        try:
            while not self._closing.wait(0 if self._keeper.is_submitting else _TEND_SECONDS):
                self._keeper.tend()
        except Exception as error:
            self._error = error
