"""Turns what a model returned, or how its process ended, into an `Outcome`."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from discloc_dist.core.runs import Outcome, Status
from discloc_dist.models.calling import Reply, Unusable
from discloc_dist.models.protocol import Attempt
from discloc_dist.utils.errors import StudyError, suggest
from discloc_dist.utils.process_tree import ProcessTree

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
        fix = "return a number, a bool, a string or a dict of them"
        return Outcome(Status.NO_OUTPUT, message=f"the model returned {value.description}; {fix}")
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


def _signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"
