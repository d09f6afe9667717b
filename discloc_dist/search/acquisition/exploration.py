"""Runs that go where nothing is known, rather than to the boundary."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from discloc_dist.search.acquisition import tuning
from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.protocol import SAME_POINT, Proposal
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest


class Exploration(Acquisition):
    """Takes every slot while no boundary is known, and then a share: to explore, and to fill the regimes."""

    def __init__(self, explore_share: float, fill_share: float, first_runs: int = 0) -> None:
        self._first_runs = first_runs  # that explore, although a level set has a boundary from the start
        self._explore_share, self._fill_share = explore_share, fill_share
        self._owed = {"explore": 0.0, "fill": 0.0}  # runs that these phases have earned but not had
        self._tails_counted = 0

    def propose(self, request: Request) -> Proposal | None:
        if not request.quadratures or len(request.runs.succeeded) < self._first_runs:
            # Slots with nothing better to do explore ahead, which frees later ones for the boundary.
            self._owed["explore"] -= 1 - 1 / request.slots
            self._tails_counted = request.spent["tail"]
            return explore(request)
        # Runs in the tails explore too.
        self._owed["explore"] -= request.spent["tail"] - self._tails_counted
        self._tails_counted = request.spent["tail"]
        for phase, share in {"fill": self._fill_share, "explore": self._present_share(request)}.items():
            self._owed[phase] += share
            if self._owed[phase] >= 1 and not self._is_put_off(request):
                self._owed[phase] -= 1
                return explore(request, phase)
        return None

    def checkpoint(self) -> dict[str, Any]:
        return {"owed": dict(self._owed), "tails_counted": self._tails_counted}

    def restore(self, checkpoint: dict[str, Any], regime_map: RegimeMap) -> None:
        self._owed, self._tails_counted = dict(checkpoint["owed"]), checkpoint.get("tails_counted", 0)

    def _is_put_off(self, request: Request) -> bool:
        """A coarse boundary is the larger error. But labels that needed a probe need spread runs too."""
        is_plain = not self._first_runs and request.labelling.n_probe_runs < tuning.PROBE_RUNS_OF_PLAIN_LABELS
        is_coarse = request.scaled_error > tuning.OPENING_ERROR
        return is_plain and is_coarse and len(request.runs) < tuning.OPENING_RUNS

    def _present_share(self, request: Request) -> float:
        if request.domain.dimension >= tuning.SLOW_MAP_INPUTS and request.scaled_error > tuning.VAGUE_ERROR:
            return tuning.VAGUE_SHARE * self._explore_share
        only_fails = request.regime_map.n_regimes == 1 and not any(
            each.pair.is_level for each in request.quadratures
        )
        share = self._explore_share * (tuning.BOOST_WITHOUT_JUMP if only_fails else 1)
        boost = np.clip(tuning.FINE_ERROR / max(request.scaled_error, 1e-9), 1, tuning.MAX_BOOST)
        return max(self._explore_share, min(share * float(boost), tuning.MAX_SHARE))


def explore(request: Request, phase: str = "explore") -> Proposal:
    """The point c that minimizes the integral of  w(x) min(|x - c|, distance from x to a run)^4.

    The point farthest from all runs would lie on a face of the domain, where half its reach is wasted.
    """
    domain, taken = request.domain, np.vstack([request.runs.points, request.pending])
    if (members := request.rare_members) and phase == "explore" and request.spent[phase] % 2:
        # Runs on its boundary do not show what lies inside a rare regime.
        points, weights = members.points[: tuning.POOL], members.weights[: tuning.POOL]
        return Proposal(points[_emptiest(points, weights, taken)], phase)
    if domain.has_tails and phase == "explore":
        pool = domain.from_scores(
            tuning.WIDENING * ndtri(request.rng.random((tuning.POOL, domain.dimension)))
        )
        refused = ~domain.allows(pool)
        pool[refused] = domain.sample(int(refused.sum()), request.rng)
        quantiles, taken = (ndtr(domain.to_scores(each) / tuning.WIDENING) for each in (pool, taken))
    else:
        pool = domain.sample(tuning.POOL, request.rng)
        quantiles, taken = domain.to_quantiles(pool), domain.to_quantiles(taken)
    return Proposal(pool[_emptiest(quantiles, _weights(request, pool, phase), taken)], phase)


def any_unused(request: Request) -> Proposal | None:
    """None if integers and choices alone make up the domain, and each of its points is taken."""
    taken = np.vstack([request.runs.points, request.pending])
    pool = request.domain.sample(tuning.DRAWS_PER_POINT * len(taken), request.rng)
    unused = pool[KDTree(taken).query(pool)[0] > SAME_POINT]
    return Proposal(unused[0], "explore") if len(unused) else None


def _emptiest(pool: Floats, weights: Floats, taken: Floats) -> int:
    holes = nearest(pool, taken)[1] if len(taken) else np.ones(len(pool))
    candidates = np.argsort(-weights * holes)[: tuning.CANDIDATES]
    remaining = np.minimum(cdist(pool[candidates], pool, "sqeuclidean"), holes)
    return int(candidates[(remaining**2 @ weights).argmin()])


def _weights(request: Request, points: Floats, phase: str) -> Floats:
    weights = 1 - tuning.FAILURE_DISCOUNT * request.regime_map.failure_probability(points)
    if phase == "fill":
        regimes = np.maximum(request.regime_map.predict(points), 0)
        weights = weights * request.labelling.value_deviation(points, regimes)
    return weights
