"""Keeps the jobs going, which Dask does not: replaces those that end, and finds out why none joins."""

from __future__ import annotations

import math
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from discloc_dist.clusters.job_scripts import logged_warnings
from discloc_dist.clusters.jobs import Job, Launcher, LaunchError, Phase
from discloc_dist.clusters.scheduler import Member, Roster
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.clusters.walltime import could_ever_fit, has_time
from discloc_dist.utils.errors import StudyError
from discloc_dist.utils.logs import tail_of_file

_FIRST_REPORT_SECONDS = 15.0
_LONGEST_SILENCE_SECONDS = 1800.0
# A task that the driver has just sent takes a moment to show at the scheduler.
_IDLE_SECONDS = 2.0
_FIRST_RESUBMIT_SECONDS, _RESUBMIT_SECONDS = 2.0, 30.0
# With no job at all, the study stops after this many refusals in a row: sooner if no job has ever worked.
_MOST_REFUSALS, _MOST_REFUSALS_AT_FIRST = 10, 2
# It waits out any silence of the batch system, unless that has yet to accept a job.
_LONGEST_SILENCE_AT_FIRST = 180.0


@dataclass
class _Occupant:
    job: Job
    running_since: float = math.inf
    spent_since: float = math.inf  # idle, and with no other run to come
    is_log_read: bool = False


class JobSupervisor:
    """Call `poll` over and over. It may wait on the batch system, so it belongs on a thread of its own."""

    def __init__(
        self,
        spec: ClusterSpec,
        launcher: Launcher,
        roster: Roster,
        folder: Path,
        notify: Callable[[str], None],
    ) -> None:
        self.run_seconds: float | None = None
        self.is_winding_down = False  # no more runs will start, so a job is let go as soon as it is idle
        self._spec = spec
        self._launcher = launcher
        self._roster = roster
        self._folder = folder
        self._notify = notify
        invocation = uuid.uuid4().hex[:6]
        self._names = (f"worker-{invocation}-{number}" for number in count(1))
        self._seats: dict[int, _Occupant] = {}
        self._unfilled = list(range(launcher.seats))  # seats that are due a job
        self._vacated: list[int] = []  # seats whose job ended unplanned
        self._replacements = self._refusals = 0
        self._was_any_accepted = self._was_any_evicted = False
        self._last_trouble = ""
        self._warnings: set[str] = set()
        self._submit_due = 0.0
        self._began = self._last_seen_worker = time.monotonic()
        self._report_after = _FIRST_REPORT_SECONDS

    @property
    def workers(self) -> set[str]:
        """Those that are wanted. The worker of a job that was given up may still join before it is ended."""
        return {each.job.worker for each in list(self._seats.values())}

    @property
    def queued_jobs(self) -> int:
        return len(self.workers - self._roster.ever_joined)

    @property
    def is_submitting(self) -> bool:
        return bool(self._unfilled) and not self.is_winding_down and time.monotonic() >= self._submit_due

    def poll(self) -> None:
        """Raises `StudyError` when no worker is left and none can come."""
        jobs = [each.job for each in self._seats.values()]
        self._launcher.refresh([job for job in jobs if job.worker not in self._roster.ever_joined])
        self._was_any_accepted |= any(job.id for job in jobs)
        for seat, occupant in list(self._seats.items()):
            self._review(seat, occupant)
        if self.is_winding_down:
            return
        self._replace()
        if self.is_submitting:
            self._submit()
        if not self._seats and not self._unfilled:
            raise StudyError(self._verdict())
        self._report_waiting()

    def _review(self, seat: int, occupant: _Occupant) -> None:
        has_joined = occupant.job.worker in self._roster.ever_joined  # read first, since it is set last
        member = self._roster.members.get(occupant.job.worker)
        if member is not None:
            self._review_member(seat, occupant, member)
        elif has_joined:
            self._lose(seat, "ended")
        elif self.is_winding_down:
            self._remove(seat)
        else:
            self._review_waiting(seat, occupant)

    def _review_waiting(self, seat: int, occupant: _Occupant) -> None:
        job, now = occupant.job, time.monotonic()
        is_running = job.state.phase is Phase.RUNNING
        occupant.running_since = min(occupant.running_since, now) if is_running else math.inf
        if job.state.is_over and not job.id:
            self._remove(seat)
            self._unfilled.append(seat)
            has_run_out = now - self._began > _LONGEST_SILENCE_AT_FIRST
            if has_run_out and not self._was_any_accepted and not self._roster.ever_joined:
                raise StudyError(f"{self._spec.path}: cannot start a job: {job.state.reason}")
        elif job.state.is_over:
            self._was_any_evicted |= job.state.phase is Phase.EVICTED
            self._lose(seat, "ended before its worker joined")
        # A worker that cannot connect gives up at the timeout by itself, and says why in its log.
        elif now - occupant.running_since > self._spec.connect_timeout * 1.2 + 2:
            limit = f"connect_timeout = {self._spec.connect_timeout:g} s"
            self._lose(seat, f"is running, but its worker did not join within {limit}")

    def _review_member(self, seat: int, occupant: _Occupant, member: Member) -> None:
        now = time.monotonic()
        if not occupant.is_log_read:
            occupant.is_log_read = True
            for warning in logged_warnings(occupant.job.log):
                self._notify_once(f"warning: {warning}")
        if member.is_reachable is False:
            fix = "set interface to a network that both share, or start the driver with discloc submit"
            self._lose(seat, f"joined, but the driver cannot connect back to {member.address}; {fix}")
        elif self._roster.is_busy(member) or (
            has_time(member, self.run_seconds, now) and not self.is_winding_down
        ):
            occupant.spent_since = math.inf
        elif now - occupant.spent_since > _IDLE_SECONDS:
            self._retire(seat, member)
        else:
            occupant.spent_since = min(occupant.spent_since, now)

    def _retire(self, seat: int, member: Member) -> None:
        if member.is_ending and self._launcher.has_fresh_walltime:
            self._lose(seat, "was preempted or lost a node")
            return
        self._remove(seat)
        longest = f"runs take up to {self.run_seconds or 0:.0f} s"
        if not self._launcher.has_fresh_walltime:
            self._last_trouble = f"the allocation is about to end, and {longest}; submit it again"
        elif could_ever_fit(member, self.run_seconds):
            self._unfilled.append(seat)
        else:
            self._last_trouble = (
                f"{longest}, but a job has only {member.deadline - member.joined:.0f} s for them; "
                f"raise walltime in {self._spec.path}, or give the model a timeout"
            )

    def _lose(self, seat: int, what: str) -> None:
        job = self._remove(seat)
        self._vacated.append(seat)
        headline = f"{self._launcher.noun} {job.id or job.worker} {what}"
        self._notify(f"{headline}; its log is {job.log}" if self._spec.kind != "local" else headline)
        log = tail_of_file(job.log) or "  (nothing: it never ran, or its node cannot write to that folder)"
        self._last_trouble = f"{headline}. Its log, {job.log}, ends with:\n{log}"

    def _remove(self, seat: int) -> Job:
        job = self._seats.pop(seat).job
        self._launcher.cancel(job)
        return job

    @property
    def _cap(self) -> int:
        default = max(20, 3 * self._launcher.seats) if self._spec.is_batch else 1000
        return default if self._spec.max_replacements is None else self._spec.max_replacements

    def _replace(self) -> None:
        # Until one job has worked, the next would most likely fail in the same way.
        may_work = self._roster.ever_joined or self._was_any_evicted
        while self._vacated and may_work and self._replacements < self._cap:
            self._unfilled.append(self._vacated.pop())
            self._replacements += 1
            if self._replacements == self._cap:
                self._notify(f"that was the last of max_replacements = {self._cap}")

    def _submit(self) -> None:
        try:
            job = self._launcher.start(self._unfilled[0], self._folder / f"{next(self._names)}.log")
        except (LaunchError, OSError) as error:
            self._note_refusal(f"cannot start a {self._launcher.noun}: {error}")
            return
        self._seats[self._unfilled.pop(0)] = _Occupant(job)
        self._refusals = 0
        if not job.id:
            self._notify_once(f"{job.state.reason}; submitting again unless the job shows up in the queue")
            self._submit_due = time.monotonic() + _FIRST_RESUBMIT_SECONDS

    def _note_refusal(self, trouble: str) -> None:
        self._refusals += 1
        self._last_trouble = trouble
        most = _MOST_REFUSALS if self._roster.ever_joined else _MOST_REFUSALS_AT_FIRST
        if not self._seats and self._refusals >= most:
            raise StudyError(f"{self._spec.path}: {trouble}")
        if self._refusals == 2:  # often a limit on queued jobs, which lifts as others end
            self._notify(f"{trouble}; going on with fewer, and trying again")
        pause = _FIRST_RESUBMIT_SECONDS if self._refusals == 1 else _RESUBMIT_SECONDS
        self._submit_due = time.monotonic() + pause

    def _notify_once(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            self._notify(text)

    def _verdict(self) -> str:
        if not self._roster.ever_joined:
            return f"no worker joined: {self._last_trouble}"
        spent = f", after max_replacements = {self._cap}" if self._vacated else ""
        return f"no worker is left{spent}: {self._last_trouble}"

    def _report_waiting(self) -> None:
        now = time.monotonic()
        if any(member.is_reachable for member in list(self._roster.members.values())):
            self._last_seen_worker, self._report_after = now, _FIRST_REPORT_SECONDS
        elif (waited := now - self._last_seen_worker) >= self._report_after:
            self._report_after = waited + min(waited, _LONGEST_SILENCE_SECONDS)
            jobs = [each.job for each in self._seats.values()]
            self._notify(f"no worker after {waited:.0f} s: {_describe_waiting(jobs)}")


def _describe_waiting(jobs: list[Job]) -> str:
    running = [job for job in jobs if job.state.phase is Phase.RUNNING]
    text = f"{len(jobs) - len(running)} queued"
    if reasons := ", ".join(sorted({job.state.reason for job in jobs} - {""})):
        text += f" (reason: {reasons})"
    if running:
        text += f", {len(running)} running but not connected; {running[0].log} ends with:\n"
        text += tail_of_file(running[0].log) or "  (nothing yet)"
    return text
