import os
import shutil
import subprocess
import sys

import pytest

from discloc_dist.models.function_fingerprint import function_fingerprint
from tests.solvers import model_from, write

NOTEBOOK = """
import functools
import numpy as np

SCALE, TABLE, OPTIONS, calls, seen, count = 2.0, np.arange(3), {"order": 1}, [], {}, 0

def helper(a, power=2):
    return a**power

class Solver:
    def __init__(self, gain):
        self.gain, self.runs = gain, 0
    def __call__(self, a):
        self.runs += 1
        return self.solve(a)
    def solve(self, a):
        return self.gain * a

solver = Solver(5)

def make(shift):
    def model(a, bias):
        "A docstring."
        global count
        count += 1
        calls.append(a)
        seen[a] = True
        words = "x" in {"p", "q", "r"}
        return SCALE * np.sin(helper(a)) + TABLE[1] + OPTIONS["order"] + solver(a) + shift + bias + words
    return functools.partial(model, bias=0.25)

model = make(7)
"""


def fingerprint_of(source):
    cell = {"__name__": "__main__"}
    exec(source, cell)
    return function_fingerprint(cell["model"], None)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2.0", "2.5"),
        ("arange(3)", "arange(4)"),
        ('"order": 1', '"order": 2'),
        ("a**power", "a*power"),
        ("power=2", "power=3"),
        ("Solver(5)", "Solver(6)"),
        ("self.gain * a", "self.gain + a"),
        ("make(7)", "make(8)"),
        ("0.25", "0.5"),
        ("np.sin", "np.cos"),
    ],
)
def test_a_changed_function_is_noticed(old, new):
    assert fingerprint_of(NOTEBOOK.replace(old, new)) != fingerprint_of(NOTEBOOK)


@pytest.mark.parametrize(
    "source",
    [NOTEBOOK + "model(1.0)", "# moved down\n" + NOTEBOOK, NOTEBOOK.replace("A docstring", "Another")],
)
def test_comments_and_state_that_the_function_writes_do_not_count(source):
    assert fingerprint_of(source) == fingerprint_of(NOTEBOOK)


def test_a_function_has_one_fingerprint_in_every_process(tmp_path):
    report = (
        "from discloc_dist.models.function_fingerprint import *\nprint(function_fingerprint(model, None))"
    )
    prints = {
        subprocess.check_output(
            [sys.executable, write(tmp_path / seed / "script.py", NOTEBOOK + report)],
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        for seed in "12"
    }
    assert len(prints) == 1


FILES = {
    "model.py": "def f(a):\n    from physics import rates\n    return rates.K * a\n",
    "physics/__init__.py": "",
    "physics/rates.py": '"""Rates."""\nfrom .constants import K\n',
    "physics/constants.py": "K = 1\n",
    "plots.py": "K = 1\n",
    "input.txt": "a = {{ a }}, K = 1\n",
}
PYTHON, MODULE = 'python = "model.py:f"', 'python = "physics.rates:f"'
COMMAND = 'command = ["cat", "input.txt"]\ntemplates = ["input.txt"]\nfiles = ["physics"]'


@pytest.mark.parametrize(
    ("model", "file", "old", "new", "is_noticed"),
    [
        (PYTHON, "model.py", "* a", "+ a", True),
        (PYTHON, "physics/constants.py", "1", "2", True),
        (PYTHON, "physics/constants.py", "1", "1  # measured", False),
        (PYTHON, "physics/rates.py", "Rates", "Reaction rates", False),
        (PYTHON, "plots.py", "1", "2", False),
        (MODULE, "physics/constants.py", "1", "2", True),
        (COMMAND, "input.txt", "1", "2", True),
        (COMMAND, "physics/constants.py", "1", "2", True),
        (COMMAND, "plots.py", "1", "2", False),
    ],
)
def test_a_moved_study_differs_only_if_its_model_does(tmp_path, model, file, old, new, is_noticed):
    for name, text in FILES.items():
        write(tmp_path / "here" / name, text)
    shutil.copytree(tmp_path / "here", tmp_path / "there")
    write(tmp_path / "there" / file, FILES[file].replace(old, new))
    before = model_from(tmp_path / "here", model).describe()
    after = model_from(tmp_path / "there", f'{model}\ntimeout = "1h"').describe()
    assert (before != after) == is_noticed


def test_circular_data_and_long_chains_of_calls_are_coped_with():
    chain = "".join(f"def f{i}(a): return f{i + 1}(a)\n" for i in range(500))
    source = f"ring = []\nring += [ring] * 50\n{chain}def f500(a): return 1\nmodel = f0\n"
    assert fingerprint_of(source) != fingerprint_of(source.replace("return 1", "return 2"))
    assert fingerprint_of(source + "def f0(a): return ring\nmodel = f0") != fingerprint_of(source)
