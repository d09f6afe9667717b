"""Runs that go where nothing is known, rather than to the boundary."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.core.domain import Domain
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest

_POOL = 512
_CANDIDATES = 96


def emptiest(
    taken: Floats, domain: Domain, worth: Callable[[Floats], Floats], rng: np.random.Generator
) -> Floats:
    """The point that best shrinks the holes between `taken`, each counted by its `worth`.

    The point farthest from all runs would lie on a face of the domain, where half its reach is wasted.
    """
    quantiles = rng.random((_POOL, domain.dimension))
    pool = domain.from_quantiles(quantiles)
    holes = nearest(quantiles, domain.to_quantiles(taken))[1] if len(taken) else np.ones(_POOL)
    weights = worth(pool)
    candidates = np.argsort(-weights * holes)[:_CANDIDATES]
    remaining = np.minimum(cdist(quantiles[candidates], quantiles, "sqeuclidean"), holes)
    return np.asarray(pool[candidates[(remaining**2 @ weights).argmin()]])


def stepping_stone(read: Floats, unread: Floats, rng: np.random.Generator) -> Floats:
    """A point partway from a labelled run to a near unlabelled one, for the labels to spread over."""
    partners, gaps = nearest(unread, read)
    chosen = rng.choice(np.argsort(gaps)[: 3 + unread.shape[1]])
    return np.asarray(
        read[partners[chosen]] + rng.uniform(0.2, 0.5) * (unread[chosen] - read[partners[chosen]])
    )


def along_axis(inside: Floats, axis: int, domain: Domain, rng: np.random.Generator) -> Floats:
    """A test of how far a small regime reaches along `axis`. `inside` are its runs, the earliest first.

    Axes along which its runs are already spread are redrawn too, which checks them again for free.
    """
    quantiles = domain.to_quantiles(inside)
    point = quantiles[0].copy()
    spread = np.ptp(quantiles, axis=0) > 0.3
    point[spread] = rng.random(spread.sum())
    point[axis] = 0.03 if point[axis] > 0.5 or (point[axis] == 0.5 and axis % 2) else 0.97
    return np.asarray(domain.from_quantiles(point[None])[0])
