from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.gp.regression import Regression, fit_smooth
from discloc_dist.search.gp.warp import Warp, curved_warps
from discloc_dist.utils.neighbours import spread_subset
from tests.searches import cloud


def test_leaving_one_out_equals_refitting_without_that_run():
    rng = np.random.default_rng(0)
    points, labels = rng.uniform(-1, 1, (20, 2)), rng.choice([0, 1, UNLABELLED], 20)
    whole = Regression.untuned(points, np.sin(points[:, 0]) + labels, labels, n_regimes=2)
    means, variances = whole.left_out
    for row in range(20):
        rest = np.arange(20) != row
        without = replace(whole, points=points[rest], observed=whole.observed[rest], labels=labels[rest])
        mean, variance = without.predict(points[[row]])
        assert means[:, row] == pytest.approx(mean[:, 0], abs=1e-6)
        assert variances[:, row] == pytest.approx(variance[:, 0], rel=1e-4)


def test_a_smooth_function_is_fitted_closely_and_noise_is_recognized():
    points, fresh = cloud(count=60), cloud()[60:]
    exact = fit_smooth(points, np.sin(2 * points[:, 0]) * points[:, 1])
    assert np.median(np.abs(exact.values(fresh) - np.sin(2 * fresh[:, 0]) * fresh[:, 1])) < 1e-3
    blurred = fit_smooth(points, points[:, 0] + 0.1 * np.random.default_rng(2).normal(size=60))
    assert np.median(blurred.values_with_deviation(fresh)[1]) == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize(("sign", "offset"), [(1, 0), (-1, 273.15)])
def test_an_output_over_six_decades_is_fitted_to_a_relative_error(sign, offset):
    points, fresh = cloud(count=50), cloud()[50:]
    fitted = fit_smooth(points, offset + sign * 10 ** (3 * points[:, 0]))
    assert np.median(np.abs(sign * (fitted.values(fresh) - offset) / 10 ** (3 * fresh[:, 0]) - 1)) < 0.02


def tuned_pair(points, values, labels):
    regression = Regression.untuned(points, values, 1 * labels, n_regimes=2)
    for _ in range(3):
        regression = regression.tuned(25, np.random.default_rng(0))
    return regression


@pytest.mark.parametrize("seed", range(3))
def test_a_flat_regime_that_the_other_crosses_is_not_magnified_into_a_step(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (100, 4))
    values = 0.05 * points[:, 2] + (points[:, 0] > 0) * 2 * points[:, 1] + 0.03 * rng.normal(size=100)
    assert any(values.min() < warp.pivot < values.max() for warp in curved_warps(values))
    assert not tuned_pair(points, values, values > np.median(values)).warp.curved


def test_two_regimes_over_decades_of_both_signs_get_a_curved_scale():
    points = cloud(count=80)
    points, is_above = np.vstack([points, -points]), np.r_[points[:, 0] > 0, points[:, 0] < 0]
    warp = tuned_pair(points, np.sinh(8 * points[:, 1] + is_above - 0.5), is_above).warp
    assert warp.curved
    assert warp.pivot == pytest.approx(0, abs=1e-6)


def test_no_warp_magnifies_the_tail_beside_a_value_that_many_runs_share():
    values = np.concatenate([np.zeros(20), [1e-14, 1e-13, 1e-11, 1e-7], np.linspace(0.1, 0.2, 12), [1]])
    assert max(warp.pivot for warp in curved_warps(values)) < -0.05


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 2**32))
def test_warps_are_increasing_and_invertible(seed):
    values = np.sort(np.random.default_rng(seed).lognormal(0, 3, 20))
    for warp in [Warp.linear(values), *curved_warps(values)]:
        warped = warp.forward(values)
        assert (np.diff(warped) > 0).all()
        assert warp.backward(warped) == pytest.approx(values, rel=1e-6, abs=1e-9 * values[-1])


def test_a_spread_subset_passes_over_a_cluster():
    points = np.vstack([cloud(count=30), 1e-3 * cloud(count=200)])
    assert (spread_subset(points, 25) >= 30).sum() <= 1
