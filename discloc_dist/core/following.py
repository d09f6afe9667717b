"""Which of a run's outputs make its value, for fresh runs and for stored ones alike."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from discloc_dist.core.fields import LONE_FIELD, Field, Solution
from discloc_dist.core.odd_values import Kinds, own_outputs
from discloc_dist.core.runs import Outcome, Quantity, Run, Status
from discloc_dist.utils.errors import InputError, suggest

# One name or several. None follows the first output.
Follow: TypeAlias = str | list[str] | None

# A model's description has a digest for each output, or one under this key that holds for them all.
ANY_OUTPUT = ""
# These may say no more than that the output which was followed then was missing or NaN.
_DEPEND_ON_THE_OUTPUT = {Status.OK, Status.NOT_FINITE, Status.NO_OUTPUT}
_INDEX = re.compile(r"\[(\s*-?\d{1,9}\s*(?:(?:,|\]\[)\s*-?\d{1,9}\s*)*)\]")


def as_follow(given: object) -> Follow:
    """What a user gave, in its one spelling: a list of one name is that name."""
    if given is None or isinstance(given, str):
        return given
    if not isinstance(given, Sequence) or not given or not all(isinstance(name, str) for name in given):
        raise InputError(f"follow: should be the name of an output, or a list of names, but is {given!r}")
    if twice := [name for name in given if given.count(name) > 1]:
        raise InputError(f'follow: has "{twice[0]}" twice; remove one')
    return list(given) if len(given) > 1 else str(given[0])


def names_in(follow: Follow) -> list[str]:
    return [follow] if isinstance(follow, str) else list(follow or ())


def quoted(follow: Follow) -> str:
    return " and ".join(f'"{name}"' for name in names_in(follow))


def split_element(name: str, outputs: Collection[str]) -> tuple[str, tuple[int, ...]]:
    """The output that `name` refers to and the index into it, as ("T", (3, 4)) for "T[3,4]"."""
    # From the right, as an output's own name may end in brackets too.
    for start in [] if name in outputs else reversed(range(len(name))):
        if (match := _INDEX.fullmatch(name, start)) and (array := name[:start] or LONE_FIELD) in outputs:
            return array, tuple(map(int, re.findall(r"-?\d+", match[1])))
    return name, ()


def absent(follow: Follow, outputs: Collection[str]) -> list[str]:
    """The names in `follow` that refer to none of `outputs`."""
    return [name for name in names_in(follow) if split_element(name, outputs)[0] not in outputs]


def outcome_following(outputs: Mapping[str, Quantity], names: Sequence[str]) -> Outcome:
    """The outcome of a run that returned `outputs`. A followed element becomes an output of its own."""
    kept = _elements(outputs, names) | dict(outputs)
    for name in names:
        if failure := _failure(kept, name, is_alone=len(names) == 1):
            return replace(failure, outputs=kept)
    first = kept[names[0]]
    if len(names) == 1 and not isinstance(first, Field):
        return Outcome(Status.OK, first, kept)
    parts = {name: each for name in names if not isinstance(each := kept[name], str)}
    return Outcome(Status.OK, Solution(parts), kept)


def following(runs: Sequence[Run], follow: Follow) -> list[Run | None]:
    """`runs` with the outputs in `follow` as their values. None for one that succeeded, but lacks any."""
    kinds = Kinds(())
    return [kinds.judged(kept) if (kept := _following(run, names_in(follow))) else None for run in runs]


def why_unfollowable(runs: Sequence[Run], follow: Follow) -> str | None:
    """What keeps all of `runs`, of which some have succeeded, from following `follow`."""
    names = output_names(runs)
    if lacking := absent(follow, names):
        return f'its runs have no output "{lacking[0]}"; {suggest(lacking[0], names)}'
    cause = None
    for run in runs:
        outcome = outcome_following(own_outputs(run.outcome), names_in(follow))
        if outcome.status is not Status.NO_OUTPUT:
            return None
        cause = outcome.message if run.outcome.status is Status.OK else cause
    return cause


def output_names(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in own_outputs(run.outcome)))


def follow_the_first_output(runs: Sequence[Run]) -> bool:
    """False if their values are surely those of another."""
    return all(_is_first(run.outcome) for run in runs if run.outcome.status is Status.OK)


def _elements(outputs: Mapping[str, Quantity], names: Sequence[str]) -> dict[str, Quantity]:
    found: dict[str, Quantity] = {}
    for name in names:
        array, index = split_element(name, outputs)
        if index and isinstance(field := outputs[array], Field) and _is_element(index, field.shape):
            found[name] = float(field.load()[index].item())
    return found


def _is_element(index: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    is_inside = all(-size <= each < size for each, size in zip(index, shape, strict=False))
    return is_inside and len(index) <= len(shape) and math.prod(shape[len(index) :]) == 1


def _failure(outputs: Mapping[str, Quantity], name: str, is_alone: bool) -> Outcome | None:
    value = outputs.get(name)
    if value is None:
        array = split_element(name, outputs)[0]
        if isinstance(field := outputs.get(array), Field):
            fix = f"{array} has shape {field.shape}, so give {len(field.shape)} index(es), counted from 0"
        else:
            fix = suggest(name, outputs)[:300]
        return Outcome(Status.NO_OUTPUT, message=f'the model returned no output "{name}"; {fix}')
    if isinstance(value, Field):
        return (
            None if math.isfinite(value.rms) else Outcome(Status.NOT_FINITE, message=_not_finite(name, value))
        )
    if isinstance(value, bool | str):
        message = (
            f'"{name}" is the category {value!r}, but only numbers and arrays can be followed together; '
            "follow it alone, or take it out of follow"
        )
        return None if is_alone else Outcome(Status.NO_OUTPUT, message=message)
    message = f"the model returned {value}" + ("" if is_alone else f" for {name}")
    return None if math.isfinite(value) else Outcome(Status.NOT_FINITE, message=message)


def _not_finite(name: str, field: Field) -> str:
    values = field.load()
    is_bad = ~np.isfinite(values)
    first = np.unravel_index(is_bad.argmax(), field.shape)
    return (
        f"the model returned {values[first]} for {name}[{', '.join(map(str, first))}]\n"
        f"{is_bad.sum()} of its {field.size} values are not finite; if these lie outside the solution, as in "
        "a solid body, give them a constant"
    )


def _following(run: Run, names: Sequence[str]) -> Run | None:
    before = replace(run.outcome, outputs=own_outputs(run.outcome))
    if before.status not in _DEPEND_ON_THE_OUTPUT:
        return replace(run, outcome=before)
    now = outcome_following(before.outputs, names)
    if not all(name in now.outputs for name in names):
        return None if before.status is Status.OK else replace(run, outcome=before)
    changed = replace(before, status=now.status, value=now.value, outputs=now.outputs, message=now.message)
    return replace(run, outcome=changed)


def _is_first(outcome: Outcome) -> bool:
    """Among those of its kind, as a store keeps numbers apart from text."""
    fields = outcome.fields
    whole = [name for name in outcome.outputs if not split_element(name, fields)[1]]
    if outcome.parts or (whole and whole[0] in fields):
        return list(outcome.parts) == whole[:1]
    is_number = isinstance(outcome.value, float)
    scalars = (outcome.outputs[name] for name in whole if name not in fields)
    alike = (each for each in scalars if isinstance(each, float) == is_number)
    return next(alike, outcome.value) == outcome.value
