"""One study with a plane for a boundary, so that everything read off it has a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from discloc_dist import InputError, Locator
from discloc_dist.result import Validation
from tests.report.maps import known_result
from tests.searches import drive, study

BOUNDS = {"T": (300, 700), "p": {"low": 1, "high": 100, "scale": "log"}, "idle": (0, 1)}


def shares(x):
    return (x[:, 0] - 300) / 400, np.log10(x[:, 1]) / 2


def height(x):
    """The distance above the boundary, with each range as 1."""
    return (sum(shares(x)) - 0.8) / np.sqrt(2)


def model(x):
    return shares(x)[0] + 5 * (height(x) > 0)


@pytest.fixture(scope="module")
def result():
    return drive(Locator(BOUNDS), model, 70).result()


@pytest.fixture(scope="module")
def points(result):
    return result.space.from_unit(result.space.domain.spread(5000, seed=4))


def test_regimes_have_their_shares_and_values(result):
    low, high = result.regimes
    assert low.share_interval[0] < 0.32 < low.share_interval[1] < low.share_interval[0] + 0.01
    assert 0 <= low.lowest < low.highest < 1 < 5 <= high.lowest
    assert low.n_runs + high.n_runs == 70


def test_predictions_agree_with_their_probabilities_and_with_the_truth(result, points):
    assert np.array_equal(result.predict(points), result.predict_proba(points).argmax(axis=1))
    assert np.mean(result.predict(points) != (height(points) > 0)) < 0.003
    assert result.predict(np.zeros((0, 3))).shape == (0,)
    assert result.predict([690, 90, 0.5]).tolist() == [1]


def test_the_surrogate_is_right_up_to_the_jump_and_doubtful_on_it(result, points):
    values, deviations = result.surrogate(points, return_std=True)
    clear = np.abs(height(points)) > 0.02
    assert values[clear] == pytest.approx(model(points)[clear], abs=1e-3)
    assert np.median(deviations[clear]) < 1e-3
    assert result.surrogate(result.boundary(10).points, return_std=True)[1].min() > 2


def test_output_statistics(result, points):
    statistics = result.output_statistics([0.1, 0.9])
    assert statistics.mean == pytest.approx(0.5 + 5 * 0.68, abs=0.02)
    assert statistics.variance == pytest.approx(model(points).var(), rel=0.01)
    assert statistics.quantiles[0.9] == pytest.approx(5.9, abs=0.01)
    with pytest.raises(InputError, match="between 0 and 1"):
        result.output_statistics([95])


def test_boundary_points_lie_along_the_boundary_with_the_jump(result):
    boundary = result.boundary(100)
    assert np.abs(height(boundary.points)).max() < 0.01
    assert np.ptp(shares(boundary.points)[0]) > 0.6
    assert boundary.jump == pytest.approx(5, abs=0.01)
    assert (boundary.regimes == [0, 1]).all()


def test_the_nearest_boundary_point_is_the_foot_of_the_perpendicular(result):
    designs = np.array([[340, 2, 0.3], [600, 30, 0.9]])
    nearest = result.nearest_boundary(designs)
    assert nearest.distance == pytest.approx(np.abs(height(designs)), abs=0.004)
    assert nearest.points[:, 2] == pytest.approx(designs[:, 2], abs=0.02)
    assert nearest.jump == pytest.approx([5, -5], abs=0.01)


def test_the_input_that_does_nothing_ranks_last(result):
    assert result.importance == pytest.approx({"T": 0.5, "p": 0.5, "idle": 0}, abs=0.05)
    assert list(result.importance)[-1] == "idle"
    assert "idle" not in result.summary()


def test_fresh_runs_are_placed_by_their_values_not_by_the_map(result):
    at = [[690, 90, 0.5]] * 4
    assert result.regimes_of_runs(at, [5.975, 0.975, 3.0, np.nan]).tolist() == [1, 0, -2, -1]


def test_fresh_runs_of_categories_may_be_numpy_s_bools_and_need_a_value_each():
    verdicts = known_result([(0, 1)], lambda u: [0 * u[0], u[0]], categories=(False, True))
    at = np.array([[0.1], [0.9]])
    assert verdicts.regimes_of_runs(at, at[:, 0] > 0.5).tolist() == [0, 1]
    with pytest.raises(InputError, match="2 points but 1 values"):
        verdicts.regimes_of_runs(at, [True])


def test_a_validation_that_contradicts_the_estimate_is_a_warning(result):
    assert Validation(100, 0).interval == pytest.approx((0, 0.0362), abs=1e-4)
    assert not replace(result, validation=Validation(100, 0)).warnings
    assert "too low" in replace(result, validation=Validation(100, 20)).summary()


def test_shares_are_weighted_by_the_inputs_distributions():
    locator = Locator([stats.norm(1, 2), stats.lognorm(1.5)])
    result = drive(locator, lambda x: 1.0 * (x[:, 0] + np.log(x[:, 1]) > 4), 50).result()
    assert result.regimes[1].share == pytest.approx(stats.norm(1, 2.5).sf(4), abs=0.003)


def test_one_regime_has_no_boundary_and_its_gaps_shrink_with_runs():
    few, many = (study(lambda x: x[:, 0], runs) for runs in (10, 50))
    assert "No jump found" in many.summary()
    assert len(many.boundary().points) == 0
    assert np.isnan(many.nearest_boundary([[0, 0]]).distance).all()
    assert 0.01 < many.largest_gap < few.largest_gap / 2


@pytest.mark.parametrize("unit", [1e-25, 1e140])
def test_a_regime_of_zeros_is_as_sure_in_any_units(unit):
    result = study(lambda x: unit * (x[:, 0] > 0.2) * (2 + x[:, 1]), 35)
    assert result.surrogate([[0, 0]], return_std=True)[1] < 0.01 * unit
    assert result.regimes_of_runs([[0.2, 0], [0.2, 0]], [0, 2 * unit]).tolist() == [0, 1]
