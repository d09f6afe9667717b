"""Keeps the jobs going, which Dask does not: replaces those that end, and finds out why none joins."""

from __future__ import annotations

import math
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from discloc_dist.clusters.jobs import JobState, Launcher, LaunchError
from discloc_dist.clusters.scheduler import Member, Roster
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.clusters.walltime import could_ever_fit, has_time
from discloc_dist.utils.errors import StudyError
from discloc_dist.utils.logs import tail_of_file

_FIRST_REPORT_SECONDS = 15.0
_LONGEST_SILENCE_SECONDS = 1800.0
# A task that the driver has just sent takes a moment to show at the scheduler.
_IDLE_SECONDS = 2.0
_RESUBMIT_SECONDS = 30.0
_MOST_REFUSALS = 10


@dataclass
class _Job:
    id: str
    name: str
    log: Path
    state: JobState = field(default_factory=lambda: JobState(is_running=False))
    running_since: float = math.inf
    spent_since: float = math.inf  # idle, and with no time for another run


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
        self._spec = spec
        self._launcher = launcher
        self._roster = roster
        self._folder = folder
        self._notify = notify
        invocation = uuid.uuid4().hex[:6]
        self._names = (f"worker-{invocation}-{number}" for number in count(1))
        self._jobs: dict[int, _Job] = {}
        self._unfilled = list(range(launcher.seats))  # seats that are due a job
        self._vacated: list[int] = []  # seats whose job ended unplanned
        self._replacements = self._refusals = 0
        self._last_trouble = ""
        self._submit_due = self._poll_due = 0.0
        self._last_change = self._last_seen_worker = time.monotonic()
        self._report_after = _FIRST_REPORT_SECONDS

    @property
    def queued_jobs(self) -> int:
        return sum(job.name not in self._roster.ever_joined for job in list(self._jobs.values()))

    def poll(self) -> None:
        """Raises `StudyError` when no worker is left and none can come."""
        self._poll()
        for seat, job in list(self._jobs.items()):
            self._review(seat, job)
        self._replace()
        if self._unfilled and time.monotonic() >= self._submit_due:
            self._submit()
        if not self._jobs and not self._unfilled:
            raise StudyError(self._verdict())
        self._report_waiting()

    @property
    def is_submitting(self) -> bool:
        return bool(self._unfilled) and time.monotonic() >= self._submit_due

    def _poll(self) -> None:
        """Ask about jobs that have yet to join: often at first, then rarely, to spare the batch system."""
        waiting = {seat: job for seat, job in self._jobs.items() if job.name not in self._roster.ever_joined}
        if not waiting or time.monotonic() < self._poll_due or self.is_submitting:
            return
        try:
            states = self._launcher.states([job.id for job in waiting.values()])
        except LaunchError as error:
            states = {
                job.id: JobState(job.state.is_running, f"unknown, as {error}") for job in waiting.values()
            }
        now = time.monotonic()
        self._poll_due = now + min(1 + (now - self._last_change) / 4, self._launcher.poll_seconds)
        for seat, job in waiting.items():
            if job.id not in states:
                self._lose(seat, "ended before its worker joined")
                continue
            job.state = states[job.id]
            job.running_since = min(job.running_since, now) if job.state.is_running else math.inf

    def _review(self, seat: int, job: _Job) -> None:
        has_joined = job.name in self._roster.ever_joined  # read first, since it is set last
        member, now = self._roster.members.get(job.name), time.monotonic()
        if member is None and has_joined:
            self._lose(seat, "ended")
        elif member is None:
            # A worker that cannot connect gives up at the timeout by itself, and says why in its log.
            if now - job.running_since > self._spec.connect_timeout * 1.2 + 2:
                limit = f"connect_timeout = {self._spec.connect_timeout:g} s"
                self._lose(seat, f"is running, but its worker did not join within {limit}")
        elif member.is_reachable is False:
            fix = "set interface to a network that both share, or start the driver with discloc submit"
            self._lose(seat, f"joined, but the driver cannot connect back to {member.address}; {fix}")
        elif has_time(member, self.run_seconds, now) or self._roster.is_busy(member):
            job.spent_since = math.inf
        elif now - job.spent_since > _IDLE_SECONDS:
            self._retire(seat, member)
        else:
            job.spent_since = min(job.spent_since, now)

    def _retire(self, seat: int, member: Member) -> None:
        self._remove(seat)
        longest = f"runs take up to {self.run_seconds:.0f} s"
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
        headline = f"{self._launcher.noun} {job.id} {what}"
        self._notify(f"{headline}; its log is {job.log}" if self._spec.kind != "local" else headline)
        log = tail_of_file(job.log) or "  (nothing: it never ran, or its node cannot write to that folder)"
        self._last_trouble = f"{headline}. Its log, {job.log}, ends with:\n{log}"

    def _remove(self, seat: int) -> _Job:
        job = self._jobs.pop(seat)
        try:
            self._launcher.cancel([job.id])
        except LaunchError as error:
            self._notify(f"could not cancel {self._launcher.noun} {job.id}: {error}")
        return job

    @property
    def _cap(self) -> int:
        default = max(20, 3 * self._launcher.seats) if self._spec.is_batch else 1000
        return default if self._spec.max_replacements is None else self._spec.max_replacements

    def _replace(self) -> None:
        # Until one job has worked, the next would most likely fail in the same way.
        while self._vacated and self._roster.ever_joined and self._replacements < self._cap:
            self._unfilled.append(self._vacated.pop())
            self._replacements += 1
            if self._replacements == self._cap:
                self._notify(f"that was the last of max_replacements = {self._cap}")

    def _submit(self) -> None:
        name = next(self._names)
        log = self._folder / f"{name}.log"
        try:
            job = self._launcher.start(self._unfilled[0], log)
        except (LaunchError, OSError) as error:
            self._refusals += 1
            self._last_trouble = f"cannot start a {self._launcher.noun}: {error}"
            if not self._jobs and (not self._roster.ever_joined or self._refusals >= _MOST_REFUSALS):
                raise StudyError(f"{self._spec.path}: {self._last_trouble}") from None
            if self._refusals == 1:  # often a limit on queued jobs, which lifts as others end
                self._notify(f"{self._last_trouble}; going on with fewer, and trying again")
            self._submit_due = time.monotonic() + _RESUBMIT_SECONDS
            return
        self._jobs[self._unfilled.pop(0)] = _Job(job, name, log)
        self._refusals, self._last_change = 0, time.monotonic()
        self._poll_due = min(self._poll_due, self._last_change + 1)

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
            running = [job for job in self._jobs.values() if job.state.is_running]
            reasons = ", ".join(sorted({job.state.reason for job in self._jobs.values()} - {""}))
            text = f"no worker after {waited:.0f} s: {len(self._jobs) - len(running)} queued"
            text += f" (reason: {reasons})" if reasons else ""
            if running:
                text += f", {len(running)} running but not connected; {running[0].log} ends with:\n"
                text += tail_of_file(running[0].log) or "  (nothing yet)"
            self._notify(text)
