"""Compare stores of workflows/oblique_shock with the oblique-shock relations, and draw the first one's map.

.venv/bin/python scripts/oblique_shock.py workflows/oblique_shock/study.zarr --mesh
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from discloc_dist import Result, load
from discloc_dist.core.runs import Status
from discloc_dist.files.study import Study, read_study
from discloc_dist.models.protocol import Attempt
from discloc_dist.utils.arrays import Floats

ROOT = Path(__file__).parents[1]
WORKFLOW = ROOT / "workflows/oblique_shock"

# As in the case files.
GAMMA = 1.4
FREE_PRESSURE = 1e5
SENSOR_BEARING = float(np.arctan2(0.45, 0.9))  # seen from the ramp's tip

GRID = 500  # points along each input
MESH_STATIONS = 6  # Mach numbers at which the mesh's boundary is sought


def ramp_angle(mach: Floats | float, shock: float = SENSOR_BEARING) -> Floats:
    """The ramp, in degrees, whose shock leans at `shock` radians. A steeper one covers the sensor."""
    excess = (mach * np.sin(shock)) ** 2 - 1
    return np.degrees(np.arctan(2 * excess / np.tan(shock) / (mach**2 * (GAMMA + np.cos(2 * shock)) + 2)))


def shocked_pressure(mach: float, angle: float) -> float:
    # In this domain the weak shock leans at less than 60 degrees, and the strong one at more.
    shock = brentq(lambda shock: ramp_angle(mach, shock) - angle, np.arcsin(1 / mach), np.radians(60))
    return FREE_PRESSURE * (1 + 2 * GAMMA / (GAMMA + 1) * ((mach * np.sin(shock)) ** 2 - 1))


def mesh_angle(study: Study, mach: float) -> float:
    """The ramp at which the solver's pressure is halfway up the exact jump, found without the search."""

    @cache
    def above_half(angle: float) -> float:
        outcome = study.model.run(np.array([mach, angle]), Attempt("mesh"))
        if outcome.status is not Status.OK:
            raise SystemExit(f"The solver failed at Mach {mach} and {angle} degrees: {outcome.message}")
        return (outcome.value - FREE_PRESSURE) / (shocked_pressure(mach, angle) - FREE_PRESSURE) - 0.5

    exact = float(ramp_angle(mach))
    return brentq(above_half, exact - 1, exact + 1, xtol=0.02)


def draw(result: Result, machs: Floats, path: Path) -> None:
    figure = result.plot()["map"]
    axes = figure.axes[0]
    axes.autoscale(False)
    (line,) = axes.plot(machs, ramp_angle(machs), "--", color="#d00000", label="oblique-shock relation")
    axes.legend(handles=[line], loc="lower right", fontsize="small")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("stores", nargs="+", type=Path)
    parser.add_argument("--mesh", action="store_true", help="measure the mesh's error, with some 30 runs")
    parser.add_argument("--picture", type=Path, default=ROOT / "docs/images/oblique_shock.png")
    arguments = parser.parse_args()

    study, results = read_study(WORKFLOW), [load(store) for store in arguments.stores]
    centres = (2 * np.arange(GRID) + 1) / GRID - 1
    points = study.space.from_unit(np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2))
    mach, angle = points.T

    boundaries: dict[str, Callable[[Floats], Floats]] = {"theory": ramp_angle}
    if arguments.mesh:
        stations = np.linspace(mach.min(), mach.max(), MESH_STATIONS)
        shifts = [mesh_angle(study, each) - ramp_angle(each) for each in stations]
        boundaries["the mesh"] = lambda mach: ramp_angle(mach) + CubicSpline(stations, shifts)(mach)
        wrong = np.mean((angle > boundaries["the mesh"](mach)) != (angle > ramp_angle(mach)))
        print(f"The mesh: {wrong:.2%} off theory, by {min(shifts):+.2f} to {max(shifts):+.2f} degrees")

    errors: dict[str, list[float]] = {name: [] for name in boundaries}
    for store, result in zip(arguments.stores, results, strict=True):
        is_shocked = result.predict(points) == result.labels[np.nanargmax(result.y)]
        for name, boundary in boundaries.items():
            errors[name].append(float(np.mean(is_shocked != (angle > boundary(mach)))))
        found = ", ".join(f"{each[-1]:.2%} off {name}" for name, each in errors.items())
        print(f"{store}: {result.n_regimes} regime(s) after {result.n_evals} runs, {found}", end="; ")
        print(f"estimated {result.error_estimate:.2%}")
    for name, each in errors.items() if len(results) > 1 else ():
        print(f"Off {name}: a median of {np.median(each):.2%}, and {max(each):.2%} at worst")
    draw(results[0], np.unique(mach), arguments.picture)


if __name__ == "__main__":
    main()
