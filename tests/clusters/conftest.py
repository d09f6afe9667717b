import os

import pytest

from tests.clusters.held_study import held_study, queue
from tests.solvers import ROOT, held_open, need, write
from tests.studies import wait_until


@pytest.fixture(scope="session")
def slurm():
    need("slurmctld", "slurmd", "munged", "qsub")
    with held_open(ROOT / "scripts/with-slurm") as namespace:
        yield namespace


@pytest.fixture
def study(tmp_path, slurm):
    """A study for the throw-away SLURM, whose queue is emptied afterwards."""
    yield held_study(tmp_path / "Ada's study")
    slurm.run("scancel", "--me")
    wait_until(lambda: not queue(slurm))


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Makes a stand-in for a command from a shell script. It logs its arguments in NAME.calls."""
    folder = tmp_path / "bin"
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    for name in list(os.environ):
        if name.startswith(("SLURM", "SBATCH", "PBS", "NCPUS")) or name.endswith("_VISIBLE_DEVICES"):
            monkeypatch.delenv(name)
    return lambda name, script: write(folder / name, f'#!/bin/sh\necho "$*" >> "$0.calls"\n{script}\n')
