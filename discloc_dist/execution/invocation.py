"""The circumstances of one call or command: where the model runs, for how long, and who is watching."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from discloc_dist.clusters.protocol import Cluster
from discloc_dist.execution.deadline import Deadline, DriverJob
from discloc_dist.execution.observer import Observer
from discloc_dist.execution.stop_request import StopRequests
from discloc_dist.models.protocol import Model

if TYPE_CHECKING:
    from discloc_dist.execution.workers import WorkerRunner

StartCluster = Callable[[], AbstractContextManager[Cluster]]


@dataclass
class Invocation:
    store: Path | None = None  # None keeps the runs in memory only
    start_cluster: StartCluster | None = None  # None runs the model in the calling process
    max_time: float | None = None
    accept_changes: bool = False
    observer: Observer = field(default_factory=Observer)
    job: DriverJob | None = None
    deadline: Deadline = field(init=False)

    def __post_init__(self) -> None:
        # From before the store is claimed, so that no request to stop its driver is taken for an old one.
        own_requests = StopRequests(stop_file(self.store)) if self.store else None
        self.deadline = Deadline(
            self.max_time, self.job.stop_requests if self.job else own_requests, self.job
        )

    @property
    def runs_folder(self) -> Path | None:
        return files_folder(self.store).absolute() / "runs" if self.store else None

    @contextmanager
    def workers(
        self, model: Model, wake: threading.Event, staging: Path | None = None
    ) -> Iterator[WorkerRunner]:
        from discloc_dist.execution.workers import WorkerRunner

        assert self.start_cluster is not None
        with (
            self.start_cluster() as cluster,
            WorkerRunner(
                cluster, model, self.runs_folder, wake, self.observer.notice, self.deadline, staging
            ) as runner,
        ):
            yield runner


def files_folder(store: Path) -> Path:
    """Where run folders, job logs and pictures go: `x.files` beside `x.zarr`."""
    store = store if store.name not in {"", ".."} else store.resolve()
    return store.parent / f"{store.name.removesuffix('.zarr')}.files"


def stop_file(store: Path) -> Path:
    """The same by whichever link the store is reached."""
    return files_folder(Path(os.path.realpath(store))) / "stop"
