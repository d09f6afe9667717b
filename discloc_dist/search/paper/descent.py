"""The multi-start optimizations of uncertainty sampling, on the driver or on idle workers."""

from __future__ import annotations

from functools import partial
from time import perf_counter

import numpy as np

from discloc_dist.search.paper.svm import Svm
from discloc_dist.search.protocol import TaskPool
from discloc_dist.utils.arrays import Floats

# Starts are always descended in chunks of this size, so that their rounding is the same wherever they run.
CHUNK = 16
_STEPS = 40
_LONGEST_STEP = 0.5
_SETTLED = 1e-5


def descend(svm: Svm, starts: Floats) -> Floats:
    """Minimize the square of `svm` from each start, within [-1, 1]^d.

    Gauss-Newton steps, each start in a trust region of its own that halves when a step does not help.
    """
    points = starts.copy()
    value, gradient = svm.with_gradient(points)
    radius = np.full(len(points), _LONGEST_STEP)
    for _ in range(_STEPS):
        downhill = -np.sign(value)[:, None] * gradient
        downhill[(np.abs(points) == 1) & (points * downhill > 0)] = 0
        slope = np.maximum(np.linalg.norm(downhill, axis=1), 1e-100)
        length = np.minimum(np.abs(value) / slope, radius)
        moving = np.flatnonzero((length > _SETTLED) & downhill.any(axis=1))
        if not len(moving):
            break
        trial = np.clip(points[moving] + (length / slope)[moving, None] * downhill[moving], -1, 1)
        trial_value, trial_gradient = svm.with_gradient(trial)
        better = np.abs(trial_value) < np.abs(value[moving])
        moved, stuck = moving[better], moving[~better]
        points[moved], value[moved], gradient[moved] = (
            trial[better],
            trial_value[better],
            trial_gradient[better],
        )
        radius[stuck] = length[stuck] / 2
    return points


def _descend_chunks(svm: Svm, starts: Floats) -> Floats:
    return np.vstack([descend(svm, starts[first : first + CHUNK]) for first in range(0, len(starts), CHUNK)])


class Placement:
    """Sends the optimizations wherever they are measured to finish first. The points found are the same."""

    def __init__(self, optimize_on: str) -> None:
        self._optimize_on = optimize_on
        self._seconds_per_start = 0.0
        self._dispatch_seconds = 0.02  # about one round trip through Dask, until one has been timed

    def descend(self, svm: Svm, starts: Floats, pool: TaskPool | None) -> Floats:
        began = perf_counter()
        on_driver = self._seconds_per_start * len(starts)
        n_chunks = -(-len(starts) // CHUNK)
        tasks = self._task_count(pool, on_driver, n_chunks)
        if pool is None or not tasks:
            points = _descend_chunks(svm, starts)
            self._seconds_per_start = (perf_counter() - began) / len(starts)
            # One slow dispatch, such as the first with its imports, should not rule the workers out for good.
            self._dispatch_seconds *= 0.99
            return points
        shares = np.split(starts, [CHUNK * (n_chunks * task // tasks) for task in range(1, tasks)])
        points = np.vstack(pool.map(partial(_descend_chunks, svm), shares))
        self._dispatch_seconds = max(perf_counter() - began - on_driver / tasks, 1e-3)
        return points

    def _task_count(self, pool: TaskPool | None, on_driver: float, n_chunks: int) -> int:
        """How many tasks to split the starts into, or 0 to keep them on the driver."""
        if pool is None or self._optimize_on == "driver":
            return 0
        tasks = max(min(pool.idle_slots(), n_chunks), 1)
        pays = on_driver / tasks + self._dispatch_seconds < on_driver
        return tasks if pays or self._optimize_on == "workers" else 0
