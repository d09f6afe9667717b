"""A run as the cells of one row."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

from discloc_dist.core.fields import Field
from discloc_dist.core.runs import Outcome, Run

_LONGEST_MESSAGE = 4000


def as_row(run: Run, output_names: Sequence[str]) -> dict[str, Any]:
    """The cells that depend on no other run: all but `y`, `label` and those of arrays."""
    outcome = run.outcome
    texts = {name: each for name, each in outcome.outputs.items() if isinstance(each, bool | str)}
    numbers = _numbers(outcome)
    return {
        "x": run.point,
        "status": outcome.status,
        "phase": str(run.phase),
        "start": outcome.start,
        "duration": outcome.duration,
        "worker": storable(outcome.worker),
        "message": storable(_shortened(outcome.message)),
        "outputs": [numbers.get(name, math.nan) for name in output_axis(output_names)],
        "text_outputs": json.dumps(texts) if texts else "",
    }


def output_axis(names: Sequence[str]) -> Sequence[str]:
    """With no names it has one blank, since an empty dimension would leave `to_dataframe()` without rows."""
    return names or [""]


def numeric_outputs(runs: Sequence[Run]) -> list[str]:
    """The names of the outputs that are numbers, as they first appear."""
    return list(dict.fromkeys(name for run in runs for name in _numbers(run.outcome)))


def _numbers(outcome: Outcome) -> dict[str, float]:
    outputs = {**outcome.outputs, **outcome.parts}.items()
    return {storable(name): each for name, each in outputs if not isinstance(each, bool | str | Field)}


def _shortened(message: str) -> str:
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]}\n...\n{message[-half:]}"


def storable(text: str) -> str:
    """A solver's output may hold lone surrogates, which UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()
