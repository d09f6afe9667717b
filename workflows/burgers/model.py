"""The steady shock of Burgers' equation, u_t + (u^2 / 2)_x = (sin^2 x / 2)_x on [0, pi], from u = y sin x.

The exact steady state is sin x left of x = arccos(-y), and -sin x right of it.
"""

import numpy as np

CELLS = 400
COURANT = 0.9
END_TIME = 15.0


def steady_profile(y: float, cells: int = CELLS) -> np.ndarray:
    """The mean of u in each cell at `END_TIME`, by Godunov's finite-volume scheme."""
    faces = np.linspace(0, np.pi, cells + 1)
    width = np.pi / cells
    # The source is a derivative too. Taking it into the flux conserves the integral of u exactly,
    # and that integral is what fixes the shock's place.
    source_flux = np.sin(faces) ** 2 / 2
    padded = np.zeros(cells + 2)  # the ghost cells hold u = 0 at both ends
    u = padded[1:-1]
    u[:] = -y * np.diff(np.cos(faces)) / width
    time = 0.0
    while time < END_TIME:
        step = COURANT * width / max(np.abs(u).max(), 1.0)
        flux = np.maximum(np.maximum(padded[:-1], 0) ** 2, np.minimum(padded[1:], 0) ** 2) / 2
        flux[[0, -1]] = 0
        u -= step / width * np.diff(flux - source_flux)
        time += step
    return u


def steady_velocity(x: float, y: float) -> float:
    """The steady u in the cell that holds `x`, for the initial amplitude `y`."""
    return float(steady_profile(y)[min(int(x / np.pi * CELLS), CELLS - 1)])
