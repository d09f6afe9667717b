"""Tells a region where the model fails from failures that strike at random.

If failures strike at a rate q, the chance that one of k of them has its c nearest runs failed too is at
most k q^c. A region is taken to exist when that is small, with q estimated from the scattered failures.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.protocol import BinaryLabels, BoundaryModel
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


def failure_labels(runs: Observations, known: BoundaryModel | None) -> BinaryLabels | None:
    """Each run as failed (+1) or not (-1), or None if chance explains the failures."""
    if not runs.failed.any():
        return None
    failed_neighbours = failure_clusters(runs)[1]
    clustered = int(failed_neighbours.max())
    if known is None:
        # A lone failure may yet turn out to be a region's, so the latest one is not held against it.
        scattered, successes = int((failed_neighbours[:-1] == 0).sum()), len(runs.succeeded)
    else:
        chances = ndtr(known.held_out(runs.points, np.arange(len(runs))))
        clustered = max(clustered, int((chances[runs.failed] > tuning.INSIDE_REGION).sum()))
        outside = chances < tuning.OUTSIDE_REGION
        scattered, successes = int(outside[runs.failed].sum()), int(outside[~runs.failed].sum())
    rate = (scattered + 0.5) / (scattered + successes + 2)
    accepted = tuning.FALSE_REGION_RATE if known is None else tuning.FALSE_REGION_RATE_ONCE_KNOWN
    if (scattered + 1) * rate**clustered > accepted:
        return None
    # One stray failure is more likely a surprise of the boundary than a sign of random ones.
    at_random = max(scattered - 1, 0) / (scattered + successes + 2)
    sides = np.where(runs.failed, 1.0, -1.0)
    return BinaryLabels(np.arange(len(runs)), sides, np.where(runs.failed, at_random, 0.0))


def failure_clusters(runs: Observations) -> tuple[Ints, Ints, Floats]:
    """The latest failures' rows, how many others are nearer to each than any success, and that distance."""
    rows = np.flatnonzero(runs.failed)[-tuning.MAX_FAILURES_CHECKED :]
    distances = cdist(runs.points[rows], runs.points)
    clearances = distances[:, runs.succeeded].min(axis=1, initial=np.inf)
    return rows, np.maximum((distances[:, runs.failed] < clearances[:, None]).sum(axis=1) - 1, 0), clearances
