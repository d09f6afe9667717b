import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from discloc_dist import InputError
from discloc_dist.core.space import Space
from discloc_dist.utils.limits import MAX_INPUTS

RANGES = [
    ((2, 5), stats.uniform(2, 3)),
    ({"low": 1e-6, "high": 1e-2, "scale": "log"}, stats.loguniform(1e-6, 1e-2)),
    ({"distribution": "loguniform", "low": 1, "high": 9}, stats.loguniform(1, 9)),
    ({"distribution": "normal", "mean": 3, "std": 2}, stats.norm(3, 2)),
    ({"distribution": "normal", "mean": 3, "std": 2, "low": 1}, stats.truncnorm(-1, np.inf, 3, 2)),
    ({"distribution": "lognormal", "median": 5, "sigma": 0.8}, stats.lognorm(0.8, scale=5)),
    *((each, each) for each in (stats.beta(2, 5), stats.cauchy(), stats.lognorm(1), stats.loguniform(1, 99))),
]


@pytest.mark.parametrize(("given", "distribution"), RANGES)
def test_the_measure_follows_the_distribution_and_survives_json(given, distribution):
    space = Space.from_bounds([given])
    unit = space.domain.spread(4096)
    points = space.from_unit(unit)
    assert stats.kstest(points[:, 0], distribution.cdf).statistic < 0.002
    assert space.to_unit(points) == pytest.approx(unit, abs=1e-9)
    assert Space.from_json(json.loads(json.dumps(space.to_json()))) == space


@settings(derandomize=True, max_examples=100)
@given(st.floats(1e-30, 1e30), st.floats(1.001, 1e6), st.sampled_from(["linear", "log"]))
def test_no_point_leaves_the_bounds_by_rounding(low, ratio, scale):
    space = Space.from_bounds({"a": {"low": low, "high": low * ratio, "scale": scale}})
    ends = space.from_unit(np.array([[-1.0], [1.0]]))
    assert low <= ends.min() < ends.max() <= low * ratio
    assert space.outside(np.vstack([ends, [[low / 2], [low * ratio * 2]]])).tolist() == [
        False,
        False,
        True,
        True,
    ]


def test_a_parameter_with_a_size_reaches_the_model_as_one_array():
    space = Space.from_bounds({"a": (0, 1), "x": {"low": -1, "high": 1, "size": 2}})
    arguments = space.arguments(np.array([0.5, 0.1, 0.2]))
    assert space.names == ("a", "x[0]", "x[1]")
    assert (arguments["a"], arguments["x"].tolist()) == (0.5, [0.1, 0.2])


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ([], "empty"),
        ("0 1", "list of"),
        ((0, 1), r"bounds\[0\]: should be \[low, high\]"),
        ({"a": (2, 1)}, "bounds.a: low must be below high.*swap"),
        ({"a": (1, 1)}, "widen"),
        ({"a": (0, np.inf)}, "bounds.a.high: should be a finite number"),
        ({"a": (1e12, 1e12 + 1)}, "too narrow"),
        ({"a": {"low": 0, "high": 1, "scale": "log"}}, "needs low > 0, but low is 0"),
        ({"a": {"low": 0, "hihg": 1}}, 'did you mean "high"'),
        ({"a": {"distribution": "normal", "mean": 0}}, "needs std"),
        ({"a": {"low": 0, "high": 1, "mean": 0.5}}, 'distribution = "normal"'),
        ({"a": stats.poisson(3)}, "discrete"),
        ({"a": stats.norm(0, -1)}, "check its arguments"),
        ({"x": {"low": 0, "high": 1, "size": 2}, "x[1]": (0, 1)}, "two inputs"),
        ([(0, 1)] * (MAX_INPUTS + 1), "limit"),
    ],
)
def test_bad_bounds_are_refused_with_the_place_and_the_cause(bounds, words):
    with pytest.raises(InputError, match=words):
        Space.from_bounds(bounds)


@pytest.mark.parametrize(
    "distribution", [stats.norm(1e6, 1), stats.lognorm(2), stats.gumbel_r(5, 2), stats.weibull_min(1.5)]
)
def test_the_tails_follow_the_distribution_to_one_in_a_billion(distribution):
    space = Space.from_bounds([distribution])
    low, high = space.from_unit(space.domain.from_scores(np.array([[-6.01], [6.01]])))[:, 0]
    assert [distribution.cdf(low), distribution.sf(high)] == pytest.approx(
        [stats.norm.sf(6.01)] * 2, rel=0.01
    )


@pytest.mark.parametrize("distribution", [stats.beta(0.9, 0.9), stats.truncnorm(-1, 2), stats.expon(3)])
def test_a_tail_ends_before_its_points_run_together_at_a_bound(distribution):
    space = Space.from_bounds([distribution])
    unit = np.linspace(*space.domain.limits[:, 0], 500)[:, None]
    assert space.to_unit(space.from_unit(unit)) == pytest.approx(unit, abs=1e-6)
