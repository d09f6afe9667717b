"""The commands on a study that follows an array and a number."""

import csv
import io
import json

import numpy as np
import pytest

from discloc_dist import InputError, load, locate
from discloc_dist.cli import main
from tests.solvers import study_with, write
from tests.studies import as_dataset, discloc

SOLVER = """
BEGIN {
    print "x T"
    for (i = 0; i < 50; i++) print i, a * i / 50 + 5 * (a > 0.4) * sin(i / 16)
    print 2 * a > "forces.txt"; print 3 > "forces.txt"
}
"""
MODEL = """
command = ["awk", "-v", "a={{ a }}", "-f", "solver.awk"]
files = ["solver.awk"]
outputs.T = { column = "T", take = "all" }
outputs.forces = { file = "forces.txt", take = "all" }
follow = ["T", "forces[0]"]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write(folder / "solver.awk", SOLVER)
    path = study_with(folder, MODEL, search="max_evals = 25")
    with pytest.raises(SystemExit, match="0"):
        main(["run", str(path), "--workers", "1"])
    return path


def test_check_shows_each_shape_and_source(study, capsys):
    status, out, _ = discloc(capsys, "check", study)
    assert status == 0
    assert 'It gave "T" of shape (50,) and the number "forces[0]"' in out
    assert "T = an array of shape (50,), from standard output, lines 2 to 51" in out


def test_validate_and_status_judge_fresh_solutions(study, capsys):
    facts = json.loads(discloc(capsys, "validate", study, "--runs", "8", "--workers", "1", "--json")[1])
    assert (facts["n_runs"], facts["n_wrong"]) == (8, 0)
    status = json.loads(discloc(capsys, "status", study, "--json")[1])
    assert (status["n_regimes"], status["validation"]) == (2, facts)
    assert as_dataset(study.with_suffix(".zarr") / "validation")["T"].shape == (8, 50)


def test_export_lists_short_arrays_and_sums_up_long_ones(study, capsys, tmp_path):
    text = discloc(capsys, "export", study)[1]
    for row, run in zip(
        csv.DictReader(io.StringIO(text)), load(study.with_suffix(".zarr")).runs, strict=True
    ):
        assert (row["value"], row["value_is"], row["forces[1]"]) == (row["rms(T)"], "rms(T)", "3.0")
        assert float(row["value"]) == pytest.approx(np.sqrt(np.mean(run.outcome.outputs["T"].load() ** 2)))
        assert "T[0]" not in row
    for follow in (None, "T"):
        with pytest.raises(InputError, match="give their store as earlier_runs"):
            locate(lambda a: a, {"a": (0, 1)}, follow=follow, earlier_runs=write(tmp_path / "runs.csv", text))


def test_predict_gives_the_followed_numbers(study, capsys, tmp_path):
    text = discloc(capsys, "predict", study, write(tmp_path / "points.csv", "a\n0.2\n0.8\n"))[1]
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [float(row["surrogate_forces[0]"]) for row in rows] == pytest.approx([0.4, 1.6], abs=0.02)
    assert ({row["regime"] for row in rows}, {row["surrogate"] for row in rows}) == ({"0", "1"}, {""})


def test_check_shows_what_a_function_returns_in_vain(capsys, tmp_path):
    write(tmp_path / "model.py", "def f(a):\n    return {'y': a, 'ragged': [[1, 2], [3]]}\n")
    status, out, _ = discloc(capsys, "check", study_with(tmp_path, 'python = "model.py:f"'))
    assert status == 0
    assert "  y = 0.5\n  ragged = not stored: it is an object of type list" in out
    assert "Left out: ragged." in out
