"""Plain groups of values are mapped at once, and confirmed later."""

import numpy as np
import pytest

from discloc_dist import Locator, load, locate
from tests.searches import SQUARE, above_wave, drive, error_of, study, wave_step


@pytest.mark.parametrize("seed", range(3))
def test_no_run_goes_to_proof_at_first_and_the_result_says_so(seed):
    locator = drive(Locator(SQUARE, seed=seed), wave_step, 20)
    early = locator.result()
    assert sum(run.phase == "boundary" for run in early.runs) >= 14
    assert error_of(early, above_wave) < 0.05
    assert any("too far apart" in each for each in early.warnings)
    assert not drive(locator, wave_step, 25).result().warnings


@pytest.mark.parametrize("seed", range(3))
def test_groups_that_a_smooth_slope_makes_do_not_last(seed):
    assert study(lambda x: np.tanh(6 * (x[:, 0] + 0.5 * x[:, 1] - 0.2)), 45, seed=seed).n_regimes == 1


def test_an_output_that_rises_towards_its_fold_gives_the_boundary_sooner_than_labels_do():
    def margin(x):
        return x @ [0.8, -0.5, 0.6, 0.3, -0.7] - 0.1

    def median_error(model):
        results = [locate(model, [(-1, 1)] * 5, max_evals=22, seed=seed) for seed in range(5)]
        points = np.random.default_rng(1).uniform(-1, 1, (4000, 5))
        errors = np.array([np.mean(each.predict(points) != (margin(points) > 0)) for each in results])
        return np.median(np.minimum(errors, 1 - errors))

    from_values = median_error(lambda x: 12.0 if margin(x) > 0 else 2 - np.sqrt(-margin(x)))
    assert from_values < 0.5 * median_error(lambda x: bool(margin(x) > 0))


def test_many_workers_reach_the_boundary_in_their_second_round():
    locator = Locator(SQUARE)
    for _ in range(2):
        points = locator.ask(24)
        locator.tell(points, wave_step(points))
    assert sum(run.phase == "boundary" for run in locator.result().runs[24:]) >= 20


def test_groups_survive_a_checkpoint(tmp_path):
    def model(x):
        return wave_step(x[None])[0]

    stopped = locate(model, SQUARE, max_evals=12, store=tmp_path / "study.zarr")
    assert load(tmp_path / "study.zarr").error_estimate == stopped.error_estimate
    resumed = locate(model, SQUARE, max_evals=18, store=tmp_path / "study.zarr")
    assert resumed.x == pytest.approx(locate(model, SQUARE, max_evals=18).x)


@pytest.mark.parametrize("seed", range(3))
def test_groups_that_come_back_after_many_probes_are_still_put_to_the_test(seed):
    def ridge(x):
        return 1 / (1 + (5 * (x[0] + 0.6 * x[1] ** 2 - 0.4 * x[2] - 0.3)) ** 2)

    assert locate(ridge, [(-1, 1)] * 3, max_evals=60, seed=seed, transitions="any").n_regimes == 1


def test_a_jump_that_fades_into_the_other_regimes_values_is_mapped_from_few_runs():
    def left(x):
        return x[:, 0] < 0.3 + 0.4 * x[:, 1] + 0.2 * x[:, 1] ** 2

    def model(x):
        return np.cos(np.pi * x[:, 0] / 2) * np.where(left(x), 1, -1)

    errors = [error_of(study(model, 20, seed=seed), left) for seed in range(7)]
    assert np.median(errors) < 0.015
    assert max(errors) < 0.06


@pytest.mark.parametrize("seed", range(3))
def test_a_doubtful_split_steers_runs_but_is_not_reported(seed):
    result = study(lambda x: x[:, 0] + 0.4 * x[:, 1], 6, seed=seed)
    assert "boundary" in {run.phase for run in result.runs}
    assert result.n_regimes == 1


def test_exploring_starts_as_soon_as_the_boundary_is_fine():
    phases = [run.phase for run in study(lambda x: x[:, 0] + 0.3 * x[:, 1] > 0.2, 30).runs]
    assert "explore" in phases[phases.index("boundary") :]
