"""When a driver starts no more runs: at its time limit, near the end of its job, or when asked to stop."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from discloc_dist.clusters.walltime import MARGIN
from discloc_dist.core.runs import Run
from discloc_dist.execution.stop_request import StopRequests, Urgency

_RECENT_RUNS = 100
# Kept at the end of the driver's job, to cancel the workers and write the report.
_CLOSING_SECONDS, _CLOSING_SHARE = 120.0, 0.1


@dataclass
class DriverJob:
    """The batch job that `discloc submit` asked for."""

    ends_at: float  # by the monotonic clock
    stop_requests: StopRequests
    is_study_unfinished: bool = False  # set if the deadline, and not the search, ended the study


class Deadline:
    def __init__(
        self,
        max_time: float | None = None,
        stop_requests: StopRequests | None = None,
        job: DriverJob | None = None,
    ) -> None:
        self.reason = ""  # once it has passed
        self._began = time.monotonic()
        self._max_time = max_time or math.inf
        self._stop_requests = stop_requests
        self._job = job

    @property
    def seconds_left(self) -> float:
        """Until the time limit."""
        return self._began + self._max_time - time.monotonic()

    def has_passed(self, runs: Sequence[Run]) -> bool:
        """`runs` tell how long the next may take. Raises `KeyboardInterrupt` if asked to stop at once."""
        urgency = self._stop_requests.poll() if self._stop_requests else None
        if urgency is Urgency.NOW:
            raise KeyboardInterrupt
        if urgency is Urgency.AFTER_RUNS:
            self.reason = "it was stopped by discloc stop; run it again to resume"
        elif self.seconds_left <= 0:
            self.reason = f"the time limit of {self._max_time:g} s has passed; raise max_time or run again"
        elif self._job and not self._has_time_for_a_run(self._job.ends_at, runs):
            self.reason = (
                "the driver's job neared its walltime; it resumes in the next, or when submitted again"
            )
        return bool(self.reason)

    def note_that_it_ended_the_study(self) -> None:
        if self._job:
            self._job.is_study_unfinished = True

    def _has_time_for_a_run(self, ends_at: float, runs: Sequence[Run]) -> bool:
        closes_at = ends_at - min(_CLOSING_SECONDS, _CLOSING_SHARE * (ends_at - self._began))
        usable = closes_at - self._began
        needs = [MARGIN * run.outcome.duration for run in runs[-_RECENT_RUNS:]]
        # No timing would save a run that is longer than the whole job. And however long runs are, they may
        # start in its first half, or a chain could pass without any.
        longest = max((need for need in needs if need < usable), default=0.0)
        return time.monotonic() + min(longest, usable / 2) < closes_at
