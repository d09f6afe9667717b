"""Turns what a model returned into an `Outcome`."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from discloc_dist.core.fields import LONE_FIELD, Field
from discloc_dist.core.following import Follow, names_in, outcome_following, quoted, split_element
from discloc_dist.core.runs import Outcome, Quantity, Status
from discloc_dist.models.calling import Compound, Reply
from discloc_dist.models.protocol import OversizedArrayError
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.limits import MAX_ARRAY_VALUES


def outcome_of_reply(reply: Reply, follow: Follow) -> Outcome:
    returned = reply.returned
    if reply.error is not None:
        return Outcome(Status.ERROR, message=reply.error)
    if isinstance(returned, dict):
        return outcome_of_outputs(returned, follow)
    if isinstance(returned, Compound):
        return outcome_of_outputs({LONE_FIELD: returned}, follow)
    if returned is None or (isinstance(returned, float) and not math.isfinite(returned)):
        return Outcome(Status.NOT_FINITE, message=f"the model returned {returned}")
    if follow is not None and isinstance(returned, float):
        message = f"follow = {quoted(follow)} needs a dict of outputs, but the model returned one number"
        return Outcome(Status.NO_OUTPUT, message=message)
    return Outcome(Status.OK, returned)


def outcome_of_outputs(outputs: Mapping[str, Any], follow: Follow) -> Outcome:
    """The outcome of the outputs in `follow`, or else of the first, with all that can be stored attached."""
    if not outputs:
        return Outcome(Status.NO_OUTPUT, message="the model returned no outputs")
    names = names_in(follow) or [next(iter(outputs))]
    outputs = _listed_elements(outputs, names) | dict(outputs)
    kept = {name: usable for name, each in outputs.items() if (usable := _quantity(each)) is not None}
    for name in dict.fromkeys(split_element(each, outputs)[0] for each in names):
        if name in outputs and name not in kept:
            return replace(_failure(name, outputs[name], is_alone=len(names) == 1), outputs=kept)
    sources = {
        name: f"not stored: {_why_unstorable(each)}"
        for name, each in outputs.items()
        if isinstance(each, Compound) and name not in kept and (each.size or each.elements)
    }
    return replace(outcome_following(kept, names), sources=sources)


def left_out(outcome: Outcome) -> dict[str, str]:
    """Why each output that `outcome` lacks was "not found" or "not stored"."""
    return {name: why for name, why in outcome.sources.items() if name and name not in outcome.outputs}


def quantity_of(numbers: Floats) -> float | Field:
    """An array of one is a number."""
    return float(numbers.item()) if numbers.size == 1 else Field.of(numbers)


def _quantity(value: Any) -> Quantity | None:
    if isinstance(value, Compound):
        return None if value.numbers is None else quantity_of(value.numbers)
    return value if isinstance(value, float | bool | str | Field) else None


def _why_unstorable(value: Compound) -> str:
    if value.size > MAX_ARRAY_VALUES:
        return str(OversizedArrayError.of("it", value.size))
    return f"it is {value.description}; return a number, a category or a rectangular array of real numbers"


def _listed_elements(outputs: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """What names such as "results[1]" stand for in lists."""
    found = {}
    for name in names:
        whole, index = split_element(name, outputs)
        elements = getattr(outputs.get(whole), "elements", ())
        if len(index) == 1 and -len(elements) <= index[0] < len(elements):
            found[name] = elements[index[0]]
    return found


def _failure(name: str, value: Compound | None, is_alone: bool) -> Outcome:
    which = "" if is_alone else f" for {name}"
    if value is None:
        return Outcome(Status.NOT_FINITE, message=f"the model returned None{which}")
    if value.size > MAX_ARRAY_VALUES:
        raise OversizedArrayError.of(f'the output "{name}"', value.size)
    fix = "return a number, a bool, a string, a rectangular array of real numbers, or a dict of them"
    if value.elements:
        fix += f', or pick an element with follow = "{"" if name == LONE_FIELD else name}[0]"'
    return Outcome(Status.NO_OUTPUT, message=f"the model returned {value.description}{which}; {fix}")


def outcome_of_timeout(subject: str, timeout: float) -> Outcome:
    return Outcome(Status.TIMEOUT, message=f"{subject} was ended at the timeout of {timeout:g} s")


def with_details(outcome: Outcome, *details: str) -> Outcome:
    return replace(outcome, message="\n".join(filter(None, (outcome.message, *details))))


def timed(outcome: Outcome, start: float) -> Outcome:
    return replace(outcome, start=start, duration=max(time.time() - start, 0.0))
