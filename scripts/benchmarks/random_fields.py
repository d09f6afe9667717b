"""Regimes from whole solutions, on random models that return arrays or several outputs.

python scripts/benchmarks/random_fields.py [--seeds N] [--first-seed N]
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from calibration import report_transitions
from harness import command_line, one_by_one, seeds_of, spread
from random_problems import Problem, log_uniform, smooth_field
from random_transitions import random_margin

from discloc_dist import Locator
from discloc_dist.utils.arrays import Floats

BUDGET = 40, 30  # runs, and more for each input
Model = Callable[[Floats], Any]


@dataclass
class Draw:
    """The parts from which each kind is built."""

    rng: np.random.Generator
    dimension: int
    n_boundaries: int = 0
    levels: tuple[float, ...] = (0,)  # of each boundary's margin, at which the regime changes

    def __post_init__(self) -> None:
        self.margins = [random_margin(self.dimension, self.rng, is_smooth=True)[1] for _ in range(2)]
        self.grid = np.linspace(0, 1, int(log_uniform(self.rng, 40, 1000)))

    def boundary(self) -> Callable[[Floats], float]:
        """A further one, as about the distance past it."""
        margin, self.n_boundaries = self.margins[self.n_boundaries], self.n_boundaries + 1
        return lambda x: margin(x[None])[0]

    def knob(self, low: float, high: float) -> Callable[[Floats], float]:
        """A smooth function of the inputs, with values between these."""
        field = smooth_field(self.dimension, self.rng)
        return lambda x: low + (high - low) * (1 + np.tanh(field(x[None])[0] / 2)) / 2

    def background(self) -> Model:
        knobs, phases = [self.knob(-1, 1) for _ in range(3)], self.rng.uniform(0, 6, 3)
        return lambda x: sum(knobs[k](x) * np.cos((k + 1) * 3 * self.grid + phases[k]) for k in range(3))

    def front(self, width: float | None = None) -> Callable[[Floats], Floats]:
        """Half of them are sharper than the grid."""
        width = width or self.rng.choice([1e-9, log_uniform(self.rng, 0.003, 0.03)])
        return lambda distances: (1 + np.tanh(distances / width)) / 2


def smooth(draw: Draw) -> Model:
    return draw.background()


def sliding_front(draw: Draw) -> Model:
    front, place, height = draw.front(), draw.knob(0.1, 0.9), draw.knob(1, draw.rng.choice([1, 1.5]))
    return lambda x: height(x) * front(place(x) - draw.grid)


def sliding_disc(draw: Draw) -> Model:
    rows, columns = np.indices(draw.rng.integers(24, 80, 2)) / 60
    front, centre, radius = draw.front(), draw.knob(0.1, 0.4), draw.knob(0.1, 0.3)
    return lambda x: front(radius(x) - np.hypot(rows - centre(x), columns - 0.2))


def drifting_wave(draw: Draw) -> Model:
    cycles, amplitude = draw.knob(3, 5), draw.knob(0.5, 1)
    return lambda x: amplitude(x) * np.sin(2 * np.pi * cycles(x) * draw.grid)


def mode_switch(draw: Draw) -> Model:
    past, background, mode = draw.boundary(), draw.background(), draw.rng.integers(1, 15)
    size = log_uniform(draw.rng, 0.15, 2)
    return lambda x: background(x) + size * np.cos(np.pi * (mode + (past(x) > 0)) * draw.grid)


def mode_ladder(draw: Draw) -> Model:
    """The first and the last of its three modes never meet."""
    past, size, mode = draw.boundary(), draw.knob(1, draw.rng.uniform(1, 2)), draw.rng.integers(1, 8)
    draw.levels = (-0.15, 0.15)
    return lambda x: size(x) * np.sin(np.pi * (mode + np.digitize(past(x), draw.levels)) * draw.grid)


def front_grows(draw: Draw) -> Model:
    past, slide, factor = draw.boundary(), sliding_front(draw), draw.rng.uniform(1.15, 2)
    return lambda x: slide(x) * factor ** (past(x) > 0)


def front_leaps(draw: Draw) -> Model:
    past, front, place = draw.boundary(), draw.front(), draw.knob(0.1, 0.6)
    leap = draw.rng.uniform(0.12, 0.3)
    return lambda x: front(place(x) + leap * (past(x) > 0) - draw.grid)


def hot_spot(draw: Draw) -> Model:
    """About 2% of an image changes."""
    past, across, along = draw.boundary(), draw.background(), draw.knob(-1, 1)
    rows, columns = np.meshgrid(np.linspace(0, 1, 30), draw.grid, indexing="ij")
    row, column = draw.rng.uniform(0.1, 0.9, 2)
    spot = np.hypot(rows - row, columns - column) < 0.08
    return lambda x: across(x) + along(x) * rows + 2 * spot * (past(x) > 0)


def noisy_switch(draw: Draw) -> Model:
    switch, noise = mode_switch(draw), log_uniform(draw.rng, 0.02, 0.3)
    return lambda x: switch(x) + noise * draw.rng.normal(size=len(draw.grid))


def pattern(draw: Draw) -> Model:
    """It appears at full size, with a phase that is left to chance."""
    past, background, cycles = draw.boundary(), draw.background(), draw.knob(6, 9)
    return lambda x: (
        background(x) + (past(x) > 0) * np.sin(6 * cycles(x) * draw.grid + draw.rng.uniform(0, 7))
    )


def hopf(draw: Draw) -> Model:
    past, level, cycles = draw.boundary(), draw.knob(0, draw.rng.choice([0, 1])), draw.knob(6, 9)
    return lambda x: level(x) + np.sqrt(max(past(x), 0)) * np.sin(6 * cycles(x) * draw.grid)


def smeared_switch(draw: Draw) -> Model:
    past, background, width = draw.boundary(), draw.background(), draw.rng.uniform(0.03, 0.2)
    return lambda x: background(x) + np.tanh(2.2 * past(x) / width) * np.cos(4 * np.pi * draw.grid)


def one_of_several(draw: Draw) -> Model:
    past, units = draw.boundary(), 10 ** draw.rng.uniform(-6, 6, 4)
    knobs, size = [draw.knob(-1, 1) for _ in units], log_uniform(draw.rng, 0.3, 3)
    return lambda x: {f"y{i}": units[i] * (knobs[i](x) + (i == 2) * size * (past(x) > 0)) for i in range(4)}


def two_boundaries(draw: Draw) -> Model:
    """Each in an output of its own."""
    switch, past, trend = mode_switch(draw), draw.boundary(), draw.knob(0, 1)
    return lambda x: {"profile": 300 + switch(x), "drag": 1e-4 * (trend(x) + (past(x) > 0))}


ONE_REGIME = [smooth, sliding_front, sliding_disc, drifting_wave]
KINDS = [*ONE_REGIME, mode_switch, front_grows, front_leaps, hot_spot, noisy_switch, pattern, hopf]
KINDS += [one_of_several, two_boundaries, mode_ladder, smeared_switch]


def study(seed: int) -> tuple[bool, float, float, bool]:
    """Whether it has a boundary, the error and its estimate, and whether the regimes' number is right."""
    rng, kind = np.random.default_rng([seed, 5]), KINDS[seed % len(KINDS)]
    draw = Draw(rng, int(rng.integers(2, 5)))
    model, margins = kind(draw), draw.margins[: draw.n_boundaries]
    truth = Problem(
        kind.__name__.replace("_", " "),
        [(-1, 1)] * draw.dimension,
        model,
        lambda x: sum(
            (4**i * np.digitize(each(x), draw.levels) for i, each in enumerate(margins)),
            np.zeros(len(x), dtype=int),
        ),
    )
    transitions = "any" if kind in {hopf, smeared_switch} or rng.random() < 0.4 else "jumps"
    locator = Locator(truth.bounds, seed=seed, transitions=transitions)
    list(one_by_one(locator, model, BUDGET[0] + BUDGET[1] * draw.dimension * max(len(margins), 1)))
    result = locator.result()
    error = truth.error(result.predict)
    print(
        f"{seed:4} {truth.name:15} {draw.dimension} inputs {transitions:5} {error:7.2%} estimated "
        f"{result.error_estimate:7.2%}; {result.n_regimes} regime(s), {len(result.warnings)} warning(s)",
        flush=True,
    )
    n_regimes = len(np.unique(truth.regime(truth.sample())))
    return bool(margins), error, result.error_estimate, result.n_regimes == n_regimes


def main() -> None:
    arguments = command_line(__doc__, seeds=5 * len(KINDS)).parse_args()
    found = np.array(spread(study, [(seed,) for seed in seeds_of(arguments)], arguments.jobs))
    with_boundary, without = found[found[:, 0] == 1], found[found[:, 0] == 0]
    report_transitions(with_boundary[:, 1], with_boundary[:, 2])
    print(f"Of {len(without)} without a boundary, {without[:, 3].sum():.0f} get one regime")


if __name__ == "__main__":
    main()
