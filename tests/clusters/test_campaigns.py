"""The driver as a chain of jobs on the throw-away SLURM, and `discloc stop`."""

import pytest

from discloc_dist import load
from discloc_dist.clusters.batch_jobs import job_name
from discloc_dist.clusters.chain import Chain
from discloc_dist.clusters.jobs import LaunchError
from tests.clusters.held_study import assert_complete, held_study, hold, on, queue, started
from tests.solvers import DISCLOC, lines_of, write
from tests.studies import discloc, wait_until

pytestmark = pytest.mark.xdist_group("slurm")

# As Intel's setvars.sh, but fatally.
ONCE_ONLY = '[ -z "$IS_SET_UP" ] || exit 3\nexport IS_SET_UP=yes'


def drivers(slurm, states):
    rows = slurm.run("squeue", "--noheader", f"--states={states}", "--format=%i %j").splitlines()
    return [row.split()[0] for row in rows if " driver" in row]


def log_of(study):
    return "\n".join(lines_of(study.parent / "study.files/jobs/driver.log"))


def test_a_chain_carries_a_study_over_three_walltimes(slurm, study):
    fourth_of_a_job_is_held = (
        'for n in 1 2 3; do mkdir "$here/$SLURM_JOB_ID-$n" 2>/dev/null && break; n=; done'
    )
    held_study(study.parent, prologue=f'{fourth_of_a_job_is_held}\n[ -n "$n" ] || touch "$here/hold"')
    write(study.parent / "env.sh", ONCE_ONLY)
    slurm.run(*DISCLOC, "submit", *on(study, 'setup = ["source env.sh"]'), "--chain=5")
    for n_started in (4, 8):
        wait_until(lambda n_started=n_started: len(started(study)) == n_started)
        (driver,) = drivers(slurm, "RUNNING")
        slurm.run("scontrol", "update", f"JobId={driver}", "EndTime=now+1")
        wait_until(lambda: driver in drivers(slurm, "TIMEOUT"))  # noqa: B023
        (study.parent / "hold").unlink()
    wait_until(lambda: not queue(slurm))
    assert_complete(study)
    assert len(started(study)) == 8 + 2
    assert "driver job 3 of at most 5" in log_of(study)
    assert "driver job 4" not in log_of(study)


def test_a_chain_ends_at_its_cap(slurm, study):
    slurm.run(*DISCLOC, "submit", *on(study, '[driver]\nwalltime = "1s"', "pbs"), "--chain=2")
    wait_until(lambda: "no further driver job is queued" in log_of(study))
    wait_until(lambda: not queue(slurm))
    assert log_of(study).count("this is driver job") == 2
    assert "neared its walltime" in load(study.with_suffix(".zarr")).stop_reason


def test_stop_ends_a_chain_from_a_node_without_batch_commands_and_keeps_the_run_in_flight(slurm, study):
    held = hold(study)
    slurm.run(*DISCLOC, "submit", *on(study, "jobs = 2\ncores = 16\ncores_per_run = 16"), "--chain=3")
    wait_until(lambda: started(study) and len(queue(slurm)) == 4)  # two drivers, and one worker with no room
    with slurm.running("env", "PATH=", *DISCLOC, "stop", study) as stop:
        assert "Waiting for the runs in flight" in stop.stdout.readline()
        wait_until(lambda: len(queue(slurm)) == 3)
        held.unlink()
        assert (stop.communicate()[0].startswith("Stopped."), stop.returncode) == (True, 0)
    wait_until(lambda: not queue(slurm))
    result = load(study.with_suffix(".zarr"))
    assert (result.n_evals, len(started(study)), log_of(study).count("this is driver job")) == (1, 1, 1)


@pytest.mark.parametrize("can_cancel", [True, False])
def test_stop_ends_a_chain_that_has_yet_to_start(slurm, study, can_cancel):
    slurm.run(*DISCLOC, "submit", *on(study, '[driver]\ndirectives = ["--hold"]'), "--chain=3")
    (job,) = queue(slurm)
    if can_cancel:
        assert "Stopped." in slurm.run(*DISCLOC, "stop", study)
    else:
        assert f"scancel {job}" in slurm.run("env", "PATH=", *DISCLOC, "stop", study, status=1)
        slurm.run("scontrol", "release", job)
    wait_until(lambda: not queue(slurm))
    assert ("this job does nothing" in log_of(study)) != can_cancel
    assert not study.with_suffix(".zarr").exists()


def test_a_driver_job_that_is_requeued_keeps_its_place_and_its_successor(tmp_path, command, monkeypatch):
    chain = Chain(tmp_path, "slurm", [], length=3, stop_seen="")
    sbatch = command("sbatch", 'wc -l < "$0.calls"')
    command("squeue", f"echo '2|PENDING|Dependency|{chain.name}'")
    monkeypatch.setenv("SLURM_JOB_ID", chain.begin("", print))
    assert [(chain.enter(), chain.extend(print)) for _ in range(2)] == [(1, "2")] * 2
    assert lines_of(sbatch.with_suffix(".calls"))[1:] == ["--parsable --dependency=afterany:1 driver.sh"]


def test_a_driver_job_whose_submission_timed_out_is_found_by_its_name(tmp_path, command):
    chain = Chain(tmp_path, "slurm", [], length=1, stop_seen="")
    sbatch = command("sbatch", "echo Socket timed out >&2; exit 1")
    earlier = f"echo '41|CANCELLED|None|{chain.name}'"
    command("squeue", f"{earlier}; sed -n 's/^#SBATCH -J /42|PENDING|None|/p' {chain.script}")
    script = f"#SBATCH -J {chain.name}\n"
    assert (chain.begin(script, print), len(lines_of(sbatch.with_suffix(".calls")))) == ("42", 1)


@pytest.mark.parametrize(("driver", "cancelled"), [("NODE_FAIL", ["8"]), ("RUNNING", [])])
def test_stop_cancels_the_workers_of_a_dead_driver_only(
    capsys, tmp_path, command, monkeypatch, driver, cancelled
):
    chain = Chain(tmp_path / "s.files/jobs", "slurm", [], length=1, stop_seen="")
    worker = job_name(tmp_path / "s.files/jobs")
    command("sbatch", "echo 7")
    command("squeue", f"echo '7|{driver}|None|{chain.name}\n8|PENDING|None|{worker}ab'")
    scancel = command("scancel", "")
    monkeypatch.setenv("SLURM_JOB_ID", chain.begin("", print))
    chain.enter()
    assert discloc(capsys, "stop", tmp_path / "s.zarr")[0] == 0
    assert lines_of(scancel.with_suffix(".calls")) == cancelled


def test_a_chain_that_a_directive_names_is_known_by_its_ids(tmp_path, command):
    command("sbatch", "echo 7")
    command("squeue", "echo '7|PENDING|Priority|wing'; echo '8|RUNNING|None|wing'")
    scancel = command("scancel", "")
    Chain(tmp_path, "slurm", [], length=2, stop_seen="", given_name="wing").begin("#SBATCH -J wing", print)
    chain = Chain.read(tmp_path)
    assert chain.live_jobs() == ["7"]
    assert chain.end() is None
    assert scancel.with_suffix(".calls").read_text() == "7\n"


def test_a_named_job_whose_id_is_lost_is_left_to_the_user(tmp_path, command):
    sbatch = command("sbatch", "echo 'error: Socket timed out on send/recv operation' >&2; exit 1")
    chain = Chain(tmp_path, "slurm", [], length=1, stop_seen="", given_name="wing")
    with pytest.raises(LaunchError, match=r"scancel .*--name=wing"):
        chain.begin("#SBATCH -J wing", print)
    assert sbatch.with_suffix(".calls").read_text().count("\n") == 1
