import numpy as np

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.paper.labels import spread_labels

POINTS = np.array([[0.0], [0.1], [0.3], [0.9], [0.2], [-0.1]])
VALUES = np.array([0.0, 10.0, 1.0, 9.0, np.nan, 5.0])
SEEDS = np.array([0, 1, *[UNLABELLED] * 4])


def test_a_run_goes_by_its_value_and_only_within_reach_of_both_classes():
    assert spread_labels(POINTS, VALUES, SEEDS, 0.5).tolist() == [0, 1, 0, *[UNLABELLED] * 3]


def test_new_labels_extend_the_reach():
    labels = spread_labels(POINTS, VALUES, SEEDS, 0.85)
    assert labels[3] == 1
