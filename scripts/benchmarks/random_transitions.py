"""Random models with the transitions that real solvers show, and the nuisances that come with them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from random_problems import UNSCORED, Field, Problem, cloud, dressed, log_uniform, smooth_field, surface

from discloc_dist.utils.arrays import Floats, Ints


@dataclass
class Draw:
    """The parts from which each kind is built. `margin` is about the distance past the boundary."""

    rng: np.random.Generator
    margin: Field
    trend: Field
    height: Field  # near 1, and positive
    noise: float = 0.0
    regime: Callable[[Floats], Ints] | None = None  # by default, the sign of the margin

    def past(self, points: Floats) -> Floats:
        return self.margin(points) > 0

    def jump(self, points: Floats) -> Floats:
        return self.trend(points) + self.height(points) * self.past(points)

    def leave_unscored(self, where: Field) -> None:
        self.regime = lambda x: np.where(where(x), UNSCORED, self.past(x))


def fold(draw: Draw) -> Field:
    depth = draw.rng.uniform(0.3, 1)
    return lambda x: draw.jump(x) - depth * np.sqrt(np.maximum(-draw.margin(x), 0))


def failing_band(draw: Draw) -> Field:
    low, high = draw.rng.uniform(0.015, 0.08) * np.array([(-1, 1), (0, 2), (-2, 0)][draw.rng.integers(3)])
    value = fold(draw) if draw.rng.random() < 0.4 else draw.jump

    def fails(x: Floats) -> Floats:
        return (low < draw.margin(x)) & (draw.margin(x) < high)

    draw.regime = lambda x: np.where(fails(x), -1, draw.past(x))
    return lambda x: np.where(fails(x), np.nan, value(x))


def chance(draw: Draw) -> Field:
    spread = log_uniform(draw.rng, 0.02, 0.2)
    return lambda x: draw.trend(x) + draw.height(x) * (draw.margin(x) > spread * draw.rng.normal(size=len(x)))


def chance_of_category(draw: Draw) -> Field:
    spread = log_uniform(draw.rng, 0.02, 0.2)
    return lambda x: draw.margin(x) > spread * draw.rng.normal(size=len(x))


def chaos(draw: Draw) -> Field:
    amplitude = draw.rng.uniform(0.15, 0.7)
    return lambda x: draw.jump(x) + amplitude * draw.past(x) * np.sin(1e6 * x.sum(axis=1))


def faint(draw: Draw) -> Field:
    draw.noise = draw.rng.uniform(0.12, 0.2)
    return lambda x: draw.trend(x) + draw.past(x)


def count(draw: Draw) -> Field:
    edges = log_uniform(draw.rng, 0.03, 0.25) * (np.arange(n := draw.rng.integers(2, 5)) - (n - 1) / 2)
    draw.regime = lambda x: np.searchsorted(edges, draw.margin(x))
    return lambda x: 1.0 * draw.regime(x)


def rounded(draw: Draw) -> Field:
    step = log_uniform(draw.rng, 0.01, 0.07)
    return lambda x: step * np.round(draw.jump(x) / step)


def critical_point(draw: Draw) -> Field:
    """The jump shrinks as a square root along the boundary, and ends."""
    along = draw.rng.normal(size=20)

    def height(x: Floats) -> Floats:
        direction = along[: x.shape[1]]
        return np.sqrt(np.maximum(x @ direction / np.linalg.norm(direction) + 0.4, 0))

    draw.leave_unscored(lambda x: height(x) < 0.3)
    return lambda x: draw.trend(x) + height(x) * (draw.past(x) - 0.5)


def onset(draw: Draw) -> Field:
    exponent, base = log_uniform(draw.rng, 0.3, 2), draw.rng.random() < 0.4
    return lambda x: base * draw.trend(x) / 2 + draw.height(x) * np.maximum(draw.margin(x), 0) ** exponent


def cap(draw: Draw) -> Field:
    rate = log_uniform(draw.rng, 1, 8)
    return lambda x: np.minimum(np.exp(rate * draw.height(x) * draw.margin(x)), 1)


def kink(draw: Draw) -> Field:
    return lambda x: draw.trend(x) + 2 * draw.height(x) * np.maximum(draw.margin(x), 0)


def layer(draw: Draw) -> Field:
    width = draw.rng.uniform(0.03, 0.2)  # from 10% to 90% of its height; a range is 2
    return lambda x: draw.trend(x) + draw.height(x) * np.tanh(2.2 * draw.margin(x) / width) / 2


def clean(draw: Draw) -> Field:
    return draw.jump


JUMPS = [clean, fold, failing_band, chance, chance_of_category, chaos, faint, count, rounded, critical_point]
OTHERS = [onset, cap, kink, layer]
KINDS = [*JUMPS, *OTHERS, onset]
_TAKES_NOISE = {clean, fold, failing_band, chance, chaos, layer, onset, cap, kink}


def with_transition(seed: int) -> tuple[Problem, str]:
    """The problem, and the `transitions` to run it with. The kinds come in turn."""
    rng, kind = np.random.default_rng([seed, 4]), KINDS[seed % len(KINDS)]
    dimension = int(rng.integers(2, 7))
    # Where the output follows the margin, a sharp corner in that would be a second, unscored kink.
    shape, margin = random_margin(dimension, rng, is_smooth=kind in {*OTHERS, fold, failing_band})
    trend, variation = smooth_field(dimension, rng), smooth_field(dimension, rng)
    rivalry, sign = log_uniform(rng, 0.03, 0.6), rng.choice([-1, 1])
    draw = Draw(rng, margin, lambda x: rivalry * trend(x), lambda x: np.exp(0.15 * variation(x)))
    value = kind(draw)
    if kind in _TAKES_NOISE and rng.random() < 0.25:
        draw.noise = log_uniform(rng, 0.003, 0.04)
    name = f"{kind.__name__.replace('_', ' ')}, {shape}, trend {rivalry:.2f}"
    problem = dressed(
        name,
        dimension,
        lambda x: sign * value(x),
        draw.regime or draw.past,
        rng,
        draw.noise,
        may_span_decades=False,
    )
    if kind is chance_of_category:
        problem = replace(problem, value=lambda x: value(problem.to_unit(x)))
    elif rng.random() < 0.15:
        problem = replace(problem, name=f"{problem.name}, wild values", wild_rate=0.02)
    return problem, "any" if kind in OTHERS or rng.random() < 0.4 else "jumps"


def random_margin(dimension: int, rng: np.random.Generator, is_smooth: bool) -> tuple[str, Field]:
    shape, field = surface(dimension, rng, is_smooth)
    points = cloud(dimension)
    level = np.quantile(field(points), rng.uniform(0.2, 0.8))
    near = points[np.argsort(np.abs(field(points) - level))[:200]]
    gradients = [(field(near + 1e-5 * axis) - field(near)) / 1e-5 for axis in np.eye(dimension)]
    slope = np.median(np.linalg.norm(gradients, axis=0))
    return shape, lambda x: (field(x) - level) / slope
