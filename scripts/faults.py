"""Kills the driver and its workers at random, and checks that no stored run is lost or made twice.

    python scripts/faults.py [--kills 100] [--runs 300] [--seed 0] [--returns numbers fields]

The model writes every call to a log, against which the store is checked. With fields, it returns a small
array, which shares its chunk, and a large one, which workers stage. Each tells which point it belongs to.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import contextmanager, suppress
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil
import xarray

from discloc_dist import load
from discloc_dist.core.runs import Status

WORKERS = 3
RUNS_FOR_EACH_KILL = 12
KILLS_FOR_EACH_STORE = 20
RETURNS = ("numbers", "fields")

MODEL = """
import json, os, pathlib, random, signal, time
import numpy as np

def model(a, b):
    luck = random.Random(f"{a} {b}").random()
    fate = "OK" if luck >= FAULTY else "CRASHED" if luck < FAULTY / 2 else "TIMEOUT"
    with pathlib.Path(__file__).with_name("calls.log").open("a") as log:
        log.write(json.dumps({"point": [a, b], "fate": fate, "worker": os.getppid()}) + "\\n")
    if fate == "CRASHED":
        os.kill(os.getpid(), signal.SIGSEGV)
    time.sleep(3600 if fate == "TIMEOUT" else 0.1 * luck)
    value = a + 10 * (b > 0.4 * a * a + 0.1)
    if not FIELDS:
        return value
    return {"large": value + np.linspace(0, b, 50_000), "small": np.array([a, b])}
"""
STUDY = """
[model]
python = "model.py:model"
timeout = "{timeout}"

[parameters]
a = [-1, 1]
b = [-1, 1]
"""


class Trial:
    """A study in a folder of its own, with a share of runs that crash or hang."""

    def __init__(self, folder, faulty=0.0, fields=False):
        folder.mkdir()
        (folder / "model.py").write_text(f"FAULTY = {faulty}\nFIELDS = {fields}\n{MODEL}")
        (folder / "study.toml").write_text(STUDY.format(timeout="3s" if faulty else "1h"))
        (folder / "calls.log").touch()
        self.folder, self.store = folder, folder / "study.zarr"
        self.fields = fields

    @contextmanager
    def driver(self, budget):
        """Runs the command. On leaving, it is killed, and all that it started has to end by itself."""
        options = ["--workers", str(WORKERS), "--max-evals", str(budget)]
        command = [sys.executable, "-m", "discloc_dist.cli", "run", self.folder / "study.toml", *options]
        with (self.folder / "driver.log").open("w") as log:
            marked = os.environ | {"FAULT_TRIAL": str(self.folder)}
            process = subprocess.Popen(command, stdout=log, stderr=log, env=marked, start_new_session=True)
        try:
            yield process
        finally:
            process.kill()
            process.wait()
        require(process.returncode in {0, 130, -signal.SIGKILL}, self.output())
        wait_until(lambda: not self.processes(), "processes outlived the driver")

    def output(self):
        return (self.folder / "driver.log").read_text()

    def processes(self):
        everything = psutil.process_iter(["environ"])
        return [
            each for each in everything if (each.info["environ"] or {}).get("FAULT_TRIAL") == str(self.folder)
        ]

    def calls(self):
        return [json.loads(line) for line in (self.folder / "calls.log").read_text().split("\n")[:-1]]

    def stored(self):
        """Each run's point and status. Both `load` and xarray have to open the store."""
        if not self.store.exists():
            return []
        with warnings.catch_warnings(action="ignore"):  # about a half-written file that a kill left
            data = xarray.open_zarr(self.store, consolidated=False, chunks=None).load()
        found = load(self.store).runs
        for row, run in enumerate(found if self.fields else ()):
            _check_fields(run, {name: data[name].values[row] for name in ("large", "small") if name in data})
        runs = [(tuple(run.point.tolist()), run.outcome.status) for run in found]
        require(len(dict(runs)) == len(runs), "a point is stored twice")
        return runs

    def signs_of_opening(self):
        return {*self.folder.glob(".*.draft-*"), *self.store.glob("driver/claim-*")}


def _check_fields(run, in_xarray):
    if run.outcome.status is not Status.OK:
        require(all(np.isnan(each).all() for each in in_xarray.values()), "a failed run has another's array")
        return
    a, b = run.point
    expected = {"large": a + 10 * (b > 0.4 * a * a + 0.1) + np.linspace(0, b, 50_000), "small": run.point}
    for name, values in expected.items():
        for found in (run.outcome.outputs[name].load(), in_xarray[name]):
            require(np.array_equal(found, values), "a stored array is not that of its run")


def kill_drivers(folder, kills, rng, fields=False):
    counts = Counter()
    for first in range(0, kills, KILLS_FOR_EACH_STORE):
        trial, done = Trial(folder / f"kills-{first}", fields=fields), 0
        moments = cycle(["opening", "running", "running", "closing"])
        while done < min(KILLS_FOR_EACH_STORE, kills - first):
            moment = next(moments)
            was_killed, redone = _invocation(trial, moment, rng)
            done += was_killed
            counts.update({"kills": was_killed, f"while {moment}": was_killed, "in flight at a kill": redone})
        _invocation(trial, None, rng)
        require(not list(trial.store.glob("driver/staging*")), "staged arrays were left behind")
        counts["runs stored"] += len(trial.stored())
    return dict(counts)


def _invocation(trial, moment, rng):
    """Extend the study, kill the driver about `moment`, and check the store against the log."""
    before, n_calls, signs = trial.stored(), len(trial.calls()), trial.signs_of_opening()
    has_come = {
        "opening": lambda: trial.signs_of_opening() - signs,
        "running": lambda: len(trial.calls()) > n_calls,
        "closing": lambda: len(trial.calls()) >= n_calls + RUNS_FOR_EACH_KILL,
        None: lambda: False,
    }[moment]
    with trial.driver(len(before) + RUNS_FOR_EACH_KILL) as driver:
        wait_until(lambda: driver.poll() is not None or has_come(), "the driver hangs")
        time.sleep(rng.uniform(0, 0.8 if moment == "closing" else 0.4))
    after, called = trial.stored(), [tuple(call["point"]) for call in trial.calls()[n_calls:]]
    unstored = set(called) - dict(after).keys()
    require(after[: len(before)] == before, "a stored run was lost or changed")
    require(not set(called) & dict(before).keys(), "a stored run was made again")
    require(len(set(called)) == len(called) <= RUNS_FOR_EACH_KILL, "the budget was exceeded")
    require(len(unstored) <= WORKERS, "more runs were lost than were in flight")
    require(all(status is Status.OK for _, status in after), "a kill was blamed on a point")
    require(moment or len(after) == len(before) + RUNS_FOR_EACH_KILL, "the study did not finish")
    return driver.returncode == -signal.SIGKILL, len(unstored)


def kill_workers(folder, runs, rng, fields=False):
    trial, killed = Trial(folder / "workers", faulty=0.2, fields=fields), set()
    with trial.driver(runs) as driver:
        for share in sorted(rng.uniform(0.1, 0.8) for _ in range(max(runs // 50, 1))):
            wait_until(
                lambda share=share: (
                    len(calls := trial.calls()) >= share * runs and calls[-1]["worker"] not in killed
                ),
                "the study stalled",
            )
            killed.add(worker := trial.calls()[-1]["worker"])
            for process in trial.processes():
                if process.pid == worker:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
        require(driver.wait(60 + 10 * runs) == 0, trial.output())
    stored, calls = trial.stored(), trial.calls()
    fates = {tuple(call["point"]): Status[call["fate"]] for call in calls}
    require(len(stored) == runs, "the study did not finish")
    require(dict(stored) == fates, "a run is missing, or is stored with another outcome than its own")
    last_calls = {tuple(call["point"]): call for call in calls}.values()
    repeated = [call for call in calls if not any(call is last for last in last_calls)]
    require(all(call["worker"] in killed for call in repeated), "a run was repeated though its worker lived")
    require(len(repeated) <= WORKERS * len(killed), "more runs were repeated than were in flight")
    outcomes = Counter(status.name.lower() for _, status in stored)
    return {"runs stored": runs, **outcomes, "workers killed": len(killed), "runs retried": len(repeated)}


def wait_until(condition, complaint):
    deadline = time.monotonic() + 200
    while not condition():
        require(time.monotonic() < deadline, complaint)
        time.sleep(0.02)


def require(condition, complaint):
    if not condition:
        raise AssertionError(complaint)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100, help="times that the driver is killed")
    parser.add_argument("--runs", type=int, default=300, help="runs of the study whose workers are killed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--returns", nargs="+", choices=RETURNS, default=RETURNS, help="of the model")
    options = parser.parse_args()
    rng = random.Random(options.seed)
    for returns in options.returns:
        with tempfile.TemporaryDirectory() as name:
            folder, fields = Path(name), returns == "fields"
            print(
                f"Killing the driver ({returns}):",
                kill_drivers(folder, options.kills, rng, fields),
                flush=True,
            )
            print(
                f"Killing workers ({returns}):", kill_workers(folder, options.runs, rng, fields), flush=True
            )
    print("No stored run was lost or made twice.")


if __name__ == "__main__":
    main()
