"""Every hand-derived gradient, against central differences at random hyperparameters."""

import numpy as np
import pytest

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.boundary import kernel as boundary_kernel
from discloc_dist.search.boundary.expansion import Expansion
from discloc_dist.search.boundary.level_set import LevelSet
from discloc_dist.search.boundary.priors import oblique_count, priors
from discloc_dist.search.gp import hyper
from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.search.gp.hinge import HingeRegression
from discloc_dist.search.gp.layer import LayerRegression
from discloc_dist.search.gp.regression import Regression
from discloc_dist.search.observations import Observations

STEP = 1e-5


def shaken(values, rng):
    return {name: each + 0.5 * rng.normal(size=len(each)) for name, each in values.items()}


def assert_gradient(function, at):
    gradient = function(at)[1]
    for name, values in at.items():
        for index, nudge in enumerate(STEP * np.eye(len(values))):
            up, down = (function({**at, name: values + sign * nudge})[0] for sign in (1, -1))
            assert gradient[name][index] == pytest.approx((up - down) / (2 * STEP), rel=1e-4, abs=1e-5), name


@pytest.mark.parametrize("dimension", [1, 4, 12])
def test_the_boundary_kernel_by_its_hyperparameters_and_by_the_point(dimension):
    rng = np.random.default_rng(dimension)
    points, targets = rng.uniform(-1, 1, (25, dimension)), rng.normal(size=25)
    directions = rng.normal(size=(oblique_count(dimension), dimension))
    at = shaken(hyper.centres(priors(dimension, with_leans=True)), rng)

    def evidence(values):
        gram, pull_back = boundary_kernel.BoundaryKernel(values, directions, 0.1).gram(points)
        posterior = Conditioned(gram, 0.05, targets)
        return posterior.log_evidence, pull_back(posterior.evidence_gradient())

    assert_gradient(evidence, at)
    kernel, others = (
        boundary_kernel.BoundaryKernel(at, directions, 0.1),
        rng.uniform(-1.5, 1.5, (8, dimension)),
    )
    expansion, gram = Expansion(kernel, points, targets), kernel.gram(np.vstack([others, points]))[0]
    (values, gradient), (covariances, variances) = (
        expansion.with_gradient(others),
        expansion.covariances(others),
    )
    assert values == pytest.approx(covariances @ targets)
    assert covariances == pytest.approx(gram[:8, 8:])
    assert variances == pytest.approx(gram.diagonal()[:8])
    assert kernel(points) == pytest.approx(gram[8:, 8:])
    for axis, nudge in enumerate(STEP * np.eye(dimension)):
        change = expansion(others + nudge) - expansion(others - nudge)
        assert gradient[:, axis] == pytest.approx(change / (2 * STEP), rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("shape", [30, (30, 3)])
def test_the_regression_and_the_priors_by_their_hyperparameters(shape):
    rng = np.random.default_rng(0)
    points, labels = rng.uniform(-1, 1, (30, 3)), rng.choice([0, 1, UNLABELLED], 30)
    regression = Regression.untuned(points, rng.normal(size=shape), labels, n_regimes=2, least_noise=0.1)
    at = {**shaken(regression.hyper, rng), "noise": np.array([-3.0])}
    assert_gradient(regression.evidence, at)
    assert_gradient(lambda values: hyper.log_prior(regression._priors, values), at)


def test_the_hinge_regression_by_its_hyperparameters():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (25, 3))
    fit = HingeRegression.untuned(points, rng.normal(size=25), 0.7, points[:, 0], np.full(25, 0.1))
    assert_gradient(fit.evidence, shaken(fit.hyper, rng))


def test_the_layer_regression_by_its_hyperparameters():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (25, 3))
    fit = LayerRegression.started(points, rng.normal(size=25), 0.4, points[:, 0], np.ones(25, dtype=bool))
    assert_gradient(fit.evidence, shaken(fit.hyper, rng))


def test_the_level_set_by_its_hyperparameters():
    rng = np.random.default_rng(0)
    runs = Observations(rng.uniform(-1.5, 1.5, (20, 3)), rng.normal(size=20))
    level_set = LevelSet.blank(np.full(3, 1.75)).on(runs, np.arange(20))
    assert_gradient(level_set.evidence, {**shaken(level_set.hyper, rng), "noise": np.array([-3.0])})
