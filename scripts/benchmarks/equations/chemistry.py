"""Reactors and phase equilibria."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq

from .simulator import Solved, simulator


@simulator((0.2, 0.8), (0.9, 1.4), (0.15, 0.19), regimes=2, transitions="jumps")
def semenov(release: float, cooling: float, inverse_energy: float) -> Solved:
    """The steady heating of a reactor that starts cold. The cool branch ends at a fold, where it ignites."""

    def rate(heat: float) -> float:
        return release * math.exp(heat / (1 + inverse_energy * heat)) - cooling * heat

    fold = (1 - 2 * inverse_energy - math.sqrt(1 - 4 * inverse_energy)) / (2 * inverse_energy**2)
    return (brentq(rate, 0, fold), 0) if rate(fold) < 0 else (brentq(rate, fold, 1e4), 1)


@simulator((320, 410), (1, 3), (0.2, 0.7), (0.1, 0.9), regimes=3, transitions="any")
def flash_drum(temperature: float, pressure: float, pentane: float, hexane_in_rest: float) -> Solved:
    """The vapour fraction of pentane, hexane and octane by Rachford and Rice. It has kinks at the bubble and
    dew points, between plateaus at 0 and 1.
    """
    feed = np.array([pentane, (1 - pentane) * hexane_in_rest, (1 - pentane) * (1 - hexane_in_rest)])
    boiling, latent = np.array([309.2, 341.9, 398.8]), np.array([3100, 3470, 4140])
    excess = np.exp(latent * (1 / boiling - 1 / temperature)) / pressure - 1

    def balance(vapour: float) -> float:
        return feed @ (excess / (1 + vapour * excess))

    if balance(0) <= 0:
        return 0.0, 0
    return (1.0, 2) if balance(1) >= 0 else (brentq(balance, 0, 1), 1)


@simulator((-130, 150), (0, 0.6), regimes=4, transitions="jumps")
def barium_titanate(celsius: float, pressure_gpa: float) -> Solved:
    """The polarisation along a cube edge, by an eighth-order Landau potential. It jumps from zero in the
    cubic phase to the tetragonal, and by less to the orthorhombic and the rhombohedral.
    """
    quadratic = 4.124e-4 * (celsius - 115) + 0.032 * pressure_gpa  # all energies in GJ/m^3
    best = (0.0, 0.0, 0)
    for axes, pairs, triples in ((1, 0, 0), (2, 1, 0), (3, 3, 1)):
        # The energy is a quartic in the square of each of `axes` equal components.
        a = axes * quadratic
        b = -0.2097 * axes + 0.7974 * pairs
        c = 1.294 * axes - 1.95 * 2 * pairs - 2.5 * triples
        d = 38.63 * axes + (25.29 * 2 + 16.37) * pairs + 13.67 * 3 * triples
        square = 0.2
        for _ in range(40):  # Newton's method from above reaches the outermost minimum, if there is one
            slope = a + square * (2 * b + square * (3 * c + square * 4 * d))
            square -= slope / (2 * b + square * (6 * c + square * 12 * d))
        if square > 0:
            energy = square * (a + square * (b + square * (c + square * d)))
            best = min(best, (energy, math.sqrt(square), axes))
    return best[1:]


@simulator((0.05, 0.95), (298, 352), (332, 360), regimes=4, transitions="any")
def eutectic(share: float, temperature: float, melting_point: float) -> Solved:
    """The liquid fraction of naphthalene with a `share` of a second solid. It leaves 1 at either liquidus,
    follows the lever rule, and jumps to 0 at the eutectic.
    """
    first_solubility = math.exp(2290 * (1 / 353.4 - 1 / temperature))
    second_solubility = math.exp(2240 * (1 / melting_point - 1 / temperature))
    if first_solubility + second_solubility < 1:
        return 0.0, 3
    if 1 - share > first_solubility:
        return share / (1 - first_solubility), 1
    return ((1 - share) / (1 - second_solubility), 2) if share > second_solubility else (1.0, 0)
