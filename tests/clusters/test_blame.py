"""Whether the point or the machine is to blame. test_centres.py has real preemption."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from discloc_dist import load
from discloc_dist.clusters import commands, job_watch
from discloc_dist.clusters.share import RunShare
from discloc_dist.core.runs import Status
from discloc_dist.execution import task
from discloc_dist.execution.task import JobEndingError, run_pickled
from discloc_dist.models import exits
from discloc_dist.models.protocol import Attempt, DoubtfulRunError
from tests.solvers import lines_of, model_from, study_with, write
from tests.studies import discloc

STARTED = "2026-01-02T00:00:00"
SOUND = f"echo RUNNING {STARTED} N/A"
TIMES_OUT = "echo Socket timed out >&2; exit 1"


@pytest.fixture
def run(tmp_path, monkeypatch, command):
    """Runs a shell script as a worker would, inside SLURM job 7."""
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setattr(commands, "_PAUSES", (0,))
    monkeypatch.setattr(exits, "_SECONDS_FOR_THE_JOB_TO_END", 0)
    monkeypatch.setattr(task, "job_watch", job_watch.JobWatch)

    def run(script, is_first=True, nodes=1, keys=""):
        model = model_from(tmp_path, f"command = ['sh', '-c', '{script}', '{{{{ a }}}}']\n{keys}")
        attempt = Attempt("try", tmp_path, on_worker=True, may_be_repeated=is_first)
        return run_pickled(pickle.dumps(model), np.zeros(1), attempt, RunShare(nodes=nodes)).status

    return run


@pytest.mark.parametrize("script", ["exit 143", "exit 1", "echo no number"])
@pytest.mark.parametrize("row", [f"RUNNING {STARTED} 2026-01-02T03:00:00", f"COMPLETING {STARTED} N/A"])
def test_no_failure_counts_in_a_job_that_is_ending(run, command, script, row):
    command("squeue", f"echo {row}")
    for is_first in (True, False):
        with pytest.raises(JobEndingError):
            run(script, is_first)


@pytest.mark.parametrize("squeue", [SOUND, f"echo RUNNING {STARTED} 2026-01-01T00:00:00", "exit 127"])
def test_a_failure_in_a_sound_job_counts_at_once(run, command, squeue):
    command("squeue", squeue)
    assert run("exit 1") is Status.EXIT_CODE


@pytest.mark.parametrize(
    ("squeue", "script"), [(TIMES_OUT, "exit 1"), (SOUND, "exit 143"), (SOUND, "exit 137")]
)
def test_a_doubtful_failure_counts_only_the_second_time(run, command, squeue, script):
    command("squeue", squeue)
    with pytest.raises(DoubtfulRunError):
        run(script)
    assert run(script, is_first=False) is Status.EXIT_CODE


def test_slurm_is_not_asked_about_a_success_without_srun(run, command):
    squeue = command("squeue", SOUND)
    assert run("echo 1") is Status.OK
    assert not lines_of(squeue.with_suffix(".calls"))


@pytest.mark.parametrize(("uses_srun", "questions"), [(False, 1), (True, 3)])
def test_quick_failures_share_an_answer_unless_srun_is_used(run, command, monkeypatch, uses_srun, questions):
    monkeypatch.setattr(job_watch, "_ANSWER_SECONDS", 1000)
    monkeypatch.setattr(job_watch, "_is_srun_running", lambda: uses_srun)
    squeue, watch = command("squeue", SOUND), job_watch.JobWatch(1)
    watch.has_used_srun = uses_srun
    assert [watch.health(has_failed=True) for _ in range(3)] == [job_watch.Health.SOUND] * 3
    assert len(lines_of(squeue.with_suffix(".calls"))) == questions


@pytest.mark.parametrize("probe", ["srun", "pbsdsh"])
def test_a_failed_node_is_noticed_before_the_batch_system_notices(run, command, monkeypatch, tmp_path, probe):
    if probe == "pbsdsh":
        monkeypatch.delenv("SLURM_JOB_ID")
    command("squeue", SOUND)
    command(probe, f"test ! -e {tmp_path}/down")
    assert run("exit 1", nodes=2) is Status.EXIT_CODE
    with pytest.raises(JobEndingError):
        run(f"touch {tmp_path}/down; exit 1", nodes=2)
    # A new worker's probe fails from the start, as at a site that forbids it.
    assert run("exit 1", nodes=2) is Status.EXIT_CODE


def test_a_timeout_after_a_suspension_is_doubted(run, command, monkeypatch):
    command("squeue", SOUND)
    monkeypatch.setattr(job_watch.JobWatch, "was_suspended", lambda *_: True)
    with pytest.raises(DoubtfulRunError, match="suspended"):
        run("sleep 600", keys='timeout = "0.1s"')


def test_a_worker_knows_that_it_was_suspended():
    program = """if True:
        import os, signal, subprocess, time
        from discloc_dist.clusters import job_watch
        job_watch._SUSPENDED_SECONDS = 1
        watch, began = job_watch.JobWatch(1), time.monotonic()
        subprocess.run(f"kill -STOP {os.getpid()}; sleep 1.5; kill -CONT {os.getpid()}", shell=True)
        print(watch.was_suspended(began))
        job_watch._SUSPENDED_SECONDS = 1000
        print(watch.was_suspended(time.monotonic() + 1000))
    """
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["True", "False"]


def test_a_run_that_is_ended_from_outside_is_made_once_more(capsys, tmp_path):
    solver = f"""
        #!/bin/sh
        echo $1 >> {tmp_path}/calls
        [ $1 = 0.25 ] && mkdir {tmp_path}/once && kill $$
        [ $1 = 0.75 ] && kill $$
        echo 1
    """
    command = f'command = ["{write(tmp_path / "solver", solver)}", "{{{{ a }}}}"]'
    study = study_with(tmp_path, command, search="max_evals = 3\ninitial_points = [[0.5], [0.25], [0.75]]")
    assert "ended by SIGTERM; making it again" in discloc(capsys, "run", study, "--workers=3")[2]
    statuses = {run.point[0]: run.outcome.status for run in load(tmp_path / "study.zarr").runs}
    assert statuses == {0.25: Status.OK, 0.5: Status.OK, 0.75: Status.CRASHED}
    assert sorted(lines_of(tmp_path / "calls")) == ["0.25", "0.25", "0.5", "0.75", "0.75"]
