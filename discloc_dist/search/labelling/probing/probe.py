"""A probe closes in on a break along the line through two runs, at a cost that no dimension changes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from typing import Any

import numpy as np

from discloc_dist.search.labelling.criteria import Kind
from discloc_dist.search.observations import Observations
from discloc_dist.search.protocol import SAME_POINT
from discloc_dist.utils.arrays import Floats, Mask

Sides = tuple[tuple[int, ...], ...]


class Verdict(StrEnum):
    OPEN = auto()
    SMOOTH = auto()
    SMALL = auto()  # a step below the smallest jump
    JUMP = auto()
    KINK = auto()
    ONSET = auto()
    LAYER = auto()


@dataclass(frozen=True)
class Probe:
    """`start` and `end` are rows of runs. A break has the rows next to it in `sides`, the nearest first.

    A transition of a kind that was not asked for has its verdict, but no sides.
    """

    start: int
    end: int
    opened_at: int  # the number of runs by then
    verdict: Verdict = Verdict.OPEN
    sides: Sides = ()  # of an onset, the side that it rises from comes first
    cost: int = 0  # runs made for it
    width: float = 0.0  # of a layer, along the line
    exponent: float = 0.0  # of an onset
    is_ragged: bool = False  # a jump whose values vary much within a side: the solver may have smeared it
    height: float = 0.0  # of a small step, as a share of the output's range
    view: tuple[float, ...] = ()  # the weights that make one number of a whole solution

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Probe:
        sides, view = tuple(map(tuple, stored["sides"])), tuple(stored.get("view", ()))
        return cls(**{**stored, "verdict": Verdict(stored["verdict"]), "sides": sides, "view": view})

    def to_json(self) -> dict[str, Any]:
        sides = [list(side) for side in self.sides]
        return {**vars(self), "verdict": self.verdict.value, "sides": sides, "view": list(self.view)}

    @property
    def is_open(self) -> bool:
        return self.verdict is Verdict.OPEN

    @property
    def is_jump(self) -> bool:
        return self.verdict is Verdict.JUMP

    @property
    def is_continuous(self) -> bool:
        """Whether the values on its two sides meet."""
        return self.verdict in {Verdict.KINK, Verdict.ONSET}

    @property
    def is_passed_over(self) -> bool:
        return (self.is_continuous or self.verdict is Verdict.LAYER) and not self.sides

    @property
    def witnesses(self) -> tuple[int, ...]:
        """The surest run on each side. Short of a clean jump, the nearest may be of either."""
        return tuple(
            side[0 if self.is_jump and not self.is_ragged else len(side) // 2] for side in self.sides
        )

    def as_smooth(self) -> Probe:
        return replace(self, verdict=Verdict.SMOOTH, sides=(), width=0.0)

    def is_among(self, kinds: frozenset[Kind]) -> bool:
        """An onset at a slope, such as the edge of a plateau, is a kink too."""
        is_kink = self.verdict is Verdict.ONSET and 0.75 < self.exponent < 1.25
        return self.verdict in kinds or (is_kink and "kink" in kinds)

    def line(self, runs: Observations) -> tuple[Floats, Floats]:
        """The origin and unit direction of its line."""
        along = self.far_point(runs) - runs.points[self.start]
        return runs.points[self.start], along / np.linalg.norm(along)

    def far_point(self, runs: Observations) -> Floats:
        """Where its segment ends: at `end`, but with the integers and choices of `start`."""
        return np.asarray(np.where(runs.is_continuous, runs.points[self.end], runs.points[self.start]))

    def places(self, runs: Observations, points: Floats, margin: float = 0.0) -> tuple[Mask, Floats]:
        """Which of `points` lie on its line, within `margin` of its segment, and how far along each is."""
        origin, direction = self.line(runs)
        places = (points - origin) @ direction
        half = (runs.points[self.end] - origin) @ direction / 2
        aside = np.abs(points - origin - places[:, None] * direction).max(axis=1)
        return (aside <= 2 * SAME_POINT) & (np.abs(places - half) <= half + margin + SAME_POINT), places


def rows_beside_breaks(probes: Iterable[Probe]) -> set[int]:
    return {row for probe in probes for side in probe.sides for row in side}
