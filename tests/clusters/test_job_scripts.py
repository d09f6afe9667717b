"""Job scripts, run by a real shell with a stand-in for Python."""

import shlex
import subprocess
import sys

import pytest

from discloc_dist.clusters.batch_jobs import sample_script
from discloc_dist.clusters.job_scripts import driver_script, has_logged_its_end, logged_warnings
from discloc_dist.clusters.spec import ClusterSpec, JobRequest
from tests.solvers import lines_of, write

PRINTS_ARGUMENTS = 'printf "%s\\n" "$@" "SOLVER=$SOLVER"'


def spec_in(folder, **keys):
    return ClusterSpec(**{"kind": "slurm"} | keys).from_file(folder / "site.toml", JobRequest())


def run_worker(folder, **keys):
    script = write(folder / "job.sh", sample_script(spec_in(folder, **keys), folder))
    status = subprocess.run(["bash", script]).returncode
    assert has_logged_its_end(folder / "worker.log")
    return status, lines_of(folder / "worker.log")


def test_odd_paths_and_words_stay_text(tmp_path, command):
    folder = tmp_path / "a b'$(touch hit)%j"
    words = ["--bind", "a b;$HOME", "docker://x", "./python"]
    status, log = run_worker(folder, python=[str(command("my container", PRINTS_ARGUMENTS)), *words])
    assert (status, log[:5]) == (0, [*words, "-P"])
    assert f"--key={folder}/key.pem" in log


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("srun python", ["srun", "python"]),
        ("/usr/bin/env 'my python'", ["/usr/bin/env", "my python"]),
        ("my env/python", ["my env/python"]),
        ("/only on nodes/python", ["/only on nodes/python"]),
        ("./python", ["./python"]),
        (["apptainer", "exec", "~/a.sif", "python"], ["apptainer", "exec", "/home/ada/a.sif", "python"]),
        ("", [sys.executable]),
    ],
)
def test_python_is_a_path_or_a_command(tmp_path, monkeypatch, given, words):
    monkeypatch.setenv("HOME", "/home/ada")
    write(tmp_path / "my env/python", "")
    assert spec_in(tmp_path, python=given).python_command == words


@pytest.mark.parametrize(
    ("script", "warnings"),
    [
        ("false\ngrep -q absent /dev/null\nexport SOLVER=ready", 0),
        ('export SOLVER=ready\n[ -n "$ABSENT" ] && export MORE=1', 1),
        ("export SOLVER=ready\necho already run; return 3", 1),
    ],
)
def test_an_ordinary_environment_script_does_not_end_the_job(tmp_path, command, script, warnings):
    write(tmp_path / "my env.sh", script)
    setup = ["if true; then", 'source "$PWD/my env.sh"', "fi"]
    status, log = run_worker(tmp_path, python=str(command("python", PRINTS_ARGUMENTS)), setup=setup)
    assert (status, "SOLVER=ready" in log) == (0, True)
    assert len(logged_warnings(tmp_path / "worker.log")) == warnings


@pytest.mark.parametrize(
    "line", ["false", "source absent.sh", ". ./env.sh; cd absent", "source env.sh || exit 1"]
)
def test_the_users_own_failing_line_ends_the_job(tmp_path, command, line):
    write(tmp_path / "env.sh", "return 3")
    status, log = run_worker(tmp_path, python=str(command("python", PRINTS_ARGUMENTS)), setup=[line])
    assert (status, "-P" in log) == (1, False)


def test_the_drivers_job_uses_the_commands_that_submitted_it_without_its_own_set_up(tmp_path, command):
    right = command("qsub", 'echo "right, $SOLVER" > submitted; echo 1.pbs').parent
    write(tmp_path / "other/qsub", "#!/bin/sh\necho wrong > submitted; echo 1.pbs")
    submits = (
        "from pathlib import Path; from discloc_dist.clusters.pbs import PBS; PBS().submit(Path('job.sh'))"
    )
    python = command("python", f"exec {shlex.join([sys.executable, '-c', submits])}")
    spec = spec_in(tmp_path, kind="pbs", python=str(python), setup=["export SOLVER=twice"])
    script = driver_script(spec, [], tmp_path / "driver.log", [], str(right))
    environment = {"PATH": f"{tmp_path}/other:/usr/bin:/bin", "SOLVER": "fresh", "TMPDIR": tmp_path / "other"}
    subprocess.run(["bash"], input=script, text=True, env=environment, check=True)
    assert lines_of(tmp_path / "submitted") == ["right, fresh"]
    assert [path.name for path in (tmp_path / "other").iterdir()] == ["qsub"]


def test_the_driver_stays_outside_the_workers_container(tmp_path):
    script = driver_script(spec_in(tmp_path, python=["apptainer", "python"]), [], tmp_path / "log", [], "")
    assert f"exec {shlex.quote(sys.executable)} " in script
