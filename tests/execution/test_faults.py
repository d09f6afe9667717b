"""The command under real signals: a short version of scripts/faults.py, and clean stops."""

import os
import random
import signal

import pytest

from discloc_dist import load
from scripts.faults import Trial, kill_drivers, kill_workers
from tests.studies import as_dataset, wait_until


@pytest.mark.parametrize("fields", [False, True])
def test_killing_the_driver_loses_and_repeats_no_stored_run(tmp_path, fields):
    counts = kill_drivers(tmp_path, 3, random.Random(0), fields)
    assert counts["kills"] == 3
    assert counts["while running"] >= 1


@pytest.mark.parametrize("fields", [False, True])
def test_crashes_hangs_and_killed_workers_are_told_apart(tmp_path, fields):
    counts = kill_workers(tmp_path, 40, random.Random(0), fields)
    assert counts["workers killed"] == 1
    assert 0 < counts["ok"] < 40


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_ctrl_c_and_sigterm_stop_cleanly(tmp_path, send, number):
    trial = Trial(tmp_path / "study")
    with trial.driver(5000) as driver:
        wait_until(lambda: len(trial.calls()) >= 8)
        send(driver.pid, number)
        assert driver.wait(100) == 130
        assert not trial.processes()
    result = load(trial.store)
    assert result.n_evals == as_dataset(trial.store).sizes["evaluation"] >= 5
    assert (result.n_failed, result.stop_reason) == (0, "interrupted; run the study again to resume")
    assert "Traceback" not in trial.output()
    assert not list(trial.store.glob("driver/claim-*"))
