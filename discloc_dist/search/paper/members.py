"""The paper's sets M and F: the points that annihilation has taken up, and their values."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from discloc_dist.search.paper.settings import STANDS_FOR
from discloc_dist.utils.arrays import Floats, Ints

NOT_RUN = -1


class Members:
    """Points, each tied to the run that stands for it once there is one.

    Runs serve only as a table of values. Going through the same steps again therefore asks for nothing new,
    which is how a study resumes from its runs alone.
    """

    def __init__(self, points: Floats) -> None:
        self.points = points
        self.run_of: Ints = np.full(len(points), NOT_RUN)

    def __len__(self) -> int:
        return len(self.points)

    def add(self, points: Floats, runs: Ints | None = None) -> None:
        self.points = np.vstack([self.points, points])
        self.run_of = np.append(self.run_of, np.full(len(points), NOT_RUN) if runs is None else runs)

    def values(self, run_values: Floats) -> Floats:
        """NaN for members that failed or have not been run."""
        return np.append(run_values, np.nan)[self.run_of]

    def look_up(self, runs: Floats, pending: Floats, first: int = 0) -> list[Floats]:
        """Find the runs of the members from `first` on, and return those that still have to be asked for."""
        unrun = first + np.flatnonzero(self.run_of[first:] == NOT_RUN)
        if len(runs):
            gaps = cdist(self.points[unrun], runs, "chebyshev")
            self.run_of[unrun] = np.where(gaps.min(axis=1) <= STANDS_FOR, gaps.argmin(axis=1), NOT_RUN)
        points = self.points[unrun[self.run_of[unrun] == NOT_RUN]]
        return list(points[~(cdist(points, pending, "chebyshev") <= STANDS_FOR).any(axis=1)])


def distinct(points: Floats) -> Floats:
    """`points` without those that repeat an earlier one."""
    pairs = KDTree(points).query_pairs(STANDS_FOR, p=np.inf, output_type="ndarray")
    return np.delete(points, pairs[:, 1], axis=0)
