"""The small records that a `Result` hands out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from discloc_dist.utils.arrays import Floats, Ints


@dataclass(frozen=True)
class Regime:
    """One regime, or with label -1 the region where the model fails."""

    label: int
    name: str
    share: float  # its probability under the inputs' distributions
    share_interval: tuple[float, float]  # about 95%
    n_runs: int
    # The values of its runs; NaN for failures, categories and whole solutions.
    lowest: float
    median: float
    highest: float


@dataclass(frozen=True)
class BoundaryPoints:
    """Points on the boundary, one for each row."""

    points: Floats  # (n, d), in the user's units
    regimes: Ints  # (n, 2): the regime left and the regime entered
    # The value in the regime entered less that in the regime left; NaN for categories and beside failures.
    jump: Floats
    distance: Floats  # from the design, for `nearest_boundary`; otherwise 0
    # "jump", "kink", "onset", "layer", "threshold", "failure", or "none" where a jump has ended
    kind: NDArray[np.str_]


@dataclass(frozen=True)
class OutputStatistics:
    mean: float
    variance: float
    quantiles: dict[float, float]

    @classmethod
    def of(cls, values: Floats, levels: Sequence[float]) -> OutputStatistics:
        if not len(values):
            return cls(math.nan, math.nan, dict.fromkeys(levels, math.nan))
        quantiles = dict(zip(levels, np.quantile(values, levels).tolist(), strict=True))
        return cls(float(values.mean()), float(values.var()), quantiles)


@dataclass(frozen=True)
class Validation:
    """How the map fared on fresh random runs."""

    n_runs: int
    n_wrong: int
    n_by_chance: float = 0.0  # of those, how many even an exact map would expect, if outcomes are random

    @property
    def error(self) -> float:
        return max(self.n_wrong - self.n_by_chance, 0) / self.n_runs if self.n_runs else math.nan

    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper-Pearson) 95% confidence interval of the error, less what chance explains."""
        from scipy.stats import binomtest

        if not self.n_runs:
            return 0.0, 1.0
        low, high = binomtest(self.n_wrong, self.n_runs).proportion_ci()
        by_chance = self.n_by_chance / self.n_runs
        return max(float(low) - by_chance, 0.0), max(float(high) - by_chance, 0.0)
