"""A shallow two-bar truss under a load at its apex. Past its limit load it snaps through."""

import numpy as np

HALF_SPAN = 2000.0  # mm


def deflection(load: float, modulus: float, area: float, rise: float) -> float:
    """Of the apex in mm, as the load grows from zero: the least w with  P = E A w (h - w) (2 h - w) / L^3."""
    length = np.hypot(HALF_SPAN, rise)
    roots = np.roots([1, -3 * rise, 2 * rise**2, -load * length**3 / (modulus * area)])
    return float(roots[roots.imag == 0].real.min())
