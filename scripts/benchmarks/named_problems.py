"""The problems that benchmarks report by name: those of the workflows, and a few harder ones."""

from __future__ import annotations

import runpy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from random_problems import Field, Problem
from scipy.stats import ortho_group

if TYPE_CHECKING:
    from discloc_dist.utils.arrays import Floats

_WORKFLOWS = Path(__file__).parents[2] / "workflows"
_CURVES = runpy.run_path(str(_WORKFLOWS / "curves" / "model.py"))
TOGGLE_NOMINAL = np.array([156.25, 15.6, 2.0015, 2.9618e-5])


def curve(name: str) -> Problem:
    def value(points: Floats) -> Floats:
        return np.array([_CURVES[name](*point) for point in points])

    return _split_at(0, name, [(-1, 1)] * 2, value)


def cubic(dimension: int) -> Problem:
    def value(points: Floats) -> Floats:
        above = points[:, -1] > np.sum(points[:, :-1] ** 3, axis=1)
        return np.sum(points**2, axis=1) + np.where(above, 10, -10)

    return _split_at(5, f"cubic-{dimension}", [(-1, 1)] * dimension, value)


def burgers() -> Problem:
    """The steady state in closed form."""

    def value(points: Floats) -> Floats:
        return np.sin(points[:, 0]) * np.sign(np.cos(points[:, 0]) + points[:, 1])

    return _split_at(0, "burgers", [(0, np.pi), (0, 1)], value)


def toggle() -> Problem:
    bounds = np.outer(TOGGLE_NOMINAL, [0.9, 1.1])
    return _split_at(5, "toggle", [(low, high) for low, high in bounds], toggle_level)


def toggle_level(points: Floats) -> Floats:
    """The switch's steady state, as the least fixed point of its two rate equations: quicker than the ODE."""
    levels, rows = np.zeros(len(points)), np.arange(len(points))
    repression = points[:, 0] * (1 + 4e-5 / points[:, 3]) ** -points[:, 2]
    while len(rows):
        before = levels[rows]
        levels[rows] = points[rows, 1] / (1 + repression[rows] / (1 + before**2.5))
        rows = rows[levels[rows] - before > 1e-11]
    return levels


def overlap() -> Problem:
    """A jump of 1 on a wavy slope that spans 10, so no threshold on the value separates the regimes."""
    sine = curve("sine")

    def value(points: Floats) -> Floats:
        return points @ [3, -2] + np.sin(points @ [2, 2]) + sine.regime(points)

    return Problem("overlap-2", sine.bounds, value, sine.regime)


def sphere(shift: float = 0.0) -> Problem:
    """A ball of radius 1/8 in 3 of 20 inputs. It fills 0.1% of the domain, so it is judged close up."""
    bounds = [(-1 + shift, 1 + shift)] + [(-1, 1)] * 19
    name = f"sphere-20, {shift} off" if shift else "sphere-20"
    whole = _split_at(0, name, bounds, lambda x: np.sign(0.125 - np.linalg.norm(x[:, :3], axis=1)))
    cloud = np.random.default_rng(7).uniform(-1, 1, (40_000, 20)) * np.repeat([0.25, 1], [3, 17])
    return replace(whole, test_points=cloud[np.linalg.norm(cloud[:, :3], axis=1) < 0.25])


def tilted_cubic() -> Problem:
    rotation = ortho_group.rvs(6, random_state=0)
    return _jump_across(
        "tilted cubic", 6, lambda x: x @ rotation[0] - ((x @ rotation[1:].T) ** 3).sum(axis=1) / 2
    )


def saddle(dimension: int = 50) -> Problem:
    """Three inputs matter, and two of those only together."""
    return _jump_across(
        f"saddle in 3 of {dimension}",
        dimension,
        lambda x: x[:, 10] - 0.3 - 0.4 * x[:, 25] * np.sin(np.pi * x[:, 45]),
    )


def plane() -> Problem:
    normal = ortho_group.rvs(50, random_state=0)[0]
    return _jump_across("plane in all 50", 50, lambda x: x @ normal - 0.1)


def tilted_parabola() -> Problem:
    first, second = ortho_group.rvs(30, random_state=0)[:2]
    return _jump_across("parabola in all 30", 30, lambda x: x @ first + 0.8 * (x @ second) ** 2 - 0.2)


def random_field(is_shuffled: bool = False) -> Problem:
    """The modes of a Brownian motion, whose value at one time has to pass a bound that another bends."""
    frequencies = np.pi * (np.arange(100) + 0.5)
    modes = 2.5 * np.sin(np.outer([0.8, 0.3], frequencies)) / frequencies
    late, early = modes[:, np.random.default_rng(0).permutation(100)] if is_shuffled else modes
    name = "100 modes, shuffled" if is_shuffled else "100 modes"
    return _jump_across(name, 100, lambda x: x @ late - 0.6 * (x @ early) ** 2)


def eight_cells() -> Problem:
    """Three bent walls that cross each other."""

    def regime(points: Floats) -> Floats:
        return (points[:, 1:] > 0.25 * np.sin(2 * points[:, :1]) - 0.1) @ 2 ** np.arange(3)

    return Problem("eight cells", [(-1, 1)] * 4, lambda x: 3 * regime(x) + x[:, 0] - x[:, 2], regime)


def _jump_across(name: str, dimension: int, height: Field) -> Problem:
    return _split_at(2.5, name, [(-1, 1)] * dimension, lambda x: x.mean(axis=1) + 5 * (height(x) > 0))


def _split_at(threshold: float, name: str, bounds: list[tuple[float, float]], value: Field) -> Problem:
    return Problem(name, bounds, value, lambda points: (value(points) > threshold).astype(int))
