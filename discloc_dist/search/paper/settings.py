"""The inputs of Algorithm 4. Lengths are measured with each parameter scaled to [-1, 1]."""

from __future__ import annotations

import math
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from discloc_dist.utils.limits import MAX_RUNS
from discloc_dist.utils.schema import Table

# A run this near to a point stands for it: schedulers print points with a few digits.
STANDS_FOR = 2e-5
_SHORTEST = 5 * STANDS_FOR


class PaperSettings(Table):
    """`n_edge` and `delta_t` also take "unlimited", which is held as None."""

    delta: float = Field(0.25, ge=_SHORTEST)
    tol: float | None = Field(None, ge=_SHORTEST)
    n_edge: int | None = Field(20, ge=1)
    delta_t: float | None = Field(2.0, gt=0)
    epsilon: float = Field(0.01, ge=_SHORTEST)
    n_add: int = Field(10, ge=1, le=MAX_RUNS)
    itermax: int = Field(1000, ge=1, le=1_000_000)
    min_jump: float = Field(0.05, gt=0, lt=1)  # as a share of the range of the values seen
    random_starts: int = Field(0, ge=0, le=MAX_RUNS)
    optimize_on: Literal["auto", "driver", "workers"] = "auto"
    per_input_widths: bool = False  # not in the paper, whose kernel has one width

    @property
    def off_axis_tolerance(self) -> float:
        return self.tol or self.delta

    @property
    def variation_radius(self) -> float:
        return self.delta_t or math.inf

    @field_validator("n_edge", "delta_t", mode="before")
    @classmethod
    def _read_unlimited(cls, given: Any) -> Any:
        if isinstance(given, str) and given.isalpha():
            if given.lower() not in {"unlimited", "inf"}:
                raise ValueError(f'should be a number or "unlimited", but is {given!r}')
            return None
        return None if isinstance(given, float) and given == math.inf else given

    @model_validator(mode="after")
    def _check_radii(self) -> Self:
        if self.epsilon >= self.variation_radius:
            raise ValueError(
                f"epsilon must be below delta_t, but they are {self.epsilon:g} and {self.delta_t:g}; "
                "lower epsilon or raise delta_t"
            )
        return self
