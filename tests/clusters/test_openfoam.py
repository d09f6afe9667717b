"""A short version of workflows/oblique_shock, with two MPI ranks on the throw-away SLURM."""

import runpy
import shutil
import subprocess
import sys

import pytest

from discloc_dist import load
from discloc_dist.files.study import read_study
from tests.clusters.held_study import on
from tests.solvers import DISCLOC, ROOT, need, run_at

pytestmark = pytest.mark.xdist_group("slurm")

SCRIPT = ROOT / "scripts/oblique_shock.py"
# Mach numbers and angles on either side of the shock, just clear of the layer that the mesh makes of it.
AHEAD, BEHIND = [[3.5, 9.0], [5.5, 15.0]], [[3.5, 15.5], [4.5, 19.5]]
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_mpi_yield_when_idle": "1",  # ranks that spin would starve each other on a busy machine
}


@pytest.fixture(scope="module")
def theory():
    return runpy.run_path(SCRIPT)


def test_the_relations_give_the_tabulated_shock(theory):
    # At Mach 3, a ramp of 20 degrees has a shock at 37.76 degrees (0.6591 radians).
    assert theory["ramp_angle"](3, 0.6591) == pytest.approx(20, abs=0.01)
    assert theory["shocked_pressure"](3, 20) == pytest.approx(3.771e5, rel=1e-3)


def test_two_ranks_give_the_pressures_of_theory(slurm, theory, tmp_path):
    need("blockMesh", "decomposePar", "rhoCentralFoam", "mpirun")
    leftovers = shutil.ignore_patterns("*.zarr", "*.files")
    study = (
        shutil.copytree(ROOT / "workflows/oblique_shock", tmp_path / "ramp", ignore=leftovers) / "study.toml"
    )
    with study.open("a") as file:
        file.write(f"initial_points = {AHEAD + BEHIND}\n")
    site = on(study, "cores = 2\ncores_per_run = 2")
    slurm.run(*DISCLOC, "run", *site, "--max-evals=4", variables=OPEN_MPI)

    store = study.with_suffix(".zarr")
    runs = {tuple(run.point): run.outcome for run in load(store).runs}
    expected = {tuple(point): theory["FREE_PRESSURE"] for point in AHEAD}
    expected |= {tuple(point): theory["shocked_pressure"](*point) for point in BEHIND}
    assert {point: outcome.value for point, outcome in runs.items()} == pytest.approx(expected, rel=0.03)
    assert [outcome.outputs["ranks"] for outcome in runs.values()] == [2] * 4
    assert [angle > theory["ramp_angle"](mach) for mach, angle in AHEAD + BEHIND] == [
        False,
        False,
        True,
        True,
    ]

    alone = run_at(read_study(study).model, *BEHIND[0])
    assert alone.outputs["ranks"] == 1
    assert alone.value == pytest.approx(runs[tuple(BEHIND[0])].value, rel=1e-3)

    picture = tmp_path / "map.png"
    printed = subprocess.check_output([sys.executable, SCRIPT, store, "--picture", picture], text=True)
    assert "after 4 runs" in printed
    assert picture.read_bytes().startswith(b"\x89PNG")
