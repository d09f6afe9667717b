"""Random models whose regimes are known, so that the search is never judged on named problems alone.

Each seed draws a surface, a rotation, a trend, a jump, noise, and units for the inputs and the output.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import approx_fprime, linear_sum_assignment
from scipy.stats import ortho_group

if TYPE_CHECKING:  # so that these problems serve older releases too
    from discloc_dist.utils.arrays import Floats, Ints

Field = Callable[["Floats"], "Floats"]
UNSCORED = -9  # the regime of points where any answer will do


@dataclass(frozen=True)
class Problem:
    """`value` and `regime` take (n, d) points within `bounds`."""

    name: str
    bounds: list[tuple[float, float]]
    value: Field
    regime: Callable[[Floats], Ints]
    noise: float = 0.0
    test_points: Floats | None = None  # by default they are uniform
    wild_rate: float = 0.0  # the share of runs that return nonsense

    def model(self, seed: int) -> Callable[[Floats], float | bool]:
        rng = np.random.default_rng([seed, 99])

        def run(point: Floats) -> float | bool:
            value = self.value(point[None])[0]
            if isinstance(value, np.bool_):
                return bool(value)
            if self.wild_rate and rng.random() < self.wild_rate:
                return float(value * rng.choice([-1, 1]) * 10 ** rng.uniform(0.3, 8))
            return float(value + self.noise * rng.normal())

        return run

    def to_unit(self, points: Floats) -> Floats:
        low, high = np.transpose(self.bounds)
        return 2 * (points - low) / (high - low) - 1

    def sample(self, count: int = 20_000) -> Floats:
        low, high = np.transpose(self.bounds)
        return np.random.default_rng(7).uniform(low, high, (count, len(low)))

    def error(self, predict: Callable[[Floats], Ints], count: int = 20_000) -> float:
        """The share of the domain given the wrong regime, under the best pairing of the two numberings."""
        points = self.sample(count) if self.test_points is None else self.test_points
        points = points[self.regime(points) != UNSCORED]
        truth, guess = (np.unique(each(points), return_inverse=True)[1] for each in (self.regime, predict))
        table = np.bincount(
            truth * (guess.max() + 1) + guess, minlength=(truth.max() + 1) * (guess.max() + 1)
        )
        table = table.reshape(truth.max() + 1, -1)
        return 1 - table[linear_sum_assignment(-table)].sum() / len(points)


def with_one_jump(seed: int) -> Problem:
    rng = np.random.default_rng([seed, 1])
    dimension = int(rng.integers(2, 7))
    shape, margin = surface(dimension, rng)
    level = np.quantile(margin(cloud(dimension)), rng.uniform(0.15, 0.85))
    trend, rivalry = smooth_field(dimension, rng), log_uniform(rng, 0.03, 1.5)
    manner = rng.choice(["steady", "varying", "sign-changing"], p=[0.5, 0.35, 0.15])
    variation = smooth_field(dimension, rng)
    base, swing = {"steady": (1, 0), "varying": (1, 0.25), "sign-changing": (0.3, 1)}[manner]
    sign = rng.choice([-1, 1])

    def regime(points: Floats) -> Ints:
        return (margin(points) > level).astype(int)

    def value(points: Floats) -> Floats:
        return rivalry * trend(points) + sign * regime(points) * (base + swing * variation(points))

    return dressed(f"{shape}, {manner} jump, trend {rivalry:.2f}", dimension, value, regime, rng)


def with_many_regimes(seed: int) -> Problem:
    """Three to five regimes, as bent cells or as layers, none below 5% of the domain."""
    rng = np.random.default_rng([seed, 2])
    dimension, count = int(rng.integers(2, 7)), int(rng.integers(3, 6))
    layered = rng.random() < 0.35
    while True:
        regime = _layers(dimension, count, rng) if layered else _cells(dimension, count, rng)
        if np.bincount(regime(cloud(dimension)), minlength=count).min() > 0.05 * len(cloud(dimension)):
            break
    levels = rng.permutation(np.cumsum(rng.uniform(1, 2, count)))
    trend, rivalry = smooth_field(dimension, rng), log_uniform(rng, 0.03, 1.0)
    slopes = 0.15 * rng.normal(size=(count, dimension)) / np.sqrt(dimension)

    def value(points: Floats) -> Floats:
        own = regime(points)
        return rivalry * trend(points) + levels[own] + (slopes[own] * points).sum(axis=1)

    name = f"{count} {'layers' if layered else 'cells'}, trend {rivalry:.2f}"
    return dressed(name, dimension, value, regime, rng)


def without_jump(seed: int, is_smooth: bool = False) -> Problem:
    """If `is_smooth`, it has no crease either, and no slope that rises within a fifth of a range."""
    rng = np.random.default_rng([seed, 3])
    dimension = int(rng.integers(2, 7))
    trend, margin = smooth_field(dimension, rng), surface(dimension, rng, is_smooth)[1]
    steepness = rng.uniform(3, 10)
    slope = np.median(
        [np.linalg.norm(approx_fprime(x, lambda y: margin(y[None])[0])) for x in cloud(dimension)[:50]]
    )
    rise = min(steepness, 11 / slope) if is_smooth else steepness
    rounding = 0.2 * slope * is_smooth
    kinds: dict[str, Field] = {
        "smooth": trend,
        "steep": lambda points: np.tanh(rise * margin(points) / 2) + 0.2 * trend(points),
        "peaked": lambda points: 1 / (1 + (steepness * margin(points) / 2) ** 2),
        "creased": lambda points: np.hypot(margin(points), rounding) + 0.3 * trend(points),
        "mostly noise": lambda points: 0.03 * trend(points),
        "constant": lambda points: np.ones(len(points)),
    }
    kind = str(rng.choice(list(kinds), p=[0.25, 0.3, 0.1, 0.1, 0.2, 0.05]))
    noise = 0.1 if kind == "mostly noise" else None
    return dressed(kind, dimension, kinds[kind], lambda points: np.zeros(len(points), dtype=int), rng, noise)


def dressed(
    name: str,
    dimension: int,
    value: Field,
    regime: Callable[[Floats], Ints],
    rng: np.random.Generator,
    noise: float | None = None,
    may_span_decades: bool = True,
) -> Problem:
    """In arbitrary units, and at times noisy or spread over decades."""
    if noise is None:
        noise = log_uniform(rng, 0.005, 0.08) if rng.random() < 0.3 else 0.0
    decades = may_span_decades and not noise and rng.random() < 0.2
    half_width = 10 ** rng.uniform(-3, 3, dimension)
    centre = half_width * rng.normal(0, 5, dimension)
    unit, offset = 10 ** rng.uniform(-4, 4), rng.normal(0, 20)

    def measured(points: Floats) -> Floats:
        plain = value((points - centre) / half_width)
        return unit * (offset + (np.exp(1.5 * plain) if decades else plain))

    extras = f"{f', noise {noise:.3f}' if noise else ''}{', decades' if decades else ''}"
    return Problem(
        f"{dimension} inputs, {name}{extras}",
        list(zip((centre - half_width).tolist(), (centre + half_width).tolist(), strict=True)),
        measured,
        lambda points: regime((points - centre) / half_width),
        unit * noise,
    )


def surface(dimension: int, rng: np.random.Generator, is_smooth: bool = False) -> tuple[str, Field]:
    """A function of unit spread whose level sets serve as boundaries; without a kink if `is_smooth`."""
    rotation = ortho_group.rvs(dimension, random_state=rng) if rng.random() < 0.7 else np.eye(dimension)
    weights = rng.normal(size=dimension - 1) / np.sqrt(dimension - 1)
    centre, stretch = rng.uniform(-0.5, 0.5, dimension), rng.uniform(0.3, 1, dimension)
    waves, phase, field = rng.uniform(1.5, 4.5), rng.uniform(0, 6.3), smooth_field(dimension, rng)
    shapes: dict[str, Field] = {
        "plane": lambda z: z[:, 0],
        "quadric": lambda z: z[:, 0] + 0.7 * z[:, 1:] ** 2 @ weights,
        "cubic": lambda z: z[:, 0] + 0.6 * z[:, 1:] ** 3 @ weights,
        "ellipsoid": lambda z: (z - centre) ** 2 @ stretch,
        "wave": lambda z: z[:, 0] + 0.3 * np.sin(waves * z[:, 1] + phase),
        "corner": lambda z: (
            np.logaddexp(5 * z[:, 0], 5 * z[:, 1]) if is_smooth else np.maximum(z[:, 0], z[:, 1])
        ),
        "random field": lambda z: z[:, 0] + 0.4 * field(z),
    }
    shape = str(rng.choice(list(shapes)))
    return shape, _standardized(lambda points: shapes[shape](points @ rotation), dimension)


def smooth_field(dimension: int, rng: np.random.Generator) -> Field:
    """A slope, a bowl and a few waves, of unit spread."""
    slope, bowl = rng.normal(size=dimension), rng.normal(size=dimension) * rng.random()
    frequencies = rng.normal(size=(dimension, 3)) * rng.uniform(1, 3) / np.sqrt(dimension)
    phases, heights = rng.uniform(0, 6.3, 3), rng.normal(size=3) * rng.random() * np.sqrt(dimension) / 2
    return _standardized(
        lambda x: x @ slope + x**2 @ bowl + np.sin(x @ frequencies + phases) @ heights, dimension
    )


def _cells(dimension: int, count: int, rng: np.random.Generator) -> Callable[[Floats], Ints]:
    centres, bend = rng.uniform(-0.7, 0.7, (count, dimension)), rng.normal(size=(dimension, dimension))
    bend *= 2 / np.sqrt(dimension)
    return lambda x: (((x + 0.15 * np.sin(x @ bend))[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)


def _layers(dimension: int, count: int, rng: np.random.Generator) -> Callable[[Floats], Ints]:
    margin = surface(dimension, rng)[1]
    levels = np.quantile(margin(cloud(dimension)), np.sort(rng.random(count - 1)))
    return lambda points: np.searchsorted(levels, margin(points))


def _standardized(field: Field, dimension: int) -> Field:
    values = field(cloud(dimension))
    return lambda points: (field(points) - values.mean()) / values.std()


def cloud(dimension: int) -> Floats:
    return np.random.default_rng(0).uniform(-1, 1, (4000, dimension))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
