"""The outcome of a solver that has ended well, from all its outputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from pathlib import Path

from discloc_dist.core.runs import Outcome, Status, Value
from discloc_dist.models.outputs import MissingOutputError, Output


def outcome_of_files(
    outputs: Mapping[str, Output], follow: str, folder: Path, is_input: Callable[[Path], bool]
) -> Outcome:
    values: dict[str, Value] = {}
    places: dict[str, str] = {}
    sources: dict[str, str] = {}
    for name, output in outputs.items():
        try:
            values[name], places[name] = output.trace(folder, is_input)
            sources[name] = f"{values[name]!r}, from {places[name]}"
        except MissingOutputError as error:
            places[name] = str(error)
            sources[name] = f"not found: {error}"
    named = {name: value for name, value in values.items() if name}
    required = [name for name, output in outputs.items() if output.required and name]
    for name in (*required, follow):
        value = values.get(name)
        if value is None:
            status, cause = Status.NO_OUTPUT, places[name]
        elif isinstance(value, float) and not math.isfinite(value):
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
    return Outcome(Status.OK, values[follow], named, sources=sources)
