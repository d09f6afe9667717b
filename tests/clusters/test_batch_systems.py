"""Job scripts as text, and answers in the forms that real PBS servers give but SLURM's wrappers do not."""

import os
import subprocess

import pytest

from discloc_dist.clusters.allocation import Seat, allocation_seats, seconds_left_in_job
from discloc_dist.clusters.batch_jobs import sample_script
from discloc_dist.clusters.batch_systems import PBS, Slurm
from discloc_dist.clusters.jobs import JobState, LaunchError
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.utils.errors import InputError
from tests.solvers import write

REQUEST = {"cores": 8, "memory": "24GB", "walltime": "2-00:30:00", "queue": "long", "account": "p1"}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for name in ("SLURM_JOB_ID", "SLURM_JOB_NODELIST", "PBS_NODEFILE"):
        monkeypatch.delenv(name, raising=False)
    return lambda name, script: write(tmp_path / name, f"#!/bin/sh\n{script}\n")


@pytest.mark.parametrize(
    ("keys", "directives"),
    [
        ({"kind": "slurm"}, ["-p long", "-A p1", "-t 48:30:00", "--ntasks-per-node=8", "--mem=24576M"]),
        ({"kind": "slurm", "nodes": 2, "cores_per_run": 8}, ["--nodes=2", "--ntasks-per-node=4"]),
        (
            {"kind": "pbs", "resources": "ngpus=1", "directives": ["-m a"]},
            ["-q long", "-l walltime=48:30:00", "-l select=1:ncpus=8:mpiprocs=8:mem=24576mb:ngpus=1", "-m a"],
        ),
        ({"kind": "torque"}, ["-l nodes=1:ppn=8", "-l mem=24576mb"]),
    ],
)
def test_directives(tmp_path, keys, directives):
    lines = sample_script(ClusterSpec(**REQUEST, **keys), tmp_path).splitlines()
    header = [line.split(" ", 1)[1] for line in lines[1 : lines.index("")]]
    assert set(directives) <= set(header)
    assert sum(any(word in line for word in ("select=", "nodes=", "-n ")) for line in header) == 1


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_what_is_not_set_is_left_to_the_site(tmp_path, kind):
    script = sample_script(ClusterSpec(kind=kind), tmp_path)
    assert not any(word in script for word in ("mem=", "walltime=", "#SBATCH -t"))


def test_odd_paths_stay_text_in_a_script(tmp_path, command):
    folder = tmp_path / "a b'$(touch hit)%j"
    folder.mkdir()
    python = command("my python", 'printf "%s\\n" "$@"')
    script = sample_script(ClusterSpec(kind="slurm", python=str(python)), folder)
    subprocess.run(["bash", "-c", script], check=True)
    assert f"--key={folder}/key.pem" in (folder / "worker.log").read_text().splitlines()


@pytest.mark.parametrize(
    ("system", "answer", "job"),
    [
        (PBS(), "Project 42 has 100 hours left\n123.pbs-1.example.org", "123.pbs-1.example.org"),
        (Slurm(), "77;cluster2", "77"),
    ],
)
def test_job_ids(tmp_path, command, system, answer, job):
    script = command(system.submit_command[0], f"echo '{answer}'")
    assert system.submit(script) == job


def test_qstat_with_shortened_ids_and_finished_jobs(command):
    table = """\
Job id            Name             User              Time Use S Queue
----------------  ---------------- ----------------  -------- - -----
11.pbs-1.exampl*  discloc-0a1b2c3  ada               00:00:03 R workq
12.pbs-1.exampl*  discloc-0a1b2c3  ada                      0 H workq
13.pbs-1.exampl*  other            ada                      0 Q workq
15.pbs-1.exampl*  discloc-0a1b2c3  ada               00:00:03 C workq"""
    command("qstat", f"echo '{table}'; echo 'qstat: 14.pbs-1 Job has finished, use -x or -H' >&2; exit 35")
    ids = [f"{number}.pbs-1.example.org" for number in (11, 12, 14, 15)]
    assert PBS().states("", ids) == {ids[0]: JobState(True), ids[1]: JobState(False, "held")}
    assert list(PBS().states("discloc-0a1b2c3")) == ["11", "12"]
    command("qstat", "echo 'cannot connect to server' >&2; exit 2")
    with pytest.raises(LaunchError, match="cannot connect"):
        PBS().states("", ids)


def test_a_pbs_allocation(tmp_path, command, monkeypatch):
    spec = ClusterSpec(kind="allocation", cores_per_run=2)
    with pytest.raises(InputError, match="only inside"):
        allocation_seats(spec)
    monkeypatch.setenv("PBS_NODEFILE", str(write(tmp_path / "nodes", "a\n" * 4 + "b\n" * 2)))
    monkeypatch.setenv("PBS_JOBID", "1.pbs")
    assert allocation_seats(spec) == [Seat(2), Seat(1, ("pbsdsh", "-n", "4", "--"))]
    by_ssh = ClusterSpec(kind="allocation", cores=3, launcher=["ssh", "{{ node }}"])
    assert allocation_seats(by_ssh) == [Seat(3), Seat(3, ("ssh", "b"))]
    command("qstat", "echo ' resources_used.walltime = 00:10:00\n Resource_List.walltime = 30:00:00'")
    assert seconds_left_in_job() == 30 * 3600 - 600
