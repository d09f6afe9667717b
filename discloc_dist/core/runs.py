"""The record of model runs, one at a time and as a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from discloc_dist.core.fields import Field, Solution
from discloc_dist.utils.arrays import Floats

Scalar: TypeAlias = float | bool | str  # a number, or a category
Quantity: TypeAlias = Scalar | Field  # one output of a model
Value: TypeAlias = Scalar | Solution  # what is followed

EARLIER = "earlier"  # the phase of runs that were made before the study, and are not in its budget


class Status(IntEnum):
    """How a run ended. The numbers are part of the store format, where 0 marks an empty row."""

    OK = 1
    ERROR = 2
    NOT_FINITE = 3
    CRASHED = 4
    EXIT_CODE = 5
    NO_OUTPUT = 6
    TIMEOUT = 7


@dataclass(frozen=True)
class Outcome:
    """What came of one run. `value` is NaN unless the status is OK; `message` then says why."""

    status: Status
    value: Value = math.nan
    outputs: Mapping[str, Quantity] = field(default_factory=dict)
    message: str = ""
    start: float = math.nan  # seconds since the epoch
    duration: float = math.nan  # seconds
    worker: str = ""
    # For an output, in words, which line of a command it was read from, or why it is missing. Not stored.
    sources: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)

    @property
    def parts(self) -> Mapping[str, float | Field]:
        """Those of its value, if that is a solution."""
        return self.value.parts if isinstance(self.value, Solution) else {}

    @property
    def fields(self) -> dict[str, Field]:
        """Its arrays, followed or not."""
        return {
            name: each for name, each in {**self.outputs, **self.parts}.items() if isinstance(each, Field)
        }

    def with_fields(self, fields: Mapping[str, Field]) -> Outcome:
        """With `fields` in the place of its own. Other arrays are dropped, unless they are followed."""
        outputs = {
            name: fields.get(name, each)
            for name, each in {**self.outputs, **self.parts}.items()
            if name in fields or name in self.parts or not isinstance(each, Field)
        }
        parts = {name: fields.get(name, each) for name, each in self.parts.items()}
        return replace(self, outputs=outputs, value=Solution(parts) if parts else self.value)


@dataclass(frozen=True)
class Run:
    """A point in the user's units, the phase of the search that chose it, and its outcome."""

    point: Floats
    phase: str
    outcome: Outcome


def shown(value: Quantity | Value) -> str:
    return str(value) if isinstance(value, Field | Solution) else repr(value)


def points_of(runs: Sequence[Run], dimension: int) -> Floats:
    return np.array([run.point for run in runs], dtype=float).reshape(len(runs), dimension)
