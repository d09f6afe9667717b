import numpy as np
import pytest
from scipy.spatial.distance import cdist

from discloc_dist.search.observations import REPEAT_DISTANCE, Observations
from discloc_dist.utils.neighbours import nearest, nearest_few
from tests.searches import cloud


@pytest.mark.parametrize("dimension", [1, 3, 200])
def test_repeats_are_the_runs_that_are_near_on_every_axis(dimension):
    points = cloud(dimension, 30)
    signs = np.random.default_rng(1).choice([-1, 1], points.shape)
    off_on_one_axis = points + 1.1 * REPEAT_DISTANCE * np.eye(dimension)[-1]
    points = np.vstack([points, points + 0.99 * REPEAT_DISTANCE * signs, off_on_one_axis])
    expected = np.argwhere(np.triu(cdist(points, points, "chebyshev") <= REPEAT_DISTANCE, 1))
    assert sorted(Observations(points, np.zeros(90)).repeats.tolist()) == expected.tolist()


@pytest.mark.parametrize("count", [2, 700])
def test_neighbours_are_those_of_the_plain_distances(count):
    points, others = np.split(cloud(3, 150 + count), [150])
    distances = cdist(points, others, "sqeuclidean")
    indices, squares = nearest(points, others)
    assert np.array_equal(indices, distances.argmin(axis=1))
    assert squares == pytest.approx(distances.min(axis=1))
    assert np.array_equal(np.sort(nearest_few(points, others, 4)), np.sort(distances.argsort()[:, :4]))
