"""Formulas of maps that are known exactly."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from discloc_dist import InputError
from discloc_dist.analysis.formula.symbols import Symbols, evaluate
from discloc_dist.analysis.formula.writing import numeral
from discloc_dist.core.domain import Box
from discloc_dist.core.space import Space
from tests.report.maps import ball, known_result, tiles, tilted

FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt}
SQUARE = {"x": (-1, 1), "y": (-1, 1)}


def precise(result):
    return replace(result, findings=replace(result.findings, error_estimate=0.001))


def sentences(result):
    return [line for line in result.summary().splitlines() if "formula" in line]


def result_of(bounds, rule, **more):
    """The map whose regime 1 is where `rule` holds, which takes the inputs in the user's units."""
    space = Space.from_bounds(bounds)
    return precise(known_result(bounds, lambda u: [0 * u[0], rule(*space.from_unit(u.T).T) - 0.5], **more))


def fresh(result, count=20_000):
    return result.space.from_unit(result.space.domain.sample(count, np.random.default_rng(5)))


def log_range(low, high):
    return {"low": low, "high": high, "scale": "log"}


@pytest.mark.parametrize(
    ("bounds", "text"),
    [
        ({"x": (0, 1)}, "x > 0.37"),
        ({"x": (1000, 1001), "idle": (0, 1)}, "x < 1000.4"),
        ({"speed": (0, 10), "mix": (0, 1)}, "mix > 0.3 + 0.004*speed**2"),
        ({"x": (0, 4), "y": (0, 2)}, "x > 1.5 * y**2"),
        ({"v": log_range(1e-3, 10), "L": (0.1, 1), "nu": log_range(1e-6, 1e-4)}, "v * L > 2300 * nu"),
        (SQUARE, "(x - 0.3)**2 + (y + 0.2)**2 < 0.25"),
        (SQUARE | {"z": (-1, 1)}, "z > 0.2 + x*y"),
        ({"load": stats.norm(5, 2), "strength": stats.norm(9, 1)}, "load > -2 + strength"),
    ],
)
def test_a_simple_boundary_comes_back_as_it_was_written(bounds, text):
    result = result_of(bounds, lambda *x: eval(text, FUNCTIONS | dict(zip(bounds, x, strict=True))))
    formula = result.formula()
    assert sorted(re.findall(r"[\w.]+", formula.text)) == sorted(re.findall(r"[\w.]+", text))
    assert formula.good
    assert formula.agreement == 1


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0.5, 2), st.booleans(), st.integers(-12, 12)), min_size=2, max_size=4))
def test_a_power_law_is_found_in_any_units(inputs):
    exponents = np.array([size if rises else -size for size, rises, _ in inputs])
    units = np.array([10.0**decade for _, _, decade in inputs])
    bounds = [(unit, 5 * unit) for unit in units]
    result = result_of(bounds, lambda *x: np.log(np.transpose(x) / (2.7 * units)) @ exponents > 0)
    formula = result.formula()
    assert not re.search(" [-+] |log", formula.text)
    points = fresh(result)
    says = eval(formula.text, FUNCTIONS | dict(zip(result.names, points.T, strict=True)))
    assert np.mean(says == result.predict(points)) == pytest.approx(formula.agreement, abs=0.002)
    assert formula.agreement > 0.997


def test_a_power_law_that_would_overflow_is_written_in_logarithms():
    bounds = {"a": log_range(1e-200, 1e-190), "b": log_range(1e-100, 1e-95)}
    formula = result_of(bounds, lambda a, b: np.log10(a) + 2 * np.log10(b) > -390).formula()
    assert ("log(a)" in formula.text, formula.agreement > 0.997) == (True, True)


def test_a_few_of_many_inputs_of_one_array():
    result = result_of({"x": {"low": -1, "high": 1, "size": 40}}, lambda *x: x[31] > 0.1 + 0.5 * x[3] ** 2)
    formula, points = result.formula(), fresh(result, 500)
    assert formula.text == "x[31] > 0.1 + 0.5*x[3]**2"
    assert formula.inputs == {"x[3]": "x[3]", "x[31]": "x[31]"}
    assert (eval(formula.text, {"x": points.T}) == result.predict(points)).all()
    assert (formula(points) == result.predict(points)).all()


def test_a_regime_that_no_even_sample_reaches():
    centre = np.array([0.5, 0, -0.25])
    result = ball(8, (1, 4, 6), centre, 0.04)
    formula = result.formula()
    near = np.zeros((4000, 8))
    near[:, [1, 4, 6]] = np.random.default_rng(0).uniform(-0.05, 0.05, (4000, 3)) + centre
    assert formula.good
    assert np.mean(formula(near) == result.predict(near)) > 0.98


def test_a_tail_of_distributions():
    result = result_of({"a": stats.norm(), "b": stats.norm()}, lambda a, b: a + b > 6, also_at=[[0.8, 0.8]])
    assert result.formula().text in {"a > 6 - b", "b > 6 - a"}


def test_the_mismatch_is_a_share_of_the_rare_regime():
    bounds = {"a": stats.norm(), "b": stats.norm()}
    result = result_of(bounds, lambda a, b: a > 4 + 0.03 * np.sin(20 * b), also_at=[[1.1, 0]])
    formula = result.formula()
    rng = np.random.default_rng(0)
    beyond = np.column_stack([stats.truncnorm(3.5, 7).rvs(50_000, rng), rng.normal(size=50_000)])
    truth = result.predict(beyond)
    assert formula.mismatch == pytest.approx(np.sum(formula(beyond) != truth) / truth.sum(), rel=0.15)
    assert formula.mismatch > 0.03


@pytest.mark.parametrize(
    ("bounds", "rule", "flaw"),
    [
        (SQUARE, lambda x, y: np.sin(7 * x) * np.sin(7 * y) > 0, "agrees with the map on"),
        ([(-1, 1)] * 30, lambda *x: sum(x) > 0, "agrees with the map on"),
        (
            SQUARE,
            lambda x, y: np.hypot(x, y) < 0.1 + 0.05 * np.sin(7 * np.arctan2(y, x)),
            "differs from the map by",
        ),
    ],
    ids=["checkerboard", "thirty inputs", "small star"],
)
def test_it_says_when_no_short_rule_is_good_enough(bounds, rule, flaw):
    result = result_of(bounds, rule)
    formula, points = result.formula(), fresh(result)
    assert not formula.good
    assert "not good enough" in str(formula)
    assert np.mean(formula(points) == result.predict(points)) == pytest.approx(formula.agreement, abs=0.02)
    (sentence,) = sentences(result)
    assert sentence.startswith(f"No short formula fits the boundary: the best that was found {flaw}")


def bands():
    return known_result(SQUARE, lambda u: [-0.4 - u[0], 0 * u[0], u[0] + u[1] / 4 - 0.5], (0, 1, 2))


def test_any_two_neighbours_in_either_order():
    result = bands()
    assert result.formula(0, 1).text == "x > -0.4"
    assert result.formula(1, 0).text == "x < -0.4"
    assert result.formula(1, 2).text == "x > 0.5 - 0.25*y"
    assert result.formula(1, 2).agreement == 1


@pytest.mark.parametrize(
    ("pair", "cause"),
    [((0, 2), "no boundary was found between"), ((0, 3), "among 0, 1, 2"), ((1, 1), "two different")],
)
def test_a_bad_pair_is_refused(pair, cause):
    with pytest.raises(InputError, match=f"formula: .*{cause}"):
        bands().formula(*pair)


def test_inputs_beyond_floating_point_cost_the_formula_and_not_the_summary():
    result = result_of([(-1e200, 1e200)], lambda x: x > 0)
    assert sentences(result) == []
    with pytest.raises(InputError, match="rescale"):
        result.formula()


def test_one_regime_has_no_formula():
    result = known_result(SQUARE, lambda u: [0 * u[0]], (0,))
    assert sentences(result) == []
    with pytest.raises(InputError, match="only one regime"):
        result.formula()


def test_the_edge_of_a_failure_region_and_awkward_names():
    result = tilted()
    formula, points = result.formula(0, -1), fresh(result)
    regimes = result.predict(points)
    assert np.mean((formula(points) == (regimes == -1))[regimes < 1]) > 0.99
    assert set(formula.inputs.values()) == set(result.names[:2])
    assert all(symbol.isidentifier() and symbol in formula.text for symbol in formula.inputs)


def test_the_sentences_give_units_and_other_names():
    bounds = {"flow rate": {"low": 0, "high": 2, "unit": "kg/s"}, "lambda": (-1, 1)}
    assert sentences(result_of(bounds, lambda flow, weight: flow > 1 + 0.5 * weight)) == [
        "The boundary as a formula: regime 1 where flow_rate > 1 + 0.5*lambda_, with flow_rate for "
        '"flow rate" in kg/s, lambda_ for "lambda". This agrees with the map on 100% of the domain.'
    ]
    assert [each.split(" as a")[0] for each in sentences(bands())] == [
        "The boundary between regime 0 and regime 1",
        "The boundary between regime 1 and regime 2",
    ]
    assert "result.formula(first, second)" in sentences(tiles())[0]


@dataclass(frozen=True)
class Steps(Box):
    """The first input takes only five values."""

    def from_quantiles(self, quantiles):
        return self.nearest_allowed(super().from_quantiles(quantiles))

    def nearest_allowed(self, points):
        return np.column_stack([np.round(2 * points[:, 0]) / 2, points[:, 1:]])


def test_only_points_that_the_domain_allows_count():
    result = result_of(SQUARE, lambda x, y: y > 0.1 + 0.6 * np.round(2 * x) / 2)
    space = replace(result.space)
    vars(space)["domain"] = Steps(result.space.domain.bell)
    formula = replace(result, space=space).formula()
    assert (formula.text, formula.agreement) == ("y > 0.1 + 0.6*x", 1)


RANGES = [
    (0, 1),
    (-5, 5),
    (1e6, 1e6 + 1),
    (-1e100, 1e100),
    (1e-100, 1e-99),
    log_range(1e-30, 1e30),
    stats.norm(5, 1),
]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(RANGES), min_size=1, max_size=3), st.integers(0, 1000))
def test_any_map_gets_a_formula_that_agrees_as_it_says(bounds, seed):
    rng = np.random.default_rng(seed)
    waves, phases = rng.normal(size=(3, len(bounds))) * rng.uniform(0.5, 4), rng.uniform(0, 6, (3, 1))
    level = np.quantile(
        np.sin(waves @ rng.uniform(-0.5, 0.5, (len(bounds), 99)) + phases).sum(axis=0), rng.random()
    )
    result = known_result(bounds, lambda u: [0 * u[0], np.sin(waves @ u + phases).sum(axis=0) - level])
    formula, points = result.formula(), fresh(result)
    assert np.mean(formula(points) == result.predict(points)) == pytest.approx(formula.agreement, abs=0.015)


def test_the_same_map_gives_the_same_formula():
    first, again = (result_of(SQUARE, lambda x, y: y > 0.4 * np.sin(3 * x)).formula() for _ in range(2))
    assert first == again


AWKWARD = ["log", "log_", "a b", "a_b", "a-b", "x[3]", "2", "None", "\N{MICRO SIGN}", "μ", "__debug__"]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(AWKWARD) | st.text().filter(str.strip), min_size=1, max_size=5, unique=True))
def test_any_names_become_distinct_symbols(names):
    symbols = Symbols(Space.from_bounds(dict.fromkeys(names, (0, 9))))
    point = np.arange(1.0, len(names) + 1)
    read = [evaluate(f"exp(log({symbol}))", symbols.bind(point[None]))[0] for symbol in symbols.of_column]
    assert read == pytest.approx(point)


@settings(deadline=None, derandomize=True)
@given(st.integers(1, 10**12), st.integers(-40, 40))
def test_a_numeral_loses_no_digit(digits, decade):
    value = float(f"{digits}e{decade}")
    assert float(numeral(value)) == value
