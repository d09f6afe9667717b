"""What runs beside the model. Workers import this, and unpickle the model only inside a task."""

from __future__ import annotations

import os
import pickle
import socket
from dataclasses import replace

from discloc_dist.core.runs import Outcome
from discloc_dist.models.protocol import Attempt, Model
from discloc_dist.utils.arrays import Floats


def run_point(model: Model, point: Floats, attempt: Attempt) -> Outcome:
    outcome = model.run(point, attempt)
    return replace(outcome, worker=outcome.worker or f"{socket.gethostname()}:{os.getpid()}")


def run_pickled(model: bytes, point: Floats, attempt: Attempt) -> Outcome:
    return run_point(pickle.loads(model), point, attempt)


def check_pickled(model: bytes) -> None:
    pickle.loads(model).check()
