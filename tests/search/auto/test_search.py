"""Whole searches on problems whose regimes are known."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from discloc_dist import Locator, locate
from tests.searches import SQUARE, above_wave, cloud, drive, error_of, noisy, study, wave_step

HARD_TO_LABEL = {
    "overlapping values": lambda x: 4 * x[:, 0] + np.cos(3 * x[:, 1]) - above_wave(x),
    "a jump that changes sign": lambda x: x[:, 1] ** 2 + above_wave(x) * (x[:, 0] - 0.2),
    "decades": lambda x: 5 - np.exp(6 * x[:, 0] + 2 * above_wave(x)),
    "noise": noisy(wave_step, 0.1),
    "a smeared jump": lambda x: np.tanh((x[:, 1] - 0.2 - 0.35 * np.sin(2.5 * x[:, 0])) / 0.002),
}
NOTHING_TO_FIND = {
    "smooth": lambda x: np.sin(3 * x[:, 0]) * x[:, 1],
    "steep": lambda x: np.tanh(12 * (x[:, 0] - x[:, 1] ** 2)),
    "noise": noisy(lambda x: 0 * x[:, 0], 1),
    "constant": lambda x: np.full(len(x), 7.0),
    "constant but for rounding": lambda x: (1 + x[:, 0]) - x[:, 0],
}


def in_disc(x, centre, radius):
    return np.linalg.norm(x - centre, axis=1) < radius


@pytest.mark.parametrize("name", HARD_TO_LABEL)
def test_runs_are_labelled_rightly(name):
    result = study(HARD_TO_LABEL[name], 70)
    assert result.n_regimes == 2
    assert error_of(result, above_wave) < 0.015
    agree = np.mean(result.labels == above_wave(result.x))
    assert max(agree, 1 - agree) > 0.95


@pytest.mark.parametrize("name", NOTHING_TO_FIND)
def test_nothing_is_invented(name):
    result = study(NOTHING_TO_FIND[name], 60)
    assert result.n_regimes == 1
    assert not result.predict(cloud()).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_run_exactly_on_the_boundary_founds_no_regime(seed):
    result = study(lambda x: np.sign(x[:, 1] - 0.5 * x[:, 0]), 40, seed=seed)
    assert (result.y[0], result.n_regimes) == (0, 2)
    assert error_of(result, lambda x: x[:, 1] > 0.5 * x[:, 0]) < 0.01


def test_an_island_is_found_and_joins_the_regime_with_its_values():
    """The flat boundary suggests that the first input is idle. The island must not pass for a stripe."""

    def regime(x):
        return (x[:, 1] > 0.5) | in_disc(x, [-0.4, -0.5], 0.3)

    results = [study(lambda x: 0.2 * x[:, 0] + regime(x), 110, seed=seed) for seed in range(5)]
    assert [each.n_regimes for each in results] == [2] * 5
    assert sum(error_of(each, regime) < min(0.015, 4 * each.error_estimate) for each in results) >= 4


def test_three_regimes_are_discovered():
    def regime(x):
        return np.where(x[:, 0] < -0.3, 0, 1 + above_wave(x))

    result = study(lambda x: x[:, 1] + np.array([3, 0, 1.5])[regime(x)], 90)
    assert result.n_regimes == 3
    assert error_of(result, regime) < 0.02


def test_one_input_may_have_several_jumps():
    result = study(lambda x: np.floor(1.5 * x[:, 0] + 0.4) + x[:, 0], 50, dimension=1)
    assert error_of(result, lambda x: np.floor(1.5 * x[:, 0] + 0.4)) < 0.015


def test_a_kink_is_a_boundary_only_when_asked_for():
    def model(x):
        return np.maximum(x[:, 1], 0.2 + 0.35 * np.sin(2.5 * x[:, 0]))

    assert study(model, 50).n_regimes == 1
    assert error_of(study(model, 60, kinks=True), above_wave) < 0.02


def test_a_failure_region_is_mapped_when_it_is_the_only_boundary():
    result = study(lambda x: np.where(in_disc(x, [0.5, 0.4], 0.5), np.nan, x[:, 0]), 70)
    assert result.n_regimes == 1
    assert np.mean((result.predict(cloud()) == -1) != in_disc(cloud(), [0.5, 0.4], 0.5)) < 0.015
    assert result.n_failed < 28
    assert np.isnan(result.surrogate([[0.5, 0.4]])).all()


def test_scattered_failures_make_no_region():
    rng = np.random.default_rng(3)
    result = study(lambda x: np.where(rng.random(len(x)) < 0.2, np.nan, wave_step(x)), 80)
    assert result.n_failed > 8
    assert [regime.label for regime in result.regimes] == [0, 1]
    assert error_of(result, above_wave) < 0.015


def test_failures_beyond_every_success_are_a_region_although_successes_lie_beside_each():
    points = cloud(dimension=4, count=40)
    failures = points[points[:, 0] < -0.8]
    points = np.vstack([points, np.column_stack([np.full(len(failures), -0.79), failures[:, 1:]])])
    locator = Locator([(-1, 1)] * 4)
    locator.tell(points, np.where(points[:, 0] < -0.8, np.nan, points[:, 1]))
    assert [regime.label for regime in locator.result().regimes] == [0, -1]


def test_categories_are_taken_at_their_word():
    result = study(lambda x: np.where(x[:, 0] > 0.5, "out", np.where(above_wave(x), "lit", "cold")), 60)
    names = np.array([regime.name for regime in result.regimes])
    assert names[result.predict([[0.9, 0], [-0.5, 0.9], [-0.5, -0.9]])].tolist() == ["out", "lit", "cold"]
    assert "lit" in result.summary()


def test_the_inputs_that_move_the_boundary_are_ranked_first():
    def regime(x):
        return x[:, 11] + 0.5 * x[:, 4] > 0.1

    result = study(lambda x: x.mean(axis=1) + 3 * regime(x), 110, dimension=20)
    assert list(result.importance)[:2] == ["x11", "x4"]
    assert error_of(result, regime) < 0.02


def test_target_error_stops_the_search_about_there():
    result = study(wave_step, 200, target_error=0.01)
    assert result.n_evals < 70
    assert "target" in result.stop_reason
    assert error_of(result, above_wave) < 0.02
    assert 1 / 3 < result.error_estimate / error_of(result, above_wave) < 3


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (noisy(wave_step, 2), "noisy"),
        (lambda x: (x[:, 1] > 0.1) * np.maximum(x[:, 0], 0) ** 2, "end"),
        (lambda x: 1.0 * (np.sin(1 / (0.002 + np.abs(x[:, 0] * x[:, 1])) ** 1.5) > 0), "fractal"),
    ],
)
def test_labels_that_do_not_add_up_are_reported(model, words):
    locator = drive(Locator(SQUARE), model, 70)
    assert any(words in warning for warning in locator.result().warnings)
    assert not locator._engine.progress.trusted


def test_runs_inside_the_regimes_improve_the_surrogate():
    def model(x):
        return np.sin(4 * x[:, 0]) * np.cos(3 * x[:, 1]) + 6 * above_wave(x)

    def miss(share):
        result = study(model, 60, settings={"surrogate_share": share})
        return np.median(np.abs(result.surrogate(cloud()) - model(cloud())))

    assert miss(0.5) < miss(0) / 2


def test_a_jump_in_given_runs_is_reported_as_unconfirmed_and_then_confirmed():
    locator, points = Locator(SQUARE), cloud(count=40)
    locator.tell(points, wave_step(points))
    locator.forget(locator.ask(32))
    given = locator.result()
    assert given.n_regimes == 2
    assert any("steep slope" in warning for warning in given.warnings)
    assert not drive(locator, wave_step, 25).result().warnings


def test_a_batch_is_spread_along_the_boundary():
    def figures(seed):
        batch = drive(Locator(SQUARE, seed=seed), wave_step, 25).ask(12)
        misses = np.abs(batch[:, 1] - 0.2 - 0.35 * np.sin(2.5 * batch[:, 0]))
        return np.ptp(batch[:, 0]), *np.sort(pdist(batch))[[0, 6]], np.median(misses)

    extent, closest, seventh_closest, miss = np.median([figures(seed) for seed in range(5)], axis=0)
    assert extent > 1.5
    assert closest > 0.02
    assert seventh_closest > 0.05
    assert miss < 0.2


def test_a_study_that_ends_during_its_first_probe_reports_a_plain_step_as_unconfirmed():
    result = study(lambda x: np.where(above_wave(x), 1000.0, 300.0), 9)
    assert result.n_regimes == 2
    assert any("steep slope" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_small_jumps_beside_large_ones_are_not_taken_for_a_rough_output(seed):
    def cell(x):
        return (x + 0.2 * x[:, ::-1] ** 2 > 0.15) @ [1, 2, 4]

    def model(x):
        return 3.0 * cell(x[None])[0] + x @ [0.5, -0.4, 0.3]

    assert locate(model, [(-1, 1)] * 3, max_evals=130, seed=seed).n_regimes == 8
