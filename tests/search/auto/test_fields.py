"""Whole searches on models that return an array, or several outputs."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist import InputError, Locator, load, locate
from discloc_dist.core.fields import Field, Solution
from discloc_dist.core.sketch import sketch_of
from discloc_dist.search.labelling.fields.sliding import without_sliding
from tests.searches import SQUARE, above_wave, cloud, drive, error_of, study

GRID = np.linspace(0, 1, 60)


def tilted(x):
    """Its tilt flips, which changes neither its mean nor its norm."""
    return (2 + x[:, :1]) * np.cos(2 * np.pi * GRID) + np.where(above_wave(x), 1, -1)[:, None] * (GRID - 0.5)


def front(x, width=1e-9):
    return (1 + np.tanh((0.5 + 0.25 * x[:, :1] + 0.1 * x[:, 1:] - GRID) / width)) / 2


def forces(x):
    return [
        {"lift": 1e6 * np.sin(2 * a + b), "drag": 1e-5 * (b + is_stalled), "wake": a * GRID}
        for (a, b), is_stalled in zip(x, above_wave(x), strict=True)
    ]


def spot(x):
    images = x[:, :1, None] * np.outer(GRID[::2], GRID) + x[:, 1:, None] * GRID
    images[:, 20:24, 6:12] += 2 * above_wave(x)[:, None, None]
    return images


@pytest.fixture(scope="module")
def tilt_result():
    return study(tilted, 50)


def test_a_jump_that_no_plain_reduction_shows_is_mapped(tilt_result):
    assert tilt_result.n_regimes == 2
    assert error_of(tilt_result, above_wave) < min(0.01, 4 * tilt_result.error_estimate + 0.002)
    assert not tilt_result.warnings


def test_the_surrogate_gives_the_field_on_both_sides(tilt_result):
    points = cloud(count=400)
    points = points[tilt_result.predict_proba(points).max(axis=1) > 0.999]
    values, deviations = tilt_result.surrogate(points, return_std=True)
    assert values == pytest.approx(tilted(points), abs=0.01)
    assert deviations.shape == values.shape
    at_boundary = tilt_result.surrogate(tilt_result.boundary(5).points, return_std=True)[1]
    assert at_boundary[:, 0] == pytest.approx(np.full(5, 0.5**0.5), abs=0.1)  # even odds of a jump of 1


def test_fresh_solutions_are_given_their_regimes(tilt_result):
    points = cloud(count=30)
    values = [*tilted(points)[:-1], None]
    labels = tilt_result.regimes_of_runs(points, values)
    assert labels[-1] == -1
    assert np.array_equal(labels[:-1] == labels[0], (above_wave(points) == above_wave(points)[0])[:-1])


def test_what_needs_one_number_or_too_much_memory_is_refused(tilt_result):
    with pytest.raises(InputError, match="needs one number"):
        tilt_result.output_statistics()
    with pytest.raises(InputError, match="points at a time"):
        tilt_result.surrogate(np.zeros((5_000_000, 2)))


@pytest.mark.parametrize(("width", "transitions"), [(1e-9, "jumps"), (1e-9, "any"), (0.02, "any")])
def test_a_sliding_front_is_no_change_of_regime(width, transitions):
    assert study(lambda x: front(x, width), 60, transitions=transitions).n_regimes == 1


def test_a_front_that_grows_at_once_is():
    """Now and then the contrast also follows the front, and the map is poor, so this goes by the median."""
    results = [
        study(lambda x: front(x) * (1 + 0.4 * above_wave(x))[:, None], 60, seed=each) for each in range(3)
    ]
    assert [each.n_regimes for each in results] == [2] * 3
    assert np.median([error_of(each, above_wave) for each in results]) < 0.015


def test_only_the_output_that_jumps_is_named_whatever_its_units():
    result = study(forces, 60)
    assert error_of(result, above_wave) < 0.015
    assert [(each.output, float(each.size)) for each in result.changes] == [
        ("drag", pytest.approx(1e-5, rel=0.02))
    ]
    assert "drag jumps by about 1e-05" in result.summary()
    assert {name: each.shape for name, each in result.surrogate(cloud(count=3)).items()} == {
        "lift": (3,),
        "drag": (3,),
        "wake": (3, len(GRID)),
    }
    assert len(result.plot()["solutions"].axes) == 3 * 3


def test_the_cells_that_jump_are_named():
    result = study(spot, 50)
    (change,) = result.changes
    assert change.where == ((20, 23), (6, 11))
    assert "most within [20:24, 6:12]" in result.summary()
    images = [axes.images[0].get_array() for axes in result.plot()["solutions"].axes[:2]]
    assert sorted(float(each[21, 8] - each[19, 8]) for each in images) == pytest.approx([0, 2], abs=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_modes_that_never_meet_are_told_apart(seed):
    def mode(x):
        return 1 + np.digitize(x[:, 0] + 0.3 * x[:, 1], [-0.4, 0.5])

    result = study(lambda x: np.sin(np.pi * mode(x)[:, None] * GRID), 60, seed=seed)
    assert result.n_regimes == 3
    assert error_of(result, mode) < 0.02


def test_an_oscillation_that_sets_in_is_an_onset():
    def series(x):
        amplitude = np.sqrt(np.maximum(x[:, 1:] - 0.4 * x[:, :1], 0))
        return 1 + amplitude * np.sin((50 + 9 * x[:, :1]) * GRID)

    result = study(series, 60, transitions="any")
    assert set(result.boundary().kind) == {"onset"}
    assert error_of(result, lambda x: x[:, 1] > 0.4 * x[:, 0]) < 0.02


def test_failed_runs_and_glitches_hide_nothing():
    def model(x):
        values = np.where(x[:, :1] < -0.7, np.nan, tilted(x))
        return values * (1e9 if next(count) == 25 else 1)

    count = iter(range(1000))
    result = study(model, 90)
    assert [each.label for each in result.regimes] == [0, 1, -1]
    assert error_of(result, lambda x: np.where(x[:, 0] < -0.7, -1, above_wave(x))) < 0.03


def test_a_resumed_study_goes_on_as_it_would_have(tmp_path):
    def model(x):
        return tilted(x[None])[0]

    whole = locate(model, SQUARE, max_evals=30)
    for budget in (9, 20, 30):
        resumed = locate(model, SQUARE, max_evals=budget, store=tmp_path / "s.zarr")
    assert np.array_equal(resumed.x, whole.x)
    assert np.array_equal(load(tmp_path / "s.zarr").y, whole.y)


def test_its_checkpoint_is_strict_json():
    locator = drive(Locator(SQUARE), forces, 12)
    checkpoint = json.loads(json.dumps(locator._engine.checkpoint(), allow_nan=False))
    assert checkpoint["notes"]["search"]["probes"][0]["view"]


def test_tell_takes_one_array_or_many_and_refuses_another_shape():
    locator = Locator(SQUARE)
    locator.tell([0, 0], [1.0, 2.0, 3.0])
    locator.tell([[0, 0.5], [0.5, 0], [1, 1]], [np.ones(3), None, [1, np.nan, 1]])
    with pytest.raises(InputError, match=r"\(3,\).*\(4,\).*fixed grid"):
        locator.tell([0.1, 0.1], np.ones(4))
    assert (locator.result().n_evals, locator.result().n_failed) == (4, 2)


def test_the_published_method_refuses_arrays():
    with pytest.raises(InputError, match='use method = "auto"'):
        Locator(SQUARE, method="paper").tell([0, 0], np.ones(9))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 12), min_size=1, max_size=4), st.integers(0, 99))
def test_a_sketch_is_small_and_its_energies_hold_the_variance(shape, seed):
    values = np.random.default_rng(seed).normal(size=shape)
    sketch = sketch_of(values)
    assert sketch.waves.size + sketch.energies.size < 1500
    assert np.mean(sketch.waves[:, 0] ** 2 + sketch.energies.sum(axis=1)) == pytest.approx(np.mean(values**2))


@pytest.mark.parametrize(("cells", "is_put_back"), [(1, True), (2, True), (8, False)])
def test_only_a_short_move_of_a_front_counts_as_sliding(cells, is_put_back):
    before, after = (1.0 * (np.arange(50) < 20 + each) for each in (0, cells))
    held = without_sliding(*(Solution({"u": Field.of(each)}) for each in (before, after)))
    assert np.array_equal(np.ravel(held.parts["u"]), before if is_put_back else after)
