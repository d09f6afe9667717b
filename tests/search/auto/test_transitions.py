"""Whole searches on transitions that are no clean step."""

import logging
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist import InputError, Locator, load, locate
from discloc_dist.core.runs import Outcome, Run, Status
from discloc_dist.search.acquisition.follow_ups import Centre
from discloc_dist.search.protocol import Proposal
from discloc_dist.store.writer import StoreWriter
from tests.searches import SQUARE, above_wave, cloud, drive, error_of, noisy, study, wave_step


def margin(x):
    return x[:, 1] - 0.2 - 0.35 * np.sin(2.5 * x[:, 0])


def past(x):
    return np.maximum(margin(x), 0)


def by_chance(spread, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: margin(x) > spread * rng.normal(size=len(x))


def phases(result):
    return Counter(run.phase for run in result.runs)


def assert_right_and_knows_it(result, regime=above_wave, below=0.02):
    error = error_of(result, regime)
    assert error < below
    assert error < max(4 * result.error_estimate, 0.01)


@pytest.mark.parametrize(("low", "high"), [(-0.05, 0.05), (0, 0.1)])
def test_a_band_of_failures_does_not_hide_the_jump(low, high):
    def regime(x):
        return np.where((low < margin(x)) & (margin(x) < high), -1, above_wave(x))

    result = study(lambda x: np.where(regime(x) < 0, np.nan, wave_step(x)), 100)
    assert [each.label for each in result.regimes] == [0, 1, -1]
    assert_right_and_knows_it(result, regime)
    assert set(result.boundary().kind) == {"failure"}


@pytest.mark.parametrize("as_values", [False, True])
def test_random_outcomes_get_their_chances(as_values):
    def chance_and_width(seed):
        outcome = by_chance(0.15, seed)
        result = study((lambda x: 0.3 * x[:, 0] + 2 * outcome(x)) if as_values else outcome, 200, seed=seed)
        assert result.n_regimes == 2
        assert_right_and_knows_it(result, below=0.04)
        one_spread_past = cloud()[np.abs(margin(cloud()) - 0.15) < 0.02]
        width = float(result.summary().split("is about ")[1].split("%")[0])
        return result.predict_proba(one_spread_past)[:, 1].mean(), width

    # One study's 200 coin tosses leave the zone's width uncertain by a third.
    chance, width = np.median([chance_and_width(seed) for seed in range(3)], axis=0)
    assert chance == pytest.approx(0.84, abs=0.1)
    assert 10 < width < 30  # 2.56 spreads, of a range of 2, on a slope


def test_validation_allows_for_chance(tmp_path):
    outcome, store = by_chance(0.2), tmp_path / "s.zarr"
    locate(lambda x: bool(outcome(x[None])[0]), SQUARE, max_evals=150, store=store)
    writer, fresh = StoreWriter(store, print, validating=True), cloud(count=1000)
    writer.reserve(len(fresh))
    writer.append(
        [
            Run(x, "validation", Outcome(Status.OK, bool(y)))
            for x, y in zip(fresh, outcome(fresh), strict=True)
        ]
    )
    writer.close()
    result = load(store)
    assert result.validation.n_wrong > 60
    assert result.validation.error < 0.04
    assert not any("too low" in warning for warning in result.warnings)


def test_target_error_does_not_stop_on_a_boundary_that_chance_made_look_sharp():
    for seed in range(3):
        result = study(by_chance(0.15, seed), 90, target_error=0.005, seed=seed)
        assert "target" not in result.stop_reason


def test_a_deterministic_model_is_not_taken_for_random_and_pays_few_repeats():
    result = study(wave_step, 90)
    assert "random" not in result.summary()
    assert 0 < phases(result)["repeat"] <= 9


ROUGH_JUMPS = {
    "chaos": lambda x: np.where(above_wave(x), 1.5 + np.sin(1e5 * x.sum(axis=1)), 0.2 * x[:, 0]),
    "five times the noise": noisy(lambda x: 0.5 * x[:, 0] + above_wave(x), 0.2),
    "a fold": lambda x: np.where(above_wave(x), 2, -np.sqrt(np.abs(margin(x)))),
    "rounded": lambda x: np.round(0.4 * x[:, 0] + x[:, 1] ** 2 / 3 + above_wave(x), 1) / 2 + above_wave(x),
    "small steps beside it": lambda x: np.round(1.5 * x[:, 0]) + 50.3 * above_wave(x),
}


@pytest.mark.parametrize("name", ROUGH_JUMPS)
def test_a_jump_is_found_in_rough_values(name):
    result = study(ROUGH_JUMPS[name], 110)
    assert result.n_regimes == 2
    assert_right_and_knows_it(result)


def test_chaos_about_the_same_mean_is_mostly_found_and_never_missed_in_silence():
    def model(x):
        return 0.2 * x[:, 0] + above_wave(x) * np.sin(1e5 * x.sum(axis=1))

    results = [study(model, 110, seed=seed) for seed in range(6)]
    found = [error_of(each, above_wave) < 0.02 for each in results]
    assert sum(found) >= 5
    for result, is_found in zip(results, found, strict=True):
        assert is_found or (result.warnings and not result.error_estimate < 0.05)


@pytest.mark.parametrize("wild", [-999.0, 1e30, 9.0])
def test_a_wild_value_makes_no_regime_and_hides_no_jump(wild):
    calls = iter(range(100))
    result = study(lambda x: np.array([wild]) if next(calls) in {2, 55} else wave_step(x), 80)
    assert result.n_regimes == 2
    assert_right_and_knows_it(result)
    if abs(wild) > 100:
        assert -1 < result.regimes[0].lowest < result.regimes[1].highest < 3
        assert result.surrogate([[0, -0.8]]) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("spacing", [0.03, 0.4])
def test_a_count_has_a_regime_for_each_level(spacing):
    def count(x):
        return np.clip((x[:, 0] + 0.4 * x[:, 1]) // spacing + 2, 0, 3)

    result = study(count, 90)
    assert [regime.median for regime in result.regimes] == [0, 1, 2, 3]
    assert_right_and_knows_it(result, count)


def test_many_even_steps_are_rounding():
    result = study(lambda x: np.round(8 * x[:, 0] + 3 * x[:, 1] ** 2), 80)
    assert result.n_regimes == 1
    assert "steps of 1, which are taken for rounding" in result.summary()


def test_equal_values_on_a_grid_make_no_levels():
    locator, grid = Locator(SQUARE), np.stack(np.meshgrid(*[np.linspace(-1, 1, 6)] * 2), -1).reshape(-1, 2)
    locator.tell(grid, grid[:, 0])
    assert locator.result().n_regimes == 1


def test_the_boundary_and_its_figure_stop_at_a_critical_point():
    def cusp(x):
        roots = [np.roots([1, 0, 1.5 * a, -1.5 * b]) for a, b in x]
        return np.array([each[np.abs(each.imag) < 1e-9].real.min() for each in roots])

    ends = []
    for seed in range(3):
        result = study(cusp, 100, seed=seed)
        along = result.boundary().points[:, 0]
        assert along.min() < -0.9
        assert "ends inside the domain" in result.summary()
        drawn = np.vstack([line.get_xydata() for line in result.plot()["map"].axes[0].lines])
        assert drawn[:, 0].max() == pytest.approx(along.max(), abs=0.1)
        ends.append(along.max())
    assert -0.1 < np.median(ends) < 0.2


CONTINUOUS = {
    "square root": (lambda x: np.sqrt(past(x)) * (1 + 0.3 * x[:, 0]), "onset"),
    "square": (lambda x: past(x) ** 2, "onset"),
    "square root on a trend": (lambda x: np.sqrt(past(x)) + 0.3 * np.sin(2 * x[:, 0]), "onset"),
    "square root in noise": (noisy(lambda x: np.sqrt(past(x)), 0.005), "onset"),
    "cap": (lambda x: np.minimum(np.exp(3 * margin(x)), 1), "onset"),
    "kink": (lambda x: np.abs(margin(x)) + 0.3 * x[:, 0], "kink"),
    "thin layer": (lambda x: np.tanh(margin(x) / 0.03) + 0.3 * x[:, 0], "layer"),
    "wide layer": (lambda x: np.tanh(margin(x) / 0.09), "layer"),
}


@pytest.mark.parametrize("name", CONTINUOUS)
def test_any_transition_is_mapped_and_named(name):
    model, kind = CONTINUOUS[name]
    result = study(model, 80, transitions="any")
    assert result.n_regimes == 2
    assert_right_and_knows_it(result)
    assert set(result.boundary().kind) == {kind}
    assert kind in result.summary()


@pytest.mark.parametrize("name", ["square root", "kink", "thin layer"])
def test_a_study_names_the_option_and_resumes_with_it(name, tmp_path, caplog):
    log = caplog.handler.stream  # through caplog itself, the model's fingerprint would walk all of pytest

    def model(x):
        calls.append(log.tell())
        return CONTINUOUS[name][0](x[None])[0]

    calls, options = [], {"store": tmp_path / "s.zarr", "accept_changes": True}
    with caplog.at_level(logging.WARNING):
        before = locate(model, SQUARE, max_evals=50, target_error=0.05, **options)
    assert sum('transitions = "any"' in message for message in caplog.messages) == 1
    assert calls[-1] > 0, "it was not said while the study ran"
    assert (before.n_regimes, before.n_evals) == (1, 50)
    assert np.isnan(before.error_estimate)
    after = locate(model, SQUARE, max_evals=100, transitions="any", **options)
    assert (len(calls), after.n_regimes, after.warnings) == (100, 2, ())
    np.testing.assert_array_equal(after.x[:50], before.x)
    np.testing.assert_array_equal(load(options["store"]).predict(cloud()), after.predict(cloud()))
    assert_right_and_knows_it(after)


@pytest.mark.parametrize(
    "model",
    [
        lambda x: np.tanh(2 * margin(x)),
        lambda x: 1 / (1 + 16 * margin(x) ** 2),
        lambda x: np.exp(4 * x[:, 0]),
    ],
)
def test_smooth_models_get_no_boundary_of_any_kind(model):
    assert study(model, 60, transitions="any").n_regimes == 1


def test_no_error_is_estimated_beside_a_fit_that_misses():
    result = study(noisy(wave_step, 2), 50, target_error=0.1)
    assert np.isnan(result.error_estimate)
    assert (result.n_evals, result.regimes[0].share_interval) == (50, (0, 1))
    assert "no error is estimated" in result.warnings[0]


def test_a_branch_that_ends_at_a_failure_region_draws_no_warning():
    result = study(lambda x: np.where(above_wave(x), np.nan, 0.5 + np.sqrt(np.abs(margin(x)))), 70)
    assert (result.n_regimes, result.warnings) == (1, ())
    assert_right_and_knows_it(result)


@pytest.mark.parametrize("seed", range(3))
def test_nor_does_the_nose_of_a_power_flow_in_three_inputs(seed):
    def voltage(x):
        active, reactive, reactance = x
        room = 0.25 - reactance * reactive - (reactance * active) ** 2
        return np.sqrt(0.5 - reactance * reactive + np.sqrt(room)) if room > 0 else np.nan

    result = locate(voltage, [(0, 2), (0, 1), (0.2, 0.4)], max_evals=100, seed=seed, transitions="any")
    assert (result.n_regimes, result.warnings) == (1, ())


def test_the_published_method_refuses_other_transitions():
    with pytest.raises(InputError, match='transitions needs method = "auto"'):
        Locator(SQUARE, method="paper", transitions="any")


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([3, 5, 9]), st.floats(0.1, 0.9))
def test_older_runs_on_a_probes_line_do_not_stall_the_search(seed, side, place):
    """On a grid, the midpoints that a probe wants have often been run already."""
    locator = Locator(SQUARE, seed=seed)
    grid = np.stack(np.meshgrid(np.linspace(-1, 1, 4 * side - 3), [-0.5, 0, 0.5]), -1).reshape(-1, 2)
    grid = np.random.default_rng(seed).permutation(grid)

    def model(x):
        return x[:, 1] + 0.1 * x[:, 0] + 3 * (x[:, 0] > place)

    locator.tell(grid, model(grid))
    result = drive(locator, model, 30).result()
    assert len(np.unique(result.x.round(6), axis=0)) == result.n_evals
    assert phases(result)["boundary"] >= 10


def test_an_acquisition_that_insists_on_a_used_point_starves_no_other(monkeypatch):
    monkeypatch.setattr(Centre, "propose", lambda self, request: Proposal(np.zeros(2), "explore"))
    result = study(wave_step, 40)
    assert phases(result)["boundary"] > 15
    assert_right_and_knows_it(result)


def test_a_probe_whose_points_never_come_back_is_given_up():
    locator = drive(Locator(SQUARE), wave_step, 5)
    asked = set()
    for _ in range(60):
        points = locator.ask(1)
        asked.add(points.tobytes())
        locator.forget(points)
    assert len(asked) > 1


@pytest.mark.parametrize("seed", range(3))
def test_chaos_is_one_regime_although_its_values_crowd_at_both_ends(seed):
    result = study(
        lambda x: np.where(above_wave(x), 2 + np.sin(2e4 * x.sum(axis=1)), 0.1 * x[:, 0]), 110, seed=seed
    )
    assert result.n_regimes == 2
    assert_right_and_knows_it(result)
