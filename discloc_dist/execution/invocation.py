"""The circumstances of one call or command: where the model runs, for how long, and who is watching."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from discloc_dist.clusters.protocol import Cluster
from discloc_dist.execution.observer import Observer
from discloc_dist.models.protocol import Model

if TYPE_CHECKING:
    from discloc_dist.execution.workers import WorkerRunner

StartCluster = Callable[[], AbstractContextManager[Cluster]]


@dataclass(frozen=True)
class Invocation:
    store: Path | None = None  # None keeps the runs in memory only
    start_cluster: StartCluster | None = None  # None runs the model in the calling process
    max_time: float | None = None
    accept_changes: bool = False
    observer: Observer = field(default_factory=Observer)
    began: float = field(default_factory=time.monotonic)

    @property
    def deadline(self) -> float:
        return self.began + (self.max_time or math.inf)

    @property
    def runs_folder(self) -> Path | None:
        return files_folder(self.store).absolute() / "runs" if self.store else None

    @contextmanager
    def workers(self, model: Model, wake: threading.Event) -> Iterator[WorkerRunner]:
        from discloc_dist.execution.workers import WorkerRunner

        assert self.start_cluster is not None
        with (
            self.start_cluster() as cluster,
            WorkerRunner(cluster, model, self.runs_folder, wake, self.observer.notice) as runner,
        ):
            yield runner


def files_folder(store: Path) -> Path:
    """Where run folders, job logs and pictures go: `x.files` beside `x.zarr`."""
    store = store if store.name not in {"", ".."} else store.resolve()
    return store.with_name(f"{store.name.removesuffix('.zarr')}.files")
