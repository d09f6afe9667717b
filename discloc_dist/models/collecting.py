"""The outcome of a solver that has ended well, from all its outputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from discloc_dist.core.fields import Field
from discloc_dist.core.following import Follow, names_in, outcome_following, split_element
from discloc_dist.core.runs import Outcome, Quantity, Status, shown
from discloc_dist.models.outputs import MissingOutputError, Output
from discloc_dist.models.protocol import OversizedArrayError


def outcome_of_files(
    outputs: Mapping[str, Output], follow: Follow, folder: Path, is_input: Callable[[Path], bool]
) -> Outcome:
    values: dict[str, Quantity] = {}
    places: dict[str, str] = {}
    sources: dict[str, str] = {}
    followed = [split_element(name, outputs)[0] for name in names_in(follow)]
    for name, output in outputs.items():
        try:
            values[name], places[name] = output.trace(folder, is_input)
            sources[name] = f"{shown(values[name])}, from {places[name]}"
        except MissingOutputError as error:
            places[name] = str(error)
            sources[name] = f"not found: {error}"
        except OversizedArrayError as error:
            if name in followed or output.required:
                raise
            sources[name] = f"not stored: {error}"
    named = {name: value for name, value in values.items() if name}
    required = [name for name, output in outputs.items() if output.required and name]
    for name in (*required, *followed):
        value = values.get(name)
        if value is None:
            status, cause = Status.NO_OUTPUT, places[name]
        elif _is_not_finite(value) and (name in required or not isinstance(value, Field)):
            status, cause = (
                Status.NOT_FINITE,
                f"the solver wrote NaN, infinity or asterisks\nin {places[name]}",
            )
        else:
            continue
        if name in required:
            # Its other outputs are not kept, or following one of them later would make the run count.
            return Outcome(status, message=f'the output "{name}" is required, but {cause}', sources=sources)
        return Outcome(status, outputs=named, message=cause, sources=sources)
    outcome = outcome_following(values, names_in(follow))
    named = {name: value for name, value in outcome.outputs.items() if name}
    return replace(outcome, outputs=named, sources=sources)


def _is_not_finite(value: Quantity) -> bool:
    number = value.rms if isinstance(value, Field) else value
    return isinstance(number, float) and not math.isfinite(number)
