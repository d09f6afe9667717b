import math
import re

import numpy as np
import pytest

from discloc_dist import InputError, load, locate
from discloc_dist.core.runs import Status
from discloc_dist.core.space import Space
from discloc_dist.execution.earlier import read_earlier_runs
from discloc_dist.execution.invocation import Invocation
from discloc_dist.execution.study import run_study
from discloc_dist.files.study import read_study
from discloc_dist.store.header import StudyRecord
from tests.solvers import study_with
from tests.studies import discloc

BOUNDS = {"a": (-1, 1), "b": (-1, 1)}


def model(a, b):
    return float(b > 0.1)


def read(tmp_path, text, follow=None):
    (tmp_path / "old.csv").write_text(text)
    warnings = []
    return read_earlier_runs(
        [tmp_path / "old.csv"], Space.from_bounds(BOUNDS), warnings.append, follow
    ), warnings


def test_earlier_runs_are_neither_run_nor_counted_nor_taken_twice(tmp_path):
    other = locate(model, dict(reversed(BOUNDS.items())), max_evals=6, store=tmp_path / "other.zarr")
    (tmp_path / "old.csv").write_text("B,flux,A\n0.71,1,0.21\n-0.72,0,0.22\n3,1,0.23\n")
    calls = []

    def counted(a, b):
        calls.append((a, b))
        return model(a, b)

    sources = [tmp_path / "old.csv", tmp_path / "other.zarr"]
    for budget in (4, 9):
        with pytest.warns(UserWarning, match="left out 1 run.* outside the bounds: line 4"):
            result = locate(
                counted, BOUNDS, max_evals=budget, store=tmp_path / "s.zarr", earlier_runs=sources
            )
    earlier = [[0.21, 0.71], [0.22, -0.72], *other.x[:, ::-1].tolist()]
    assert [run.point.tolist() for run in result.runs if run.phase == "earlier"] == earlier
    assert (len(calls), result.n_evals, load(tmp_path / "s.zarr").n_evals) == (9, 17, 17)
    assert len(np.unique(result.x, axis=0)) == 17


def test_failed_blank_and_repeated_rows(tmp_path):
    runs, warnings = read(tmp_path, "a,b,value,status\n0,0,NaN,\n0,1,,timeout\n1,0,,\n1,1,2,ok\n1,1,3,ok\n")
    assert [run.outcome.status for run in runs] == [Status.NOT_FINITE, Status.TIMEOUT, Status.OK]
    assert runs[2].outcome.value == 2
    assert "without a value (line 4)" in warnings[0]
    assert "repeat" in warnings[1]


def test_categories(tmp_path):
    assert [run.outcome.value for run in read(tmp_path, "a,b,y\n0,0,TRUE\n0,1,false\n")[0]] == [True, False]
    assert [run.outcome.value for run in read(tmp_path, "a,b,y\n0,0,lit\n0,1,'=out\n")[0]] == ["lit", "=out"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a,b\n0,0\n", "no column has the model's value"),
        ("a,b,T,p\n0,0,1,2\n", "any of T, p could be"),
        ("a,b,T\n0,0,1\n0,1,crashed\n", 'line 2 has "1" but line 3 has "crashed"'),
        ("a,b,T\n0,0,*****\n", "line 2, column T"),
        pytest.param("a,b,T\n" + "0,0,1\n" * 50_001, "more than 50000 runs", id="too many"),
    ],
)
def test_an_unclear_file_is_refused(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,y,drag\n0,0,0.05,300\n0,1,0.05,900\n",
        "a,b,value,Drag [N]\n0,0,1,300\n0,1,2,900\n",
        "%eval_id interface  a  b  lift  drag \n1  NO_ID  0  0  1  300 \n2  NO_ID  0  1  2  900 \n",
    ],
)
def test_follow_chooses_the_column(tmp_path, text):
    runs, warnings = read(tmp_path, text, "drag")
    assert ([run.outcome.value for run in runs], warnings) == ([300, 900], [])


def test_another_column_never_stands_in_unnoticed(tmp_path):
    with pytest.raises(InputError, match='no column is called "drag"'):
        read(tmp_path, "a,b,side,lift\n0,0,1,2\n", "drag")
    assert 'taken from "value"' in read(tmp_path, "a,b,value\n0,0,1\n", "drag")[1][0]


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("status", "ok", "failed"),
        ("Status", "Converged", "not converged"),
        ("status", "", "ERROR: no licence"),
        ("success", "TRUE", "FALSE"),
        ("converged", "1", "0"),
        ("failed", "no", "yes"),
        ("exit code", "0", "139"),
        ("state", "COMPLETE", "FAIL"),
        ("status", "No errors", "ValueError"),
        ("state", "ferromagnetic", "NaN"),
        ("state", "planar", "OOM"),
    ],
)
def test_a_row_that_failed_gives_no_value(tmp_path, column, good, bad):
    runs, _ = read(tmp_path, f"a,b,value,{column}\n0,0,300,{good}\n0,1,0,{bad}\n")
    assert (runs[0].outcome.value, runs[1].outcome.status is Status.OK) == (300, False)


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [("state", "resonance", "no convection"), ("state", "running", "stalled"), ("valid", "0.93", "0.4")],
)
def test_an_output_with_such_a_name_fails_no_run(tmp_path, column, first, second):
    runs, warnings = read(tmp_path, f"a,b,value,{column}\n0,0,3,{first}\n0,1,4,{second}\n")
    assert ([run.outcome.value for run in runs], warnings) == ([3, 4], [])


def test_rows_that_are_no_runs_are_left_out_by_name(tmp_path):
    text = "case,a,b,value,status\n1,0,0,0,failed\n2,0,0,5,ok\n3,0,1,0,pending\nmean,0,0.3,1.7,\n"
    runs, warnings = read(tmp_path, text)
    assert [run.outcome.value for run in runs] == [5]
    assert sorted(re.findall(r"line (\d)", " ".join(warnings))) == ["2", "4", "5"]
    with pytest.raises(InputError, match="line 2: it is unclear whether"):
        read(tmp_path, "a,b,value,status\n0,0,1,0\n0,1,2,1\n")


def forces(a, b):
    return {"lift": 900.0 if a > -0.5 else math.nan, "drag": 5 + b}


def test_following_another_output_reuses_every_run(tmp_path):
    store = tmp_path / "s.zarr"
    first = locate(forces, BOUNDS, max_evals=12, follow="lift", store=store)
    assert first.n_failed > 0
    runs = read_earlier_runs([store], Space.from_bounds(BOUNDS), pytest.fail, "drag")
    assert [run.outcome.value for run in runs] == (5 + first.x[:, 1]).tolist()
    with pytest.raises(InputError, match='no output "Drag"'):
        read_earlier_runs([store], Space.from_bounds(BOUNDS), pytest.fail, "Drag")
    second = locate(forces, BOUNDS, max_evals=12, follow="drag", store=store)
    assert (second.x.tolist(), second.y.tolist()) == (first.x.tolist(), (5 + first.x[:, 1]).tolist())
    with pytest.raises(InputError, match="followed another output than the first"):
        locate(forces, BOUNDS, max_evals=12, store=store, accept_changes=True)


def test_an_output_that_is_now_read_otherwise_is_not_reused_unasked(tmp_path):
    def run(follow, drag):
        model = f"""
            command = ["echo", "{{{{ a }}}} 900 5 6"]
            follow = "{follow}"
            outputs = {{ lift = {{ column = 2 }}, drag = {{ column = {drag} }} }}
        """
        study = read_study(study_with(tmp_path, model))
        record = StudyRecord("test", study.space, study.model.describe(), study.search.to_json(), 3)
        return run_study(record, study.model, [], Invocation(study.store)).y.tolist()

    assert (run("lift", 3), run("drag", 3), run("lift", 3), run("lift", 4)) == (
        [900] * 3,
        [5] * 3,
        [900] * 3,
        [900] * 3,
    )
    with pytest.raises(InputError, match="accept-changes"):
        run("drag", 4)


def test_an_export_gives_the_followed_output_and_its_odd_values_fail(tmp_path, capsys):
    def outputs(a, b):
        return {"status": 7.0, "lift": 900.0, "drag": "none" if a > 0 else 5.0}

    points = [[-0.5, 0], [0.5, 0]]
    locate(outputs, BOUNDS, max_evals=2, initial_points=points, follow="lift", store=tmp_path / "s.zarr")
    exported = discloc(capsys, "export", tmp_path / "s.zarr")[1]
    assert [run.outcome.value for run in read(tmp_path, exported, "status")[0]] == [7, 7]
    with pytest.raises(InputError, match='no column is called "side"'):
        read(tmp_path, exported, "side")
    runs = read_earlier_runs([tmp_path / "s.zarr"], Space.from_bounds(BOUNDS), pytest.fail, "drag")
    assert [run.outcome.status for run in runs] == [Status.OK, Status.NO_OUTPUT]
