"""Studies on real Dask workers. Models meet through files, so that nothing here depends on timing."""

import os
import signal
import threading
import time
import uuid

import numpy as np
import pytest
from distributed import Client, LocalCluster

from discloc_dist import InputError, StudyError, load, locate
from discloc_dist.execution.slots import Slots

SQUARE = [(-1, 1), (-1, 1)]
SLOTS = 4


def step(x):
    return float(x[1] > 0.3 * x[0] + 0.1)


def wait_until(condition):
    """As in tests.studies, whose imports would slow down every child process."""
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def portable(function):
    """`function` and the helpers above, pickled with their code so that children need not import pytest."""
    scope = {"os": os, "signal": signal, "time": time, "uuid": uuid, "__name__": "__main__"}
    for each in (step, wait_until, function):
        scope[each.__name__] = type(each)(each.__code__, scope, closure=each.__closure__)
    return scope[function.__name__]


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=SLOTS // 2, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def most_at_once(runs):
    spans = np.array([(run.outcome.start, run.outcome.start + run.outcome.duration) for run in runs])
    return max(((spans[:, 0] <= start) & (start < spans[:, 1])).sum() for start in spans[:, 0])


def test_runs_overlap_in_both_phases_of_the_paper_method(client, tmp_path):
    def model(x):
        """Waits a while for another run to be under way, and then long enough to be seen by it."""
        mark, deadline = tmp_path / f"{uuid.uuid4().hex}.running", time.monotonic() + 1
        mark.touch()
        wait_until(lambda: len(list(tmp_path.glob("*.running"))) > 1 or time.monotonic() > deadline)
        time.sleep(0.05)
        mark.unlink()
        return step(x)

    store = tmp_path / "s.zarr"
    result = locate(portable(model), SQUARE, max_evals=60, method="paper", client=client, store=store)
    for phase in ("annihilation", "sampling"):
        assert 2 <= most_at_once([run for run in result.runs if run.phase == phase]) <= SLOTS
    assert len(np.unique(result.x, axis=0)) == result.n_evals == 60
    assert len({run.outcome.worker for run in result.runs}) == 2
    assert load(store).summary() == result.summary()
    assert client.submit(sum, [1, 2]).result() == 3
    wait_until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


def test_a_straggler_holds_nothing_up_and_the_budget_holds(client, tmp_path):
    points = np.random.default_rng(0).uniform(-1, 1, (40, 2))

    def model(x):
        (tmp_path / uuid.uuid4().hex).touch()
        if x[0] == points[0, 0]:
            wait_until(lambda: len(list(tmp_path.iterdir())) >= 25)
        return step(x)

    result = locate(portable(model), SQUARE, max_evals=25, client=client, initial_points=points)
    assert (result.n_evals, result.n_failed, len(list(tmp_path.iterdir()))) == (25, 0, 25)


def test_quick_failures_do_not_condemn_a_solver_whose_successes_are_slow(client, tmp_path):
    def model(x):
        if x[0] == 0.125:
            wait_until(lambda: len(list(tmp_path.iterdir())) >= 16)
            time.sleep(0.3)
            return 1.0
        (tmp_path / uuid.uuid4().hex).touch()
        return None

    points = [[0.125, 0], *np.random.default_rng(0).uniform(-1, 1, (30, 2))]
    result = locate(portable(model), SQUARE, max_evals=25, client=client, initial_points=points)
    assert (result.n_evals, result.n_failed) == (25, 24)


def test_a_broken_solver_stops_early_with_its_error(client):
    with pytest.raises(StudyError, match=r"all [12]\d runs failed(.|\n)*ZeroDivisionError"):
        locate(portable(lambda x: 1 / 0), SQUARE, max_evals=500, client=client)


def test_a_model_that_workers_cannot_load_is_refused_before_any_run(client):
    class Unloadable:
        def __call__(self, x):
            return 0.0

        def __reduce__(self):
            return __import__, ("only_on_the_login_node",)

    with pytest.raises(InputError, match=r"only_on_the_login_node(.|\n)*found on worker"):
        locate(Unloadable(), SQUARE, client=client)


def test_the_searchs_tasks_never_wait_behind_a_run(client, tmp_path):
    slots = Slots(client, threading.Event())
    slots.update(client.nthreads())
    blocked = portable(lambda: wait_until((tmp_path / "go").exists))
    runs = [slots.start("run", blocked) for _ in range(SLOTS - 1)]
    assert slots.idle_slots() == 1
    done = slots.map(lambda chunk: (chunk, os.getpid()), [1, 2, 3])
    assert [chunk for chunk, _ in done] == [1, 2, 3]
    assert [pid == os.getpid() for _, pid in done] == [False, True, True]
    assert slots.idle_slots() == 1
    assert not any(run.fetched.done() for run in runs)
    (tmp_path / "go").touch()
    wait_until(lambda: all(run.fetched.done() for run in runs))
    slots.close()


def test_the_paper_method_can_optimize_on_the_workers(client, monkeypatch):
    started, start = [], Slots.start
    monkeypatch.setattr(Slots, "start", lambda *given: started.append(start(*given)) or started[-1])
    settings = {"optimize_on": "workers", "n_edge": 2}
    result = locate(portable(step), SQUARE, max_evals=40, method="paper", settings=settings, client=client)
    searches = [task for task in started if task and "search" in task.remote.key]
    assert result.n_regimes == 2
    assert searches
    assert all(task.fetched.exception() is None for task in searches)


def test_a_lost_worker_is_not_blamed_on_the_point(client, tmp_path, caplog):
    def model(x):
        if x[0] == 0.125 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(100)
        return step(x)

    result = locate(portable(model), SQUARE, max_evals=12, client=client, initial_points=[[0.125, 0]])
    assert (result.n_evals, result.n_failed, result.x.tolist().count([0.125, 0])) == (12, 0, 1)
    assert "lost with their worker" in caplog.text


def test_one_local_worker_makes_the_same_study_as_none():
    on_worker = locate(portable(step), SQUARE, max_evals=30, workers=1)
    np.testing.assert_array_equal(on_worker.x, locate(step, SQUARE, max_evals=30).x)
    assert not on_worker.runs[0].outcome.worker.endswith(f":{os.getpid()}")
