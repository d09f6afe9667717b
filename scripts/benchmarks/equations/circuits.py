"""Electronics and power."""

from __future__ import annotations

import math

import numpy as np

from .simulator import FAILURE, Floats, Solved, simulator


@simulator((-0.8, 1.2), (6, 20), (200, 800), regimes=4, transitions="any")
def amplifier(signal: float, gain: float, load: float) -> Solved:
    """An operational amplifier's output: linear, at either rail, or at the limit of its source current."""
    linear = signal * gain / (1 + gain / 1e4)
    return max((-6.0, 3), min((linear, 0), (10.0, 1), (0.02 * load, 2)))


def _load_voltage(active: float, reactive: float, reactance: float) -> float:
    voltage = 1.0 + 0j
    for _ in range(30):
        mismatch = voltage - abs(voltage) ** 2 - 1j * reactance * (active - 1j * reactive)
        if abs(mismatch) < 1e-10:
            return abs(voltage)
        imaginary = -mismatch.imag
        voltage += (2 * voltage.imag * imaginary - mismatch.real) / (1 - 2 * voltage.real) + 1j * imaginary
    return math.nan


@simulator((0, 2), (0, 1), (0.2, 0.4), regimes=3, transitions="jumps")
def power_flow(active: float, reactive: float, reactance: float) -> Solved:
    """The voltage at a load by Newton's method. A compensator that switches in below 0.88 lifts it a little,
    and past the nose of the curve there is no solution (NaN).
    """
    if (voltage := _load_voltage(active, reactive, reactance)) >= 0.88:
        return voltage, 0
    voltage = _load_voltage(active, reactive - 0.1, reactance)
    return FAILURE if math.isnan(voltage) else (voltage, 1)


def _is_chaotic(supply: Floats, output: Floats, ramp: Floats) -> Floats:
    return output - supply - ramp > supply + ramp


@simulator((5, 12), (14, 30), (0, 3), regimes=2, transitions="jumps", theory=_is_chaotic)
def boost_converter(supply: float, output: float, ramp: float) -> Solved:
    """The scatter of the valley current under peak-current control. It is round-off while the cycle is
    stable, and chaotic once the ramp compensates too little.
    """
    peak, current, valleys = 40, 0.0, []
    for _ in range(5000):
        duty = min((peak - current) / (supply + ramp), 1)
        current += supply - output * (1 - duty)
        valleys.append(current)
    return float(np.std(valleys[-24:])), int(_is_chaotic(supply, output, ramp))


@simulator((250, 900), (1, 4), (1, 2), (0.005, 0.03), (80, 120), regimes=2, transitions="jumps")
def gas_breakdown(voltage: float, torr: float, gap_cm: float, emission: float, ballast_kohm: float) -> Solved:
    """The current through an air gap: picoamperes of Townsend discharge, or milliamperes of glow beyond
    Paschen's curve.
    """
    avalanche = math.exp(15 * torr * gap_cm * math.exp(-365 * torr * gap_cm / voltage))
    feedback = emission * (avalanche - 1)
    if feedback < 1:
        return 1e-12 * avalanche / (1 - feedback), 0
    return (voltage - 200) / (1000 * ballast_kohm), 1


@simulator((0, 3), (0.6, 1.4), (0.7, 1.3), (2, 5), regimes=3, transitions="any")
def josephson(current: float, critical: float, resistance: float, cooling: float) -> Solved:
    """The mean voltage of a shunted junction: zero, a square-root onset at the critical current, and a jump
    when its own heat turns the leads normal.
    """
    if current <= critical:
        return 0.0, 0
    voltage = resistance * math.sqrt(current**2 - critical**2)
    return (voltage, 1) if voltage * current < cooling else ((resistance + 0.3) * current, 2)
