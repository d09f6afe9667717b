"""Tells a region where the model fails from failures that strike at random.

If failures strike at a rate q, the chance that one of k of them has its c nearest runs failed too is at
most k q^c. A region is taken to exist when that is small, with q estimated from the scattered failures.
It also exists if more failures lie beyond every success along some input than chance would put there.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.core.labels import FAILED
from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


def random_failure_rate(runs: Observations, known: RegimeMap) -> float | None:
    """The chance that a run outside the failure region fails; None if there is no such region."""
    if not runs.failed.any():
        return None
    failed_neighbours = failure_clusters(runs)[1]
    clustered = int(failed_neighbours.max())
    if not known.has_failures:
        # A lone failure may yet turn out to be a region's, so the latest one is not held against it.
        scattered, successes = int((failed_neighbours[:-1] == 0).sum()), len(runs.succeeded)
    else:
        chances = known.held_out_probabilities(runs.points, np.arange(len(runs)))[:, FAILED]
        clustered = max(clustered, int((chances[runs.failed] > tuning.INSIDE_REGION).sum()))
        outside = chances < tuning.OUTSIDE_REGION
        scattered, successes = int(outside[runs.failed].sum()), int(outside[~runs.failed].sum())
    rate = (scattered + 0.5) / (scattered + successes + 2)
    accepted = tuning.FALSE_REGION_RATE_ONCE_KNOWN if known.has_failures else tuning.FALSE_REGION_RATE
    if min((scattered + 1) * rate**clustered, _chance_of_outermost(runs)) > accepted:
        return None
    # One stray failure is more likely a surprise of the boundary than a sign of random ones.
    return max(scattered - 1, 0) / (scattered + successes + 2)


def _chance_of_outermost(runs: Observations) -> float:
    """That random failures would take up so many of the outermost places along some input."""
    both_ways = np.hstack([runs.points, -runs.points])
    edges = both_ways[runs.succeeded].max(axis=0, initial=-np.inf)
    failures = both_ways[runs.failed]
    taken = np.arange((failures > edges).sum(axis=0).max())
    return float(both_ways.shape[1] * np.prod((len(failures) - taken) / (len(runs) - taken)))


def failure_clusters(runs: Observations) -> tuple[Ints, Ints, Floats]:
    """The latest failures' rows, how many others are nearer to each than any success, and that distance."""
    rows = np.flatnonzero(runs.failed)[-tuning.MAX_FAILURES_CHECKED :]
    distances = cdist(runs.points[rows], runs.points)
    clearances = distances[:, runs.succeeded].min(axis=1, initial=np.inf)
    return rows, np.maximum((distances[:, runs.failed] < clearances[:, None]).sum(axis=1) - 1, 0), clearances
