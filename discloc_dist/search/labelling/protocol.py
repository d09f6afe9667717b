"""What the search needs of a kind of labelling."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


class Labelling(Protocol):
    """The regimes of the first so many runs. It is immutable. The defaults suit labels that are exact."""

    @property
    def assignments(self) -> Assignments: ...

    @property
    def regime_keys(self) -> tuple[Hashable, ...]:
        """What identifies each regime. Boundary models are reused while the old keys stay in place."""
        return ()

    @property
    def n_probe_runs(self) -> int:
        """How many runs were spent on confirming transitions, and so are not spread over the domain."""
        return 0

    def legibility(self, points: Floats, first: int, second: int) -> Floats:
        """The chance that a run at each point would tell regime `first` from `second`."""
        return np.ones(len(points))

    def value_deviation(self, points: Floats, regimes: Ints) -> Floats:
        """How uncertain the output is at each point in the regime given for it, on any scale."""
        return np.ones(len(points))

    def warnings(
        self, runs: Observations, quadratures: Sequence[ErrorQuadrature], outlier_share: float
    ) -> list[str]:
        """The signs that the labels do not add up. `outlier_share` of the domain lies around outliers."""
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

    @property
    def is_investigating(self) -> bool:
        """Whether runs that it has asked for may yet change the regimes."""
        return False

    def checkpoint(self) -> dict[str, Any]:
        """Strict JSON, under keys that no other part uses."""
        return {}

    def restore(self, checkpoint: dict[str, Any]) -> None:
        return None
