"""Whole studies on a real, throw-away SLURM, through sbatch and through its qsub wrappers."""

import shlex
import signal
import sys

import psutil
import pytest

from discloc_dist.clusters.batch_jobs import sample_script
from discloc_dist.clusters.spec import read_cluster
from tests.clusters.held_study import assert_complete, hold, on, queue, started
from tests.solvers import DISCLOC, ROOT, is_alive, need, study_with, write
from tests.studies import wait_until

pytestmark = pytest.mark.xdist_group("slurm")


@pytest.mark.parametrize("kind", ["slurm", "pbs", "torque"])
def test_a_study_survives_scancel_in_mid_run(slurm, study, kind):
    held = hold(study)
    with slurm.running(*DISCLOC, "run", *on(study, "cores = 2", kind)) as driver:
        wait_until(lambda: len(started(study)) == 2)
        cancelled = started(study)[0][0]
        slurm.run("scancel", cancelled)
        wait_until(lambda: len(started(study)) == 4)
        held.unlink()
        output = driver.communicate()[0]
    assert driver.returncode == 0, output
    assert f"job {cancelled} ended" in output
    assert_complete(study)
    assert len(started(study)) == 8 + 2
    wait_until(lambda: not queue(slurm))
    assert not any(is_alive(pid) for *_, pid in started(study))


def test_queued_jobs_are_explained_and_never_outlive_their_driver(slurm, study):
    command = (*DISCLOC, "run", *on(study, 'jobs = 2\ndirectives = ["--hold"]'))
    with slurm.running(*command) as driver:
        wait_until(lambda: len(queue(slurm)) == 2)
        orphans = set(queue(slurm))
        for guard in psutil.Process(driver.pid).children():  # as when the login node goes down
            guard.kill()
    assert set(queue(slurm)) == orphans
    with slurm.running(*command) as driver:
        assert any("2 queued (reason: JobHeldUser)" in line for line in driver.stdout)
        assert len(queue(slurm)) == 2
        assert not orphans & set(queue(slurm))
        driver.kill()
    wait_until(lambda: not queue(slurm))


def test_an_interrupt_cancels_running_jobs(slurm, study):
    hold(study)
    with slurm.running(*DISCLOC, "run", *on(study, "")) as driver:
        wait_until(lambda: started(study))
        driver.send_signal(signal.SIGINT)
        assert driver.wait() == 130
    wait_until(lambda: not queue(slurm) and not is_alive(started(study)[0][2]))
    assert not list(study.parent.rglob("*.pem"))


@pytest.mark.parametrize(
    ("lines", "diagnosis"),
    [
        ('directives = ["--partition=absent"]', "invalid partition"),
        ('modules = ["absent"]', "set-up line failed: module load absent"),
        (
            'setup = ["echo waiting for a licence", "sleep 600"]\nconnect_timeout = "2s"',
            "waiting for a licence",
        ),
    ],
)
def test_the_user_learns_why_no_worker_joins(slurm, study, lines, diagnosis):
    assert diagnosis in slurm.run(*DISCLOC, "check", *on(study, lines), status=1)
    wait_until(lambda: not queue(slurm))


def test_a_worker_that_cannot_reach_the_driver_says_so(slurm, study):
    script = f'#!/bin/sh\nexec unshare --net {shlex.quote(sys.executable)} "$@"'
    python = write(study.parent / "cut-off", script)
    site = write(
        study.parent / "site.toml", f'[cluster]\nkind = "slurm"\nwalltime = "1h"\npython = "{python}"'
    )
    output = slurm.run(*DISCLOC, "check", study, "--cluster", site, status=1)
    assert "cannot connect to the driver at tls://127.0.0.1" in output


def test_workers_know_their_jobs_walltime(slurm, study):
    program = """if True:
        import pathlib, sys
        from discloc_dist.clusters.start import configured_cluster, ClusterSpec
        from tests.studies import wait_until
        spec = ClusterSpec(kind="slurm", interface="lo", directives=["--time=60"])
        with configured_cluster(spec, pathlib.Path(sys.argv[1])) as cluster:
            wait_until(lambda: cluster.upkeep(None).slots)
            print(*(sum(cluster.upkeep(seconds).slots.values()) for seconds in (2000, 3700)))
    """
    assert slurm.run(sys.executable, "-c", program, study.parent, cwd=ROOT).split() == ["1", "0"]


def test_the_driver_can_be_a_job(slurm, study):
    held = hold(study)
    assert "Submitted the driver" in slurm.run(*DISCLOC, "submit", *on(study, ""))
    wait_until(lambda: started(study))
    assert "already submitted" in slurm.run(*DISCLOC, "submit", *on(study, ""), status=2)
    held.unlink()
    wait_until(lambda: not queue(slurm))
    assert_complete(study)


def test_a_study_fills_one_allocation(slurm, study):
    held = hold(study)
    write(study.parent / "site.toml", '[cluster]\nkind = "allocation"\ninterface = "lo"')
    command = f"{shlex.join(DISCLOC)} run study.toml --cluster site.toml"
    slurm.run("sbatch", "--nodes=2", "--ntasks-per-node=2", f"--wrap={command}", cwd=study.parent)
    wait_until(lambda: len(started(study)) == 4)
    assert sorted(node for _, node, _ in started(study)) == ["n1", "n1", "n2", "n2"]
    assert len(queue(slurm)) == 1
    held.unlink()
    wait_until(lambda: not queue(slurm))
    assert_complete(study)


def test_a_fortran_solver_runs_under_mpi_with_the_cores_of_a_run(slurm, study):
    need("mpifort", "mpirun")
    source = """
        program solver
          use mpi
          use omp_lib
          double precision :: a, total
          integer :: rank, error
          namelist /input/ a
          call mpi_init(error)
          call mpi_comm_rank(mpi_comm_world, rank, error)
          open(10, file="input.nml")
          read(10, input)
          call mpi_reduce(a, total, 1, mpi_double_precision, mpi_sum, 0, mpi_comm_world, error)
          if (rank == 0) print "(a, d12.4, i3)", "total =", total * 1d-120, omp_get_max_threads()
          call mpi_finalize(error)
        end program
    """
    write(study.parent / "solver.f90", source)
    write(study.parent / "input.nml", "&input a = {{ a }} /\n")
    slurm.run("mpifort", "-fopenmp", "solver.f90", "-o", "solver", cwd=study.parent)
    model = r"""
        command = ["mpirun", "--allow-run-as-root", "--bind-to", "none", "--mca", "oob_tcp_if_include", "lo",
                   "--mca", "btl", "self,vader", "-n", "{{ ranks }}", "./solver"]
        threads_per_rank = 2
        templates = ["input.nml"]
        files = ["solver"]
        follow = "total"
        outputs.total = { pattern = 'total =\s*(\S+)' }
        outputs.threads = { pattern = '(\d+)$' }
    """
    output = slurm.run(
        *DISCLOC, "check", *on(study_with(study.parent, model), "cores = 6\ncores_per_run = 6")
    )
    assert "total = 1.5e-120" in output
    assert "threads = 2.0" in output


@pytest.mark.parametrize("path", sorted(ROOT.glob("cluster_configs/slurm*.toml")), ids=lambda path: path.stem)
def test_sbatch_understands_the_shipped_files(slurm, tmp_path, path):
    script = write(tmp_path / "job.sh", sample_script(read_cluster(path), tmp_path))
    # The command line overrides what only the real site has.
    ours = ["--partition=debug", "--ntasks-per-node=4", "--mem=1G"]
    assert "to start at" in slurm.run("sbatch", "--test-only", *ours, script)
