"""The default method on solvers of real equations, each with a boundary that theory gives.

python scripts/benchmarks/real_equations.py [NAME ...] [--seeds N] [--first-seed N]
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from harness import command_line, seeds_of, spread
from random_problems import UNSCORED, Problem
from scipy.integrate import odeint, solve_ivp

from discloc_dist import locate
from discloc_dist.utils.arrays import Floats, Ints


def brusselator(x: Floats, _: np.random.Generator) -> float:
    """The amplitude of a chemical oscillator. A Hopf bifurcation lies at b = 1 + a^2."""
    a, b = x

    def rates(state: Floats, _: float) -> list[float]:
        u, v = state
        return [a - (b + 1) * u + u * u * v, b * u - u * u * v]

    times = np.append(0, np.linspace(560, 600, 2000))
    return float(np.ptp(odeint(rates, [a + 0.1, b / a], times, mxstep=10**6)[1:, 0]))


def bead_on_hoop(x: Floats, _: np.random.Generator) -> float:
    """The angle at which a bead settles on a spinning hoop. A pitchfork lies at spin^2 radius = g."""
    spin, radius, damping = x

    def rates(state: Floats, _: float) -> list[float]:
        angle, speed = state
        return [speed, math.sin(angle) * (spin**2 * math.cos(angle) - 9.81 / radius) - damping * speed]

    return abs(odeint(rates, [0.1, 0], [0, 60], mxstep=10**6)[-1, 0])


def semenov(x: Floats, _: np.random.Generator) -> float:
    """The steady heating of a reactor; NaN if it has not settled in time, as happens beside the fold."""
    release, cooling, inverse_energy = x

    def rate(heat: Floats, _: float) -> float:
        return release * math.exp(heat[0] / (1 + inverse_energy * heat[0])) - cooling * heat[0]

    heat = odeint(rate, [0], [0, 45], mxstep=10**5)[-1]
    return float(heat[0]) if abs(rate(heat, 0)) < 1e-4 * heat[0] else math.nan


def ignites(x: Floats) -> Ints:
    release, cooling, e = x.T
    fold = (1 - 2 * e - np.sqrt(1 - 4 * e)) / (2 * e * e)
    timed_out = np.isnan([semenov(point, None) for point in x])
    return np.where(timed_out, UNSCORED, release / cooling > fold * np.exp(-fold / (1 + e * fold)))


def epidemic(x: Floats, rng: np.random.Generator) -> float:
    """The share that one case infects, event by event. An outbreak has the chance 1 - recovery / contact."""
    contact, recovery = x
    size = 3000
    susceptible, infected = size - 1, 1
    while infected:
        pressure = contact * susceptible / size
        if rng.random() < pressure / (pressure + recovery):
            susceptible, infected = susceptible - 1, infected + 1
        else:
            infected -= 1
    return 1 - susceptible / size


def spikes(x: Floats, _: np.random.Generator) -> float:
    """How often a leaky integrate-and-fire neuron fires during a pulse of current."""
    current, duration, leak_time = x

    def fires(_: float, voltage: Floats) -> float:
        return voltage[0] - 1

    fires.terminal = True
    now, count = 0.0, 0
    while True:
        step = solve_ivp(
            lambda _, v: (current - v) / leak_time, (now, duration), [0], events=fires, rtol=1e-8
        )
        if step.status != 1:
            return count
        now, count = step.t[-1], count + 1


def spike_count(x: Floats) -> Ints:
    current, duration, leak_time = x.T
    return (duration // (leak_time * np.log(current / (current - 1)))).astype(int)


def lorenz(x: Floats, _: np.random.Generator) -> float:
    """Mean height over a short window, from beside steady convection. Chaos follows its loss of stability."""
    r, sigma, b = x

    def rates(state: Floats, _: float) -> list[float]:
        u, v, w = state
        return [sigma * (v - u), u * (r - w) - v, u * v - b * w]

    steady = math.sqrt(b * (r - 1))
    times = np.append(0, np.linspace(590, 600, 500))
    return float(
        odeint(rates, [steady + 0.5, steady, r - 1], times, rtol=1e-6, atol=1e-6, mxstep=10**6)[1:, 2].mean()
    )


def is_chaotic(x: Floats) -> Ints:
    r, sigma, b = x.T
    return r > sigma * (sigma + b + 3) / (sigma - b - 1)


def shock_sensor(x: Floats, _: np.random.Generator) -> float:
    """Burgers' equation on 80 upwind cells, read at x = 0.6. A shock moves at the mean of its states."""
    left, right, time = x
    cells = (np.arange(80) + 0.5) / 80
    u = np.where(cells < 0.2, left, right)
    for _ in range(200):
        u[1:] -= np.diff(u * u / 2) * time / 200 * 80
    return float(np.interp(0.6, cells, u))


def power_flow(x: Floats, _: np.random.Generator) -> float:
    """The voltage at a load by Newton's method; NaN past the nose of the curve, where there is none."""
    active, reactive, reactance = x
    voltage = 1.0 + 0j
    for _ in range(30):
        mismatch = voltage - abs(voltage) ** 2 - 1j * reactance * (active - 1j * reactive)
        if abs(mismatch) < 1e-10:
            return abs(voltage)
        imaginary = -mismatch.imag
        voltage += (2 * voltage.imag * imaginary - mismatch.real) / (1 - 2 * voltage.real) + 1j * imaginary
    return math.nan


@dataclass(frozen=True)
class Equation:
    solve: Callable[[Floats, np.random.Generator], float]
    bounds: list[tuple[float, float]]
    regime: Callable[[Floats], Ints]
    runs: int


EQUATIONS = {
    "hopf": Equation(brusselator, [(0.8, 1.6), (1.2, 4.0)], lambda x: x[:, 1] > 1 + x[:, 0] ** 2, 100),
    "pitchfork": Equation(
        bead_on_hoop, [(2, 8), (0.2, 0.6), (2, 5)], lambda x: x[:, 0] ** 2 * x[:, 1] > 9.81, 130
    ),
    "fold": Equation(semenov, [(0.2, 0.8), (0.8, 1.4), (0.15, 0.2)], ignites, 150),
    "epidemic": Equation(epidemic, [(1.2, 6), (0.8, 2)], lambda x: x[:, 0] > 2 * x[:, 1], 300),
    "spikes": Equation(spikes, [(1.1, 2), (15, 30), (8, 12)], spike_count, 200),
    "lorenz": Equation(lorenz, [(15, 40), (8, 14), (2, 3)], is_chaotic, 150),
    "shock": Equation(
        shock_sensor,
        [(0.8, 1.4), (0.1, 0.4), (0.3, 0.9)],
        lambda x: (x[:, 0] + x[:, 1]) / 2 * x[:, 2] > 0.4,
        130,
    ),
    "power-flow": Equation(
        power_flow,
        [(0, 2), (0, 1), (0.2, 0.4)],
        lambda x: (x[:, 2] * x[:, 0]) ** 2 + x[:, 2] * x[:, 1] > 0.25,
        100,
    ),
}


def study(name: str, seed: int) -> tuple[float, float]:
    equation, rng = EQUATIONS[name], np.random.default_rng([seed, 5])
    result = locate(
        lambda x: equation.solve(x, rng),
        equation.bounds,
        max_evals=equation.runs,
        seed=seed,
        transitions="any",
    )
    error = Problem(name, equation.bounds, np.sum, equation.regime).error(result.predict, 4000)
    kinds = ", ".join(sorted(set(result.boundary(50).kind))) or "nothing"
    print(
        f"{name:10} seed {seed}: {error:6.2%}, estimated {result.error_estimate:6.2%}; "
        f"{result.n_regimes} regime(s), {kinds}; {len(result.warnings)} warning(s)",
        flush=True,
    )
    return error, result.error_estimate


def main() -> None:
    parser = command_line(__doc__, seeds=5)
    parser.add_argument("names", nargs="*", default=list(EQUATIONS))
    arguments = parser.parse_args()
    cases = [(name, seed) for name in arguments.names for seed in seeds_of(arguments)]
    found = np.reshape(spread(study, cases, arguments.jobs), (len(arguments.names), -1, 2))
    for name, (errors, estimates) in zip(arguments.names, found.transpose(0, 2, 1), strict=True):
        print(
            f"{name:10} median {np.median(errors):.2%}, worst {errors.max():.2%}, "
            f"estimate {np.median(estimates):.2%}"
        )


if __name__ == "__main__":
    main()
