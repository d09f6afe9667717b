import numpy as np
import pytest

from discloc_dist.search.boundary.chance import Repeats
from discloc_dist.search.boundary.level_set import LevelSet
from discloc_dist.search.boundary.regime_map import PairwiseClassifier
from discloc_dist.search.observations import REPEAT_DISTANCE, Observations


@pytest.mark.parametrize(("deviation", "is_noisy"), [(0, False), (0.02, True)])
def test_one_repeat_beside_a_fold_is_no_noise(deviation, is_noisy):
    first = np.array([0, 0.1, 0.3, 0.6, 1])
    points = np.append(first, first + REPEAT_DISTANCE / 2)[:, None]
    values = np.sqrt(points[:, 0]) + deviation * np.random.default_rng(0).normal(size=len(points))
    repeats = Repeats.of(Observations(points, values), np.zeros(len(points), dtype=int))
    assert repeats.is_noisy.any()
    assert repeats.show_chance(PairwiseClassifier(0, 0, LevelSet.blank(np.ones(1)), True)) == is_noisy
