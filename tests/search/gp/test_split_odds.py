from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from discloc_dist.search.gp import split_odds
from discloc_dist.search.gp.split_odds import log_odds_of_splits
from tests.searches import cloud


@pytest.mark.parametrize("seed", range(5))
def test_the_chances_of_all_splits_add_up_to_one(seed):
    points = np.random.default_rng(seed).uniform(-1, 1, (7, 3))
    splits = np.array([(False, *rest) for rest in product([False, True], repeat=6)])
    log_chances = split_odds._log_chances(points @ points.T, cdist(points, points, "sqeuclidean"), splits)
    assert np.exp(log_chances).sum() == pytest.approx(1)
    assert log_chances[(splits == ((points[:, 0] > 0) ^ (points[0, 0] > 0))).all(axis=1)] > log_chances.mean()


def test_a_jump_has_high_odds_at_its_own_place_only_whatever_the_units():
    points = cloud(count=24)
    values = points[:, 0] + 3 * (points[:, 1] > 0.1)
    splits = values > np.array([[1.5], [0.0], [3.0]])
    log_odds = log_odds_of_splits(points, values, splits)
    assert log_odds[0] > 20 > 0 > log_odds[1:].max()
    assert log_odds_of_splits(points, 1e6 - 1e3 * values, ~splits) == pytest.approx(log_odds, abs=1e-3)


@pytest.mark.parametrize("shape", [lambda t: t, np.sin, lambda t: np.exp(5 * t)])
def test_no_split_of_a_smooth_output_is_likely(shape):
    points = cloud(count=40)
    values = shape(points @ [1.0, 0.4])
    splits = values > np.quantile(values, [0.1, 0.3, 0.5, 0.7, 0.9])[:, None]
    assert log_odds_of_splits(points, values, splits).max() < 0
