"""What holds for every method."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from discloc_dist import InputError, Locator
from discloc_dist.utils.limits import MAX_RUNS
from tests.searches import SQUARE, above_wave, cloud, drive, error_of, wave_step

both_methods = pytest.mark.parametrize("method", ["auto", "paper"])


@both_methods
def test_units_and_offsets_change_nothing(method):
    low, width = np.array([3e5, -2e-7]), np.array([1e3, 5e-7])
    plain = drive(Locator(SQUARE, method=method), wave_step, 40).result()
    scaled = Locator(list(zip(low, low + width, strict=True)), method=method)
    scaled = drive(scaled, lambda x: 273.15 + 1e-3 * wave_step(2 * (x - low) / width - 1), 40).result()
    assert 2 * (scaled.x - low) / width - 1 == pytest.approx(plain.x, abs=1e-3)
    assert np.array_equal(scaled.labels, plain.labels)


@both_methods
def test_looking_at_the_result_and_resuming_from_notes_change_nothing(method):
    straight = drive(Locator(SQUARE, method=method, seed=3), wave_step, 45).result()
    locator = Locator(SQUARE, method=method, seed=3)
    for runs in (8, 22, 15):
        before = drive(locator, wave_step, runs).result()
        notes, locator = (
            json.dumps(locator._engine.checkpoint(), allow_nan=False),
            Locator(SQUARE, method=method, seed=3),
        )
        locator._engine.restore(before.runs, json.loads(notes))
        assert np.array_equal(locator.result().predict_proba(cloud()), before.predict_proba(cloud()))
    assert np.array_equal(before.x, straight.x)


@both_methods
@settings(derandomize=True, max_examples=3, deadline=None)
@given(st.integers(0, 2**32), st.integers(2, 12))
def test_results_may_come_in_any_order_unasked_or_never(method, seed, slots):
    rng, locator, running = np.random.default_rng(seed), Locator(SQUARE, method=method, seed=seed), []
    for _ in range(30):
        running += list(locator.ask(slots - len(running)))
        rng.shuffle(running)
        done, running = np.array([*running[:3], rng.uniform(-1, 1, 2)]), running[3:]
        if rng.random() < 0.1:
            locator.forget(done)
        else:
            locator.tell(done, wave_step(done))
    result = locator.result()
    assert np.abs(result.x).max() <= 1
    assert pdist(result.x).min() > 1e-6
    assert error_of(result, above_wave) < 0.05


@both_methods
def test_initial_points_come_first_and_once(method):
    first = [[0.25, -0.5], [0.1, 0.9]]
    locator = Locator(SQUARE, method=method, initial_points=[*first, first[0]])
    assert drive(locator, wave_step, 6).result().x[:2].tolist() == first
    assert pdist(locator.result().x).min() > 1e-6


@both_methods
@pytest.mark.parametrize("values", [[], [np.nan], [np.nan] * 9, [1.0]])
def test_a_study_with_next_to_nothing_still_answers(method, values):
    locator = Locator(SQUARE, method=method)
    locator.tell(cloud(count=len(values)), values)
    result = locator.result()
    assert result.n_regimes == 1
    assert result.predict_proba(cloud(count=3)).sum(axis=1) == pytest.approx(1)
    assert result.surrogate(cloud(count=3)).shape == (3,)
    assert f"Runs: {len(values)}" in result.summary()
    assert len(locator.ask(1)) == 1


def test_the_default_fills_any_number_of_slots_from_the_start():
    assert pdist(Locator([(0, 1)] * 5).ask(100)).min() > 0.05


def test_a_point_told_with_few_digits_answers_the_one_asked():
    locator = Locator(SQUARE)
    locator.tell(np.round(locator.ask(3), 6), [1.0, None, np.inf])
    result = locator.result()
    assert "unasked" not in [run.phase for run in result.runs]
    assert result.labels.tolist() == [0, -1, -1]


@pytest.mark.parametrize(
    ("points", "values", "words"),
    [
        ([[0, 0], [0.5, 0]], [1], "2 points but 1 values"),
        ([[0, 2]], [1], "x1 = 2, outside"),
        ([[0, 0, 0]], [1], r"shape \(n, 2\)"),
        ([[0, np.nan]], [1], "NaN"),
        ([[0, 0]], [1j], "should be a number"),
        ([[0, 0], [0.5, 0]], [1.5, "lit"], "both numbers and"),
        (cloud(count=30), [f"case {i}" for i in range(30)], "categories"),
        (np.zeros((MAX_RUNS + 1, 2)), np.zeros(MAX_RUNS + 1), "at most"),
    ],
)
def test_a_bad_tell_is_refused_whole(points, values, words):
    locator = Locator(SQUARE)
    with pytest.raises(InputError, match=words):
        locator.tell(points, values)
    assert locator.result().n_evals == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "svm"}, "method: should be 'auto' or 'paper'"),
        ({"settings": {"resolutoin": 0.1}}, 'did you mean "resolution"'),
        ({"settings": {"delta": 0.1}}, 'method = "paper"'),
        ({"method": "paper", "kinks": True}, "kinks"),
        ({"target_error": 5}, "target_error: should be less than 1"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Locator(SQUARE, **options)


@both_methods
def test_a_scheduler_that_rounds_the_points_loses_nothing(method):
    locator = Locator(SQUARE, method=method)
    for _ in range(40):
        points = np.round(locator.ask(1), 4)
        locator.tell(points, map(float, wave_step(points)))
    assert error_of(locator.result(), above_wave) < 0.1
    assert pdist(locator.result().x).min() > 0


def test_given_runs_in_one_corner_do_not_meet_a_target():
    locator, points = Locator(SQUARE, target_error=0.01), cloud(count=120) / 4 - 0.75
    locator.tell(points, wave_step(points))
    assert len(locator.ask(1)) == 1
    assert any("crowd" in warning for warning in locator.result().warnings)


def test_true_is_regime_1_whichever_comes_first():
    result = drive(Locator(SQUARE), lambda x: ~above_wave(x), 15).result()
    assert result.labels[0] == 1
    assert result.predict([[0, -0.9], [0, 0.9]]).tolist() == [1, 0]
