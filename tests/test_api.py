import json
import subprocess
import sys

import numpy as np
import pytest
import xarray

from discloc_dist import InputError, Locator, load, locate
from discloc_dist.utils.limits import MAX_RUNS
from tests.studies import SQUARE, step


@pytest.mark.parametrize("max_evals", [1, 2, 17])
def test_the_budget_is_spent_and_never_exceeded(max_evals):
    calls = []
    result = locate(lambda x: calls.append(x) or step(x), SQUARE, max_evals=max_evals)
    np.testing.assert_array_equal(result.x, calls)
    assert result.n_evals == max_evals
    assert "raise max_evals" in result.stop_reason


def test_a_study_is_the_locator_asked_one_point_at_a_time():
    locator = Locator(SQUARE, seed=3)
    for _ in range(30):
        points = locator.ask(1)
        locator.tell(points, [step(points[0])])
    np.testing.assert_array_equal(locate(step, SQUARE, max_evals=30, seed=3).x, locator.result().x)


def test_a_study_extended_in_steps_is_the_study_run_at_once(tmp_path):
    calls = []

    def model(x):
        calls.append(x)
        return step(x)

    for budget in (7, 30, 30, 10, 45):
        resumed = locate(model, SQUARE, max_evals=budget, store=tmp_path / "s.zarr")
    assert len(calls) == 45
    np.testing.assert_array_equal(resumed.x, locate(step, SQUARE, max_evals=45).x)


def test_an_interrupt_keeps_every_finished_run(tmp_path):
    calls = []

    def model(x):
        calls.append(x)
        if len(calls) == 9:
            raise KeyboardInterrupt
        return step(x)

    with pytest.raises(KeyboardInterrupt):
        locate(model, SQUARE, max_evals=12, store=tmp_path / "s.zarr")
    stopped = load(tmp_path / "s.zarr")
    assert (stopped.n_evals, stopped.stop_reason) == (8, "interrupted; run the study again to resume")
    assert locate(model, SQUARE, max_evals=12, store=tmp_path / "s.zarr").n_evals == 12
    assert len(calls) == 13


def test_target_error_stops_a_study_for_good(tmp_path):
    first = locate(step, SQUARE, max_evals=400, target_error=0.1, store=tmp_path / "s.zarr")
    assert first.n_evals < 400
    assert "lower target_error" in first.stop_reason
    again = locate(step, SQUARE, max_evals=400, target_error=0.1, store=tmp_path / "s.zarr")
    assert (again.n_evals, again.stop_reason) == (first.n_evals, first.stop_reason)
    assert (
        locate(step, SQUARE, max_evals=first.n_evals + 2, store=tmp_path / "s.zarr").n_evals > first.n_evals
    )


def test_follow_names_the_output_to_search():
    result = locate(lambda x: {"noise": x[0], "flame": step(x)}, SQUARE, max_evals=6, follow="flame")
    assert result.y.tolist() == [step(x) for x in result.x]


def test_max_time_stops_a_study():
    result = locate(step, SQUARE, max_evals=10_000, max_time=1e-6)
    assert result.n_evals == 0
    assert "raise max_time" in result.stop_reason


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"max_evals": 0}, "max_evals: should be greater"),
        ({"max_evals": 2.5}, "max_evals: should be a valid integer"),
        ({"max_evals": MAX_RUNS + 1}, f"more than the limit of {MAX_RUNS}"),
        ({"max_time": -1}, "max_time: should be greater"),
        ({"workers": 0}, "workers: should be greater"),
        ({"workers": 2, "client": object()}, "give only one"),
        ({"client": "tcp://127.0.0.1:8786"}, "client: should be"),
        ({"store": "s3://bucket/s.zarr"}, "store: should be a path"),
        ({"initial_points": [[0, 7]]}, "initial_points: row 0 has x1 = 7"),
        ({"earlier_runs": "nowhere.csv"}, "no such file"),
        ({"method": "magic"}, "method: should be"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_made(tmp_path, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        locate(lambda x: pytest.fail("ran"), SQUARE, **{"store": tmp_path / "s.zarr", **arguments})
    assert not list(tmp_path.iterdir())


def test_a_study_in_memory_imports_neither_dask_nor_zarr():
    program = (
        "import sys; from discloc_dist import locate; locate(lambda x: x[0] > 0, [(-1, 1)], max_evals=3);"
        "assert not {'dask', 'distributed', 'zarr'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_no_seed_draws_one_which_a_store_keeps(tmp_path):
    def points(runs, **options):
        return locate(lambda x: x[0], [(0, 1)] * 2, max_evals=runs, **options).x

    assert not np.array_equal(points(3, seed=None), points(3, seed=None))
    store = tmp_path / "study.zarr"
    points(3, seed=None, store=store)
    seed = json.loads((store / "zarr.json").read_text())["attributes"]["study"]["search"]["seed"]
    assert np.array_equal(points(6, seed=None, store=store), points(6, seed=seed))


def test_runs_without_named_outputs_make_a_dataframe(tmp_path):
    result = locate(lambda x: x[0], [(0, 1)] * 2, max_evals=4, store=tmp_path / "study.zarr")
    for runs in (result.to_xarray(), xarray.open_zarr(tmp_path / "study.zarr", consolidated=False)):
        assert runs.to_dataframe()["y"].groupby("evaluation").first().tolist() == result.y.tolist()


def test_an_infinite_value_is_a_failed_run_whatever_is_returned():
    numbers = locate(lambda x: 3.0 * (x[0] > 0.5) + x[1], [(0, 1)] * 2, max_evals=12)
    assert numbers.regimes_of_runs([[0.1, 0.1]] * 3, [np.inf, -np.inf, 0.1]).tolist() == [-1, -1, 0]


def test_the_surrogate_of_categories_gives_categories():
    result = locate(lambda x: "on" if x[0] > 0.5 else "off", [(0, 1)] * 2, max_evals=15)
    found, doubt = result.surrogate([[0.1, 0.5], [0.9, 0.5]], return_std=True)
    assert found.tolist() == ["off", "on"]
    assert doubt.max() < 0.05
