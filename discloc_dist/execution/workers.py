"""Runs the model on a Dask cluster whose workers come and go."""

from __future__ import annotations

import statistics
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from importlib import import_module
from pathlib import Path
from typing import Any, Self

import cloudpickle
from distributed import KilledWorker

from discloc_dist.clusters.protocol import Cluster
from discloc_dist.core.runs import Run
from discloc_dist.execution import task as worker_side
from discloc_dist.execution.deadline import Deadline
from discloc_dist.execution.runner import Harvest, Load, attempt_names
from discloc_dist.execution.slots import Slots, Task, WorkerLostError
from discloc_dist.models.protocol import Attempt, DoubtfulRunError, FutileRunError, Model
from discloc_dist.search.protocol import Proposal
from discloc_dist.utils.errors import InputError, StudyError

_UPKEEP_SECONDS = 0.5
_DURATIONS_REMEMBERED = 100
# Rather than blame a point or try it for ever, the study stops after this many tries at it.
_MOST_LOSSES = 10
_MOST_ERRORS = 5
_LOSSES = (WorkerLostError, KilledWorker, CancelledError, worker_side.JobEndingError)
_ENDING_JOB_SECONDS = 600.0


class WorkerRunner:
    """A `Runner` that starts no run until a worker has loaded the model. `wake` ends its waiting."""

    def __init__(
        self,
        cluster: Cluster,
        model: Model,
        folder: Path | None,
        wake: threading.Event,
        notify: Callable[[str], None],
        deadline: Deadline | None = None,
        staging: Path | None = None,
    ) -> None:
        self.slots = Slots(cluster.client, wake)
        self._cluster = cluster
        self._model = bytes(cloudpickle.dumps(model))
        self._folder = folder
        self._staging = staging
        self._wake = wake
        self._notify = notify
        self._deadline = deadline
        self._names = attempt_names()
        # The first check needs only the standard library: a worker dies of a task that it cannot unpickle.
        self._checks: deque[tuple[Callable[[Any], Any], Any]] = deque(
            [(import_module, worker_side.__name__), (worker_side.check_pickled, self._model)]
        )
        self._checking: Task | None = None
        self._running: dict[Task, Proposal] = {}
        self._durations: deque[float] = deque(maxlen=_DURATIONS_REMEMBERED)
        self._losses: Counter[bytes] = Counter()
        self._errors: Counter[bytes] = Counter()
        self._doubted: set[bytes] = set()
        self._reason_to_stop: str | None = None
        self._queued_jobs = 0
        self._upkeep_due = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.slots.close()

    def load(self) -> Load:
        free = 0 if self._checks else self.slots.idle_slots()
        typical = statistics.fmean(self._durations) if self._durations else None
        return Load(len(self._running), free, self._queued_jobs, typical)

    def start(self, proposal: Proposal) -> bool:
        share, is_first = self._cluster.share, proposal.point.tobytes() not in self._doubted
        attempt = Attempt(
            next(self._names), self._folder, share.cores, on_worker=True, may_be_repeated=is_first
        )
        task = self.slots.start(
            "run", worker_side.run_pickled, self._model, proposal.point, attempt, share, self._staging
        )
        if task is not None:
            self._running[task] = proposal
        return task is not None

    def wait(self) -> None:
        if self._reason_to_stop:
            raise StudyError(self._reason_to_stop)
        self._wake.wait(max(self._upkeep_due - time.monotonic(), 0))
        self._wake.clear()
        if time.monotonic() >= self._upkeep_due:
            self._upkeep()
        self._advance_checks()

    def collect(self) -> Harvest:
        harvest, with_their_worker = Harvest(), 0
        for task in [task for task in self._running if task.fetched.done()]:
            proposal = self._running.pop(task)
            self.slots.release(task)
            if (error := task.fetched.exception()) is None:
                harvest.finished.append(Run(proposal.point, proposal.phase, task.fetched.result()))
            else:
                harvest.lost.append(proposal)
                with_their_worker += isinstance(error, _LOSSES)
                self._count_setback(task, error, proposal.point.tobytes())
            # A lost run would have taken longer still, which matters to workers near their walltime.
            self._durations.append(time.monotonic() - task.started)
        if with_their_worker:
            self._notify(f"{with_their_worker} run(s) were lost with their worker, and will be tried again")
        return harvest

    def _upkeep(self) -> None:
        if self._deadline and self._deadline.reason:
            self._cluster.wind_down()
        state = self._cluster.upkeep(max(self._durations, default=None))
        self.slots.update(state.slots)
        self._queued_jobs = state.queued_jobs
        self._upkeep_due = time.monotonic() + _UPKEEP_SECONDS
        for notice in state.notices:
            self._notify(notice)

    def _advance_checks(self) -> None:
        if (task := self._checking) and task.fetched.done():
            self._checking = None
            self.slots.release(task)
            error = task.fetched.exception()
            if error is None:
                self._checks.popleft()
            elif isinstance(error, InputError):
                raise InputError(f"{error}\n(found on worker {task.worker})")
            elif isinstance(error, _LOSSES):
                self._count_setback(task, error, b"check")
            else:
                raise StudyError(
                    f"worker {task.worker} cannot load the study ({type(error).__name__}: {error}); give the "
                    "workers the same Python environment as the driver, with discloc-dist installed"
                )
        if self._checks and self._checking is None:
            self._checking = self.slots.start("check", *self._checks[0])

    def _count_setback(self, task: Task, error: BaseException, what: bytes) -> None:
        if isinstance(error, DoubtfulRunError):
            self._doubted.add(what)
            self._notify(f"{error}; making it again, as the machine may be to blame")
            return
        if isinstance(error, FutileRunError):
            self._reason_to_stop = str(error)
            return
        if isinstance(error, worker_side.JobEndingError):
            self.slots.rest(task.worker, _ENDING_JOB_SECONDS)
            self._cluster.retire(task.worker)
        if isinstance(error, _LOSSES):
            self._losses[what] += 1
            if self._losses[what] >= _MOST_LOSSES:
                self._reason_to_stop = (
                    f"the same run lost its worker {_MOST_LOSSES} times; give the jobs more walltime or "
                    "memory, or the model a timeout, and run again to resume"
                )
            return
        # The worker is ending or is out of order. Resting it lets another take the point.
        self.slots.rest(task.worker, 2.0 ** self._errors[what])
        self._errors[what] += 1
        cause = f"worker {task.worker} could not make a run ({type(error).__name__}: {error})"
        self._notify(cause)
        if self._errors[what] >= _MOST_ERRORS:
            self._reason_to_stop = f"{cause}, at the last of {_MOST_ERRORS} tries; fix that and run again"
