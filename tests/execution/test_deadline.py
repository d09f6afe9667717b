"""The end of the driver's job, and requests to stop."""

import subprocess
from types import SimpleNamespace

import pytest

from discloc_dist import load, locate
from discloc_dist.execution import deadline, stop_request
from discloc_dist.execution.deadline import Deadline, DriverJob
from discloc_dist.execution.invocation import stop_file
from discloc_dist.execution.stop_request import StopRequests, Urgency, request_stop
from tests.clusters.held_study import held_study, hold, started
from tests.solvers import DISCLOC, is_alive
from tests.studies import SQUARE, discloc, numbered_run, step, wait_until


@pytest.mark.parametrize(
    ("durations", "last_start"),
    [([], 9880), ([100, 1000, 10], 9880 - 1200), ([1000, 20_000], 9880 - 1200), ([7000], 9880 / 2)],
)
def test_no_run_starts_that_the_drivers_job_would_cut_short(tmp_path, monkeypatch, durations, last_start):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(deadline, "time", clock)
    limit = Deadline(job=DriverJob(10_000, StopRequests(tmp_path / "stop")))
    runs = [numbered_run(0, duration=duration) for duration in durations]
    for now, has_passed in [(last_start - 1, False), (last_start + 1, True)]:
        clock.monotonic = lambda now=now: now
        assert limit.has_passed(runs) == has_passed


def test_a_request_to_stop_is_for_the_driver_at_work_by_whichever_path(tmp_path, monkeypatch):
    monkeypatch.setattr(stop_request, "_READ_SECONDS", 0)
    store, link, calls = tmp_path / "s.zarr", tmp_path / "link.zarr", []
    link.symlink_to(store)

    def model(x):
        calls.append(x)
        if len(calls) == 3:
            request_stop(stop_file(link), Urgency.AFTER_RUNS)
        return step(x)

    result = locate(model, SQUARE, max_evals=8, store=store)
    assert (result.n_evals, "stopped by discloc stop" in result.stop_reason) == (3, True)
    assert locate(step, SQUARE, max_evals=8, store=store, accept_changes=True).n_evals == 8


def test_stop_now_gives_up_the_runs_in_flight(capsys, tmp_path):
    study = held_study(tmp_path)
    assert discloc(capsys, "stop", study)[0] == 2
    hold(study)
    with subprocess.Popen([*DISCLOC, "run", study, "--workers=1"]) as driver:
        try:
            wait_until(lambda: started(study))
            assert discloc(capsys, "stop", study, "--now")[1].startswith("Stopped.")
            assert driver.wait() == 130
        finally:
            driver.kill()
    assert not is_alive(started(study)[0][2])
    assert load(study.with_suffix(".zarr")).n_evals == 0
    assert discloc(capsys, "stop", study)[:2] == (0, "No driver was running this study.\n")
