"""A Dask scheduler of our own, inside the driver's process, that admits only holders of its key."""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Scheduler, SchedulerPlugin, SpecCluster

from discloc_dist.clusters.keys import security_from
from discloc_dist.utils.errors import StudyError

# Also where the user's own configuration of Dask says otherwise.
_SETTINGS: dict[str, object] = {
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.preload": [],
    "distributed.scheduler.worker-ttl": "5 minutes",  # a node that fails closes no connection
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
}


@dataclass
class Member:
    """A connected worker. Times are by the monotonic clock."""

    address: str
    slots: int
    joined: float
    deadline: float
    # Results are fetched over a connection from the driver to the worker, which some sites block.
    is_reachable: bool | None = None
    is_ending: bool = False  # before its deadline, as when preempted


class Roster(SchedulerPlugin):
    """The connected workers by name, kept up by the scheduler's thread and read by others."""

    def __init__(self) -> None:
        self.members: dict[str, Member] = {}
        self.ever_joined: set[str] = set()
        self._greetings: set[asyncio.Task[None]] = set()

    async def start(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    @property
    def scheduler_address(self) -> str:
        return str(self._scheduler.address)

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        state, now = scheduler.workers[worker], time.monotonic()
        member = Member(worker, state.nthreads, now, now + state.extra.get("seconds_left", math.inf))
        self.members[str(state.name)] = member
        greeting = asyncio.create_task(self._greet(str(state.name), member))
        self._greetings.add(greeting)
        greeting.add_done_callback(self._greetings.discard)

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        self.members = {name: each for name, each in self.members.items() if each.address != worker}

    def is_busy(self, member: Member) -> bool:
        """Whether it is running a task, or holds a result that the driver has yet to collect."""
        state = self._scheduler.workers.get(member.address)
        return state is not None and bool(state.processing or state.has_what)

    async def _greet(self, name: str, member: Member) -> None:
        try:
            await self._scheduler.rpc(member.address).identity()
        except OSError:
            member.is_reachable = False
        else:
            self.ever_joined.add(name)
            member.is_reachable = True


class _SchedulerWithoutHTTP(Scheduler):
    def start_http_server(self, *_: Any, **__: Any) -> None:
        """Even with its dashboard off, Dask would serve pages about the workers to anyone."""


@contextmanager
def private_scheduler(
    host: str, port: int, key_file: Path, dashboard: str | None
) -> Iterator[tuple[Client, Roster]]:
    security, roster = security_from(key_file), Roster()
    options = {"host": host, "port": port, "protocol": "tls", "security": security, "plugins": [roster]}
    scheduler = {
        "cls": Scheduler if dashboard else _SchedulerWithoutHTTP,
        "options": options | {"dashboard_address": dashboard},
    }
    with ExitStack() as stack:
        try:
            # Dask logs each lost worker as an error. We tell the user what became of the job instead.
            with dask.config.set(_SETTINGS):
                cluster = SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
        except RuntimeError as error:
            raise StudyError(f"cannot listen on {host}:{port} ({error}); choose another port") from None
        stack.callback(_close, cluster)
        client = Client(cluster, set_as_default=False, direct_to_workers=False)
        stack.callback(_close, client)
        yield client, roster


def _close(server: Client | SpecCluster) -> None:
    with suppress(TimeoutError):  # the study's own ending matters more than a slow goodbye
        server.close(timeout=10)
