import numpy as np
import pytest
from scipy.special import ndtr

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.gp_boundary import GpBoundary
from discloc_dist.search.boundary.gp_classifier import GpClassifier
from discloc_dist.search.boundary.protocol import BinaryLabels
from tests.searches import above_wave, cloud


def fit(points, sides, flip_probabilities=0.0):
    labelled = BinaryLabels(
        np.arange(len(points)), np.where(sides, 1.0, -1.0), np.zeros(len(points)) + flip_probabilities
    )
    return GpClassifier.blank(points.shape[1]).refitted(points, labelled), labelled


def test_probabilities_agree_with_rejection_sampling_from_the_prior():
    points, fresh = cloud(count=7), cloud()[7:47]
    fitted, labelled = fit(points, above_wave(points))
    both = np.vstack([points, fresh])
    draws = np.random.default_rng(0).multivariate_normal(
        np.zeros(47), fitted._kernel(both), 200_000, method="eigh"
    )
    agreeing = draws[(draws[:, :7] * labelled.sides > 0).all(axis=1), 7:]
    assert len(agreeing) > 500
    assert ndtr(np.divide(*fitted.moments(fresh))) == pytest.approx((agreeing > 0).mean(axis=0), abs=0.08)


def test_tuning_finds_the_inputs_that_matter():
    points = cloud(dimension=12, count=150)
    fitted, labelled = fit(points, points[:, 3] > points[:, 8] ** 2 - 0.3)
    tuned = fitted.tuned(points, labelled, rounds=4)
    assert set(np.argsort(tuned.hyper["relevance"] + tuned.hyper["additive_each"])[-2:]) == {3, 8}
    assert tuned.merit(points, labelled) > fitted.merit(points, labelled) + 10


def test_a_doubted_label_deep_in_the_other_side_is_overruled():
    points = np.vstack([[0.0, -0.8], cloud(count=80)])
    sides = np.append(True, points[1:, 1] > 0)
    doubted = fit(points, sides, flip_probabilities=np.append(0.2, np.zeros(80)))[0]
    assert doubted.mean(points[:1]) < 0 < fit(points, sides)[0].mean(points[:1])


def test_beyond_the_cap_the_runs_nearest_the_boundary_are_kept(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_SITES", 60)
    points = cloud(count=1500)
    fitted, labelled = fit(points, above_wave(points))
    for _ in range(8):
        fitted = fitted.refitted(points, labelled)
    assert len(fitted.rows) <= 60
    assert np.mean((fitted.mean(cloud()) > 0) != above_wave(cloud())) < 0.01


@pytest.mark.parametrize("order", [1, -1])
def test_weights_are_taken_to_decay_only_where_the_labels_say_so(order):
    points = cloud(dimension=60, count=120)
    fitted, labelled = fit(points, points @ (1 / np.arange(1, 61))[::order] > 0)
    (decay,) = fitted.tuned(points, labelled, rounds=4).hyper["decay"]
    assert decay > 1 if order == 1 else decay < 0.2


@pytest.mark.parametrize("is_surprised", [False, True])
def test_with_many_labels_a_restart_waits_for_one_that_goes_against_the_model(monkeypatch, is_surprised):
    monkeypatch.setattr(tuning, "ROUTINE_RESTART_LABELS", (50, 50))
    points = np.vstack([cloud(count=99), [0.1, -0.8]])
    sides = np.append(np.sign(points[:-1, 1]), 1 if is_surprised else -1)
    few, many = (BinaryLabels(np.arange(count), sides[:count], np.zeros(count)) for count in (45, 100))
    model = GpBoundary.blank(2).updated(points, few)
    assert model.restarted_at == 45
    assert (model.updated(points, many).restarted_at >= 100) == is_surprised
