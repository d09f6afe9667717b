"""A jump that changes sign along its boundary."""

import numpy as np
import pytest

from discloc_dist.search.labelling.crossing_branches import crossing_branches
from tests.searches import cloud


@pytest.mark.parametrize("seed", range(4))
def test_branches_are_followed_through_their_crossing_from_labels_by_height(seed):
    rng = np.random.default_rng(seed)
    points = cloud(3, 80) * rng.choice([-1, 1], 3)
    regimes = points[:, 0] > 0.4 * points[:, 2] ** 2 - 0.1
    jumps = 1.5 * points[:, 1] + 0.2 * np.sin(2 * points[:, 2])
    values = 0.3 * np.cos(points[:, 0] + points[:, 2]) + np.where(regimes, 0.5, -0.5) * jumps
    is_higher = regimes == (jumps > 0)
    assert 0.3 < np.mean(is_higher == regimes) < 0.7

    found = crossing_branches(points, values / values.std(), 1 * is_higher, rng)
    agreement = np.mean((found == regimes)[np.abs(jumps) > 0.2])
    assert max(agreement, 1 - agreement) > 0.95
