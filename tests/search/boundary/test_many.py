"""Many regimes, and many inputs."""

import numpy as np
import pytest
from scipy.special import log_ndtr

from discloc_dist import InputError, Locator, load, locate
from discloc_dist.search.auto.pair_models import PairModels
from discloc_dist.search.boundary.families import Family, regrouped
from discloc_dist.search.boundary.gp_boundary import GpBoundary
from discloc_dist.search.boundary.protocol import BinaryLabels
from tests.searches import cloud, error_of, study


def labels_of(regimes, first, second):
    rows = np.flatnonzero(np.isin(regimes, [first, second]))
    return BinaryLabels(rows, np.where(regimes[rows] == second, 1.0, -1.0), np.zeros(len(rows)))


def layer(x):
    return np.digitize(x @ [0.8, -0.5, 0.4, 0.3] + 0.4 * x[:, 1] ** 2, [-0.4, 0.1, 0.5])


def test_layers_are_learned_as_one_function_and_keep_it_in_a_store(tmp_path):
    errors = []
    for seed in range(3):
        store = tmp_path / f"{seed}.zarr"
        result = locate(
            lambda x: "abcd"[layer(x[None])[0]], [(-1, 1)] * 4, max_evals=130, store=store, seed=seed
        )
        errors.append(error_of(result, layer))
        assert errors[-1] < 4 * result.error_estimate
    assert np.median(errors) < 0.012
    assert np.array_equal(load(store).predict_proba(cloud(4, 50)), result.predict_proba(cloud(4, 50)))


def test_parallel_boundaries_join_a_family_and_a_crossing_one_does_not():
    points = cloud(3, 300)
    regimes = np.where(points[:, 0] > 0.5, 3, np.digitize(points[:, 1] + 0.3 * points[:, 2], [-0.3, 0.3]))
    labels = {pair: labels_of(regimes, *pair) for pair in [(0, 1), (1, 2), (1, 3)]}
    models = PairModels().updated(points, labels, {})
    assert [set(each.signs) for each in models.families] == [{(0, 1), (1, 2)}]
    member, others = models.of((1, 2)), cloud(3, 20)
    mean, covariance = member.joint(others)
    assert np.vstack(member.moments(others)) == pytest.approx(
        np.vstack([mean, covariance.diagonal() ** 0.5]), abs=1e-4
    )
    assert np.vstack([member.mean(others), member.mean_with_gradient(others)[0]]) == pytest.approx(
        np.vstack([mean, mean])
    )
    for pair, merit in models.families[0].merits(points, labels).items():
        margins = labels[pair].sides * models.of(pair).held_out(points, labels[pair].rows)
        assert merit == pytest.approx(log_ndtr(margins).sum())


def test_families_on_two_stretches_of_one_wall_become_one():
    points, rng = cloud(4, 160), np.random.default_rng(0)
    wall = points @ [0.2, 0, 0.5, -0.4]
    points[:, 1] = wall + 0.1 * rng.normal(size=len(points))  # near it, as a search's runs are
    regimes = 2 * np.digitize(points[:, 0], [-0.5, 0.0, 0.5]) + (points[:, 1] > wall)
    pairs = [(0, 1), (2, 3), (4, 5), (6, 7)]
    labels = {pair: labels_of(regimes, *pair) for pair in pairs}
    own = {pair: GpBoundary.blank(4).updated(points, labels[pair]) for pair in pairs}
    halves = [
        Family.founded(half[0], own[half[0]]).with_members(dict.fromkeys(half, 1)).updated(points, labels)
        for half in (pairs[:2], pairs[2:])
    ]
    assert [each.signs for each in regrouped(halves, own, points, labels)] == [dict.fromkeys(pairs, 1)]


def test_a_bend_along_no_axis_is_found_among_many_inputs():
    first, second = np.linalg.qr(np.random.default_rng(3).normal(size=(14, 2)))[0].T

    def above(x):
        return x @ first > 1.2 * (x @ second) ** 2 - 0.4

    assert (
        np.median([error_of(study(above, 240, dimension=14, seed=each), above) for each in range(3)]) < 0.025
    )


@pytest.mark.parametrize("dimension", [2, 5])
def test_the_quick_sign_is_that_of_the_mean(dimension):
    points = cloud(dimension, 150)
    regimes = 1 * (points[:, 0] * points[:, 1] + 0.3 * np.sin(3 * points.sum(axis=1)) > 0.1)
    model = GpBoundary.blank(dimension).updated(points, labels_of(regimes, 0, 1))
    fresh = np.random.default_rng(2).uniform(-1.2, 1.2, (50_000, dimension))
    assert np.array_equal(model.is_positive(fresh), model.mean(fresh) > 0)


def test_a_thousand_inputs_are_taken_and_no_more():
    assert Locator([(0, 1)] * 1000).ask(2).shape == (2, 1000)
    with pytest.raises(InputError, match="limit of 1000"):
        Locator([(0, 1)] * 1001)
