"""What the driver needs of a cluster."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from discloc_dist.clusters.share import RunShare

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class ClusterState:
    """`slots` maps each worker's address to the number of runs that it can hold and may still start."""

    slots: dict[str, int]
    queued_jobs: int = 0
    notices: tuple[str, ...] = ()  # news for the user, each given once


class Cluster(Protocol):
    """Running Dask workers. Made by a context manager that ends whatever it started."""

    @property
    def client(self) -> Client: ...

    @property
    def share(self) -> RunShare: ...

    def retire(self, worker: str) -> None:
        """Replace the job of a worker which has found that it is about to end."""

    def wind_down(self) -> None:
        """No more runs will start, so end each job as soon as it is idle."""

    def upkeep(self, run_seconds: float | None) -> ClusterState:
        """Replace ended jobs and report the slots. The driver calls it about twice a second.

        `run_seconds` is how long a run may take, if known; a worker whose job ends sooner has no slots.
        Raises `StudyError` when no worker is left and none can come. Never waits on the batch system.
        """
