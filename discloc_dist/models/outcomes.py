"""Turns what a model returned into an `Outcome`."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from discloc_dist.core.runs import Outcome, Status
from discloc_dist.models.calling import Reply, Unusable
from discloc_dist.utils.errors import suggest


def outcome_of_reply(reply: Reply, follow: str | None) -> Outcome:
    returned = reply.returned
    if reply.error is not None:
        return Outcome(Status.ERROR, message=reply.error)
    if isinstance(returned, dict):
        return outcome_of_outputs(returned, follow)
    if follow is not None and isinstance(returned, Unusable) and returned.elements:
        return outcome_of_outputs({"": returned}, follow)
    if follow is not None and isinstance(returned, float) and math.isfinite(returned):
        message = f'follow = "{follow}" needs a dict of outputs, but the model returned one number'
        return Outcome(Status.NO_OUTPUT, message=message)
    return _outcome_of_value(returned, "")


def outcome_of_outputs(outputs: Mapping[str, Any], follow: str | None) -> Outcome:
    """The outcome of the output called `follow`, or else of the first, with all the others attached."""
    if not outputs:
        return Outcome(Status.NO_OUTPUT, message="the model returned no outputs")
    followed = next(iter(outputs)) if follow is None else follow
    outputs = _element(outputs, followed) | dict(outputs)
    kept = {name: value for name, value in outputs.items() if isinstance(value, float | bool | str)}
    if followed not in outputs:
        names = [f"{name}[0]" if isinstance(each, Unusable) else name for name, each in outputs.items()]
        message = f'the model returned no output "{followed}"; {suggest(followed, names)}'
        return Outcome(Status.NO_OUTPUT, outputs=kept, message=message)
    return replace(_outcome_of_value(outputs[followed], followed), outputs=kept)


def _element(outputs: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The element that a name such as "forces[1]" stands for, if there is one."""
    match = re.fullmatch(r"(.*)\[(-?\d{1,9})\]", name)
    elements = getattr(outputs.get(match[1]), "elements", ()) if match else ()
    return (
        {name: elements[int(match[2])]} if match and -len(elements) <= int(match[2]) < len(elements) else {}
    )


def _outcome_of_value(value: float | bool | str | Unusable | None, name: str) -> Outcome:
    if isinstance(value, Unusable):
        fix = "return a number, a bool, a string or a dict of them"
        fix += f', or pick an element with follow = "{name}[0]"' if value.elements else ""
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
