import sys

import pytest

from discloc_dist.core.runs import Status
from discloc_dist.utils.errors import InputError, StudyError
from discloc_dist.utils.process_tree import DRIVER_ID, abandon_trees
from tests.solvers import is_alive, lines_of, model_from, run_at, write


@pytest.fixture(autouse=True)
def _end_children():
    yield
    abandon_trees(DRIVER_ID)


@pytest.mark.parametrize("reference", ["code/my_model.py:f", "code_package.inner:f"])
def test_a_model_finds_its_neighbours_and_data_but_stays_out_of_the_driver(tmp_path, reference):
    body = "def f(a, x): return GAIN * a + x.sum() + float(open('data.txt').read())"
    write(tmp_path / "code/my_model.py", f"from neighbour import GAIN\n{body}")
    write(tmp_path / "code_package/inner.py", f"from .neighbour import GAIN\n{body}")
    for folder in ("code", "code_package"):
        write(tmp_path / folder / "neighbour.py", "GAIN = 10")
    write(tmp_path / "data.txt", "100")
    model = model_from(tmp_path, f'python = "{reference}"', "a = [0, 1]\nx = { low = 0, high = 3, size = 2 }")
    assert run_at(model, 1, 2, 3).value == 115
    assert not {"my_model", "neighbour", "code_package"} & sys.modules.keys()


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("import absent_library", "No module named 'absent_library'"),
        ("def flame(a:", "SyntaxError"),
        ("def flames(a): pass", 'did you mean "flames"'),
        ("flame = 3", "name a function"),
        ("def flame(b): pass", 'no argument for the parameter "a"'),
        ("import os; os.abort()", "crashed on loading"),
    ],
)
def test_a_model_that_does_not_load_is_refused_with_file_and_key(tmp_path, source, complaint):
    write(tmp_path / "model.py", source)
    with pytest.raises(InputError, match=r"study\.toml: model\.python: ") as refusal:
        model_from(tmp_path, 'python = "model.py:flame"').check()
    assert complaint in str(refusal.value)


def test_a_model_that_does_not_load_is_never_a_failed_run(tmp_path):
    with pytest.raises(StudyError, match="No module named 'absent'"):
        run_at(model_from(tmp_path, 'python = "absent.module:f"'), 0)


def test_a_timeout_ends_the_child_and_its_processes_and_the_next_run_works(tmp_path):
    write(
        tmp_path / "model.py",
        """
        import os, signal, subprocess
        sleeper = subprocess.Popen(["sleep", "600"])
        open("pids", "a").write(f"{os.getpid()}\\n{sleeper.pid}\\n")

        def f(a):
            print("iterating")
            return a or signal.pause()
        """,
    )
    model = model_from(tmp_path, 'python = "model.py:f"\ntimeout = "1.5s"')
    outcome = run_at(model, 0)
    assert outcome.status is Status.TIMEOUT
    assert "iterating" in outcome.message
    assert [is_alive(pid) for pid in lines_of(tmp_path / "pids")] == [False, False]
    assert run_at(model, 1).value == 1


def test_a_model_may_use_multiprocessing(tmp_path):
    write(
        tmp_path / "model.py",
        """
        import multiprocessing
        def square(x): return x * x
        def f(a):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                return sum(pool.map(square, [a, 2]))
        """,
    )
    assert run_at(model_from(tmp_path, 'python = "model.py:f"'), 1, on_worker=True).value == 5
