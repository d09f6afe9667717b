"""One input of the model, and its map to and from search coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.choices import Choice

QUANTILE_KNOTS = 257
KNOT_SPACING = 2 / (QUANTILE_KNOTS - 1)  # in search coordinates


@dataclass(frozen=True)
class Parameter:
    """A named input, or `size` alike inputs that reach the model as one array.

    `knots` are its values at evenly spaced search coordinates from -1 to 1, joined by straight lines on
    its `scale`. Two knots make a uniform or log-uniform input. More are the quantiles of a distribution
    at evenly spaced normal scores: a table describes any distribution, and a store can hold it.
    `tails` carry that table on below -1 and above 1, in ascending order. Stores of release 0.1 have none.
    A `whole` input takes the whole numbers between its two knots. With `choices` they are indices into those.
    """

    name: str
    knots: tuple[float, ...]
    scale: Literal["linear", "log"] = "linear"
    unit: str = ""
    size: int | None = None
    distribution: str = "uniform"
    tails: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())
    whole: bool = False
    choices: tuple[Choice, ...] = ()

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Parameter:
        below, above = stored.get("tails", ((), ()))
        tuples = {key: tuple(stored.get(key, ())) for key in ("knots", "choices")}
        return cls(**{**stored, **tuples, "tails": (tuple(below), tuple(above))})

    def to_json(self) -> dict[str, Any]:
        stored = {**asdict(self), "knots": list(self.knots), "tails": [list(each) for each in self.tails]}
        is_unused = {"tails": not any(self.tails), "whole": not self.whole, "choices": not self.choices}
        stored["choices"] = list(self.choices)
        return {key: value for key, value in stored.items() if not is_unused.get(key)}

    @property
    def low(self) -> float:
        return self.knots[0]

    @property
    def high(self) -> float:
        return self.knots[-1]

    @property
    def is_uniform(self) -> bool:
        return len(self.knots) == 2

    @property
    def levels(self) -> int:
        """How many values it takes; 0 if it is continuous."""
        return round(self.high - self.low) + 1 if self.whole else 0

    @property
    def limits(self) -> tuple[float, float]:
        """The search coordinates between which the model may be run."""
        return -1 - KNOT_SPACING * len(self.tails[0]), 1 + KNOT_SPACING * len(self.tails[1])

    @property
    def ends(self) -> tuple[float, float]:
        """The values at `limits`."""
        return (*self.tails[0], self.low)[0], (self.high, *self.tails[1])[-1]

    def to_unit(self, values: Floats) -> Floats:
        """Search coordinates of `values`. Those beyond the range fall beyond `limits`."""
        grid, knots = self._table
        if self.scale == "log":
            knots, values = np.log(knots), np.log(np.maximum(values, np.finfo(float).tiny))
        beyond = (values - np.clip(values, knots[0], knots[-1])) * (np.ptp(grid) / (knots[-1] - knots[0]))
        return np.asarray(np.interp(values, knots, grid) + beyond)

    def from_unit(self, coordinates: Floats) -> Floats:
        """The values at search `coordinates`, never outside the range, even by rounding."""
        positions = self.positions(coordinates)
        return np.clip(np.floor(positions + 0.5), self.low, self.high) if self.whole else positions

    def positions(self, coordinates: Floats) -> Floats:
        """`from_unit` for drawing an axis, on which each whole number has a cell around it."""
        grid, knots = self._table
        if self.scale == "log":
            values = np.exp(np.interp(coordinates, grid, np.log(knots)))
        else:
            values = np.interp(coordinates, grid, knots)
        return np.asarray(np.clip(values, knots[0], knots[-1]))

    def given(self, value: float) -> Choice:
        """What the model gets for an entry of a point."""
        return self.choices[round(value)] if self.choices else round(value) if self.whole else float(value)

    def entry_for(self, given: Choice) -> float | None:
        """The inverse of `given`; None for what it cannot take, whatever its bounds."""
        if self.choices:
            return float(self.choices.index(given)) if given in self.choices else None
        return None if isinstance(given, str) or (self.whole and given % 1) else float(given)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        knots = np.array(self.tails[0] + self.knots + self.tails[1])
        knots = knots + np.array([-0.5, 0.5]) if self.whole else knots
        return np.linspace(*self.limits, len(knots)), knots
