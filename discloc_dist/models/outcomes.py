"""Turns what a model returned, or how its process ended, into an `Outcome`."""

from __future__ import annotations

import math
import os
import signal
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from discloc_dist.errors import StudyError, suggest
from discloc_dist.models.calling import Reply, Unusable
from discloc_dist.models.process_tree import ProcessTree
from discloc_dist.models.protocol import Attempt
from discloc_dist.runs import Outcome, Status

_TAIL_BYTES = 4096
_TAIL_LINES = 8
_LINE_LENGTH = 200
_SECONDS_FOR_THE_JOB_TO_END = 2.0
_SIGNALS_FROM_OUTSIDE = {"SIGTERM", "SIGKILL", "SIGHUP", "SIGINT"}


def outcome_of_reply(reply: Reply, follow: str | None) -> Outcome:
    if reply.error is not None:
        return Outcome(Status.ERROR, message=reply.error)
    if isinstance(reply.returned, dict):
        return outcome_of_outputs(reply.returned, follow)
    if follow is not None and isinstance(reply.returned, float) and math.isfinite(reply.returned):
        message = f'follow = "{follow}" needs a dict of outputs, but the model returned one number'
        return Outcome(Status.NO_OUTPUT, message=message)
    return outcome_of_value(reply.returned)


def outcome_of_outputs(outputs: Mapping[str, Any], follow: str | None) -> Outcome:
    """The outcome of the output called `follow`, or else of the first, with all the others attached."""
    kept = {name: value for name, value in outputs.items() if isinstance(value, float | bool | str)}
    if not outputs:
        return Outcome(Status.NO_OUTPUT, message="the model returned no outputs")
    followed = next(iter(outputs)) if follow is None else follow
    if followed not in outputs:
        message = f'the model returned no output "{followed}"; {suggest(followed, outputs)}'
        return Outcome(Status.NO_OUTPUT, outputs=kept, message=message)
    return replace(outcome_of_value(outputs[followed]), outputs=kept)


def outcome_of_value(value: float | bool | str | Unusable | None) -> Outcome:
    if isinstance(value, Unusable):
        mend = "return a number, a bool, a string or a dict of them"
        return Outcome(Status.NO_OUTPUT, message=f"the model returned {value.description}; {mend}")
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return Outcome(Status.NOT_FINITE, message=f"the model returned {value}")
    return Outcome(Status.OK, value)


def outcome_of_timeout(subject: str, timeout: float) -> Outcome:
    return Outcome(Status.TIMEOUT, message=f"{subject} was ended at the timeout of {timeout:g} s")


def outcome_of_exit(subject: str, tree: ProcessTree, attempt: Attempt) -> Outcome:
    """For a process that ended badly. Raises `StudyError` if we ended it, as the point is not to blame."""
    code = tree.process.wait()
    if tree.abandoned:
        raise StudyError("the run was cancelled")
    # Shells and MPI launchers report a signal as 128 plus its number.
    name = _signal_name(-code if code < 0 else code - 128)
    if attempt.on_worker and name in _SIGNALS_FROM_OUTSIDE:
        # A batch system signals a job's processes one by one. If this worker is next, the run must be
        # lost with it and retried, not reported as a failure of the point.
        time.sleep(_SECONDS_FOR_THE_JOB_TO_END)
    if code >= 0:
        return Outcome(Status.EXIT_CODE, message=f"{subject} exited with status {code}")
    hint = ", perhaps for want of memory" if name == "SIGKILL" else ""
    return Outcome(Status.CRASHED, message=f"{subject} was killed by {name}{hint}")


def with_details(outcome: Outcome, *details: str) -> Outcome:
    return replace(outcome, message="\n".join(filter(None, (outcome.message, *details))))


def timed(outcome: Outcome, start: float) -> Outcome:
    return replace(outcome, start=start, duration=max(time.time() - start, 0.0))


def tail(log: BinaryIO) -> str:
    """The last lines of an open log, indented, without characters that would steer a terminal."""
    log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    lines = [line for line in log.read().decode(errors="replace").splitlines() if line.strip()]
    shown = ("".join(each if each.isprintable() else " " for each in line) for line in lines[-_TAIL_LINES:])
    return "\n".join(f"  {line[:_LINE_LENGTH].rstrip()}" for line in shown)


def tail_of_file(path: Path) -> str:
    try:
        with path.open("rb") as log:
            return tail(log)
    except OSError:
        return ""


def _signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"
