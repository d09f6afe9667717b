"""Equal values, to a solver's precision."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.readings import Reader
from discloc_dist.search.observations import Observations
from tests.searches import cloud

POINTS = cloud(count=80)
X, Y = POINTS.T
SCATTER = np.random.default_rng(0).random(80)


def read(values):
    return Reader(Criteria(0.02, 0.02, 0.085)).read(Observations(POINTS, values), set(), None)


@pytest.mark.parametrize("residue", [0, 1e-17 * (SCATTER - 0.5), 1e-9 * SCATTER, 10 ** (-9 + 2.5 * SCATTER)])
@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-250, 250), st.sampled_from([0, 3]))
def test_residue_is_on_its_plateau_in_any_units(residue, decades, offset):
    readings = read(10**decades * (offset + np.where(X > 0, 1 + Y / 2, residue)))
    assert np.array_equal(readings.levels, np.where(X > 0, -1, 0))


@pytest.mark.parametrize("values", [X, 10 ** (10 * X), np.round(30 * X + 10 * Y), np.round(X + Y, 2)])
def test_decades_and_rounding_make_no_level(values):
    assert read(values).n_levels == 0


@pytest.mark.parametrize("prices", [[10, 14, 15, 30, 35], [10, 14, 15, 30, 34.3, 35]])
def test_one_close_pair_does_not_make_levels_pass_for_rounding(prices):
    index = ((X + 1) / 2 * len(prices)).astype(int)
    readings = read(np.array(prices, dtype=float)[index])
    assert readings.step == 0
    assert np.array_equal(readings.levels, index)
