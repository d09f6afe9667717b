import os
import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from discloc_dist import locate
from discloc_dist.interop.sklearn import PiecewiseRegressor, RegimeClassifier

RUNS = np.random.default_rng(0).uniform(-1, 1, (90, 2))
FRESH = np.random.default_rng(1).uniform(-0.9, 0.9, (500, 2))


def above(x):
    return x[..., 1] > 0.2 + 0.3 * x[..., 0]


def model(x):
    return np.sin(x[..., 0]) + 10 * above(x)


def departures(estimator):
    reasons = {"check_supervised_y_no_nan": "NaN marks a failed run"}
    if isinstance(estimator, RegimeClassifier):
        reasons["check_classifiers_regression_target"] = "regimes are found in continuous values"
    return reasons


# The whole set makes hundreds of fits and takes minutes, so by default only the checks of the API run.
@parametrize_with_checks(
    [RegimeClassifier(), PiecewiseRegressor()],
    legacy="DISCLOC_ALL_CHECKS" in os.environ,
    expected_failed_checks=departures,
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_no_regimes_are_found_in_smooth_values():
    assert RegimeClassifier().fit(RUNS, np.sin(2 * RUNS[:, 0]) + RUNS[:, 1] ** 2).classes_.tolist() == [0]


def test_regimes_are_found_in_runs_that_were_not_asked_for():
    classifier = clone(RegimeClassifier()).fit(RUNS, model(RUNS))
    assert classifier.classes_.tolist() == [0, 1]
    agreement = np.mean(classifier.predict(FRESH) == above(FRESH))
    assert max(agreement, 1 - agreement) > 0.95


def test_both_cross_validate_in_a_pipeline():
    for estimator in (RegimeClassifier(), PiecewiseRegressor()):
        pipeline = make_pipeline(StandardScaler(), estimator)
        folds = cross_validate(pipeline, RUNS, model(RUNS), cv=3, return_estimator=True, error_score="raise")
        assert folds["test_score"].mean() > 0.75
        assert [fitted[-1].result_.n_regimes for fitted in folds["estimator"]] == [2, 2, 2]


@pytest.mark.parametrize("output", [model, lambda x: "on" if above(x) else "off"])
def test_a_wrapped_result_answers_as_the_result_does(output):
    result = locate(output, [(-1, 1)] * 2, max_evals=40)
    classifier = pickle.loads(pickle.dumps(RegimeClassifier.from_result(result)))
    names = {regime.label: regime.name if result.categories else regime.label for regime in result.regimes}
    assert classifier.predict(FRESH).tolist() == [names[label] for label in result.predict(FRESH)]
    assert classifier.score(FRESH, [output(x) for x in FRESH]) > 0.95
    if not result.categories:
        regressor = PiecewiseRegressor.from_result(result)
        np.testing.assert_array_equal(regressor.predict(FRESH, True), result.surrogate(FRESH, True))


def test_a_wrapped_result_keeps_its_threshold():
    result = locate(lambda x: x[0] + x[1], [(-1, 1)] * 2, threshold=0.5, max_evals=12)
    assert RegimeClassifier.from_result(result).get_params()["threshold"] == 0.5
