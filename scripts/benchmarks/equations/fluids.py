"""Flow and heat transfer."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import brentq

from .simulator import Floats, Solved, simulator

AHEAD_OF_SHOCK = 0.2


def _shock_has_passed(inflow: Floats, time: Floats, sensor: Floats) -> Floats:
    return 0.2 + (inflow + AHEAD_OF_SHOCK) / 2 * time > sensor


@simulator((0.8, 1.4), (0.3, 0.9), (0.5, 0.7), regimes=2, transitions="any", theory=_shock_has_passed)
def shock_sensor(inflow: float, time: float, sensor: float) -> Solved:
    """Burgers' equation on upwind cells, read at a sensor. The captured shock rises from a plateau."""
    cells, steps = 250, 350
    centres = (np.arange(cells) + 0.5) / cells
    speed = np.where(centres < 0.2, inflow, AHEAD_OF_SHOCK)
    for _ in range(steps):
        flux = speed * speed
        speed[1:] -= (flux[1:] - flux[:-1]) * (time / steps * cells / 2)
    return float(np.interp(sensor, centres, speed)), int(_shock_has_passed(inflow, time, sensor))


@simulator((0.1, 0.35), (8, 20), (0.8, 1.4), (0, 0.2), regimes=2, transitions="jumps")
def pipe_friction(speed: float, bore_mm: float, viscosity_cst: float, roughness_mm: float) -> Solved:
    """Darcy's friction factor, laminar or by Colebrook's equation. The two regimes' values overlap."""
    reynolds = 1000 * speed * bore_mm / viscosity_cst
    if reynolds < 2300:
        return 64 / reynolds, 0
    root = brentq(lambda x: x + 2 * math.log10(roughness_mm / bore_mm / 3.7 + 2.51 * x / reynolds), 1, 20)
    return root**-2, 1


@simulator((0.35, 0.98), (1.15, 2), (1.2, 1.67), regimes=3, transitions="any")
def laval_nozzle(back_pressure: float, area_ratio: float, gamma: float) -> Solved:
    """The exit Mach number. It has a kink where the throat chokes, and a jump where the shock leaves."""
    half, power = (gamma - 1) / 2, (gamma + 1) / (2 * gamma - 2)
    design = brentq(lambda mach: ((1 + half * mach**2) / (1 + half)) ** power / mach - area_ratio, 1, 6)
    design_pressure = (1 + half * design**2) ** (-gamma / (gamma - 1))
    if back_pressure < design_pressure * (1 + 2 * gamma / (gamma + 1) * (design**2 - 1)):
        return design, 2
    isentropic = math.sqrt((back_pressure ** ((1 - gamma) / gamma) - 1) / half)
    flow = (1 + half) ** -power / (back_pressure * area_ratio)
    choked = math.sqrt((math.sqrt(1 + 4 * half * flow**2) - 1) / (2 * half))
    return (isentropic, 0) if isentropic < choked else (choked, 1)


@simulator((9, 12), (9.5, 10.5), (0.7, 1.3), regimes=3, transitions="any")
def siphon_spillway(level: float, crest: float, throat: float) -> Solved:
    """Discharge per width: none, an onset as the head to the power 3/2, and a jump when the siphon primes."""
    head, outlet = level - crest, 8
    if head <= 0:
        return 0.0, 0
    if head < throat:
        return 1.7 * head**1.5, 1
    return 0.6 * throat * math.sqrt(2 * 9.81 * (level - outlet)), 2


@simulator((5, 300), (0.7, 2.5), (0, 15), regimes=3, transitions="jumps")
def flow_boiling(flux_kw: float, speed: float, subcooling: float) -> Solved:
    """A wall's superheat in a refrigerant. It drops by 5% of its range as nucleate boiling starts, and leaps
    at the critical heat flux.
    """
    if flux_kw > 170 * speed**0.3 * (1 + 0.02 * subcooling):
        return flux_kw / (0.9 * speed**0.3), 2
    convective = flux_kw / (1.5 * speed**0.8) - subcooling
    return (convective, 0) if convective < 25 else (1.5 * flux_kw ** (1 / 3), 1)


@simulator((2, 8), (0.6, 1.4), (-10, 30), regimes=4, transitions="jumps")
def cooled_busbar(wind: float, heating: float, ambient: float) -> Solved:
    """The temperature along a bar. All of it drops when the air turns turbulent, and a thermostat's trace
    heater adds a small local jump.
    """
    cells = 60
    reynolds = wind / (1 + 0.006 * ambient) / 4.6  # in units of the critical one
    is_turbulent = reynolds > 1
    cooling = 520 * reynolds**0.8 if is_turbulent else 300 * reynolds**0.5
    bands = np.outer([-1, 2, -1], np.full(cells, float(cells**2)))
    bands[1] += cooling
    source = np.full(cells, 9000 * heating)
    temperature = ambient + solve_banded((1, 1), bands, source)
    if is_cold := temperature[45] < 32:
        source[43:48] += 9000
        temperature = ambient + solve_banded((1, 1), bands, source)
    return temperature, int(is_turbulent + 2 * is_cold)
