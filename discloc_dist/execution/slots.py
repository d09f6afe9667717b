"""Dask's workers as slots, each of which holds one task, so that no task ever queues behind another."""

from __future__ import annotations

import asyncio
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from discloc_dist.search.protocol import ChunkT, ResultT

if TYPE_CHECKING:
    import distributed


class WorkerLostError(Exception):
    """The worker left, which says nothing about its task."""


@dataclass(frozen=True, eq=False)
class Task:
    worker: str
    started: float  # by the monotonic clock
    remote: distributed.Future[Any]
    fetched: Future[Any]  # done once the result or the error is in this process


class Slots:
    """Also the search's `TaskPool`, so it is safe to use from two threads. Sets `wake` when a task ends.

    Each task is pinned to its worker. Left to itself, Dask would move the tasks of a lost worker behind
    other workers' runs, and in the end fail them.
    """

    def __init__(self, client: distributed.Client, wake: threading.Event) -> None:
        self._client = client
        self._loop: asyncio.AbstractEventLoop = cast(Any, client.loop).asyncio_loop
        self._wake = wake
        self._lock = threading.RLock()
        self._capacity: dict[str, int] = {}
        self._tasks: set[Task] = set()
        self._held: Counter[str] = Counter()
        self._resting_until: dict[str, float] = {}

    def update(self, capacity: Mapping[str, int]) -> None:
        """Take up the slots of every connected worker, and end the tasks of those that have left."""
        with self._lock:
            self._capacity = dict(capacity)
            for task in self._tasks:
                if task.worker not in capacity:
                    self._settle(task.fetched, error=WorkerLostError(task.worker))

    def rest(self, worker: str, seconds: float) -> None:
        with self._lock:
            self._resting_until[worker] = time.monotonic() + seconds

    def idle_slots(self) -> int:
        with self._lock:
            return sum(self._free().values())

    def start(self, name: str, function: Callable[..., Any], *arguments: Any) -> Task | None:
        """Run `function` in a free slot, if there is one. The slot is held until `release`."""
        with self._lock:
            free = self._free()
            if not free:
                return None
            worker = max(free, key=free.__getitem__)
            key = f"discloc-{name}-{uuid.uuid4().hex}"  # a key used before would return the old result
            remote = self._client.submit(function, *arguments, key=key, workers=[worker], retries=0)
            task = Task(worker, time.monotonic(), remote, Future())
            self._tasks.add(task)
            self._held[worker] += 1
        asyncio.run_coroutine_threadsafe(self._fetch(task), self._loop)
        return task

    def release(self, task: Task) -> None:
        """Free the slot, and have Dask forget the task, or it would run it again when the worker leaves."""
        with self._lock:
            if task in self._tasks:
                self._tasks.remove(task)
                self._held[task.worker] -= 1
        task.remote.release()

    def close(self) -> None:
        self.update({})
        with self._lock:
            for task in list(self._tasks):
                self.release(task)

    def map(self, function: Callable[[ChunkT], ResultT], chunks: Sequence[ChunkT]) -> list[ResultT]:
        tasks = [self.start("search", function, chunk) for chunk in chunks]
        try:
            results = {index: function(chunks[index]) for index, task in enumerate(tasks) if task is None}
            for index, task in enumerate(tasks):
                if task is not None:
                    failed = task.fetched.exception() is not None
                    results[index] = function(chunks[index]) if failed else task.fetched.result()
        finally:
            for task in filter(None, tasks):
                self.release(task)
            self._wake.set()
        return [results[index] for index in range(len(chunks))]

    def _free(self) -> dict[str, int]:
        now = time.monotonic()
        return {
            worker: slots - self._held[worker]
            for worker, slots in self._capacity.items()
            if slots > self._held[worker] and self._resting_until.get(worker, now) <= now
        }

    async def _fetch(self, task: Task) -> None:
        """On the client's event loop, because gathering blocks for good if the worker leaves meanwhile."""
        try:
            result = await self._client.gather(task.remote, asynchronous=True)
        except (Exception, asyncio.CancelledError) as error:
            self._settle(task.fetched, error=error)
        else:
            self._settle(task.fetched, result)

    def _settle(self, fetched: Future[Any], result: Any = None, error: BaseException | None = None) -> None:
        # A result and the loss of its worker may both come. The first counts.
        with suppress(InvalidStateError):
            fetched.set_result(result) if error is None else fetched.set_exception(error)
        self._wake.set()
