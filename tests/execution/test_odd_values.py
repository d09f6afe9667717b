"""One odd return value is a failed run, and no error takes the finished runs along."""

import re
from itertools import count

import pytest

from discloc_dist import StudyError, load, locate
from discloc_dist.execution.runner import InProcessRunner
from tests.studies import SQUARE, step


def sloped(x):
    return x[0] + 3 * step(x)


def named(x):
    return "lit" if step(x) else "out"


def odd_at(calls, odd, model):
    counter = count()
    return lambda x: odd if next(counter) in calls else model(x)


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize(
    ("calls", "odd", "model"),
    [({7}, "diverged", sloped), ({0, 1, 2}, "diverged", sloped), ({7}, -1.0, named), ({0}, 0.0, named)],
)
def test_an_odd_value_is_a_failed_run_even_if_it_comes_first(tmp_path, is_stored, calls, odd, model):
    store = tmp_path / "s.zarr" if is_stored else None
    result = locate(odd_at(calls, odd, model), SQUARE, max_evals=12, store=store)
    result = load(store) if is_stored else result
    assert (result.n_evals, result.n_failed) == (12, len(calls))
    for index, run in enumerate(result.runs):
        assert repr(odd) in run.outcome.message if index in calls else run.outcome.value == model(run.point)


def test_without_a_store_an_error_gives_the_result_so_far(monkeypatch):
    wait, calls = InProcessRunner.wait, count()

    def wait_until_gone(runner):
        if next(calls) == 6:
            raise StudyError("the workers are gone")
        wait(runner)

    monkeypatch.setattr(InProcessRunner, "wait", wait_until_gone)
    with pytest.warns(UserWarning, match="stopped early: the workers are gone"):
        result = locate(step, SQUARE, max_evals=12)
    assert (result.n_evals, result.stop_reason) == (6, "failed: the workers are gone")


def test_without_a_store_an_interrupt_leaves_the_runs_where_they_can_be_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    calls = count()

    def model(x):
        if next(calls) == 6:
            raise KeyboardInterrupt
        return step(x)

    with pytest.raises(KeyboardInterrupt) as interrupt:
        locate(model, SQUARE, max_evals=9)
    store = re.search(r"6 finished runs are in (\S+);", interrupt.value.__notes__[0])[1]
    assert (locate(model, SQUARE, max_evals=9, store=store).n_evals, next(calls)) == (9, 10)


@pytest.mark.parametrize(
    ("returned", "follow"), [(lambda a: [a, -a], "[1]"), (lambda a: {"F": (a, -a)}, "F[-1]")]
)
def test_an_element_of_a_list_can_be_followed(returned, follow):
    result = locate(returned, {"a": (0, 1)}, max_evals=3, follow=follow)
    assert result.y.tolist() == (-result.x[:, 0]).tolist()
