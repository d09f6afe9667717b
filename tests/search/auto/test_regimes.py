"""Whole searches on three or more regimes of mixed kinds. Each test counts over seeds."""

import numpy as np
import pytest

from discloc_dist import Locator, locate
from tests.searches import SQUARE, above_wave, cloud, drive, error_of, study, wave_step

GRID = np.linspace(0, 1, 30)


def three(x):
    return np.where(above_wave(x), 2, x[:, 0] + 0.3 * x[:, 1] > -0.1)


def planes(x):
    return x @ [[1, -0.5, -0.6], [0.2, 1, -1]]


def stripes(x):
    return np.digitize(x[:, 0] + 0.3 * x[:, 1], [-0.3, 0.3])


MIXTURES = {
    "a second, smaller jump": (
        lambda x: 0.5 * x[:, 1] ** 2 + np.array([0, 0.3, 5])[three(x)],
        three,
        "jumps",
    ),
    "a plateau beside varying values": (
        lambda x: np.choose(three(x), [1e-9 * np.sin(1e4 * x[:, 0]), 2 + x[:, 1] + x[:, 0], 9 + x[:, 0]]),
        three,
        "jumps",
    ),
    "kinks": (lambda x: planes(x).max(axis=1), lambda x: planes(x).argmax(axis=1), "any"),
    "a jump in a few cells": (
        lambda x: (
            (3 + x[:, :1] + 4 * (three(x) == 2)[:, None]) * np.cos(GRID)
            + 0.5 * np.outer(three(x) == 1, GRID > 0.85)
        ),
        three,
        "jumps",
    ),
    "two that never meet": (
        lambda x: np.choose(stripes(x), [1 + 0.5 * x[:, 1], 4 + x[:, 1], 1.5 - x[:, 1] ** 2]),
        stripes,
        "jumps",
    ),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_every_regime_is_found(name):
    model, regime, transitions = MIXTURES[name]
    results = [study(model, 80, transitions=transitions, seed=seed) for seed in range(3)]
    assert np.median([error_of(each, regime) for each in results]) < 0.02
    assert sum(each.n_regimes == 3 for each in results) >= 2


def test_a_split_that_no_probe_has_settled_is_in_the_estimate_and_gets_the_next_runs():
    def model(x):
        return 4 * x[:, 0] + 0.5 * three(x)

    points = cloud(count=400)
    locator = Locator(SQUARE)
    locator.tell(points[:60], model(points[:60]))
    drive(locator, model, 1)
    estimate = locator._engine._search._estimate
    (doubt,) = (each for each in estimate.caveats if "suggest a further regime" in each.text)
    assert estimate.expected >= doubt.error > np.mean(three(points) == 0) / 2
    result = drive(locator, model, 30).result()
    assert [run.phase for run in result.runs[61:64]] == ["probe"] * 3
    assert result.n_regimes == 3


def test_a_step_below_the_smallest_jump_is_named():
    result = study(lambda x: np.array([0, 1, 100])[three(x)], 50)
    assert result.n_regimes == 2
    assert "Passed over: a step of 1.0% of the output's range" in result.summary()


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_the_magnitude_does_not_matter(unit):
    assert error_of(study(lambda x: unit * wave_step(x), 40), above_wave) < 0.02


@pytest.mark.parametrize("fill", [-9999, 1e12, 1e20, 9.97e36])
def test_nor_does_a_constant_in_dead_cells(fill):
    def model(x):
        return np.where(
            GRID > 0.9, fill, (2 + x[:, :1]) * np.sin((1 + above_wave(x))[:, None] * np.pi * GRID)
        )

    assert error_of(study(model, 40), above_wave) < 0.03


def test_a_square_root_that_levels_off_and_an_exponential_under_a_cap_are_no_layers():
    def margin(x):
        return x[1] - 0.2 - 0.35 * np.sin(2.5 * x[0])

    for model in (
        lambda x: np.sqrt(max(1 - np.exp(-6 * margin(x)), 0)),
        lambda x: min(np.exp(12 * margin(x)), 1),
    ):
        results = [locate(model, SQUARE, max_evals=60, transitions="any", seed=seed) for seed in range(3)]
        assert sum(set(each.boundary().kind) == {"onset"} for each in results) == 3
        assert np.median([error_of(each, above_wave) for each in results]) < 0.01


def test_a_ramp_between_two_plateaus_is_probed_although_many_workers_fill_it_at_once():
    locator = Locator([(-1, 1)], transitions="any")
    for _ in range(15):
        points = locator.ask(4)
        locator.tell(points, np.clip((points[:, 0] - 0.2) * 12, 0, 1))
    assert locator.result().n_regimes > 1
