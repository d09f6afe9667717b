"""What the search needs of a way to choose runs, and what it gives one."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.regime_map import RegimeMap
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
