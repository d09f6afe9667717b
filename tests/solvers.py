"""Helpers for the tests of models, files and clusters."""

import os
import shutil
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from discloc_dist.files.study import read_study
from discloc_dist.models.protocol import Attempt

ROOT = Path(__file__).parents[1]
DISCLOC = (sys.executable, "-m", "discloc_dist.cli")
PATH_WITH_DAEMONS = f"{os.environ['PATH']}:/usr/sbin:/sbin"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    if path.read_bytes().startswith(b"#!"):
        path.chmod(0o755)
    return path


def study_with(folder, model, parameters="a = [0, 1]", search=""):
    text = "\n".join(["[model]", textwrap.dedent(model), "[parameters]", parameters, "[search]", search])
    return write(folder / "study.toml", text)


def model_from(folder, model, parameters="a = [0, 1]"):
    return read_study(study_with(folder, model, parameters)).model


def run_at(model, *point, **circumstances):
    return model.run(np.array(point, dtype=float), Attempt("try", **circumstances))


def is_alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def lines_of(path):
    return path.read_text().splitlines() if path.exists() else []


def need(*programs):
    for program in programs:
        if shutil.which(program, path=PATH_WITH_DAEMONS) is None:
            pytest.skip(f"{program} is not installed")


class Namespace:
    """Runs commands in the private network of process `pid`."""

    def __init__(self, pid, environment):
        as_root = [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]
        self._prefix = ["nsenter", f"--target={pid}", "--net", *as_root]
        self._environment = os.environ | environment

    def start(self, *command, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
        environment = self._environment | options.pop("variables", {})
        return subprocess.Popen([*self._prefix, *map(str, command)], env=environment, **options)

    @contextmanager
    def running(self, *command, **options):
        with self.start(*command, **options) as process:
            try:
                yield process
            finally:
                process.kill()

    def run(self, *command, status=0, **options):
        with self.running(*command, **options) as process:
            output = process.communicate()[0]
        assert process.returncode == status, output
        return output


@contextmanager
def held_open(*wrapper):
    """The `Namespace` that `wrapper`, a command which runs another, sets up."""
    need("unshare", "nsenter", "ip")
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    if subprocess.run(["unshare", "--net", *as_root, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a network namespace")
    hold = "ip link set lo up && echo $$ $SLURM_CONF && exec cat"
    command = [*(wrapper or ["unshare", "--net", *as_root]), "sh", "-c", hold]
    environment = os.environ | {"PATH": PATH_WITH_DAEMONS}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as holder:
        pid, *conf = holder.stdout.readline().decode().split()
        yield Namespace(pid, {"SLURM_CONF": conf[0]} if conf else {})
