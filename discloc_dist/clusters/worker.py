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

from discloc_dist.clusters.allocation import seconds_left_in_job
from discloc_dist.clusters.keys import security_from
from discloc_dist.clusters.network import address_facing, address_of
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.process_tree import abandon_trees

# Dask's self-monitoring is most of what an idle worker costs.
_QUIET = {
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
    parser.add_argument("--key", type=Path, required=True)
    parser.add_argument("--connect-timeout", type=float, required=True)
    parser.add_argument("--interface")
    parser.add_argument("--ends-at", help='seconds since the epoch, or "ask" to ask the batch system')
    given = parser.parse_args()
    _say(f"starting on {socket.gethostname()}, and connecting to the driver at {given.driver}")
    if not given.key.is_file():
        sys.exit(
            f"discloc: {given.key} is not there; the study has ended, or this node cannot see its folder"
        )
    try:
        with dask.config.set(_QUIET):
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
    ends_at = time.time() + seconds_left_in_job() if given.ends_at == "ask" else float(given.ends_at or "inf")
    host = (
        address_of(given.interface, "cluster.interface") if given.interface else address_facing(given.driver)
    )
    worker = _Worker(
        given.driver,
        name=given.name,
        nthreads=given.slots,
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


def _say(text: str) -> None:
    print(f"discloc: {text}", flush=True)


if __name__ == "__main__":
    main()
