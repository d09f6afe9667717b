"""What the search needs of a way to choose runs, and what it gives one."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.importance_sampling import WeightedSample
from discloc_dist.search.labelling.protocol import Labelling
from discloc_dist.search.observations import Observations
from discloc_dist.search.protocol import Proposal
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class Request:
    """One free slot. The labelling and the map may be older than the last few `runs`."""

    domain: Domain
    runs: Observations
    labelling: Labelling
    regime_map: RegimeMap
    quadratures: tuple[ErrorQuadrature, ...]  # empty while no boundary is known
    expected_error: float
    pending: Floats  # (m, d) points in flight
    slots: int
    spent: Counter[str]  # points asked so far, by phase
    rng: np.random.Generator
    # Where rare regimes are sought: the smallest one's share, 0 while there is none, and what may be unseen.
    smallest_share: float = 0.0
    unseen_share: float = 0.0
    relative_error: float = math.nan  # of that regime
    error_scale: float = 1.0  # an error of this size is as bad as one of the whole domain usually is
    rare_members: WeightedSample | None = None  # a sample of that regime, if it is rare

    @property
    def scaled_error(self) -> float:
        return self.expected_error / self.error_scale


class Acquisition(Protocol):
    """The search offers each slot to its acquisitions in turn. One without state may inherit the rest."""

    def propose(self, request: Request) -> Proposal | None:
        """A point for the slot, or None to pass it on."""

    def checkpoint(self) -> dict[str, Any]:
        """Strict JSON, under keys that no other part uses."""
        return {}

    def restore(self, checkpoint: dict[str, Any], regime_map: RegimeMap) -> None:
        """Take up the search's `checkpoint`, which goes with `regime_map`."""
        return
