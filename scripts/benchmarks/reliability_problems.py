"""Limit states for `thresholds.py`. Each fails where its value is below 0."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import uqtestfuns
from scipy import stats
from scipy.special import ndtr, ndtri

from discloc_dist.utils.arrays import Floats, Mask

REFERENCE_POINTS = 2**21


@dataclass
class LimitState:
    inputs: list[Any]  # frozen distributions
    value: Callable[[Floats], Floats]
    runs: int
    has_threshold: bool = True  # otherwise the search has only a jump to go by, and kriging still gets the 0

    def at_scores(self, scores: Floats) -> Floats:
        return np.column_stack([each.ppf(ndtr(z)) for each, z in zip(self.inputs, scores.T, strict=True)])

    def wide_scores(self, count: int, seed: int) -> tuple[Floats, Floats]:
        """Normal scores that reach into the tails, and their weights."""
        dimension = len(self.inputs)
        scale = 1 + 3 / max(dimension, 2)
        scores = np.clip(scale * ndtri(stats.qmc.Sobol(dimension, rng=seed).random(count) + 1e-12), -8, 8)
        return scores, scale**dimension * np.exp((scores**2).sum(axis=1) * (scale**-2 - 1) / 2)

    def fails(self, scores: Floats) -> Mask:
        with np.errstate(all="ignore"):
            return self.value(self.at_scores(scores)) < 0

    @cached_property
    def probability(self) -> float:
        scores, weights = self.wide_scores(REFERENCE_POINTS, seed=1)
        return float(np.mean(weights * self.fails(scores)))


def three_modes(x: Floats) -> Floats:
    """A series system: a plane, a parabola and a hyperbola."""
    a, b = x.T
    return np.min([3.1 - 0.8 * a - 0.6 * b, 3 + a + 0.12 * b**2, 0.4 * (8 + a * b) - 0.3 * a], axis=0)


def buckling(x: Floats) -> Floats:
    """A strut's Euler load less its dead and live loads, in kN."""
    modulus, width, depth, length, dead, live = x.T
    return np.pi**2 * modulus * width * depth**3 / 12 / length**2 - dead - live


def remote(x: Floats) -> Floats:
    """About one in a million."""
    a, b, c = x.T
    return 4.7 - 0.8 * a + 0.6 * c + 0.04 * b**2 + 0.15 * np.sin(b + 0.5 * a)


def snap_through(x: Floats) -> Floats:
    """The value says nothing of how near the jump is."""
    return np.where(three_modes(x) < 0, -1.0, 1.0) + 0.08 * x[:, 1]


def stall(x: Floats) -> Floats:
    """A smooth margin that a jump takes away in another tail."""
    a, b = x.T
    return 3.2 - a + 0.1 * b**2 - 9 * (b - 0.4 * a > 3.3)


def ledge(x: Floats) -> Floats:
    """A level set that runs into a jump."""
    a, b = x.T
    return 2 * b + 1.5 * a + 0.6 * np.cos(3 * a) - 2.5 * (a > 0.1 + 0.35 * np.sin(2.6 * b)) + 0.5


def from_uqtestfuns(name: str) -> LimitState:
    function = getattr(uqtestfuns, name)()
    families = {
        "normal": stats.norm,
        "gumbel": stats.gumbel_r,
        "lognormal": lambda mean, sigma: stats.lognorm(sigma, scale=np.exp(mean)),
        "uniform": lambda low, high: stats.uniform(low, high - low),
    }
    inputs = [families[each.distribution](*each.parameters) for each in function.prob_input.marginals]
    return LimitState(inputs, function, runs=30 + 10 * len(inputs))


STRUT = [
    stats.lognorm(0.06, scale=2.1e8),
    stats.norm(0.06, 0.002),
    stats.norm(0.04, 0.0015),
    stats.norm(2, 0.03),
    stats.norm(60, 6),
    stats.gumbel_r(30, 7),
]
PACKAGED = (
    "CantileverBeam2D ConvexFailDomain FourBranch GaytonHat HyperSphere RSCircularBar RSCircularPipeCrack "
    "RSDampedOscillator RSQuadratic RSSpeedReducerShaft UndampedOscillator"
)
PROBLEMS = {
    "three-modes": LimitState([stats.norm()] * 2, three_modes, 70),
    "buckling": LimitState(STRUT, buckling, 50),
    "remote": LimitState([stats.norm()] * 3, remote, 50),
    "snap-through": LimitState([stats.norm()] * 2, snap_through, 150, has_threshold=False),
    "stall": LimitState([stats.norm()] * 2, stall, 80),
    "ledge": LimitState([stats.uniform(-1, 2)] * 2, ledge, 80),
    **{name: from_uqtestfuns(name) for name in PACKAGED.split()},
}
