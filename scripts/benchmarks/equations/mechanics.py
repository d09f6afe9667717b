"""Structures and machines."""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import odeint
from scipy.linalg import eigh
from scipy.optimize import brentq
from scipy.special import ellipj, ellipk

from .simulator import FAILURE, Floats, Solved, simulator

GRAVITY = 9.81
SPAN = np.linspace(0, 1, 41)


@simulator((0.3, 1.2), (0.5, 0.85), (0.6, 1.0), regimes=4, transitions="jumps")
def braking(pedal: float, front_share: float, grip: float) -> Solved:
    """A car's deceleration in g, with load transfer. It drops as the front, the rear or both axles lock."""
    demand = pedal * np.array([front_share, 1 - front_share])
    weight, transfer, sliding = np.array([0.5, 0.5]), np.array([0.18, -0.18]), 0.7 * grip
    locked = np.zeros(2, dtype=bool)
    while True:
        force = demand[~locked].sum() + sliding * weight[locked].sum()
        deceleration = force / (1 - sliding * transfer[locked].sum())
        usage = ~locked * demand / (grip * (weight + transfer * deceleration))
        if usage.max() <= 1:
            return float(deceleration), int(locked @ [1, 2])
        locked[usage.argmax()] = True


@simulator((0.5, 3.2), (0.6, 1.0), (0.8, 1.2), regimes=3, transitions="any")
def plastic_truss(load: float, angle: float, strength: float) -> Solved:
    """The sag of a three-bar truss: elastic, past a kink where the middle bar yields, or collapsed (NaN)."""
    cosine = math.cos(angle)
    outer_stiffness = 2 * cosine**3
    if (sag := load / (1 + outer_stiffness)) <= strength:
        return sag, 0
    sag = (load - strength) / outer_stiffness
    return (sag, 1) if sag * cosine**2 <= strength else FAILURE


@simulator((0, 2.4), (0.9, 1.1), (0.8, 1.4), regimes=3, transitions="any")
def snap_through(load: float, rise: float, stiffness: float) -> Solved:
    """A shallow von Mises truss under a rising load. It snaps at a fold, and later meets a stop, where the
    contact penalty leaves a plateau with a residue of 1e-8.
    """
    stop, penalty = 2.5, 1e8

    def unbalanced(sag: float) -> float:
        return load - stiffness * sag * (rise - sag) * (2 * rise - sag)

    limit_point = rise * (1 - 1 / math.sqrt(3))
    if unbalanced(limit_point) < 0:
        return brentq(unbalanced, 0, limit_point), 0
    if unbalanced(stop) < 0:
        return brentq(unbalanced, 2 * rise, stop), 1
    return stop + unbalanced(stop) / penalty, 2


def _swings_out(spin: Floats, radius: Floats, _: Floats) -> Floats:
    return spin**2 * radius > GRAVITY


@simulator((2, 8), (0.2, 0.6), (3, 6), regimes=2, transitions="any", theory=_swings_out)
def bead_on_hoop(spin: float, radius: float, damping: float) -> Solved:
    """The angle at which a bead settles on a spinning hoop. It leaves the integrator's residue as a square
    root, at a pitchfork.
    """

    def rates(state: Floats, _: float) -> tuple[float, float]:
        angle, speed = state.tolist()
        return speed, math.sin(angle) * (spin**2 * math.cos(angle) - GRAVITY / radius) - damping * speed

    angle = odeint(rates, [0.1, 0], [0, 2000], mxstep=10**5)[-1, 0]
    return abs(float(angle)), int(_swings_out(spin, radius, damping))


@simulator((20, 220), (0.5, 20), (0, 0.7), regimes=3, transitions="any")
def fatigue_crack(stress_range: float, length_mm: float, load_ratio: float) -> Solved:
    """Growth per cycle by the Klesnil-Lukas law: none below the threshold, then over five decades, until the
    part breaks (NaN).
    """
    intensity_range = 1.12 * stress_range * math.sqrt(math.pi * length_mm / 1000)
    threshold, toughness = 10 * (1 - 0.5 * load_ratio), 60
    if intensity_range / (1 - load_ratio) > toughness:
        return FAILURE
    return (1e-12 * (intensity_range**4 - threshold**4), 1) if intensity_range > threshold else (0.0, 0)


@simulator((0.2, 1.8), (-4, 4), (0.06, 0.12), regimes=4, transitions="any")
def cable_on_props(load: float, skew: float, gap: float) -> Solved:
    """The shape of a taut cable above two props. It has a kink wherever it meets or leaves either."""
    free = SPAN * (1 - SPAN) * (load / 2 + skew * (1 - 2 * SPAN) / 6)
    props = np.array([10, 30])
    compliance = np.minimum.outer(SPAN, SPAN[props]) * (1 - np.maximum.outer(SPAN, SPAN[props]))
    for regime, touching in enumerate(([], [0], [1], [0, 1])):
        nodes, columns = props[touching], compliance[:, touching]
        reactions = np.linalg.solve(columns[nodes], free[nodes] - gap)
        sag = free - columns @ reactions
        if (reactions >= 0).all() and (sag[props] <= gap + 1e-12).all():
            return sag, regime
    return FAILURE


@simulator((5, 16), (0.85, 1.15), (0.8, 1.2), regimes=2, transitions="any")
def elastica(load: float, length: float, rigidity: float) -> Solved:
    """The shape of a pinned strut: straight, or bowed as the square root of the excess over Euler's load."""
    wavenumber = math.sqrt(load / rigidity)
    quarter_period = wavenumber * length / 2
    if quarter_period <= math.pi / 2:
        return np.zeros_like(SPAN), 0
    parameter = brentq(lambda m: ellipk(m) - quarter_period, 0, 0.999)
    return 2 * math.sqrt(parameter) / wavenumber * ellipj(quarter_period * (2 * SPAN - 1), parameter)[1], 1


@simulator((20, 320), (0.8, 1.2), (0.7, 1.3), (0, 150), regimes=2, transitions="jumps")
def braced_strut(brace: float, length: float, rigidity: float, foundation: float) -> Solved:
    """The buckling mode of a bedded strut with a spring at midspan: symmetric, or antisymmetric."""
    orders = np.arange(1, 13)
    wavenumbers, at_brace = orders * np.pi / length, np.sin(orders * np.pi / 2)
    stiffness = np.diag(rigidity * wavenumbers**4 + foundation)
    stiffness += 2 * brace / length * np.outer(at_brace, at_brace)
    weights = eigh(stiffness, np.diag(wavenumbers**2))[1][:, 0]
    mode = np.sin(np.pi * np.outer(SPAN, orders)) @ weights
    # Scaling by the quarter point also fixes the eigenvector's sign.
    return mode / mode[10], int(np.abs(weights).argmax() % 2)
