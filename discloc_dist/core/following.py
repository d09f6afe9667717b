"""Stored runs as they would have turned out had another of their outputs been followed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from discloc_dist.core.runs import Outcome, Run, Status
from discloc_dist.utils.errors import InputError, some_of

# A model's description has a digest for each output, or one under this key that holds for them all.
ANY_OUTPUT = ""
# These may say no more than that the output which was followed then was missing or NaN.
_DEPEND_ON_THE_OUTPUT = {Status.OK, Status.NOT_FINITE, Status.NO_OUTPUT}


def following(run: Run, name: str) -> Run | None:
    """`run` with the output `name` as its value. None if it succeeded, but no such output was kept."""
    outcome = run.outcome
    if outcome.status not in _DEPEND_ON_THE_OUTPUT:
        return run
    value = outcome.outputs.get(name)
    if value is None:
        return None if outcome.status is Status.OK else run
    if isinstance(value, float) and not math.isfinite(value):
        failed = replace(outcome, status=Status.NOT_FINITE, value=math.nan, message=f"{name} was {value}")
        return replace(run, outcome=failed)
    return replace(run, outcome=replace(outcome, status=Status.OK, value=value, message=""))


def output_names(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run.outcome.outputs))


def check_first_is_followed(runs: Sequence[Run], store: Path) -> None:
    """Refuse `runs` if their values are surely not those of their first output."""
    if not all(_is_first(run.outcome) for run in runs if run.outcome.status is Status.OK):
        names = some_of(output_names(runs))
        raise InputError(
            f"{store}: its runs followed another output than the first; set follow to one of {names}"
        )


def _is_first(outcome: Outcome) -> bool:
    """Among those of its kind, as a store keeps numbers apart from text."""
    is_number = isinstance(outcome.value, float)
    alike = (each for each in outcome.outputs.values() if isinstance(each, float) == is_number)
    return next(alike, outcome.value) == outcome.value
