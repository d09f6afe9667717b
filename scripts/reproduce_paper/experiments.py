"""The experiments of section 5, on the models and published settings under workflows/."""

from __future__ import annotations

import runpy
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from discloc_dist import Locator
from discloc_dist.core.space import Space

WORKFLOWS = Path(__file__).parents[2] / "workflows"
Model = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Experiment:
    """A study that ends at `max_evals`, or once its true error is `target` or less."""

    name: str
    study: str
    seeds: int
    max_evals: int
    target: float = 0.0
    n_test: int = 10_000
    threshold: float = 0.0  # values above it are in regime 1
    settings: dict[str, Any] = field(default_factory=dict)
    dimension: int | None = None


def experiments() -> Iterator[Experiment]:
    yield Experiment("toggle", "toggle_switch/paper", 20, 400, 0.001, n_test=5000, threshold=5.0)
    for parts in (8, 16, 32):
        lengths = {"delta": 1 / parts, "tol": 1 / parts}
        yield Experiment(f"burgers 1/{parts}", "burgers/paper", 20, 1500, 0.001, 5000, settings=lengths)
    yield Experiment("sine", "curves/paper", 20, 120)
    yield Experiment("tilted", "curves/paper_tilted", 20, 120)
    yield Experiment("fast", "curves/paper_fast", 5, 400)
    yield Experiment("box", "curves/paper_box", 5, 400)
    yield Experiment("box, 20 starts", "curves/paper_box", 5, 400, settings={"random_starts": 20})
    yield Experiment("sphere", "sphere/paper", 5, 475, n_test=1000)
    widths = {"per_input_widths": True}
    yield Experiment("sphere with widths", "sphere/paper", 5, 475, n_test=1000, settings=widths)
    yield Experiment("sphere in 3 inputs", "sphere/paper", 20, 475, 0.07, n_test=1000, dimension=3)
    for dimension in range(2, 11):
        for n_edge in (10, 20, "unlimited") if dimension <= 4 else (10, 20):
            name, settings = f"cubic {dimension} {n_edge}", {"n_edge": n_edge}
            yield Experiment(name, "cubic/paper", 1, 4000, 0.01, settings=settings, dimension=dimension)


def run(experiment: Experiment, seed: int) -> dict[str, Any]:
    """One study, one run at a time. Its history has the runs, true error and estimate after some rounds."""
    space, model, settings = _read(experiment)
    test_points, truth = _test_set(experiment)
    locator = Locator(space, method="paper", seed=seed, settings=settings)
    history: list[tuple[int, float, float]] = []
    n_runs = n_sampled = checked_at = 0
    while True:
        # Unlike `ask`, this gives the phase.
        proposals = locator._engine.propose(1) if n_runs < experiment.max_evals else []
        if not proposals or proposals[0].phase == "sampling":
            if not proposals or (n_sampled % settings["n_add"] == 0 and n_runs >= 1.05 * checked_at):
                result, checked_at = locator.result(), n_runs
                error = float(np.mean(result.predict(test_points) != truth))
                history.append((n_runs, error, result.error_estimate))
                if not proposals or error <= experiment.target > 0:
                    break
            n_sampled += 1
        locator.tell(proposals[0].point, model(proposals[0].point[None]))
        n_runs += 1
    record = {"name": experiment.name, "seed": seed, "annihilation": n_runs - n_sampled, "history": history}
    if space.dimension == 2 and seed == 0:
        grid = space.from_unit(np.stack(np.meshgrid(*[np.linspace(-1, 1, 121)] * 2), axis=-1).reshape(-1, 2))
        record["map"] = {
            "x": space.to_unit(result.x).tolist(),
            "labels": result.labels.tolist(),
            "found": result.predict(grid).tolist(),
            "true": _regimes(experiment, grid).tolist(),
        }
    return record


@cache
def _read(experiment: Experiment) -> tuple[Space, Model, dict[str, Any]]:
    path = WORKFLOWS / f"{experiment.study}.toml"
    study = tomllib.loads(path.read_text())
    if experiment.dimension:
        study["parameters"]["x"]["size"] = experiment.dimension
    space = Space.from_bounds(study["parameters"])
    file, name = study["model"]["python"].split(":")
    function = runpy.run_path(str(path.parent / file))[name]

    def model(points: np.ndarray) -> np.ndarray:
        if experiment.study.startswith("burgers"):
            # The closed form, which the workflow's solver matches to a cell, takes no time.
            return np.where(_regimes(experiment, points), 1, -1) * np.sin(points[:, 0])
        return np.array([function(**space.arguments(point)) for point in points])

    return space, model, study["search"]["settings"] | experiment.settings


def _regimes(experiment: Experiment, points: np.ndarray) -> np.ndarray:
    if experiment.study.startswith("burgers"):
        return (points[:, 0] < np.arccos(-points[:, 1])).astype(int)
    return (_read(experiment)[1](points) > experiment.threshold).astype(int)


@cache
def _test_set(experiment: Experiment) -> tuple[np.ndarray, np.ndarray]:
    space, rng = _read(experiment)[0], np.random.default_rng(2014)
    points = space.from_unit(space.domain.sample(experiment.n_test, rng))
    if experiment.study.startswith("sphere"):
        # Uniform within 0.125 of the surface, which is the ball of twice its radius.
        cube = rng.uniform(-0.25, 0.25, (4 * len(points), 3))
        points[:, :3] = cube[np.linalg.norm(cube, axis=1) < 0.25][: len(points)]
    return points, _regimes(experiment, points)
