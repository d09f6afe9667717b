"""Keeps account of a study's jobs with a batch system that answers late, or not at all.

Three rules do it. A job has ended only when the batch system or its own log says so, or when it has long
been missing from the list. A submission that got no answer is looked for by its name. Whatever is listed
under the study's names and is not wanted is cancelled, until that succeeds.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from discloc_dist.clusters.batch_systems import BatchSystem, ListedJob, number_of
from discloc_dist.clusters.job_scripts import has_logged_its_end
from discloc_dist.clusters.jobs import Job, JobState, LaunchError, NoAnswerError, Phase

_LONGEST_POLL_SECONDS = 30.0
_MISSES_TO_END = 3
# How long a job may be missing after it has been listed, or after a submission that got no answer.
_MISSING_SECONDS = 15.0
_PAUSES_AT_CLOSE = (0, 1, 1, 3)
_CLOSING_SECONDS = 60.0


@dataclass
class _Entry:
    name: str
    patience: float  # seconds for which it may be missing
    missing_since: float
    misses: int = 0


class JobLedger:
    """For the jobs whose names start with `prefix`, but for those whose numbers are `spared`.

    `on_change` gets the commands that would cancel them all. Jobs with a `given_name`, from a directive, are
    known by their ids alone, since other jobs of the user's may have that name too.
    """

    def __init__(
        self,
        system: BatchSystem,
        prefix: str,
        on_change: Callable[[list[str]], None] = lambda _: None,
        spared: Collection[str] = (),
        given_name: str = "",
    ) -> None:
        self._system = system
        self._prefix = prefix
        self._on_change = on_change
        self._spared = spared
        self._given_name = given_name
        self._has_lost_a_job = False
        self._wanted: dict[Job, _Entry] = {}
        self._unwanted: set[str] = set()
        self._cancelled: set[str] = set()  # a stale list still shows these
        self._unconfirmed: dict[str, float] = {}  # names, each with the time by which it would be listed
        self._last_change = self._poll_due = time.monotonic()
        # We search by name until an answer is as late as this: at first, for an earlier driver's jobs.
        self._search_until: float | None = self._last_change
        self._was_refused = False
        self._trouble = ""

    def submit(self, job: Job, script: Path, name: str, after: str | None = None) -> None:
        """Raises `LaunchError` if it is refused. If no answer comes, the job's id stays empty for now."""
        self._unconfirmed[name] = math.inf
        self._report_change()  # in case we are killed while the command runs
        try:
            job.id = self._system.submit(script, after)
        except NoAnswerError as error:
            job.state = JobState(reason=str(error))
            self._has_lost_a_job = bool(self._given_name)
            self._look_out_for(name)
            self._wanted[job] = _Entry(name, _MISSING_SECONDS, time.monotonic())
        except LaunchError:
            del self._unconfirmed[name]
            if not self._was_refused:  # it may be a timeout in words that we do not know
                self._search_until = time.monotonic() + self._system.lag_seconds
            self._was_refused = True
            raise
        else:
            del self._unconfirmed[name]
            self._wanted[job] = _Entry(name, self._system.lag_seconds, time.monotonic())
            self._was_refused = False
            self._last_change = time.monotonic()
        finally:
            self._poll_due = time.monotonic() + 1
            self._report_change()

    def cancel(self, job: Job) -> None:
        is_failing = bool(self._unwanted)  # then `refresh` tries them together, as each try may hang
        self._release(job)
        if not is_failing:
            self._cancel_unwanted()

    def reject(self, job_id: str) -> None:
        """Have a job cancelled that another process submitted."""
        self._unwanted.add(job_id)

    def refresh(self, waiting: Collection[Job]) -> None:
        """Ask while anything is unsettled: often after a change, then rarely, to spare the batch system."""
        is_unsettled = waiting or self._unwanted or self._search_until is not None
        if not is_unsettled or time.monotonic() < self._poll_due:
            return
        self._cancel_unwanted()
        if waiting or self._search_until is not None:
            self._poll(waiting)
        now = time.monotonic()
        self._poll_due = now + min(1 + (now - self._last_change) / 4, _LONGEST_POLL_SECONDS)

    def close(self) -> str | None:
        """Cancel every job. If any may be left, return a message with the commands that cancel it."""
        for job in list(self._wanted):
            self._release(job)
        deadline = time.monotonic() + _CLOSING_SECONDS
        for pause in _PAUSES_AT_CLOSE:
            time.sleep(pause)
            self._cancel_unwanted()
            if self._search_until is not None:
                self._poll([])
            if not self._unwanted and (self._given_name or not self._unconfirmed):
                return self.lost_job_notice
            if time.monotonic() > deadline:
                break
        cause = self._trouble if self._unwanted else "a submission got no answer, and is not listed yet"
        commands = "".join(f"\n  {command}" for command in self._cancel_commands())
        notice = f"jobs may be left in the queue ({cause}); cancel them with:{commands}"
        return "\n".join(filter(None, (notice, self.lost_job_notice)))

    @property
    def lost_job_notice(self) -> str | None:
        if not self._has_lost_a_job:
            return None
        commands = "".join(f"\n  {each}" for each in self._system.cancel_commands([], [self._given_name]))
        return (
            "jobs may be left in the queue (a submission got no answer, and a directive names the job); "
            f"this cancels all your jobs of that name:{commands}"
        )

    def _poll(self, waiting: Collection[Job]) -> None:
        asked = time.monotonic()
        try:
            listed = self._system.jobs([job.id for job in waiting if job.id], self._search_until is not None)
        except LaunchError as error:
            for job in waiting:
                is_overdue = not job.id and asked > self._unconfirmed.get(self._wanted[job].name, 0)
                phase = Phase.ENDED if is_overdue else job.state.phase
                job.state = JobState(phase, f"unknown, as {error}" if job.id else job.state.reason)
            return
        self._reconcile(listed, asked)
        for job in waiting:
            self._update(job, listed.get(job.id))
        self._cancel_unwanted()

    def _reconcile(self, listed: Mapping[str, ListedJob], asked: float) -> None:
        """Match the listed jobs that we have no id for with unconfirmed submissions, or else reject them."""
        known = {job.id for job in self._wanted} | self._unwanted | self._cancelled
        without_id = {entry.name: job for job, entry in self._wanted.items() if not job.id}
        for job_id, found in listed.items():
            is_ours = found.name.startswith(self._prefix) and number_of(job_id) not in self._spared
            if job_id in known or not is_ours:
                continue
            self._unconfirmed.pop(found.name, None)
            if job := without_id.pop(found.name, None):
                job.id = job_id
            elif not found.state.is_over:
                self._unwanted.add(job_id)
        self._unconfirmed = {name: due for name, due in self._unconfirmed.items() if asked < due}
        if self._search_until is not None and asked >= self._search_until:
            self._search_until = None
        self._report_change()

    def _update(self, job: Job, listed: ListedJob | None) -> None:
        entry, now = self._wanted[job], time.monotonic()
        if listed is not None:
            job.state = listed.state
            entry.patience, entry.missing_since, entry.misses = _MISSING_SECONDS, math.inf, 0
            return
        if not job.id and job.log.exists():  # the submission took effect, and the list is behind
            entry.patience = self._system.lag_seconds
        entry.missing_since, entry.misses = min(entry.missing_since, now), entry.misses + 1
        is_long_missing = entry.misses >= _MISSES_TO_END and now - entry.missing_since >= entry.patience
        if is_long_missing or has_logged_its_end(job.log):
            job.state = JobState(Phase.ENDED, job.state.reason)

    def _release(self, job: Job) -> None:
        entry = self._wanted.pop(job)
        if job.id:
            self._unwanted.add(job.id)
        elif entry.name not in self._unconfirmed:  # its worker joined, though it was never listed
            self._look_out_for(entry.name)
        self._last_change = time.monotonic()

    def _look_out_for(self, name: str) -> None:
        self._last_change = time.monotonic()
        self._search_until = self._unconfirmed[name] = self._last_change + self._system.lag_seconds

    def _cancel_unwanted(self) -> None:
        if not self._unwanted:
            return
        try:
            self._system.cancel(self._unwanted)
        except LaunchError as error:
            self._trouble = str(error)
        else:
            self._cancelled |= self._unwanted
            self._unwanted = set()
            self._report_change()

    def _cancel_commands(self) -> list[str]:
        ids = {job.id for job in self._wanted if job.id} | self._unwanted
        return self._system.cancel_commands(ids, sorted(self._unconfirmed))

    def _report_change(self) -> None:
        with suppress(OSError):
            self._on_change(self._cancel_commands())
