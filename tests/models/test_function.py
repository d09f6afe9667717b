import ctypes
import importlib.util
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from discloc_dist.core.runs import Status
from discloc_dist.core.space import Space
from discloc_dist.models.function import FunctionModel
from discloc_dist.models.protocol import Attempt
from discloc_dist.utils.errors import InputError, StudyError
from discloc_dist.utils.process_tree import DRIVER_ID, abandon_trees
from tests.solvers import is_alive, lines_of, run_at, write
from tests.studies import wait_until

SPACE = Space.from_bounds({"a": (0, 9)})


@pytest.fixture(autouse=True)
def _end_children():
    yield
    abandon_trees(DRIVER_ID)


def as_on_a_worker(function):
    return pickle.loads(pickle.dumps(FunctionModel(function, SPACE)))


@pytest.mark.parametrize(
    ("returned", "value"),
    [
        (2, 2.0),
        (np.float32(0.5), 0.5),
        (np.array([[3.0]]), 3.0),
        ([4], 4.0),
        (np.bool_(True), True),
        (np.str_("ignited"), "ignited"),
        ({"T": 7, "p": 8}, 7.0),
        (namedtuple("State", "T p")(7, 8), 7.0),
    ],
)
def test_returned_values_become_plain(returned, value):
    outcome = run_at(FunctionModel(lambda a: returned, SPACE), 0)
    assert (outcome.status, outcome.value, type(outcome.value)) == (Status.OK, value, type(value))


@pytest.mark.parametrize(
    ("returned", "status"),
    [
        (math.nan, Status.NOT_FINITE),
        (-math.inf, Status.NOT_FINITE),
        (None, Status.NOT_FINITE),
        (np.ma.masked, Status.NOT_FINITE),
        ([[1, 2], [3]], Status.NO_OUTPUT),
        (1j, Status.NO_OUTPUT),
        ({}, Status.NO_OUTPUT),
    ],
)
def test_unusable_values_are_failures(returned, status):
    outcome = run_at(FunctionModel(lambda a: returned, SPACE), 0)
    assert outcome.status is status
    assert math.isnan(outcome.value)


def test_the_named_output_is_followed_and_all_are_kept():
    def model(a):
        return {"T": 1, "peak": a, "state": "lit", "mesh": object()}

    outcome = run_at(FunctionModel(model, SPACE, follow="peak"), 5)
    assert (outcome.value, outcome.outputs) == (5, {"T": 1, "peak": 5, "state": "lit"})
    assert 'did you mean "peak"' in run_at(FunctionModel(model, SPACE, follow="paek"), 5).message


def test_an_exception_is_an_outcome_but_an_interrupt_passes_through():
    def model(a):
        raise [ValueError("no root"), SystemExit(3), KeyboardInterrupt()][int(a)]

    assert run_at(FunctionModel(model, SPACE), 0).message.startswith(
        "ValueError: no root\n  test_function.py"
    )
    assert run_at(FunctionModel(model, SPACE), 1).status is Status.ERROR
    with pytest.raises(KeyboardInterrupt):
        run_at(FunctionModel(model, SPACE), 2)


def test_the_model_cannot_change_the_point():
    point = np.array([0.5])
    FunctionModel(lambda x: x.fill(0), Space.from_bounds([(0, 1)])).run(point, Attempt("try"))
    assert point[0] == 0.5


@pytest.mark.parametrize(
    ("function", "bounds", "fix"),
    [
        (lambda alpha: 0, {"alpah": (0, 1)}, 'did you mean "alpha"'),
        (lambda a, b: 0, {"a": (0, 1)}, 'needs "b"'),
        (lambda a, b: 0, [(0, 1), (0, 1)], "as a dict"),
        (lambda a, /: 0, {"a": (0, 1)}, "by keyword"),
    ],
)
def test_mismatched_arguments_are_refused(function, bounds, fix):
    with pytest.raises(InputError, match=fix):
        FunctionModel(function, Space.from_bounds(bounds)).check()


def test_one_child_serves_many_runs_and_is_replaced_after_a_crash(tmp_path):
    model = as_on_a_worker(
        lambda a: ctypes.string_at(0) if a == 1 else os._exit(3) if a == 2 else os.getpid()
    )
    first, second = run_at(model, 0).value, run_at(pickle.loads(pickle.dumps(model)), 0).value
    assert first == second != os.getpid()
    crash = run_at(model, 1, folder=tmp_path)
    assert crash.status is Status.CRASHED
    assert "SIGSEGV" in crash.message
    assert "string_at" in (tmp_path / "try.log").read_text()
    assert run_at(model, 2).status is Status.EXIT_CODE
    assert run_at(model, 0).value not in {first, os.getpid()}


def test_a_child_is_light_and_gets_the_runs_threads():
    model = as_on_a_worker(lambda a: f"{os.environ['OMP_NUM_THREADS']} {sorted(sys.modules)}")
    threads, modules = run_at(model, 0, cores=3).value.split(" ", 1)
    assert threads == "3"
    assert not any(f"'{heavy}'" in modules for heavy in ("numpy", "distributed", "pydantic"))


def test_a_function_whose_module_cannot_be_imported_travels_with_its_code(tmp_path, monkeypatch):
    path = write(tmp_path / "elsewhere.py", "def twice(a): return 2 * a\ndef model(a): return twice(a)")
    spec = importlib.util.spec_from_file_location("loaded_by_path", path)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, module)
    spec.loader.exec_module(module)
    assert run_at(as_on_a_worker(module.model), 4).value == 8


def test_an_unpicklable_function_is_refused_in_words():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to workers"):
        as_on_a_worker(lambda a: lock.locked())


def test_a_run_that_we_end_is_not_blamed_on_its_point(tmp_path):
    started = tmp_path / "started"
    model = as_on_a_worker(lambda a: started.touch() or signal.pause())
    with ThreadPoolExecutor() as threads:
        run = threads.submit(run_at, model, 0)
        wait_until(started.exists)
        abandon_trees(DRIVER_ID)
        with pytest.raises(StudyError, match="cancelled"):
            run.result()


def test_a_child_that_holds_the_gil_dies_with_its_worker_and_takes_its_own_children(tmp_path):
    worker = write(
        tmp_path / "worker.py",
        """
        import os, re, subprocess, numpy
        from discloc_dist.models.function import FunctionModel
        from discloc_dist.models.protocol import Attempt
        from discloc_dist.core.space import Space

        def model(x):
            escaped = subprocess.Popen(["sleep", "600"], start_new_session=True)
            with open("pids", "w") as file:
                print(os.getpid(), escaped.pid, sep="\\n", file=file)
            re.match("(a*)*b", "a" * 99)

        FunctionModel(model, Space.from_bounds([(0, 1)])).run(numpy.zeros(1), Attempt("a", on_worker=True))
        """,
    )
    with subprocess.Popen([sys.executable, worker], cwd=tmp_path) as process:
        try:
            wait_until(lambda: len(lines_of(tmp_path / "pids")) == 2)
            assert all(map(is_alive, lines_of(tmp_path / "pids")))
        finally:
            process.kill()
    wait_until(lambda: not any(map(is_alive, lines_of(tmp_path / "pids"))))
