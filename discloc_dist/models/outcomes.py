"""Turns what a model returned into an `Outcome`."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from discloc_dist.core.runs import Outcome, Status
from discloc_dist.models.calling import Reply, Unusable
from discloc_dist.utils.errors import suggest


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


def with_details(outcome: Outcome, *details: str) -> Outcome:
    return replace(outcome, message="\n".join(filter(None, (outcome.message, *details))))


def timed(outcome: Outcome, start: float) -> Outcome:
    return replace(outcome, start=start, duration=max(time.time() - start, 0.0))
