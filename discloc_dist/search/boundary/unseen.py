"""How probable a regime may be that lies in the tails, beyond every run.

In normal scores z, take it for a half-space u . z > b, as first-order reliability does. Its direction u is
random, its depth b is uniform up to `DEEPEST_REGIME`, and it exists with some prior chance. It is unseen if

    b > h(u) = the largest u . z of any run,

and then has the probability Phi(-b). Runs far out rule out many directions at once, whatever the dimension.

A regime that curves away can slip between two such runs. For that, u . z gives way to u . z - (v . z)^2, with
a random v at right angles to u, as in second-order reliability.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from discloc_dist.core.domain import Domain
from discloc_dist.search.boundary import tuning
from discloc_dist.utils.arrays import Floats


def continuous_directions(domain: Domain, count: int, rng: np.random.Generator) -> Floats:
    """Random unit vectors. Integers and choices have no tails."""
    directions = rng.normal(size=(count, domain.dimension)) * (domain.levels == 0)
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


@dataclass(frozen=True)
class UnseenTails:
    directions: Floats  # (m, d) unit vectors u
    bends: Floats  # (m, d) vectors v
    reaches: Floats  # h(u)

    @classmethod
    def beyond(
        cls, points: Floats, domain: Domain, rng: np.random.Generator, may_curve: bool = False
    ) -> UnseenTails:
        directions = continuous_directions(domain, tuning.TAIL_DIRECTIONS, rng)
        bends = np.zeros_like(directions)
        if may_curve:
            bends = np.roll(directions, 1, axis=0) * np.sqrt(tuning.UNSEEN_CURVATURE / 2)
            bends -= directions * (bends * directions).sum(axis=1, keepdims=True)
        reaches = _depths(domain.to_scores(points), directions, bends).max(axis=0, initial=0)
        # Nothing is left to see in a direction that a constraint cuts off.
        goes_on = domain.allows(domain.from_scores((reaches[:, None] + tuning.CUT_OFF_WITHIN) * directions))
        return cls(directions, bends, np.where(goes_on, reaches, tuning.DEEPEST_REGIME))

    def share(self, prior: float) -> tuple[float, float]:
        """The probability of the unseen regime: what it exceeds with a chance of 2.5%, and its mean."""
        depths = np.linspace(0, tuning.DEEPEST_REGIME, 281)
        unseen = prior * np.maximum(depths[:, None] - self.reaches, 0).mean(axis=1) / tuning.DEEPEST_REGIME
        unseen /= 1 - prior + unseen[-1]  # the posterior chance of one that begins within each depth
        return float(ndtr(-np.interp(0.025, unseen, depths))), float(np.diff(unseen) @ ndtr(-depths[1:]))

    def gains(self, scores: Floats, depth: float) -> Floats:
        """For a run at each of `scores`, the share of the regimes within `depth` that it would show."""
        reached = np.minimum(_depths(scores, self.directions, self.bends), depth)
        return np.asarray(np.maximum(reached - self.reaches, 0).mean(axis=1) / depth)


def _depths(scores: Floats, directions: Floats, bends: Floats) -> Floats:
    return np.asarray(scores @ directions.T - (scores @ bends.T) ** 2)
