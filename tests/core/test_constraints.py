import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist import InputError
from discloc_dist.core.one_hot import OneHot
from discloc_dist.core.space import Space
from discloc_dist.search.importance_sampling import Mixture

MIXED = {
    "a": (0, 1),
    "b": {"distribution": "normal", "mean": 0.5, "std": 0.1},
    "n": {"low": -2, "high": 5, "integer": True},
    "fuel": {"choices": ["methane", "hydrogen", "ammonia"]},
}


def test_whole_numbers_and_choices_are_equally_likely():
    space = Space.from_bounds(MIXED)
    points = space.from_unit(space.domain.spread(4096))
    assert np.bincount(points[:, 2].astype(int) + 2).tolist() == [512] * 8
    assert np.bincount(points[:, 3].astype(int)) == pytest.approx([4096 / 3] * 3, abs=2)


@pytest.mark.parametrize("count", [2, 4, 7])
def test_fractions_that_add_up_to_at_most_one_fill_the_simplex_evenly(count):
    space = Space.from_bounds({"x": {"low": 0, "high": 1, "size": count}}).constrained(["sum(x) <= 1"])
    for drawn in (space.domain.spread(8192), space.domain.sample(8192, np.random.default_rng(0))):
        points = space.from_unit(drawn)
        assert points.sum(axis=1).max() <= 1
        assert points.mean(axis=0) == pytest.approx(np.full(count, 1 / (count + 1)), rel=0.06)
        assert np.mean(points[:, 0] > 0.3) == pytest.approx(0.7**count, abs=0.015)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.5, 1.4), st.integers(0, 1000))
def test_the_nearest_allowed_point_is_allowed_and_an_allowed_one_stays(limit, seed):
    rules = [f"a + b <= {limit}", "fuel != 'hydrogen' or n > 2", "hypot(a - 0.2, b - 0.4) > 0.1"]
    space, rng = Space.from_bounds(MIXED).constrained(rules), np.random.default_rng(seed)
    moved = space.domain.nearest_allowed(rng.uniform(-1.2, 1.2, (200, 4)))
    a, b, n, fuel = space.from_unit(moved).T
    assert ((a + b <= limit + 1e-8) & ((fuel != 1) | (n > 2)) & (np.hypot(a - 0.2, b - 0.4) > 0.0999)).all()
    assert np.array_equal(space.domain.nearest_allowed(moved), moved)


def test_any_two_choices_lie_equally_far_apart():
    space = Space.from_bounds({"a": (0, 1), "kind": {"choices": list("pqrst")}})
    one_hot, points = OneHot(space.domain), space.to_unit(np.array([[0.3, each] for each in range(5)]))
    embedded = one_hot.embed(points)
    distances = np.linalg.norm(embedded[:, None] - embedded, axis=2)
    assert distances[np.triu_indices(5, 1)] == pytest.approx(np.sqrt(2))
    assert one_hot.restore(embedded) == pytest.approx(points)


def test_a_rare_regime_is_weighed_against_what_the_constraints_allow():
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    space = Space.from_bounds({"a": normal, "b": normal}).constrained(["a > 0.5"])
    rng = np.random.default_rng(0)

    def chances(points):
        is_rare = space.from_unit(points)[:, 0] > 4
        return np.column_stack([~is_rare, is_rare]) * 1.0

    mixture = Mixture.fitted(space.domain, chances, np.zeros((0, 2)), rng, 2048, 3)
    sample = mixture.sample(space.domain, 2**14, rng)
    assert space.domain.allows(sample.points).all()
    assert np.mean(sample.weights * chances(sample.points)[:, 1]) == pytest.approx(
        3.167e-5 / 0.3085, rel=0.05
    )


def test_a_space_survives_json_and_pickle():
    space = Space.from_bounds(MIXED).constrained("a < b")
    assert Space.from_json(space.to_json()) == space
    assert pickle.loads(pickle.dumps(space.domain)).allowed_share == space.domain.allowed_share


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("a + b > 5", "leave no room"),
        ("a + b == 1", "drop one input"),
        ("a + b", "should compare"),
        ("a + c < 1", '"c" is not a parameter'),
        ("fuel == 'hydrogn'", 'did you mean "hydrogen"'),
        ("fuel > 1", "fuel is a text"),
        ("n == 'methane'", "n is a number"),
        ("__import__('os').getpid() > 0", "may hold only"),
        (3, "list of texts"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_cause(constraint, message):
    with pytest.raises(InputError, match=message):
        Space.from_bounds(MIXED).constrained([constraint])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"low": 0.5, "high": 3, "integer": True}, "low should be a whole number"),
        ({"low": 1, "high": 9, "integer": True, "scale": "log"}, "scale does not go with integer"),
        ({"low": 0, "high": 10**6, "integer": True}, "at most 100000 values"),
        ({"choices": ["a"]}, "two or more"),
        ({"choices": "ab"}, "two or more"),
        ({"choices": ["a", "a "]}, '"a" twice'),
        ({"choices": ["a", 1]}, "all numbers, or all texts"),
        ({"choices": range(10**9)}, "limit of 32"),
        ({"choices": [1, 2], "low": 0}, "low does not go with choices"),
    ],
)
def test_a_bad_integer_or_choice_is_refused_with_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        Space.from_bounds({"x": table})


def test_points_hold_a_choice_by_its_text_or_its_index():
    space = Space.from_bounds(MIXED)
    assert space.as_points([[0.1, 0.2, 3, "ammonia"], [0.1, 0.2, 3, 2]])[:, 3].tolist() == [2, 2]
    for row, message in [((3.5, 0), "whole number"), ((3, 3), "from 0 to 2"), ((3, "coal"), "not a choice")]:
        with pytest.raises(InputError, match=message):
            space.as_points([[0.1, 0.2, *row]])
