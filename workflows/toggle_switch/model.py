"""The genetic toggle switch of Gardner, Cantor and Collins (2000): two genes that repress each other."""

import numpy as np
from scipy.integrate import solve_ivp

IPTG = 4.0e-5  # concentration of the inducer, in M
BETA = 2.5
GAMMA = 1.0
# Gene u starts switched on. The system is bistable, so another start gives another boundary.
START = (156.25, 0.0)
# Near the fold the state lingers for a long time before it switches; t = 100 is too early to tell.
END_TIME = 10_000.0


def steady_state(alpha1: float, alpha2: float, eta: float, K: float) -> float:
    """The level of gene v once the circuit has settled: below 1 if u stays on, about 15 if it switches."""
    induction = (1 + IPTG / K) ** eta

    def rates(_time: float, levels: np.ndarray) -> list[float]:
        u, v = levels
        return [alpha1 / (1 + abs(v) ** BETA) - u, alpha2 / (1 + (u / induction) ** GAMMA) - v]

    solution = solve_ivp(rates, (0, END_TIME), START, method="LSODA", rtol=1e-8, atol=1e-10)
    if not solution.success:
        raise RuntimeError(solution.message)
    return float(solution.y[1, -1])
