"""Reviews of the labels, from states that a search could fall into."""

import numpy as np
import pytest

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.labelling.likelihood import Context
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.review import Review
from discloc_dist.search.observations import Observations
from tests.searches import above_wave, cloud

NO_MAP = Context(bracket=0.02)


@pytest.fixture(scope="module")
def probed():
    """Scattered runs, after two on each side of the jump, and the probe that those four stand for."""
    points = np.vstack([[[0, 0.195], [0, 0.17], [0, 0.205], [0, 0.23]], cloud(count=60)])
    runs = Observations(points, 2 * points[:, 0] + np.sin(2 * points[:, 1]) + above_wave(points))
    probe = Probe(1, 3, 0, "jump", ((0, 1), (2, 3)))
    review = Review(runs, [probe], NO_MAP, np.random.default_rng(0))
    return runs, review, review.of(PiecewiseFit.start(runs))


def test_a_patch_of_wrong_labels_is_fixed(probed):
    runs, review, fit = probed
    truth = above_wave(runs.points).astype(int)
    spoiled = fit.with_labels(np.where(runs.points[:, 0] > 0.5, 1 - truth, truth))
    spoiled = spoiled.tuned(40, np.random.default_rng(0))
    assert np.array_equal(review.of(review.of(spoiled)).labels, truth)


def test_regimes_with_no_jump_between_them_merge(probed):
    runs, review, fit = probed
    truth = above_wave(runs.points).astype(int)
    corner = (truth == 0) & (runs.points[:, 0] > 0.4)
    split = fit.with_seeds((*fit.seeds, tuple(np.flatnonzero(corner)[:2].tolist())))
    merged = review.of(split.with_labels(np.where(corner, 2, truth)))
    assert merged.n_regimes == 2
    assert np.array_equal(merged.labels, truth)


def test_seeds_inside_a_smeared_jump_are_not_taken_for_noise():
    points = np.vstack([[[0, 0.198], [0, 0.19], [0, 0.205], [0, 0.23]], cloud(count=60)])
    values = 0.3 * np.sin(2 * points[:, 0]) + above_wave(points)
    values[:2] = 0.6, 0.2
    runs, probe = Observations(points, values), Probe(1, 3, 0, "jump", ((0, 1), (2, 3)), is_ragged=True)
    context = Context(0.02, (probe,), lambda rows: np.tile(np.where(rows < 4, 0.0, 1.0)[:, None], 2))
    review = Review(runs, [probe], context, np.random.default_rng(0))
    fit = review.of(review.of(PiecewiseFit.start(runs)))
    assert np.array_equal(fit.labels, above_wave(points))
    assert np.flatnonzero(fit.assignments.in_layer).tolist() == [0, 1]
    assert fit.regression.noises.max() < 0.01
    assert (fit.extended(runs).regression.labels[:2] == UNLABELLED).all()


def test_a_sharp_jump_to_values_between_two_regimes_makes_a_third():
    on_lines = [[0.6, y] for y in (-0.005, -0.02, 0.005, 0.02)] + [[x, 0.02] for x in (0.02, 0.005, -0.005)]
    points = np.vstack([on_lines, [[-0.02, 0.02]], cloud(count=60)])
    truth = np.where(points[:, 0] < 0, 2, points[:, 1] > 0)
    runs = Observations(points, np.array([0, 2, 1])[truth] + 0.2 * points[:, 1])
    probes = [Probe(1, 3, 0, "jump", ((0, 1), (2, 3))), Probe(4, 7, 0, "jump", ((5, 4), (6, 7)))]
    context = Context(0.02, tuple(probes), lambda rows: np.tile(np.where(rows < 8, 0.0, 1.0)[:, None], 2))
    fit = Review(runs, probes[:1], context, np.random.default_rng(0)).of(PiecewiseFit.start(runs))
    fit = Review(runs, probes, context, np.random.default_rng(0)).of(fit)
    assert np.array_equal(fit.labels, truth)
