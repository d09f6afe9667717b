"""The program of a worker: one process with a thread for each slot, no nanny and no HTTP port.

It keeps the default action for SIGTERM. Dying at once is what stops it from reporting the runs that the
batch system killed along with it as failures.
"""

from __future__ import annotations

import argparse
import asyncio
import os
import socket
import sys
import time
from pathlib import Path
from typing import Any

import dask
from distributed import Worker

from discloc_dist.clusters.allocation import end_of_job
from discloc_dist.clusters.gpus import count_gpus
from discloc_dist.clusters.jobs import WARNING
from discloc_dist.clusters.keys import security_from
from discloc_dist.clusters.network import address_facing, address_of
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.process_tree import abandon_trees

_SETTINGS: dict[str, object] = {
    # The user's own configuration of Dask is for other work.
    "distributed.worker.lifetime.duration": None,
    "distributed.worker.preload": [],
    # Dask's self-monitoring is most of what an idle worker costs.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


class _Worker(Worker):
    has_joined = False

    def start_http_server(self, *_: Any, **__: Any) -> None:
        """Dask would serve logs and metrics to anyone, outside TLS."""

    async def close(self, *args: Any, **options: Any) -> Any:
        if self.has_joined:  # Dask would wait for the runs in flight, whose results have nowhere to go
            _say("the driver is gone; ending")
            abandon_trees()
            os._exit(0)
        return await super().close(*args, **options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("driver")
    parser.add_argument("--name", required=True)
    parser.add_argument("--slots", type=int, required=True)
    parser.add_argument("--gpus-per-slot", type=int, default=0)
    parser.add_argument("--key", type=Path, required=True)
    parser.add_argument("--connect-timeout", type=float, required=True)
    parser.add_argument("--interface")
    parser.add_argument(
        "--ends-at", default="inf", help='seconds since the epoch, or "ask" to ask the batch system'
    )
    given = parser.parse_args()
    _say(f"starting on {socket.gethostname()}, and connecting to the driver at {given.driver}")
    if not given.key.is_file():
        sys.exit(
            f"discloc: {given.key} is not there; the study has ended, or this node cannot see its folder"
        )
    try:
        with dask.config.set(_SETTINGS):
            asyncio.run(_work(given))
    except InputError as error:
        sys.exit(f"discloc: {error}")
    except (OSError, RuntimeError) as error:
        cause = str(error.__cause__ or error) or f"no answer in {given.connect_timeout:g} s"
        sys.exit(
            f"discloc: cannot connect to the driver at {given.driver} ({cause}); set "
            "driver_interface to a network that this node reaches, or start the driver with discloc submit"
        )


async def _work(given: argparse.Namespace) -> None:
    ends_at = end_of_job(given.ends_at)
    host = (
        address_of(given.interface, "cluster.interface") if given.interface else address_facing(given.driver)
    )
    worker = _Worker(
        given.driver,
        name=given.name,
        nthreads=_slots_with_gpus(given.slots, given.gpus_per_slot),
        host=host,
        protocol="tls",
        security=security_from(given.key),
        death_timeout=given.connect_timeout,
        memory_limit=0,  # the memory is the runs', which Dask does not see
        silence_logs=30,
        # As a span of time, since the clocks of two nodes may differ.
        startup_information={"seconds_left": lambda _: ends_at - time.time()},
    )
    await worker
    worker.has_joined = True
    _say(f"joined, and listening at {worker.address}")
    await worker.finished()  # type: ignore[no-untyped-call]


def _slots_with_gpus(slots: int, gpus_per_slot: int) -> int:
    if not gpus_per_slot:
        return slots
    gpus = count_gpus()
    if gpus < gpus_per_slot:
        raise InputError(
            f"cluster.gpus_per_run: a run needs {gpus_per_slot} GPU(s), but this worker sees {gpus}; "
            "run where there are more, or list them in CUDA_VISIBLE_DEVICES or ROCR_VISIBLE_DEVICES"
        )
    if (fewer := gpus // gpus_per_slot) < slots:
        print(f"{WARNING}a worker with cores for {slots} runs has GPUs for only {fewer}", flush=True)
    return min(slots, fewer)


def _say(text: str) -> None:
    print(f"discloc: {text}", flush=True)


if __name__ == "__main__":
    main()
