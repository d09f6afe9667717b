"""Integers, choices and constraints, from the search to the files."""

import csv
import io
import subprocess
import sys

import numpy as np
import pytest

from discloc_dist import InputError, Locator, load, locate

FUELS = ["methane", "hydrogen", "ammonia"]
BOUNDS = {"a": (0, 1), "b": (0, 1), "n": {"low": 2, "high": 9, "integer": True}, "fuel": {"choices": FUELS}}
RULES = ["a + b <= 1.4"]


def burns(a, b, n, index):
    return a + 0.5 * b > 0.3 + 0.04 * n + np.array([0.1, -0.15, 0.2])[np.asarray(index, dtype=int)]


def smooth(a, b, n, fuel):
    assert type(n) is int
    return np.sin(2 * a) + b + 0.5 * n + [0, 6, -3][FUELS.index(fuel)]


def flame(a, b, n, fuel):
    return smooth(a, b, n, fuel) + 4 * burns(a, b, n, FUELS.index(fuel))


def allowed_points():
    rng = np.random.default_rng(1)
    points = np.hstack([rng.random((20_000, 2)), rng.integers([2, 0], [10, 3], (20_000, 2))])
    return points[points[:, :2].sum(axis=1) <= 1.4]


@pytest.fixture(scope="module")
def result():
    return locate(flame, BOUNDS, constraints=RULES, max_evals=110)


@pytest.mark.xdist_group("mixed")
class TestAJumpAmongMixedInputs:
    def test_every_run_is_allowed_and_new(self, result):
        assert result.n_failed == 0
        assert (result.x[:, :2].sum(axis=1) <= 1.4).all()
        assert len(np.unique(result.x, axis=0)) == 110

    def test_the_map_and_the_shares_are_of_what_is_allowed(self, result):
        points = allowed_points()
        truth = burns(*points.T)
        assert result.n_regimes == 2
        assert np.mean(result.predict(points) != truth) < 0.015
        assert result.regimes[1].share == pytest.approx(truth.mean(), abs=0.015)
        assert all(share > 0.05 for share in result.importance.values())

    def test_the_surrogate_knows_each_choice(self, result):
        points = [[0.1, 0.1, 4, fuel] for fuel in FUELS]
        assert result.surrogate(points) == pytest.approx([flame(*each) for each in points], abs=0.05)

    def test_boundary_points_keep_whole_values(self, result):
        found = result.boundary(50)
        assert len(found.points) > 40
        assert found.jump * np.diff(found.regimes)[:, 0] == pytest.approx(4, abs=0.2)
        nearest = result.nearest_boundary([[0.1, 0.1, 5, "methane"]])
        assert nearest.points[0] == pytest.approx([0.46, 0.28, 5, 0], abs=0.04)

    def test_the_formula_has_a_term_for_a_choice(self, result):
        formula, points = result.formula(), allowed_points()
        assert "fuel ==" in formula.text
        assert np.mean(formula(points) != burns(*points.T)) < 0.03

    def test_the_map_has_a_panel_for_each_choice(self, result):
        titles = [axes.get_title() for axes in result.plot()["map"].axes]
        assert [fuel in title for fuel, title in zip(FUELS, titles, strict=True)] == [True] * 3


def test_steps_of_an_integer_or_a_choice_are_no_jumps():
    assert locate(smooth, BOUNDS, max_evals=70).n_regimes == 1
    assert locate(lambda a, b, n, fuel: float(n), BOUNDS, max_evals=50).n_regimes == 1


def test_a_threshold_among_mixed_inputs():
    found, points = locate(smooth, BOUNDS, constraints=RULES, threshold=4.0, max_evals=50), allowed_points()
    truth = [smooth(a, b, int(n), FUELS[int(fuel)]) >= 4 for a, b, n, fuel in points]
    assert np.mean(found.predict(points) != truth) < 0.01


def test_a_finite_domain_is_run_once_and_then_the_study_ends():
    bounds = {key: BOUNDS[key] for key in ("n", "fuel")}
    found = locate(lambda n, fuel: n > 4 + FUELS.index(fuel), bounds, constraints=["n != 9"], max_evals=99)
    assert len(np.unique(found.x, axis=0)) == found.n_evals == 21
    assert "every allowed point" in found.stop_reason
    assert found.surrogate(found.x).tolist() == [run.outcome.value for run in found.runs]
    assert "No input is continuous" in locate(lambda n, fuel: n**2, bounds, max_evals=8).warnings[0]


def test_many_points_at_once_are_allowed_and_distinct():
    locator, seen = Locator(BOUNDS, constraints=RULES), []
    for _ in range(4):
        points = locator.ask(24)
        locator.tell(points, [flame(a, b, int(n), FUELS[int(fuel)]) for a, b, n, fuel in points])
        seen += points.tolist()
    assert len({tuple(each) for each in seen}) == 96
    assert max(a + b for a, b, _, _ in seen) <= 1.4


def test_a_model_that_takes_one_array_gets_the_values_themselves():
    given = []
    locate(lambda x: given.append(list(x)) or 1.0, list(BOUNDS.values()), max_evals=3)
    assert {tuple(map(type, each)) for each in given} == {(float, float, int, str)}


def test_changed_constraints_and_choices_keep_the_runs(tmp_path):
    store = tmp_path / "study.zarr"
    first = locate(flame, BOUNDS, max_evals=20, store=store)
    second = locate(flame, BOUNDS, constraints=["a < 0.5"], max_evals=30, store=store)
    assert np.array_equal(second.x[:20], first.x)
    assert second.x[20:, 0].max() < 0.5
    assert load(store).space.constraints == ("a < 0.5",)
    fewer = BOUNDS | {"fuel": {"choices": ["ammonia", "methane"]}}
    with pytest.raises(InputError, match="choices of fuel have changed"):
        locate(flame, fewer, max_evals=30, store=store)
    third = locate(flame, fewer, max_evals=30, store=store, accept_changes=True)
    assert third.y.tolist() == [flame(*third.space.entries(each)) for each in third.x]
    assert set(second.y[second.x[:, 3] != 1]) <= set(third.y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "paper"}, "takes no integers, choices or constraints"),
        ({"constraints": RULES, "initial_points": [[1, 1, 2, "methane"]]}, "breaks a constraint"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        locate(flame, BOUNDS, **options)


def test_the_generator_takes_discrete_variables():
    variables = {"a": [0, 1], "b": [0, 1], "n": set(range(2, 10)), "fuel": set(FUELS)}
    vocs = pytest.importorskip("gest_api.vocs").VOCS(variables=variables, objectives={"f": "EXPLORE"})
    from discloc_dist.interop.gest import LocatorGenerator

    generator = LocatorGenerator(vocs, constraints=RULES)
    points = generator.suggest(12)
    generator.ingest([each | {"f": flame(**each)} for each in points])
    assert max(each["a"] + each["b"] for each in points) <= 1.4
    assert generator.result().y.tolist() == [flame(**each) for each in points]


STUDY = """
[model]
command = [
    "{python}", "solver.py", "{{{{ fuel }}}}", "{{{{ n:3d }}}}", "{{{{ a }}}}",
    "{{{{ 2 if fuel == 'a b; c' else 1 }}}}",
]
files = ["solver.py"]
[parameters]
a = [0, 1]
n = {{ low = 2, high = 9, integer = true }}
fuel = {{ choices = ["a b; c", "=H2", "Methane"] }}
[search]
max_evals = 12
constraints = ["fuel != '=H2' or n < 5"]
initial_points = [[0.25, 3, "Methane"]]
"""
SOLVER = "import sys\nprint(len(sys.argv[1]) * 100 + int(sys.argv[2]) * int(sys.argv[4]))"


def test_commands_and_tables_hold_a_choice_as_text(tmp_path):
    def discloc(*words):
        command = [sys.executable, "-m", "discloc_dist.cli", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    (tmp_path / "study.toml").write_text(STUDY.format(python=sys.executable))
    (tmp_path / "solver.py").write_text(SOLVER)
    assert discloc("run", "study.toml").returncode == 0
    exported = discloc("export", "study.zarr").stdout
    rows = list(csv.DictReader(io.StringIO(exported)))
    assert {row["fuel"] for row in rows} == {"a b; c", "'=H2", "Methane"}
    for row in rows:
        fuel, n = row["fuel"].removeprefix("'"), int(row["n"])
        assert float(row["value"]) == 100 * len(fuel) + n * (1 + (fuel == "a b; c"))
        assert fuel != "=H2" or n < 5

    (tmp_path / "runs.csv").write_text(exported)
    space = load(tmp_path / "study.zarr").space
    again = locate(lambda a, n, fuel: 1.0, space, earlier_runs=tmp_path / "runs.csv", max_evals=1)
    assert np.array_equal(again.x[:12], load(tmp_path / "study.zarr").x)

    (tmp_path / "points.csv").write_text("fuel;n;a\nMETHANE;3;0,5\n=H2;8;0,5\nTotal;11;1,0\n")
    rows = list(csv.DictReader(io.StringIO(discloc("predict", "study.zarr", "points.csv").stdout)))
    assert [(row["fuel"], row["outside_bounds"]) for row in rows] == [("Methane", "false"), ("'=H2", "true")]
    (tmp_path / "points.csv").write_text("fuel,n,a\nMethan,3,0.5\n")
    assert 'did you mean "Methane"' in discloc("predict", "study.zarr", "points.csv").stderr


@pytest.mark.parametrize("seed", range(3))
def test_a_choice_that_shifts_the_output_by_the_size_of_the_jump_makes_no_further_regime(seed):
    def shifted(a, b, n, fuel):
        return 0.1 * np.sin(2 * a + b) + (fuel == "ammonia") + burns(a, b, n, FUELS.index(fuel))

    result, points = locate(shifted, BOUNDS, constraints=RULES, max_evals=110, seed=seed), allowed_points()
    assert result.n_regimes == 2
    assert np.mean(result.predict(points) != burns(*points.T)) < 0.02
