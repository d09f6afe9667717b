"""What runs beside the model. Workers import this, and unpickle the model only inside a task."""

from __future__ import annotations

import os
import pickle
import socket
import time
from dataclasses import replace
from pathlib import Path

from discloc_dist.clusters.job_watch import Health, job_watch
from discloc_dist.clusters.share import RunShare
from discloc_dist.core.runs import Outcome, Status
from discloc_dist.models.protocol import Attempt, DoubtfulRunError, Model
from discloc_dist.store.staging import staged
from discloc_dist.utils.arrays import Floats


class JobEndingError(Exception):
    """The worker's job was preempted or lost a node, so the run says nothing about its point."""


def run_point(model: Model, point: Floats, attempt: Attempt) -> Outcome:
    outcome = model.run(point, attempt)
    # Taken where the arrays are, so that the driver need not load them.
    for name, field in outcome.fields.items():
        _ = field.rms, name in outcome.parts and field.sketch
    return replace(outcome, worker=outcome.worker or f"{socket.gethostname()}:{os.getpid()}")


def run_pickled(
    model: bytes, point: Floats, attempt: Attempt, share: RunShare, staging: Path | None = None
) -> Outcome:
    """Raises `JobEndingError` or `DoubtfulRunError` rather than blame the point for the machine."""
    watch, began = job_watch(share.nodes), time.monotonic()
    try:
        with share.variables() as variables:
            outcome = run_point(pickle.loads(model), point, replace(attempt, variables=variables))
    except DoubtfulRunError:
        if watch.health(has_failed=True) is Health.ENDING:
            raise JobEndingError from None
        raise
    has_failed = outcome.status is not Status.OK
    health = watch.health(has_failed)
    if health is Health.ENDING:
        raise JobEndingError
    if has_failed and health is Health.UNKNOWN:
        attempt.doubt("a run failed, and SLURM did not say whether its job was preempted")
    if outcome.status is Status.TIMEOUT and watch.was_suspended(began):
        attempt.doubt("a run timed out after its job had been suspended")
    return outcome if staging is None else staged(outcome, staging)


def check_pickled(model: bytes) -> None:
    pickle.loads(model).check()
