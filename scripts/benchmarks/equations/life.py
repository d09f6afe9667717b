"""Cells, organisms and populations."""

from __future__ import annotations

import math

import numpy as np

from .simulator import Floats, Solved, simulator


def _outbreak_is_likelier(contact: Floats, recovery: Floats) -> Floats:
    return (recovery / contact) ** 2 < 0.5


@simulator((0.6, 4), (0.8, 2), regimes=2, transitions="jumps", theory=_outbreak_is_likelier, is_random=True)
def epidemic(contact: float, recovery: float, rng: np.random.Generator) -> Solved:
    """The share that two cases infect, event by event. Each one's chain dies out with the chance
    recovery / contact, and otherwise there is an outbreak.
    """
    size = 3000
    susceptible, infected = size - 2, 2
    draws = iter(rng.random(2 * size).tolist())
    while infected:
        pressure = contact * susceptible / size
        if next(draws) * (pressure + recovery) < pressure:
            susceptible, infected = susceptible - 1, infected + 1
        else:
            infected -= 1
    share = 1 - susceptible / size
    return share, int(share > 0.1)


@simulator((1.1, 1.9), (12, 28), (8.5, 9.5), regimes=4, transitions="jumps")
def spikes(current: float, duration: float, leak_time: float) -> Solved:
    """How often a leaky integrate-and-fire neuron fires during a pulse of current: 0 to 3 times."""
    refractory = 1.0
    charging = leak_time * math.log(current / (current - 1))
    count = int((duration + refractory) // (charging + refractory))
    return float(count), count


@simulator((0.1, 1.1), (2.5, 8), (0.45, 0.65), regimes=3, transitions="any")
def chemostat(dilution: float, feed: float, fastest_growth: float) -> Solved:
    """The steady biomass of two Monod species. It jumps where the one that needs less substrate changes, and
    falls to an exact zero at washout.
    """
    states = [(feed, 0.0, 0)]
    for species, (most, saturation, yield_) in enumerate(((fastest_growth, 0.2, 0.5), (1.1, 1.5, 0.33)), 1):
        if dilution < most:
            substrate = saturation * dilution / (most - dilution)
            states.append((substrate, yield_ * (feed - substrate), species))
    return min(states)[1:]


@simulator((150, 900), (200, 1800), (50, 110), (6, 11), regimes=3, transitions="any")
def photosynthesis(co2: float, light: float, rubisco: float, phosphate: float) -> Solved:
    """A leaf's assimilation by Farquhar's model. The limits set by Rubisco, electron transport and phosphate
    use meet at kinks.
    """
    absorbed, capacity, curvature, compensation = 0.36 * light, 170, 0.7, 42
    total = absorbed + capacity
    electrons = (total - math.sqrt(total**2 - 4 * curvature * absorbed * capacity)) / (2 * curvature)
    gross, limit = min(
        (rubisco * (co2 - compensation) / (co2 + 710), 0),
        (electrons * (co2 - compensation) / (4 * co2 + 8 * compensation), 1),
        (3 * phosphate, 2),
    )
    return gross - 0.015 * rubisco, limit
