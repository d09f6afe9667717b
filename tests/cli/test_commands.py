import csv
import io
import json
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console

from discloc_dist import load, locate
from discloc_dist.cli.progress import LiveProgress, LogProgress
from discloc_dist.execution.observer import Snapshot
from tests.solvers import study_with, write
from tests.studies import SQUARE, as_dataset, discloc

MODEL = """
import os

def flame(speed, mix):
    assert os.environ.get("LICENCE") != "expired", "no licence"
    if speed == 9.75:
        raise ValueError(f"[bold]CFL\\x1b[2J is {mix}")
    return {"T": 300 + 1000 * (mix > 0.55), "note": "=HYPERLINK(1)"}
"""
STUDY = """
[model]
python = "model.py:flame"
[parameters]
speed = [0, 10]
mix = [0, 1]
[search]
max_evals = 60
initial_points = "first.csv"
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flame")
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY)
    (folder / "first.csv").write_text("mix;speed\n0,5;5\n0,1;9,75\n0,9;9,75\n0,5;11\n")
    command = [sys.executable, "-m", "discloc_dist.cli", "run", "study.toml", "--workers", "1"]
    return folder, subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)


@pytest.fixture
def folder(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(finished[0], tmp_path / "flame"))
    return tmp_path / "flame"


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_run_prints_the_answer_and_logs_plain_progress(finished):
    folder, process = finished
    assert process.stdout.startswith(load(folder / "study.zarr").summary())
    assert "Store: study.zarr" in process.stdout
    assert "60/60 runs, 2 failed" in process.stderr
    assert "left out 1 point(s) outside the bounds" in process.stderr
    assert process.stderr.count("a run failed: ValueError: [bold]CFL") == 1
    assert "\x1b" not in process.stderr


@pytest.mark.usefixtures("folder")
def test_status_says_why_runs_failed(capsys):
    code, out, _ = discloc(capsys, "status", "study.zarr", "--json")
    facts = json.loads(out)
    assert (code, facts["n_evals"], facts["n_failed"], facts["n_regimes"]) == (0, 60, 2, 2)
    assert 0 < facts["error_estimate"] < 0.5
    assert "budget" in facts["stop_reason"]
    assert [(each["count"], each["status"]) for each in facts["failures"]] == [(2, "error")]
    assert "2 x ValueError: [bold]CFL?[2J is 0.9" in discloc(capsys, "status", "study.toml")[1]


def test_predict_adds_to_the_columns_given(capsys, folder):
    (folder / "p.csv").write_text("case;MIX;speed\n=lean;0,10;2\nrich;0,9;2\nfast;0,9;12\n")
    code, out, err = discloc(capsys, "predict", "study.zarr", "p.csv")
    rows = rows_of(out)
    assert code == 0
    assert out.startswith(
        "case,MIX,speed,regime,regime_name,probability,surrogate,surrogate_std,outside_bounds\n"
    )
    assert (rows[0]["case"], rows[0]["MIX"]) == ("'=lean", "0.1")
    assert [int(row["regime"]) for row in rows[:2]] == load("study.zarr").predict(
        [[2, 0.1], [2, 0.9]]
    ).tolist()
    assert [float(row["surrogate"]) for row in rows[:2]] == pytest.approx([300, 1300], abs=1)
    assert all(0.5 < float(row["probability"]) <= 1 for row in rows[:2])
    assert [row["outside_bounds"] for row in rows] == ["false", "false", "true"]
    assert "1 point(s) lie outside" in err


def test_exported_runs_are_safe_and_can_seed_another_study(capsys, folder):
    out = discloc(capsys, "export", "study.zarr")[1]
    assert {row["note"] for row in rows_of(out)} == {"'=HYPERLINK(1)", ""}
    (folder / "runs.csv").write_text(out)
    bounds = {"speed": (0, 10), "mix": (0, 1)}
    seeded = locate(lambda speed, mix: 300.0, bounds, max_evals=1, earlier_runs="runs.csv")
    np.testing.assert_array_equal(seeded.x[:60], load("study.zarr").x)
    np.testing.assert_array_equal(seeded.y[:60], load("study.zarr").y)


def test_export_of_the_boundary_and_the_way_to_it(capsys, folder):
    boundary = rows_of(discloc(capsys, "export", "study.zarr", "--boundary", "--points", 20)[1])
    assert len(boundary) == 20
    assert np.median([float(row["mix"]) for row in boundary]) == pytest.approx(0.55, abs=0.03)
    assert np.median([abs(float(row["jump"])) for row in boundary]) == pytest.approx(1000, abs=1)
    (folder / "designs.csv").write_text("speed,mix\n5,0.35\n")
    (nearest,) = rows_of(discloc(capsys, "export", "study.zarr", "--nearest", "designs.csv")[1])
    assert float(nearest["distance"]) == pytest.approx(0.2, abs=0.03)
    assert float(nearest["nearest_mix"]) == pytest.approx(0.55, abs=0.03)
    assert float(nearest["jump"]) == pytest.approx(1000, abs=1)


@pytest.mark.usefixtures("folder")
def test_validate_counts_wrong_regimes_on_runs_kept_apart(capsys):
    assert "of 8 fresh runs" in discloc(capsys, "validate", "study.toml", "--runs", 8, "--workers", 1)[1]
    first = as_dataset("study.zarr/validation")
    facts = json.loads(discloc(capsys, "validate", "study.toml", "--runs", 30, "--workers", 1, "--json")[1])
    result, fresh = load("study.zarr"), as_dataset("study.zarr/validation")
    np.testing.assert_array_equal(fresh.start[:8], first.start)
    assert len(np.unique(fresh.x, axis=0)) == facts["n_runs"] == result.validation.n_runs == 30
    hot = result.predict([[5, 0.95]])[0]
    assert facts["n_wrong"] == ((result.predict(fresh.x) == hot) != (fresh.y > 800)).sum()
    assert facts["interval"][0] <= facts["error"] < facts["interval"][1]
    assert result.n_evals == 60


def test_validate_notices_a_map_that_is_wrong(capsys, folder):
    (folder / "study.toml").write_text(STUDY.replace("= 60", "= 1"))
    (folder / "model.py").write_text(MODEL + "\nchanged = 1\n")
    assert discloc(capsys, "validate", "study.toml")[0] == 2
    assert discloc(capsys, "run", "study.toml", "--store", "one.zarr", "--workers", 1)[0] == 0
    out = discloc(capsys, "validate", "study.toml", "--store", "one.zarr", "--runs", 20, "--json")[1]
    assert json.loads(out)["n_wrong"] == (as_dataset("one.zarr/validation").y > 800).sum() > 0


def test_validate_keeps_nothing_from_a_solver_that_has_broken(capsys, folder, monkeypatch):
    monkeypatch.setenv("LICENCE", "expired")
    code, _, err = discloc(capsys, "validate", "study.toml", "--workers", 1)
    assert (code, "no licence" in err) == (1, True)
    assert load("study.zarr").validation is None


def test_a_changed_model_needs_the_flag_and_a_broken_one_exits_with_1(capsys, folder):
    (folder / "model.py").write_text("def flame(speed, mix):\n    raise OSError('no mesh')\n")
    code, _, err = discloc(capsys, "run", "study.toml")
    assert (code, "--accept-changes" in err) == (2, True)
    code, _, err = discloc(capsys, "run", "study.toml", "--accept-changes", "--max-evals", 99, "--workers", 1)
    assert (code, "OSError: no mesh" in err) == (1, True)


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("run study.toml --workers 2 --cluster c.toml", "give only one"),
        ("run study.toml --max-time 5", "--max-time: needs a unit"),
        ("run study.toml --max-evals 999999", "more than the limit"),
        ("run study.toml --store model.py", "not a discloc store"),
        ("run study.toml --store model.py/s.zarr", "cannot be a store's path"),
        ("run study.toml --store model.py/deeper/s.zarr", "cannot be a store's path"),
        ("run study.toml --workers 5000", "--workers"),
        ("status ~no-such-user/s.zarr", "there is no store here"),
        pytest.param(f"status {'a' * 300}", "too long", id="long name"),
        ("validate study.zarr", "give the study file"),
        ("status nowhere.zarr", "there is no store here"),
        ("predict study.zarr model.py", "the header must name every input"),
        ("export study.zarr --boundary --nearest first.csv", "give only one"),
    ],
)
def test_bad_input_exits_with_2(capsys, arguments, complaint):
    code, out, err = discloc(capsys, *arguments.split())
    assert (code, out) == (2, "")
    assert complaint in err


def test_a_store_without_runs_has_a_status_but_no_predictions(capsys, tmp_path):
    locate(lambda x: 0, SQUARE, max_time=1e-9, store=tmp_path / "s.zarr")
    assert json.loads(discloc(capsys, "status", tmp_path / "s.zarr", "--json")[1])["n_evals"] == 0
    assert "no run has succeeded" in discloc(capsys, "predict", tmp_path / "s.zarr", "p.csv")[2]


def test_validate_says_when_no_fresh_point_is_left(capsys, tmp_path):
    write(tmp_path / "model.py", "def f(n):\n    return n\n")
    study = study_with(tmp_path, 'python = "model.py:f"', "n = { low = 1, high = 3, integer = true }")
    assert discloc(capsys, "run", study, "--workers", "1")[0] == 0
    status, _, error = discloc(capsys, "validate", study, "--workers", "1")
    assert (status, "has been run already" in error) == (1, True)


def test_the_live_display_shows_the_state_and_takes_no_text_for_markup():
    console = Console(file=io.StringIO(), force_terminal=True, color_system=None, width=100)
    progress = LiveProgress(console)
    with progress.display:
        progress.notice("[red]solver[/]")
        progress.update(Snapshot(30, 2, 200, 7, 8, 3, 2, 0.012, 7500))
        progress.display.refresh()
    shown = console.file.getvalue()
    assert "[red]solver[/]" in shown
    assert "30/200 runs, 2 failed, about 2 h left" in shown
    assert "7/8 workers busy, 3 job(s) queued, 2 regimes, estimated error 1.2%" in shown


@pytest.mark.parametrize("search_seconds", [0, 5])
def test_a_log_does_not_take_the_pause_between_two_runs_for_an_idle_worker(
    monkeypatch, capsys, search_seconds
):
    clock = SimpleNamespace(now=1.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("discloc_dist.cli.progress.time", clock)
    progress = LogProgress()
    progress.update(Snapshot(0, 0, 10, 1, 1, 0, 1, np.nan))
    for runs in range(1, 10):
        for busy, seconds in [(0, 10), (0, search_seconds), (1, 0)]:
            clock.now += seconds
            progress.update(Snapshot(runs, 0, 10, busy, 1, 0, 1, np.nan))
    assert capsys.readouterr().err.count("1/1 workers busy") == 10


def test_help_imports_nothing_heavy():
    program = (
        "import sys; from discloc_dist.cli import main\n"
        "try: main(['--help'])\n"
        "finally: assert not {'dask', 'distributed', 'numpy', 'sklearn', 'zarr'} & set(sys.modules)"
    )
    process = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert "predict" in process.stdout
