"""What jobs ask for."""

import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.clusters.batch_jobs import sample_script
from discloc_dist.clusters.directives import directives
from discloc_dist.clusters.options import SLURM_GPUS, SLURM_MEMORY, pbs_options, slurm_options
from discloc_dist.clusters.spec import ClusterSpec
from tests.solvers import DISCLOC, study_with, write
from tests.studies import discloc

REQUEST = {"cores": 8, "memory": "24GB", "walltime": "2-00:30:00", "queue": "long", "account": "p1"}
GPUS = {"cores_per_run": 2, "gpus_per_run": 1}
SPANNING = {"nodes": 2, "cores_per_run": 8}


def header_of(script):
    return [line.split(" ", 1)[1] for line in script.splitlines() if line.startswith(("#SBATCH", "#PBS"))]


def header(folder, **keys):
    return header_of(sample_script(ClusterSpec(**REQUEST | keys), folder))


def resources(folder, **keys):
    """The header, less what says where the job goes, what it is called and where it logs."""
    others = ("-p", "-q", "-A", "-t", "-l wall", "-J", "-N", "-j", "-o", "--output", "--open")
    return " ".join(line for line in header(folder, **keys) if not line.startswith(others))


def test_queue_account_and_walltime(tmp_path):
    assert header(tmp_path, kind="slurm")[:3] == ["-p long", "-A p1", "-t 48:30:00"]
    assert header(tmp_path, kind="pbs")[:3] == ["-q long", "-A p1", "-l walltime=48:30:00"]


@pytest.mark.parametrize(
    ("kind", "keys", "expected"),
    [
        ("slurm", {}, "--nodes=1 --ntasks-per-node=8 --mem=24576M"),
        ("slurm", GPUS, "--nodes=1 --ntasks-per-node=8 --gpus-per-node=4 --mem=24576M"),
        (
            "slurm",
            SPANNING | {"gpus_per_run": 4},
            "--nodes=2 --ntasks-per-node=4 --gpus-per-node=2 --mem=24576M",
        ),
        ("pbs", {"resources": "model=rome"}, "-l select=1:ncpus=8:mpiprocs=8:mem=24576mb:model=rome"),
        ("pbs", GPUS, "-l select=1:ncpus=8:mpiprocs=8:mem=24576mb:ngpus=4"),
        (
            "pbs",
            GPUS | {"resources": "ngpus=8:mpiprocs=1"},
            "-l select=1:ncpus=8:mem=24576mb:ngpus=8:mpiprocs=1",
        ),
        ("pbs", SPANNING, "-l select=2:ncpus=4:mpiprocs=4:mem=24576mb"),
        ("torque", GPUS | {"resources": "fast"}, "-l nodes=1:ppn=8:gpus=4:fast -l mem=24576mb"),
    ],
)
def test_our_own_request(tmp_path, kind, keys, expected):
    assert resources(tmp_path, kind=kind, **keys) == expected


@pytest.mark.parametrize(
    ("kind", "own", "ours"),
    [
        ("slurm", ["--mem-per-cpu=2G", "--gres=gpu:a100:4"], "--nodes=1 --ntasks-per-node=8"),
        ("slurm", ["-n 2 -c4", "-G 4"], "--nodes=1 --mem=24576M"),
        ("slurm", ["--cpus-per-task=8", "--gres=tmp:9G"], "--nodes=1 --gpus-per-node=4 --mem=24576M"),
        ("slurm", ["--cpus-per-task 2", "--nodes=1-2"], "--ntasks-per-node=4 --gpus-per-node=4 --mem=24576M"),
        ("slurm", ["-c 4"], "--nodes=1 --ntasks-per-node=8 --gpus-per-node=4 --mem=24576M"),
        ("pbs", ["-l select=1:system=polaris"], ""),
        ("pbs", ["-l ncpus=48,mem=190GB", "-lngpus=4"], ""),
        ("pbs", ["-l ncpus=48"], "-l ngpus=4 -l mem=24576mb"),
        ("pbs", ["-l mem=1gb"], "-l ncpus=8 -l ngpus=4"),
        ("torque", ["-l nodes=1:ppn=4", "-l pmem=1gb"], ""),
    ],
)
def test_the_users_directives_replace_ours(tmp_path, kind, own, ours):
    assert resources(tmp_path, kind=kind, directives=own, **GPUS) == " ".join([ours, *own]).strip()


@pytest.mark.parametrize(
    ("kind", "own"), [("slurm", "-J wing"), ("slurm", "--job-name=wing"), ("pbs", "-N wing")]
)
def test_a_directive_names_the_job(tmp_path, kind, own):
    assert [
        line for line in header(tmp_path, kind=kind, directives=[own]) if "wing" in line or "discloc" in line
    ] == [own]


SLURM_CHOICES = [
    "-p a",
    "--account b",
    "-t5",
    "-N 1",
    "--mem-per-gpu=1G",
    "--gpus-per-task=1",
    "--qos=x",
    "-n 3",
]
PBS_CHOICES = ["-q a", "-A b", "-l walltime=1:00:00", "-l ncpus=4", "-l mem=2gb", "-j n", "-l ngpus=1"]


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.sets(st.sampled_from(SLURM_CHOICES)), st.sets(st.sampled_from(PBS_CHOICES)))
def test_nothing_is_asked_for_twice(tmp_path_factory, for_slurm, for_pbs):
    for kind, own, read in [("slurm", for_slurm, slurm_options), ("pbs", for_pbs, pbs_options)]:
        lines = header(tmp_path_factory.getbasetemp(), kind=kind, directives=sorted(own), **GPUS)
        names = [name for line in lines for name in read([line])]
        assert own <= set(lines)
        assert len(names) == len(set(names))
        for rivals in (SLURM_MEMORY, SLURM_GPUS, {"select", "ncpus"}, {"select", "mem"}, {"select", "ngpus"}):
            assert len(rivals & set(names)) <= 1


@pytest.mark.parametrize(("kind", "own"), [("slurm", "--time=10"), ("pbs", "-l walltime=600")])
def test_a_worker_does_not_go_by_a_walltime_that_was_replaced(tmp_path, kind, own):
    assert "174600" in sample_script(ClusterSpec(kind=kind, **REQUEST), tmp_path)
    assert "174600" not in sample_script(ClusterSpec(kind=kind, directives=[own], **REQUEST), tmp_path)


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_what_is_not_set_is_left_to_the_site(tmp_path, kind):
    script = sample_script(ClusterSpec(kind=kind), tmp_path)
    assert not any(word in script for word in ("mem=", "walltime=", "#SBATCH -t", "gpus"))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("slurm", {"--nodes=2", "--ntasks-per-node=16", "--cpus-per-task=4"}),
        ("pbs", {"-l select=2:ncpus=64:mpiprocs=16:ompthreads=4"}),
    ],
)
def test_a_hybrid_solver_gets_a_task_for_each_rank(capsys, tmp_path, kind, expected):
    study = study_with(tmp_path, 'command = ["echo", "{{ ranks }}", "{{ a }}"]\nthreads_per_rank = 4')
    site = write(
        tmp_path / "s.toml", f'[cluster]\nkind = "{kind}"\nnodes = 2\ncores = 128\ncores_per_run = 128'
    )
    assert expected <= set(header_of(discloc(capsys, "check", study, "--cluster", site, "--dry-run")[1]))


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_the_configuration_of_dask_jobqueue_does_not_leak_in(tmp_path, kind):
    old = "{queue: leaked, account: leaked, resource-spec: leaked, job-extra-directives: [leaked]}"
    write(tmp_path / "dask/jobqueue.yaml", f"jobqueue: {{{kind}: {old}}}")
    study = study_with(tmp_path, 'command = ["echo", "{{ a }}"]')
    site = write(tmp_path / "site.toml", f'[cluster]\nkind = "{kind}"')
    environment = os.environ | {"DASK_CONFIG": str(tmp_path / "dask")}
    script = subprocess.check_output(
        [*DISCLOC, "check", study, "--cluster", site, "--dry-run"], env=environment
    )
    assert sys.executable.encode() in script
    assert b"leaked" not in script


def test_the_drivers_job_avoids_select_where_the_workers_do(tmp_path):
    driver = ClusterSpec(kind="pbs", memory="1GiB", directives=["-l ncpus=48"]).driver
    assert directives("pbs", driver, "name", tmp_path)[:2] == ["#PBS -l ncpus=1", "#PBS -l mem=4096mb"]


def test_check_shows_the_drivers_job_and_what_it_lacks(capsys, tmp_path, command, monkeypatch):
    monkeypatch.setenv("SBATCH_ACCOUNT", "mine")
    monkeypatch.setenv("SBATCH_PARTITION", "overruled")
    study = study_with(tmp_path, 'command = ["echo", "{{ a }}"]')
    workers = '[cluster]\nkind = "slurm"\nqueue = "q"\ncores = 8\ndirectives = ["--qos=standard", "-C a100"]'
    site = write(tmp_path / "site.toml", workers)
    options = (study, "--cluster", site, "--dry-run")
    assert "does not inherit '--qos=standard', '-C a100'" in discloc(capsys, "submit", *options)[2]
    write(site, f'{workers}\n[driver]\ndirectives = ["--qos=standard"]')
    assert discloc(capsys, "submit", *options)[2] == ""
    driver = discloc(capsys, "check", *options)[1].partition("The driver's job")[2]
    assert {"-p q", "--ntasks-per-node=1", "--qos=standard"} <= set(header_of(driver))
    assert "does not inherit '-C a100';" in driver
    assert "takes SBATCH_ACCOUNT=mine from" in driver
