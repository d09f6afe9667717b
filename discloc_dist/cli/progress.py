"""A running study on standard error: a live display in a terminal, plain lines in a log."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from discloc_dist.cli.terminal import harmless, say
from discloc_dist.core.failures import failure_kind
from discloc_dist.core.runs import Run, Status
from discloc_dist.execution.observer import Observer, Snapshot
from discloc_dist.report.summary import percent

_KINDS_OF_FAILURE_SHOWN = 3
_LOG_STEPS = 10
_LOG_SECONDS, _REFILL_SECONDS = 60.0, 2.0


@contextmanager
def showing_progress() -> Iterator[Observer]:
    console = Console(stderr=True)
    live = LiveProgress(console) if sys.stderr.isatty() and console.is_interactive else None
    progress = live or LogProgress()
    try:
        if live:
            live.display.start()
        yield progress
    except KeyboardInterrupt:
        progress.notice("Interrupted. Every finished run is stored, and the same command resumes.")
        raise
    finally:
        if live:
            with suppress(OSError):  # the terminal may be gone
                live.display.stop()


class LogProgress(Observer):
    """A line for each tenth of the budget, and one a minute if anything has changed."""

    def __init__(self) -> None:
        self._failures_shown: set[tuple[Status, str]] = set()
        self._step: tuple[int, bool] | None = None
        self._last_line = ""
        self._line_due = 0.0

    def warn(self, text: str) -> None:
        self.notice(f"warning: {text}")

    def notice(self, text: str) -> None:
        say(f"{datetime.now():%H:%M:%S} {text}")

    def finished(self, runs: Sequence[Run]) -> None:
        for outcome in (run.outcome for run in runs if run.outcome.status is not Status.OK):
            kind = failure_kind(outcome)
            if kind not in self._failures_shown and len(self._failures_shown) < _KINDS_OF_FAILURE_SHOWN:
                self._failures_shown.add(kind)
                self.notice(f"a run failed: {outcome.message}")

    def update(self, snapshot: Snapshot) -> None:
        step = (_LOG_STEPS * snapshot.runs // snapshot.budget, snapshot.slots > 0)
        now = time.monotonic()
        # A tenth is reached as a run ends, just before its worker gets the next. That is no idle worker.
        is_refilling = snapshot.busy < snapshot.slots and snapshot.runs + snapshot.busy < snapshot.budget
        # With none busy, wait for the next start, or a slow search would make every line say so.
        if step != self._step and is_refilling and snapshot.busy:
            self._line_due = min(self._line_due, now + _REFILL_SECONDS)
        if (step == self._step or is_refilling) and now < self._line_due:
            return
        line = ", ".join([*describe_runs(snapshot), *describe_state(snapshot)])
        if line != self._last_line:
            self.notice(line)
        self._step, self._last_line, self._line_due = step, line, now + _LOG_SECONDS


class LiveProgress(LogProgress):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._spinner = Spinner("dots", "starting")
        self.display = Live(self._spinner, console=console, transient=True, redirect_stdout=False)

    def notice(self, text: str) -> None:
        with suppress(OSError):
            self.display.console.print(Text(harmless(text)), soft_wrap=True)

    def update(self, snapshot: Snapshot) -> None:
        bar = Table.grid(padding=(0, 1))
        bar.add_row(
            ProgressBar(snapshot.budget, snapshot.runs, width=30), Text(", ".join(describe_runs(snapshot)))
        )
        self._spinner.text = Text(", ".join(describe_state(snapshot)))
        self.display.update(Group(bar, self._spinner))


def describe_runs(snapshot: Snapshot) -> list[str]:
    parts = [f"{snapshot.runs}/{snapshot.budget} runs", f"{snapshot.failed} failed"]
    if math.isfinite(snapshot.seconds_left) and snapshot.runs < snapshot.budget:
        parts.append(f"about {_duration(snapshot.seconds_left)} left")
    return parts


def describe_state(snapshot: Snapshot) -> list[str]:
    parts = [f"{snapshot.busy}/{snapshot.slots} workers busy" if snapshot.slots else "waiting for workers"]
    if snapshot.queued_jobs:
        parts.append(f"{snapshot.queued_jobs} job(s) queued")
    if snapshot.n_regimes > 1:
        parts.append(f"{snapshot.n_regimes} regimes")
    if math.isfinite(snapshot.error_estimate):
        parts.append(f"estimated error {percent(snapshot.error_estimate)}")
    return parts


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{math.ceil(seconds)} s"
