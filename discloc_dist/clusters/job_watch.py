"""Tells, on a worker, whether its job or the machine had a hand in how a run ended.

A worker may outlive the solver by minutes. SLURM signals a preempted job's steps at once and its script only
when the grace time is over, and takes as long to notice that another of a job's nodes has failed.
"""

from __future__ import annotations

import os
import threading
import time
from contextlib import suppress
from enum import Enum, auto

import psutil

from discloc_dist.clusters.commands import output_of, repeated
from discloc_dist.clusters.environment import command_environment
from discloc_dist.clusters.jobs import LaunchError, NoAnswerError

_TICK_SECONDS = 0.5
_LONGEST_SEARCH_PAUSE = 10.0
# A tick that is this late shows that the process was stopped, as by preemption that suspends.
_SUSPENDED_SECONDS = 10.0
_QUESTION_SECONDS = 30.0
_ANSWER_SECONDS = 5.0
_PROBE_SECONDS = 60.0
_ENDING_STATES = {"COMPLETING", "CANCELLED", "PREEMPTED", "TIMEOUT", "NODE_FAIL"}


class Health(Enum):
    SOUND = auto()
    ENDING = auto()
    UNKNOWN = auto()


class JobWatch:
    """One for each worker process. `nodes` is how many each run spans."""

    def __init__(self, nodes: int) -> None:
        self.has_used_srun = False
        self._slurm_job = os.environ.get("SLURM_JOB_ID")
        # A probe that fails from the start is one that this site does not allow.
        self._can_probe = nodes > 1 and self._nodes_answer()
        self._ticked = time.monotonic()
        self._resumed = self._asked = -float("inf")
        self._health = Health.SOUND
        self._lock = threading.Lock()
        threading.Thread(target=self._watch, name="discloc-job-watch", daemon=True).start()

    def was_suspended(self, since: float) -> bool:
        """`since` is by the monotonic clock."""
        return time.monotonic() - self._ticked > _SUSPENDED_SECONDS or self._resumed > since

    def health(self, has_failed: bool) -> Health:
        """The job's health now that a run has ended. Runs that end together share one question.

        A run that succeeded is doubted only under srun: some solvers answer SIGTERM by writing out the state
        that they have reached, and exiting with 0.
        """
        if not has_failed and not self.has_used_srun:
            return Health.SOUND
        # Without srun, a job's end reaches this worker too, so quick failures need not flood the controller.
        fresh_from = time.monotonic() - (0 if self.has_used_srun else _ANSWER_SECONDS)
        with self._lock:
            if self._asked < fresh_from and self._health is not Health.ENDING:
                self._asked, self._health = time.monotonic(), self._ask_slurm()
            if has_failed and self._can_probe and not self._nodes_answer():
                self._health = Health.ENDING
            return self._health

    def _ask_slurm(self) -> Health:
        if not self._slurm_job:
            return Health.SOUND
        fields = "--Format=State:30,StartTime:30,PreemptTime:30"
        question = ["squeue", "--noheader", f"--jobs={self._slurm_job}", fields]
        environment = command_environment() | {"SLURM_TIME_FORMAT": "standard"}
        environment.pop("SLURM_CLUSTERS", None)  # the job is on the cluster that this node belongs to
        try:
            answer = repeated(lambda: output_of(question, seconds=_QUESTION_SECONDS, env=environment))
            state, started, preempted = answer.split()
        except NoAnswerError:
            return Health.UNKNOWN
        except (LaunchError, ValueError):  # as in a container, where no solver can use srun either
            return Health.SOUND
        # A job that was requeued may still show when it was preempted before.
        is_preempted = preempted[0].isdigit() and preempted >= started
        return Health.ENDING if is_preempted or state in _ENDING_STATES else Health.SOUND

    def _nodes_answer(self) -> bool:
        if not self._slurm_job:
            probe = ["pbsdsh", "--", "/bin/true"]
        else:
            nodes = os.environ.get("SLURM_JOB_NUM_NODES", "1")
            probe = [
                "srun",
                "--overlap",
                f"--nodes={nodes}",
                f"--ntasks={nodes}",
                "--ntasks-per-node=1",
                "true",
            ]
        try:
            output_of(probe, seconds=_PROBE_SECONDS)
        except LaunchError:
            return False
        return True

    def _watch(self) -> None:
        began = search_due = time.monotonic()
        while True:
            time.sleep(_TICK_SECONDS)
            now = time.monotonic()
            if now - self._ticked > _SUSPENDED_SECONDS:
                self._resumed = now
            self._ticked = now
            if self._slurm_job and not self.has_used_srun and now >= search_due:
                self.has_used_srun = _is_srun_running()
                search_due = now + min((now - began) / 10, _LONGEST_SEARCH_PAUSE)


def _is_srun_running() -> bool:
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if process.name() == "srun":
                return True
    return False


_watches: dict[int, JobWatch] = {}
_creating = threading.Lock()


def job_watch(nodes: int) -> JobWatch:
    with _creating:
        if nodes not in _watches:
            _watches[nodes] = JobWatch(nodes)
        return _watches[nodes]
