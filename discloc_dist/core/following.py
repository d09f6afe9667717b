"""Stored runs as they would have turned out had another of their outputs been followed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from discloc_dist.core.odd_values import ODD_VALUE, Kinds
from discloc_dist.core.runs import Outcome, Run, Status

# A model's description has a digest for each output, or one under this key that holds for them all.
ANY_OUTPUT = ""
# These may say no more than that the output which was followed then was missing or NaN.
_DEPEND_ON_THE_OUTPUT = {Status.OK, Status.NOT_FINITE, Status.NO_OUTPUT}


def following(runs: Sequence[Run], name: str) -> list[Run | None]:
    """`runs` with the output `name` as their values. None for one that succeeded, but kept no such output."""
    kinds = Kinds(())
    return [kinds.judged(kept) if (kept := _following(run, name)) else None for run in runs]


def output_names(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run.outcome.outputs if name != ODD_VALUE))


def follow_the_first_output(runs: Sequence[Run]) -> bool:
    """False if their values are surely those of another."""
    return all(_is_first(run.outcome) for run in runs if run.outcome.status is Status.OK)


def _following(run: Run, name: str) -> Run | None:
    outputs = {each: value for each, value in run.outcome.outputs.items() if each != ODD_VALUE}
    run = replace(run, outcome=replace(run.outcome, outputs=outputs))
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


def _is_first(outcome: Outcome) -> bool:
    """Among those of its kind, as a store keeps numbers apart from text."""
    is_number = isinstance(outcome.value, float)
    alike = (each for each in outcome.outputs.values() if isinstance(each, float) == is_number)
    return next(alike, outcome.value) == outcome.value
