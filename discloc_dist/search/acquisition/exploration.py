"""Runs that go where nothing is known, rather than to the boundary."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.acquisition import tuning
from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.protocol import Proposal
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest


class Exploration(Acquisition):
    """Takes every slot while no boundary is known, and then a share: to explore, and to fill the regimes."""

    def __init__(self, explore_share: float, fill_share: float) -> None:
        self._explore_share, self._fill_share = explore_share, fill_share
        self._owed = {"explore": 0.0, "fill": 0.0}  # runs that these phases have earned but not had

    def propose(self, request: Request) -> Proposal | None:
        if not request.quadratures:
            # Slots with nothing better to do explore ahead, which frees later ones for the boundary.
            self._owed["explore"] -= 1 - 1 / request.slots
            return explore(request)
        for phase, share in {"fill": self._fill_share, "explore": self._boosted_share(request)}.items():
            self._owed[phase] += share
            if self._owed[phase] >= 1:
                self._owed[phase] -= 1
                return explore(request, phase)
        return None

    def checkpoint(self) -> dict[str, Any]:
        return {"owed": dict(self._owed)}

    def restore(self, checkpoint: dict[str, Any], regime_map: RegimeMap) -> None:
        self._owed = dict(checkpoint["owed"])

    def _boosted_share(self, request: Request) -> float:
        share = self._explore_share * (tuning.BOOST_WITHOUT_JUMP if request.regime_map.n_regimes == 1 else 1)
        boost = np.clip(tuning.FINE_ERROR / max(request.expected_error, 1e-9), 1, tuning.MAX_BOOST)
        return max(self._explore_share, min(share * float(boost), tuning.MAX_SHARE))


def explore(request: Request, phase: str = "explore") -> Proposal:
    """The point c that minimizes the integral of  w(x) min(|x - c|, distance from x to a run)^4.

    The point farthest from all runs would lie on a face of the domain, where half its reach is wasted.
    """
    domain, taken = request.domain, np.vstack([request.runs.points, request.pending])
    quantiles = request.rng.random((tuning.POOL, domain.dimension))
    pool = domain.from_quantiles(quantiles)
    holes = nearest(quantiles, domain.to_quantiles(taken))[1] if len(taken) else np.ones(tuning.POOL)
    weights = _weights(request, pool, phase)
    candidates = np.argsort(-weights * holes)[: tuning.CANDIDATES]
    remaining = np.minimum(cdist(quantiles[candidates], quantiles, "sqeuclidean"), holes)
    return Proposal(pool[candidates[(remaining**2 @ weights).argmin()]], phase)


def _weights(request: Request, points: Floats, phase: str) -> Floats:
    weights = 1 - tuning.FAILURE_DISCOUNT * request.regime_map.failure_probability(points)
    if phase == "fill":
        regimes = np.maximum(request.regime_map.predict(points), 0)
        weights = weights * request.labelling.value_deviation(points, regimes)
    return weights
