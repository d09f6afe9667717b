"""Thresholds, and regimes that are rare, against probabilities that are known in closed form."""

import json

import numpy as np
import pytest
from scipy import stats

from discloc_dist import InputError, Locator, load, locate
from discloc_dist.execution.restoring import WITHOUT_CHECKPOINT
from tests.searches import SQUARE, above_wave, cloud, drive, noisy, study, wave_step

NORMALS = [stats.norm()] * 2


def margin(depth):
    """Below 0 beyond a plane at `depth` standard deviations, and not itself linear."""
    return lambda x: np.tanh((depth - 0.6 * x[:, 0] - 0.8 * x[:, 1]) / 5) * (2 + 0.1 * x[:, 0])


def tail_study(model, runs, **options):
    return drive(Locator(NORMALS, **options), model, runs).result()


def covers(regime, probability, within):
    low, high = regime.share_interval
    return (1 - within) * probability < low <= probability <= high < (1 + within) * probability


def wave_height(x):
    return x[:, 1] - 0.2 - 0.35 * np.sin(2.5 * x[:, 0])


@pytest.fixture(scope="module")
def remote():
    return tail_study(margin(4.75), 30, threshold=0)


def test_one_in_a_million_is_found_with_a_narrow_interval(remote):
    assert covers(remote.regimes[0], stats.norm.sf(4.75), within=0.1)
    assert remote.labels.tolist() == (remote.y >= 0).astype(int).tolist()
    assert remote.regimes_of_runs(np.zeros((3, 2)), [-1e-9, 0, np.nan]).tolist() == [0, 1, -1]
    assert "e-06 of the domain (" in remote.summary()
    assert "99.9998" in remote.summary()


def test_the_boundary_nearest_to_the_median_is_the_design_point(remote):
    design = remote.nearest_boundary([0, 0])
    assert design.points[0] == pytest.approx([0.6 * 4.75, 0.8 * 4.75], abs=0.05)
    assert 8 * design.distance[0] == pytest.approx(4.75, abs=0.005)
    assert (design.kind[0], design.jump[0]) == ("threshold", 0)


def test_the_figures_reach_a_boundary_in_the_tails(remote):
    figures = remote.plot()
    assert figures["map"].axes[0].get_ylim()[1] > 4.5
    assert "threshold" in [text.get_text() for text in figures["jump"].legends[0].texts]


def test_both_tails_are_found_by_parallel_asks():
    locator = Locator(NORMALS, threshold=3.5**2)
    for _ in range(5):
        points = locator.ask(8)
        locator.tell(points, points[:, 0] ** 2)
    assert len(np.unique(locator.result().x, axis=0)) == 40
    assert covers(locator.result().regimes[1], 2 * stats.norm.sf(3.5), within=0.1)


def test_a_jump_beyond_four_standard_deviations_is_found():
    result = tail_study(lambda x: 0.1 * x[:, 1] + 2.0 * (x[:, 0] > 4.4), 70)
    assert covers(result.regimes[1], stats.norm.sf(4.4), within=0.3)


def test_the_interval_allows_for_tails_that_no_run_has_reached():
    """The runs map one tail, and none shows the other, which is as probable."""
    points = np.column_stack([np.linspace(0, 3.5, 30), np.random.default_rng(0).normal(size=30)])
    locator = Locator(NORMALS, threshold=0)
    locator.tell(points, 3 - points[:, 0])
    result = locator.result()
    assert result.regimes[0].share == pytest.approx(stats.norm.sf(3), rel=0.05)
    assert result.regimes[0].share_interval[1] > 2 * stats.norm.sf(3)
    assert result.warnings


def test_the_boundary_is_a_level_set_in_one_place_and_a_jump_in_another():
    def model(x):
        return 2 * x[:, 0] + 1.5 * above_wave(x)

    result = study(model, 55, threshold=1)
    assert np.mean(result.predict(cloud()) != (model(cloud()) >= 1)) < 0.01
    boundary = result.boundary(100)
    jumps = np.abs(boundary.jump[boundary.kind == "jump"])
    assert np.median(jumps) == pytest.approx(1.5, abs=0.05)
    on_level = boundary.points[boundary.kind == "threshold"]
    assert np.median(np.abs(model(on_level) - 1)) < 0.01
    assert result.surrogate([[0, 0.9], [0, -0.9]]) == pytest.approx([1.5, 0], abs=0.02)


@pytest.mark.parametrize(
    ("model", "threshold"),
    [
        (lambda x: 1.0 * (wave_height(x) >= 0), 1),
        (lambda x: np.minimum(wave_height(x), 0), 0),
        (lambda x: np.round(wave_height(x) - 0.005, 2), 0),
    ],
    ids=["two values", "plateau", "rounded"],
)
def test_values_that_equal_the_threshold_are_in_regime_one(model, threshold):
    result = study(model, 35, threshold=threshold)
    assert np.mean(result.predict(cloud()) != above_wave(cloud())) < 0.02


def test_noise_is_averaged_out_and_named():
    result = study(noisy(wave_height, 0.05), 50, threshold=0)
    error = np.mean(result.predict(cloud()) != above_wave(cloud()))
    assert error < min(0.02, 4 * result.error_estimate)
    assert "The output is noisy" in result.summary()


def test_a_failure_region_is_no_part_of_either_regime():
    result = tail_study(lambda x: np.where(x[:, 1] > 1, np.nan, 3 - x[:, 0]), 50, threshold=0)
    assert [regime.label for regime in result.regimes] == [0, 1, -1]
    assert covers(result.regimes[0], stats.norm.sf(3) * stats.norm.cdf(1), within=0.15)


def test_a_threshold_that_is_never_crossed_says_so():
    result = study(wave_height, 12, threshold=-50)
    assert [regime.share for regime in result.regimes] == [0, 1]
    assert result.regimes[0].share_interval[1] > 0.05
    assert result.summary().startswith("No run has crossed the threshold")


def test_a_study_stops_at_a_relative_error():
    result = tail_study(margin(3.5), 100, threshold=0, target_relative_error=0.05)
    assert result.n_evals < 60
    assert "target_relative_error" in result.stop_reason
    assert result.regimes[0].share == pytest.approx(stats.norm.sf(3.5), rel=0.05)


def test_a_stored_study_keeps_its_runs_and_its_jump_under_another_threshold(tmp_path):
    def run(**options):
        return locate(lambda x: wave_step(x[None])[0], SQUARE, store=tmp_path / "s.zarr", **options)

    first = run(max_evals=30)
    for threshold in (1, 2.1, None):
        result = run(max_evals=30, threshold=threshold)
        np.testing.assert_array_equal(result.x, first.x)
        expected = above_wave(cloud()) if threshold is None else wave_step(cloud()) >= threshold
        assert np.mean(result.predict(cloud()) != expected) < 0.03
        assert WITHOUT_CHECKPOINT not in result.warnings
        assert load(tmp_path / "s.zarr").error_estimate == result.error_estimate


def test_a_resumed_study_goes_on_as_it_would_have(tmp_path):
    def run(runs, **options):
        return locate(lambda x: margin(3)(x[None])[0], NORMALS, threshold=0, max_evals=runs, **options)

    run(9, store=tmp_path / "s.zarr")
    np.testing.assert_array_equal(run(14, store=tmp_path / "s.zarr").x, run(14).x)


def test_a_store_without_tails_is_resumed_with_them(tmp_path):
    """Release 0.1 stored distributions to four standard deviations."""
    store = tmp_path / "s.zarr"

    def run(runs, **options):
        return locate(lambda x: 4.5 - x[0], [stats.norm()], max_evals=runs, store=store, **options)

    first = run(3)
    header = json.loads((store / "zarr.json").read_text())
    del header["attributes"]["study"]["parameters"][0]["tails"]
    (store / "zarr.json").write_text(json.dumps(header))
    assert load(store).space.outside(np.array([[3.9], [4.1]])).tolist() == [False, True]
    resumed = run(15, threshold=0)
    np.testing.assert_array_equal(resumed.x[:3], first.x)
    assert covers(resumed.regimes[0], stats.norm.sf(4.5), within=0.1)


@pytest.mark.parametrize(
    ("model", "words"), [(lambda x: bool(x[0] > 0), "categories"), (lambda x: x, "one element")]
)
def test_what_is_not_one_number_is_refused_and_its_store_still_opens(tmp_path, model, words):
    with pytest.raises(InputError, match=f"threshold: .*{words}.*remove threshold"):
        locate(model, SQUARE, threshold=0, store=tmp_path / "s.zarr")
    stored = load(tmp_path / "s.zarr")
    assert stored.n_evals == 1
    assert any("ignores the threshold" in warning for warning in stored.warnings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "paper", "threshold": 0}, 'threshold needs method = "auto"'),
        ({"method": "paper", "target_relative_error": 0.1}, 'target_relative_error needs method = "auto"'),
        ({"threshold": np.nan}, "threshold: should be a finite number"),
        ({"target_relative_error": 5}, "target_relative_error: should be less than 1"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Locator(SQUARE, **options)
