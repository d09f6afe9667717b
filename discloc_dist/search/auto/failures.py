"""Tells a region where the model fails from failures that strike at random."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from discloc_dist.search.auto.regime_map import Contest
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.gp.classifier import Labelled
from discloc_dist.utils.arrays import Floats, Ints

_FALSE_REGION = 0.01  # the accepted chance that random failures cluster as tightly as those seen
_MOST_CHECKED = 400
_RECHECK_STEP = 0.15  # as a share of the way to the nearest sound run


def failure_labels(runs: Runs, known: Contest | None) -> Labelled | None:
    """Each run as failed (+1) or sound (-1), or None if chance explains the failures."""
    if not runs.failed.any():
        return None
    streaks = _streaks(runs)[1]
    if known is None:
        clustered = int(streaks.max())
        # A lone failure may yet turn out to be a region's, so the latest one is not held against it.
        scattered, outside = int((streaks[:-1] == 0).sum()), len(runs.sound)
    else:
        chances = ndtr(known.classifier.held_out(runs.points, np.arange(len(runs))))
        clustered = max(int(streaks.max()), int((chances[runs.failed] > 0.8).sum()))
        scattered, outside = int((chances[runs.failed] < 0.1).sum()), int((chances[~runs.failed] < 0.1).sum())
    rate = (scattered + 0.5) / (scattered + outside + 2)
    if (scattered + 1) * rate**clustered > _FALSE_REGION * (1 if known is None else 5):
        return None
    # One stray failure is more likely a surprise of the boundary than a sign of random ones.
    slip = max(scattered - 1, 0) / (scattered + outside + 2)
    return Labelled(np.arange(len(runs)), np.where(runs.failed, 1.0, -1.0), np.where(runs.failed, slip, 0.0))


def recheck(runs: Runs, pending: Floats, rng: np.random.Generator) -> Floats | None:
    """A point beside a failure that no sound run stands next to: in a region it fails too."""
    if not runs.failed.any() or not len(runs.sound):
        return None
    rows, streaks, clearances = _streaks(runs)
    points = runs.points[rows]
    # A sound run much nearer than runs usually lie to each other has settled the matter.
    spacing = 2 * (1 / len(runs)) ** (1 / runs.dimension)
    unsettled = clearances > 0.2 * spacing
    if len(pending):
        unsettled &= cdist(points, pending).min(axis=1) > 2 * _RECHECK_STEP * clearances
    if not unsettled.any():
        return None
    best = np.lexsort((clearances, streaks, unsettled))[-1]
    direction = rng.normal(size=runs.dimension)
    step = direction / np.linalg.norm(direction) * _RECHECK_STEP * min(clearances[best], spacing)
    return np.asarray(points[best] + np.where(np.abs(points[best] + step) > 1, -step, step))


def _streaks(runs: Runs) -> tuple[Ints, Ints, Floats]:
    """The latest failures, how many others are nearer to each than any sound run, and how near that is."""
    rows = np.flatnonzero(runs.failed)[-_MOST_CHECKED:]
    distances = cdist(runs.points[rows], runs.points)
    clearances = distances[:, runs.sound].min(axis=1, initial=np.inf)
    return rows, np.maximum((distances[:, runs.failed] < clearances[:, None]).sum(axis=1) - 1, 0), clearances
