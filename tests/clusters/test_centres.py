"""The habits of real centres, played by the throw-away SLURM and by wrappers around its commands."""

import os
import shlex
import sys

import pytest

from tests.clusters.held_study import assert_complete, held_study, hold, on, queue, started
from tests.solvers import DISCLOC, study_with, write
from tests.studies import wait_until

pytestmark = pytest.mark.xdist_group("slurm")

TIME_OUT = 'echo "error: Socket timed out on send/recv operation" >&2; exit 1'
ONLY_WITH_CLUSTER = '[ "$1 $2" = "-M wice" ] || exit 0; shift 2; real "$@"'


def wrapped(study, **scripts):
    """Variables that put each script in the place of a command, which it may call as `real`."""
    for name, script in scripts.items():
        prologue = f'real() {{ /usr/bin/{name} "$@"; }}\nis_first() {{ mkdir "$0.called" 2>/dev/null; }}'
        write(study.parent / "bin" / name, f"#!/bin/sh\n{prologue}\n{script}\n")
    return {"PATH": f"{study.parent}/bin:{os.environ['PATH']}"}


@pytest.mark.parametrize(
    ("kind", "scripts"),
    [
        ("pbs", {"qstat": 'echo "qstat: Unknown Job Id $1" >&2; exit 153'}),
        (
            "slurm",
            {"sbatch": 'echo "$(real "$@");wice"', "squeue": ONLY_WITH_CLUSTER, "scancel": ONLY_WITH_CLUSTER},
        ),
        (
            "slurm",
            {
                "sbatch": f'is_first && {{ real "$@" >/dev/null; {TIME_OUT}; }}; real "$@"',
                **dict.fromkeys(("squeue", "scancel"), f'is_first && {{ {TIME_OUT}; }}; real "$@"'),
            },
        ),
    ],
    ids=["stale qstat", "another cluster", "each command times out once"],
)
def test_no_job_is_given_up_or_left_behind(slurm, study, kind, scripts):
    # There is room for one job only, and those that never start cannot end by themselves.
    site = on(study, "jobs = 3\ncores = 16\ncores_per_run = 16", kind)
    slurm.run("sbatch", "--ntasks=16", "--nodes=1", "--output=/dev/null", "--wrap=sleep 600")
    (other,) = queue(slurm)
    output = slurm.run(*DISCLOC, "run", *site, variables=wrapped(study, **scripts))
    assert "ended" not in output
    assert "may be left" not in output
    assert_complete(study)
    assert {job for job, *_ in started(study)} == {str(int(other) + 1)}
    wait_until(lambda: queue(slurm) == [other])


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_the_user_gets_the_command_for_jobs_that_cannot_be_cancelled(slurm, study, ending):
    command, variables = (
        (*DISCLOC, "run", *on(study, 'directives = ["--hold"]')),
        wrapped(study, scancel=TIME_OUT),
    )
    with slurm.running(*command, variables=variables) as driver:
        wait_until(
            lambda: any(
                "scancel " + "".join(queue(slurm)) + "\n" in path.read_text()
                for path in study.parent.glob("*.files/**/cancel-*.sh")
            )
        )
        getattr(driver, ending)()
        output = driver.communicate()[0]
    assert queue(slurm)
    slurm.run("sh", "-c", output.partition("cancel them with:")[2].strip().splitlines()[0])
    wait_until(lambda: not queue(slurm))


def test_runs_that_are_preempted_with_a_grace_time_are_made_again(slurm, study):
    # One dies of the signal. The other prints the state that it has reached, and exits with 0.
    graceful = "[ $1 = 0.5 ] && trap 'echo 99; exit 0' TERM && sleep 3"
    held = hold(held_study(study.parent, ["srun", "--overlap", "--ntasks=1"], graceful))
    with slurm.running(*DISCLOC, "run", *on(study, "cores = 2")) as driver:
        wait_until(lambda: len(started(study)) == 2)
        slurm.run(
            "sbatch", "--partition=urgent", "--nodes=2", "--exclusive", "--output=/dev/null", "--wrap=true"
        )
        wait_until(lambda: len(started(study)) == 4)
        held.unlink()
        output = driver.communicate()[0]
    assert f"job {started(study)[0][0]} was preempted" in output
    assert_complete(study)


@pytest.mark.parametrize(
    "launcher", [[], ["srun", "--exact", "--nodes=1", "--ntasks=1"]], ids=["direct", "srun"]
)
def test_each_run_in_an_allocation_has_a_gpu_of_its_own(slurm, study, launcher):
    reports = "$CUDA_VISIBLE_DEVICES" if launcher else "$CUDA_VISIBLE_DEVICES$ROCR_VISIBLE_DEVICES"
    held = hold(held_study(study.parent, launcher, reports=reports))
    write(study.parent / "site.toml", '[cluster]\nkind = "allocation"\ninterface = "lo"\ngpus_per_run = 1')
    command = f"{shlex.join(DISCLOC)} run study.toml --cluster site.toml"
    slurm.run("sbatch", "--nodes=2", "--ntasks-per-node=5", "--gpus=6", f"--wrap={command}", cwd=study.parent)
    wait_until(lambda: len(started(study)) == 6)
    places = {(node, device) for _, node, device in started(study)}
    assert len(places) == 6
    assert {device for _, device in places} == set("0123")
    held.unlink()
    wait_until(lambda: not queue(slurm))
    assert_complete(study)


def test_a_worker_under_srun_is_one_worker_with_its_jobs_cores_and_gpus(slurm, study):
    held = hold(held_study(study.parent, reports="$CUDA_VISIBLE_DEVICES/$SLURM_CPUS_PER_TASK"))
    site = on(study, f'cores = 4\ncores_per_run = 2\ngpus_per_run = 2\npython = ["srun", "{sys.executable}"]')
    with slurm.running(*DISCLOC, "run", *site) as driver:
        wait_until(lambda: len(started(study)) == 2)
        assert sorted(report for *_, report in started(study)) == ["0,1/2", "2,3/2"]
        held.unlink()
        assert driver.wait() == 0
    (log,) = study.parent.glob("*/jobs/*.log")
    assert log.read_text().count("discloc: starting") == 1


def test_the_ranks_of_a_hybrid_run_have_their_places_on_every_node(slurm, study):
    # MPI launchers fill the places that this variable lists, from the first node on.
    model = """
        command = ["sh", "-c", "echo places $SLURM_TASKS_PER_NODE for {{ ranks }} >&2; exit 1", "{{ a }}"]
        threads_per_rank = 4
    """
    site = on(study_with(study.parent, model), "nodes = 2\ncores = 16\ncores_per_run = 16")
    assert "places 2(x2) for 4" in slurm.run(*DISCLOC, "check", *site, status=1)
