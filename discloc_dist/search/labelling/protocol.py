"""What the search needs of a kind of labelling."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Protocol, TypeVar

import numpy as np

from discloc_dist.core.fields import Solution
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask


class Weight(Enum):
    """What a caveat does to the answer."""

    REMARK = auto()  # nothing: it is a fact for the summary
    NOTE = auto()  # nothing, but it is a warning in the answer
    ADVICE = auto()  # nothing, but the user should hear it at once
    DOUBT = auto()  # the error estimate is not sound enough to stop on
    VOID = auto()  # there is no error estimate


@dataclass(frozen=True)
class Caveat:
    text: str  # empty if there is only `error` to add
    weight: Weight = Weight.DOUBT
    error: float = 0.0  # a share of the domain that may be wrong on this account


class Labelling(Protocol):
    """The regimes of the first so many runs. It is immutable. The defaults suit labels that are exact."""

    @property
    def assignments(self) -> Assignments: ...

    @property
    def regime_keys(self) -> tuple[Hashable, ...]:
        """What identifies each regime. By default, its number. A pair's boundary model is reused by them."""
        return ()

    @property
    def n_probe_runs(self) -> int:
        """How many runs were spent on confirming transitions, and so are not spread over the domain."""
        return 0

    @property
    def to_repeat(self) -> Ints:
        """The rows of runs whose outcome should be seen twice before it counts."""
        return np.zeros(0, dtype=int)

    @property
    def atypical(self) -> Mask | None:
        """The runs that are no fair sample of a regime's values."""
        return None

    @property
    def set_aside(self) -> tuple[int, ...]:
        """The rows of runs whose value is taken for a glitch."""
        return ()

    @property
    def contrast(self) -> Callable[[Solution], float] | None:
        """If whole solutions are followed: the one number by which each is labelled."""
        return None

    def as_judged(self, runs: Observations) -> Observations:
        """`runs`, all of which it covers, with the values by which it has labelled them."""
        return runs

    def kind(self, first: int, second: int) -> str:
        """Of the transition between two regimes."""
        return "jump"

    def extents(
        self, quadratures: Sequence[ErrorQuadrature]
    ) -> dict[tuple[int, int], Callable[[Floats], Mask]]:
        """For each pair whose transition ends inside the domain: where on its boundary it exists."""
        return {}

    def legibility(self, points: Floats, first: int, second: int) -> Floats:
        """The chance that a run at each point would tell regime `first` from `second`."""
        return np.ones(len(points))

    def trend(self) -> Floats | None:
        """The mean slope of the output within the regimes along each axis, on any scale."""
        return None

    def slopes(self, regimes: Sequence[int]) -> Floats | None:
        """A unit vector up the output's slope in each regime, shape (regimes, d); 0 where it has none."""
        return None

    def value_deviation(self, points: Floats, regimes: Ints) -> Floats:
        """How uncertain the output is at each point in the regime given for it, on any scale."""
        return np.ones(len(points))

    def caveats(self, quadratures: Sequence[ErrorQuadrature], areas: Floats) -> list[Caveat]:
        """`areas` are the shares of the domain that are nearest to each run."""
        return []

    def to_json(self) -> dict[str, Any]:
        return {}


LabellingT = TypeVar("LabellingT", bound=Labelling)


class Labeller(Protocol[LabellingT]):
    """Makes labellings, and may ask for runs to that end. One that never does needs the first two methods."""

    def label(
        self, runs: Observations, previous: LabellingT, regime_map: RegimeMap, rng: np.random.Generator
    ) -> LabellingT:
        """Of all `runs`, given the last labelling and its map. It changes nothing."""

    def from_json(self, stored: dict[str, Any], runs: Observations) -> LabellingT:
        """From `Labelling.to_json` and the runs it covered. An empty dict means that they all failed."""

    def conclude(
        self, runs: Observations, labelling: LabellingT, n_unasked: int, rng: np.random.Generator
    ) -> LabellingT:
        """The best labelling for an answer that is wanted now. It changes nothing."""
        return labelling

    def catch_up(self, runs: Observations, labelling: LabellingT) -> bool:
        """Take in the latest runs before `next_point`. True if they call for a new labelling at once."""
        return False

    def next_point(
        self, runs: Observations, labelling: LabellingT, regime_map: RegimeMap, pending: Floats, slots: int
    ) -> Floats | None:
        """A point that it needs, if any."""
        return None

    def is_investigating(self, labelling: LabellingT) -> bool:
        """Whether runs that it has asked for may yet change the regimes."""
        return False

    def checkpoint(self) -> dict[str, Any]:
        """Strict JSON, under keys that no other part uses."""
        return {}

    def restore(self, checkpoint: dict[str, Any]) -> None:
        return None
