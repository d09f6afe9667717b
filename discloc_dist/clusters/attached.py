"""Workers that someone else started, and that we leave running."""

from __future__ import annotations

import time
from collections import Counter
from contextlib import suppress
from typing import Any, Self

from distributed import Client, Security

from discloc_dist.clusters.gpus import count_gpus
from discloc_dist.clusters.protocol import ClusterState
from discloc_dist.clusters.share import RunShare
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.utils.errors import InputError, StudyError
from discloc_dist.utils.paths import with_home
from discloc_dist.utils.process_tree import DRIVER_ID, abandon_trees

_FIRST_REPORT_SECONDS = 15.0
_ATTACH_SECONDS = 30.0
_CLEAN_UP_SECONDS = 20.0

_studies_on: Counter[str] = Counter()


class AttachedCluster:
    """A `Cluster` with a slot for each share of a worker's resources. Leaving it ends our processes."""

    def __init__(self, client: Client, share: RunShare) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise InputError(
                f"client: should be a distributed.Client that is not asynchronous, but is {client!r}"
            )
        if client.status != "running":
            raise InputError(f"client: is {client.status}; connect a new one")
        self.client = client
        self.share = share
        self._gpus: dict[str, object] = {}  # each worker's count, or the error that it gave
        self._address = str(getattr(client.scheduler, "address", ""))
        self._last_seen_slot = time.monotonic()
        self._report_after = _FIRST_REPORT_SECONDS

    def __enter__(self) -> Self:
        _studies_on[self._address] += 1
        return self

    def __exit__(self, *_: object) -> None:
        _studies_on[self._address] -= 1
        if not _studies_on[self._address]:
            # Cancelling a future does not stop its task. If the scheduler is gone, so are the workers.
            with suppress(Exception):
                self._call(
                    self.client.run, abandon_trees, DRIVER_ID, on_error="ignore", seconds=_CLEAN_UP_SECONDS
                )

    def upkeep(self, run_seconds: float | None) -> ClusterState:
        try:
            slots = self._slots()
        except (OSError, RuntimeError, AttributeError) as error:
            raise StudyError(
                f"lost the Dask scheduler at {self._address} ({error}); start it again"
            ) from None
        now = time.monotonic()
        if any(slots.values()):
            self._last_seen_slot, self._report_after = now, _FIRST_REPORT_SECONDS
        elif (waited := now - self._last_seen_slot) >= self._report_after:
            self._report_after = 2 * waited
            gpus = f" and {self.share.gpus} GPU(s)" if self.share.gpus else ""
            lack = f"no worker with {self.share.cores} threads{gpus}" if slots else "no workers"
            return ClusterState(
                slots, notices=(f"after {waited:.0f} s, {self._address} has {lack}; waiting",)
            )
        return ClusterState(slots)

    def retire(self, worker: str) -> None:
        """These workers are their owner's to replace."""

    def wind_down(self) -> None:
        """And theirs to end."""

    def _slots(self) -> dict[str, int]:
        threads = self._call(self.client.nthreads, seconds=10 * _ATTACH_SECONDS)
        if self.share.gpus and (new := list(threads.keys() - self._gpus.keys())):
            options = {"workers": new, "on_error": "return"}
            self._gpus |= self._call(self.client.run, count_gpus, seconds=10 * _ATTACH_SECONDS, **options)
        slots = {worker: count // self.share.cores for worker, count in threads.items()}
        for worker in slots:
            # A worker that could not count keeps its slots, so that its first task tells the user why.
            if isinstance(gpus := self._gpus.get(worker), int):
                slots[worker] = min(slots[worker], gpus // self.share.gpus)
        return slots

    def _call(self, method: Any, *arguments: object, seconds: float, **options: object) -> Any:
        """Call one of the client's methods with a time limit, which they lack."""

        async def on_the_loop() -> Any:
            return await method(*arguments, **options)

        return self.client.sync(on_the_loop, callback_timeout=seconds)


def connect(spec: ClusterSpec) -> Client:
    """A client of the scheduler that the cluster file names."""
    place = f"{spec.path}: cluster"
    paths = {f"tls.{key}": path for key, path in spec.tls or ()}
    paths |= {"scheduler_file": spec.scheduler_file} if spec.scheduler_file else {}
    files = {key: spec.folder / with_home(path) for key, path in paths.items()}
    for key, file in files.items():
        if not file.is_file():
            raise InputError(f"{place}.{key}: there is no {file}; paths are relative to the cluster file")
    security = spec.tls and Security(
        require_encryption=True,
        tls_ca_file=str(files["tls.ca_file"]),
        tls_client_cert=str(files["tls.cert"]),
        tls_client_key=str(files["tls.key"]),
    )
    try:
        return Client(
            spec.address,
            scheduler_file=str(files["scheduler_file"]) if spec.scheduler_file else None,
            security=security,
            timeout=min(spec.connect_timeout, _ATTACH_SECONDS),
            set_as_default=False,
        )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise StudyError(
            f"{place}: cannot attach to the scheduler at {spec.address or spec.scheduler_file} ({error}); "
            "see that it is running, and that a tls:// address comes with the tls table"
        ) from None
