"""A user's program, written against release 0.1: its functions, commands and files. Never edit it.

It runs in an empty folder, and exits with status 0 if all that it relies on still holds.
"""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray
from scipy import stats

from discloc_dist import InputError, Locator, Result, StudyError, load, locate
from discloc_dist.interop.sklearn import PiecewiseRegressor, RegimeClassifier

BOUNDS = {"speed": {"low": 0, "high": 10, "unit": "m/s"}, "mix": (0, 1)}
OUT, LIT = [8.0, 0.2], [2.0, 0.8]
FILES = {
    "solver.py": """
import json
speed, mix = map(float, open("input.txt").read().split())
heat = 300 + 20 * speed + 1500 * (mix > 0.3 + 0.04 * speed)
print("heat =", heat)
json.dump({"flame": {"T": [heat]}}, open("out.json", "w"))
open("out.csv", "w").write(f"time,peak\\n0,1\\n1,{heat}\\n")
""",
    "input.txt": "{{ speed }} {{ mix }}\n",
    "study.toml": """
name = "flame"

[model]
command = [PYTHON, "solver.py"]
files = ["solver.py"]
templates = ["input.txt"]
timeout = "2min"
follow = "heat"
outputs.heat = { pattern = 'heat = (\\S+)' }
outputs.T = { file = "out.json", key = "flame.T[0]" }
outputs.peak = { file = "out.csv", column = "peak", take = "max" }

[parameters]
speed = { low = 0, high = 10, unit = "m/s" }
mix = [0, 1]

[search]
max_evals = 30
max_time = "1h"
seed = 1
method = "auto"
kinks = false
settings = { resolution = 0.01, smallest_jump = 0.02, exploration = 0.12, surrogate_share = 0.0 }
initial_points = [[1, 0.9]]
earlier_runs = ["earlier.csv"]
""".replace("PYTHON", json.dumps(sys.executable)),
    "earlier.csv": "speed,mix,value\n9,0.1,480\n",
    "points.csv": "speed,mix\n8,0.2\n2,0.8\n",
    "local.toml": '[cluster]\nkind = "local"\njobs = 1\ncores = 1\n',
    "slurm.toml": """
[cluster]
kind = "slurm"
jobs = 4
cores = 8
cores_per_run = 2
memory = "24GiB"
walltime = "02:00:00"
queue = "short"
account = "flames"
directives = ["--qos=normal"]
modules = ["gcc"]
setup = ["export CASE=1"]

[driver]
walltime = "2d"
""",
}


def flame(speed, mix):
    heat = 300 + 20 * speed + (1500 if mix > 0.3 + 0.04 * speed else 0)
    return {"speed_squared": speed**2, "heat": heat}


def raises(error_type, function, *arguments, **options):
    try:
        function(*arguments, **options)
    except error_type:
        return True
    return False


def discloc(*arguments, status=0):
    done = subprocess.run(
        [Path(sys.executable).with_name("discloc"), *arguments], capture_output=True, text=True
    )
    assert done.returncode == status, (arguments, done.stderr)
    return done.stdout


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def use_locate():
    options = {"follow": "heat", "store": "flame.zarr", "seed": 2, "method": "auto", "settings": None}
    first = locate(flame, BOUNDS, max_evals=20, initial_points=[LIT], kinks=False, max_time=3600, **options)
    result = locate(flame, BOUNDS, max_evals=40, accept_changes=False, target_error=None, **options)
    assert isinstance(result, Result)
    assert np.array_equal(result.x[:20], first.x)
    assert (result.x[0].tolist(), result.names, result.method) == (LIT, ("speed", "mix"), "auto")
    assert (result.n_evals, result.n_failed, result.n_regimes, result.categories) == (40, 0, 2, ())
    assert result.y.shape == result.labels.shape == (40,)
    assert result.error_estimate == result.error_history[40] < 0.05
    assert 0 < result.largest_gap < 1
    assert (result.validation, result.warnings) == (None, ())
    assert next(iter(result.importance)) == "mix"
    assert "max_evals" in result.stop_reason
    assert result.summary() == str(result)

    out, lit = result.regimes
    assert (out.label, lit.name, out.n_runs + lit.n_runs) == (0, "regime 1", 40)
    assert out.lowest <= out.median <= out.highest < lit.lowest
    assert lit.share_interval[0] <= lit.share <= lit.share_interval[1]
    assert abs(lit.share - 0.5) < 0.03
    assert result.predict([OUT, LIT]).tolist() == [0, 1]
    assert result.predict_proba([OUT, LIT]).argmax(axis=1).tolist() == [0, 1]
    assert result.regimes_of_runs([OUT, LIT, LIT, LIT], [460, 1840, np.nan, 1e6]).tolist() == [0, 1, -1, -2]
    value, deviation = result.surrogate([LIT], return_std=True)
    assert abs(value[0] - 1840) + deviation[0] < 50
    statistics = result.output_statistics(quantiles=[0.25])
    assert statistics.quantiles[0.25] < statistics.mean < statistics.variance
    boundary, nearest = result.boundary(n=10), result.nearest_boundary([LIT])
    assert boundary.points.shape == boundary.regimes.shape == (10, 2)
    assert np.allclose(np.abs(boundary.jump), 1500, rtol=0.05)
    assert abs(nearest.distance[0] - 0.39) < 0.05
    assert {"map", "jump", "importance", "error", "timeline"} <= set(result.plot())

    assert load("flame.zarr").n_evals == 40
    for runs in (result.to_xarray(), xarray.open_zarr("flame.zarr", consolidated=False)):
        assert {"x", "y", "status", "label", "phase", "start", "duration", "worker", "message"} <= set(runs)
        assert np.array_equal(runs.outputs.sel(output="heat"), result.y)
        assert np.array_equal(runs.x.sel(parameter="speed"), result.x[:, 0])
    assert locate(flame, BOUNDS, max_evals=2, follow="heat", earlier_runs="flame.zarr").n_evals == 42

    assert raises(InputError, locate, flame, {"speed": (1, 0), "mix": (0, 1)})
    assert raises(StudyError, locate, lambda x: 1 / 0, [(0, 1)])
    assert issubclass(InputError, ValueError)
    assert issubclass(StudyError, RuntimeError)


def use_locator():
    for options in ({}, {"method": "paper", "settings": {"delta": 0.25, "epsilon": 0.01}}):
        locator = Locator([stats.norm(0, 1), {"low": 1, "high": 100, "scale": "log"}], seed=0, **options)
        locator.forget(locator.ask())
        for _ in range(25):
            points = locator.ask(2)
            locator.tell(points, ["hot" if b > 20 else "cold" for _, b in points])
        result = locator.result()
        names = [result.regimes[label].name for label in result.predict([[0, 5], [0, 60]])]
        assert (names, locator.stop_reason) == (["cold", "hot"], None)
    kinked = locate(lambda x: abs(x[0] - 0.3), [(-1, 1)], max_evals=30, kinks=True)
    assert kinked.n_regimes == 2
    assert RegimeClassifier.from_result(kinked).predict([[0.9]]) == kinked.predict([[0.9]])
    x = np.linspace(0, 1, 30)[:, None]
    regressor = PiecewiseRegressor(bounds=[(0, 1)], method="auto", settings=None, kinks=False, seed=0)
    assert regressor.fit(x, x[:, 0] ** 2).score(x, x[:, 0] ** 2) > 0.99


def use_commands():
    for name, text in FILES.items():
        Path(name).write_text(text)
    discloc("init", "starter", "--model", "command")
    discloc("check", "starter", "--dry-run")
    script = discloc("check", "study.toml", "--cluster", "slurm.toml", "--dry-run")
    assert all(word in script for word in ("short", "flames", "--qos=normal", "module load gcc"))
    assert "#SBATCH" in discloc("submit", "study.toml", "--cluster", "slurm.toml", "--dry-run")
    discloc("run", "study.toml", "--cluster", "local.toml", "--max-evals", "28", "--max-time", "1h")
    assert Path("study.files/boundary.png").is_file()
    checked = json.loads(discloc("validate", "study.toml", "--runs", "4", "--workers", "1", "--json"))
    assert {"n_runs", "n_wrong", "error", "interval"} <= set(checked)
    status = json.loads(discloc("status", "study.zarr", "--json"))
    expected = {
        "name": "flame",
        "running": False,
        "n_evals": 29,
        "n_failed": 0,
        "max_evals": 28,
        "n_regimes": 2,
    }
    assert expected.items() <= status.items()
    assert {"error_estimate", "stop_reason", "warnings", "validation", "failures"} <= set(status)
    discloc("report", "study.toml", "--output", "page.html")
    assert "flame" in Path("page.html").read_text(encoding="utf-8")
    predicted = rows(discloc("predict", "study.zarr", "points.csv"))
    assert [row["regime"] for row in predicted] == ["0", "1"]
    assert {"regime_name", "probability", "surrogate", "surrogate_std", "outside_bounds"} <= set(predicted[0])
    runs = rows(discloc("export", "study.zarr"))
    assert [row["phase"] for row in runs[:2]] == ["earlier", "initial"]
    assert all(row["value"] == row["heat"] == row["T"] == row["peak"] for row in runs[1:])
    boundary = rows(discloc("export", "study.zarr", "--boundary", "--points", "5"))
    assert (len(boundary), {"from_regime", "to_regime", "jump"} <= set(boundary[0])) == (5, True)
    margins = rows(discloc("export", "study.zarr", "--nearest", "points.csv"))
    assert {"regime", "distance", "nearest_mix", "to_regime", "jump"} <= set(margins[0])
    discloc("run", "missing.toml", status=2)


if __name__ == "__main__":
    use_locate()
    use_locator()
    use_commands()
