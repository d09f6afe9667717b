"""What it says of a run that its process ended badly."""

from __future__ import annotations

import os
import signal
import time

from discloc_dist.core.runs import Outcome, Status
from discloc_dist.models.protocol import Attempt
from discloc_dist.utils.errors import StudyError
from discloc_dist.utils.process_tree import ProcessTree

_SECONDS_FOR_THE_JOB_TO_END = 2.0
_SIGNALS_FROM_OUTSIDE = {"SIGTERM", "SIGKILL", "SIGHUP", "SIGINT", "SIGUSR1", "SIGUSR2"}


def outcome_of_exit(subject: str, tree: ProcessTree, attempt: Attempt) -> Outcome:
    """For a process that ended badly. Raises rather than blame the point for what ended it from outside."""
    code = tree.process.wait()
    if tree.abandoned:
        raise StudyError("the run was cancelled")
    # Shells and MPI launchers report a signal as 128 plus its number.
    name = _signal_name(-code if code < 0 else code - 128)
    if attempt.on_worker and name in _SIGNALS_FROM_OUTSIDE:
        # A batch system signals a job's processes one by one. If this worker is next, the run must be
        # lost with it and retried, not reported as a failure of the point.
        time.sleep(_SECONDS_FOR_THE_JOB_TO_END)
        # Outside a batch job, SIGKILL comes of a want of memory, which another try would only repeat.
        if name != "SIGKILL" or "SLURM_JOB_ID" in os.environ or "PBS_JOBID" in os.environ:
            attempt.doubt(f"{subject} was ended by {name}")
    if code >= 0:
        return Outcome(Status.EXIT_CODE, message=f"{subject} exited with status {code}")
    hint = ", perhaps for want of memory" if name == "SIGKILL" else ""
    return Outcome(Status.CRASHED, message=f"{subject} was killed by {name}{hint}")


def _signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"
