import numpy as np
import pytest
from sklearn.svm import SVC

from discloc_dist.search.paper.descent import descend
from discloc_dist.search.paper.svm import Tuning, fit
from discloc_dist.search.paper.tuning import Trained, train

POINTS, PROBES = np.random.default_rng(0).uniform(-1, 1, (2, 300, 2))


def in_disc(points):
    return (np.linalg.norm(points, axis=1) < 0.7).astype(int)


@pytest.mark.parametrize("penalty_level", [0, 2])
def test_the_fit_is_libsvms_even_with_wrong_labels(penalty_level):
    labels = in_disc(POINTS) ^ (np.arange(len(POINTS)) % 17 == 0)
    svm = fit(POINTS, labels, Tuning(2, penalty_level))
    reference = SVC(C=10**penalty_level, gamma=svm.gamma, tol=1e-6).fit(POINTS, labels)
    assert svm(PROBES) == pytest.approx(reference.decision_function(PROBES), abs=0.06)


def test_the_gradient_matches_differences():
    svm, step = fit(POINTS, in_disc(POINTS), Tuning(1, 2)), 1e-5
    differences = [(svm(PROBES + step * axis) - svm(PROBES - step * axis)) / (2 * step) for axis in np.eye(2)]
    assert svm.with_gradient(PROBES)[1] == pytest.approx(np.transpose(differences), abs=1e-5)


def test_descent_ends_on_the_boundary():
    found = descend(fit(POINTS, in_disc(POINTS), Tuning(-1, 6)), PROBES)
    assert np.linalg.norm(found, axis=1) == pytest.approx(0.7, abs=0.03)


def test_tuning_narrows_the_kernel_for_a_wavy_boundary_and_then_rests():
    labels = (POINTS[:, 1] > 0.6 * np.sin(7 * POINTS[:, 0])).astype(int)
    too_wide = Trained(fit(POINTS[:50], labels[:50], Tuning(-3, 4)), Tuning(-3, 4), 50)
    trained = train(POINTS[:290], labels[:290], PROBES, too_wide)
    assert trained.tuning.width_level >= 0
    assert train(POINTS, labels, PROBES, trained).tuning == trained.tuning
