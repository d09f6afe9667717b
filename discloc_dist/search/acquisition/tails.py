"""Runs far out in the tails of the inputs' distributions, where no draw would go."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtri

from discloc_dist.search.acquisition import tuning
from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.boundary.unseen import UnseenTails, continuous_directions
from discloc_dist.search.protocol import Proposal


class TailExploration(Acquisition):
    """Takes a share of the slots for as long as a regime that matters could lie beyond every run.

    It goes no farther out than it must, since solvers fail at absurd inputs.
    """

    def __init__(self) -> None:
        self._owed = 0.0  # runs that it has earned but not had

    def propose(self, request: Request) -> Proposal | None:
        domain, taken = request.domain, np.vstack([request.runs.points, request.pending])
        if not domain.has_tails or len(taken) < first_runs(domain.dimension):
            return None
        self._owed += _share(request)
        if self._owed < 1:
            return None
        self._owed -= 1
        depth = _depth(request)
        directions = continuous_directions(domain, tuning.TAIL_CANDIDATES, request.rng)
        # A point reaches only 1 / sqrt(d) of its radius in most directions.
        reach = depth + tuning.TAIL_OVERSHOOT
        radius = reach * np.sqrt(max((domain.levels == 0).sum() / tuning.INPUTS_AT_FULL_REACH, 1))
        scores = np.clip(radius * directions, -reach, reach)
        scores[:, domain.levels > 0] = request.rng.normal(size=(len(scores), (domain.levels > 0).sum()))
        points = domain.nearest_allowed(domain.from_scores(scores))
        # The values around a level set foretell a regime between two runs. Labels do not.
        may_curve = not any(each.pair.is_level for each in request.quadratures)
        unseen = UnseenTails.beyond(taken, domain, request.rng, may_curve)
        gains = unseen.gains(domain.to_scores(points), depth)
        gains *= 1 - tuning.FAILURE_DISCOUNT * request.regime_map.failure_probability(points)
        return Proposal(points[gains.argmax()], "tail") if gains.max() > tuning.LEAST_TAIL_GAIN else None

    def checkpoint(self) -> dict[str, Any]:
        return {"owed_to_tails": self._owed}

    def restore(self, checkpoint: dict[str, Any], regime_map: RegimeMap) -> None:
        self._owed = checkpoint.get("owed_to_tails", 0.0)


def first_runs(dimension: int) -> int:
    """How many runs are spread over the domain before anything is made of them."""
    return min(dimension + 3, tuning.MOST_FIRST_RUNS)


def _share(request: Request) -> float:
    if not request.quadratures:
        return tuning.TAIL_SHARE_WITHOUT_BOUNDARY
    is_main_doubt = 2 * request.unseen_share > request.relative_error * request.smallest_share
    return tuning.TAIL_SHARES[is_main_doubt or not request.smallest_share]


def _depth(request: Request) -> float:
    """Out to which a regime would matter. While none is known, it grows with each run that finds none."""
    if not request.smallest_share:
        depth = tuning.FIRST_DEPTH + tuning.DEPTH_STEP * request.spent["tail"]
    else:
        depth = float(-ndtri(tuning.SHARE_THAT_MATTERS * request.smallest_share))
    return min(depth, tuning.GREATEST_DEPTH)
