"""A probe closes in on a break along the line through two runs, at a cost that no dimension changes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from discloc_dist.search.observations import Observations
from discloc_dist.search.protocol import SAME_POINT
from discloc_dist.utils.arrays import Floats, Mask


@dataclass(frozen=True)
class Probe:
    """`start` and `end` are rows of runs. A break has the rows next to it in `sides`.

    A "gap" is a jump inferred from scattered runs, which no probe has narrowed to the resolution.
    """

    start: int
    end: int
    opened_at: int  # the number of runs by then
    verdict: Literal["open", "smooth", "jump", "kink", "gap"] = "open"
    sides: tuple[tuple[int, ...], ...] = ()
    cost: int = 0  # runs made for it

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Probe:
        return cls(**{**stored, "sides": tuple(map(tuple, stored["sides"]))})

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "sides": [list(side) for side in self.sides]}

    @property
    def is_open(self) -> bool:
        return self.verdict == "open"

    def line(self, runs: Observations) -> tuple[Floats, Floats]:
        """The origin and unit direction of its line."""
        along = runs.points[self.end] - runs.points[self.start]
        return runs.points[self.start], along / np.linalg.norm(along)

    def places(self, runs: Observations, points: Floats, margin: float = 0.0) -> tuple[Mask, Floats]:
        """Which of `points` lie on its line, within `margin` of its segment, and how far along each is."""
        origin, direction = self.line(runs)
        places = (points - origin) @ direction
        half = (runs.points[self.end] - origin) @ direction / 2
        aside = np.abs(points - origin - places[:, None] * direction).max(axis=1)
        return (aside <= 2 * SAME_POINT) & (np.abs(places - half) <= half + margin + SAME_POINT), places
