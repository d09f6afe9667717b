"""A study of eight runs, which wait while the file "hold" exists, so that a test can act in mid-run."""

from discloc_dist import load
from tests.solvers import lines_of, study_with, write

SOLVER = """
#!/bin/sh
here=$(dirname "$(readlink -f "$0")")
{prologue}
echo "${{SLURM_JOB_ID:--}} ${{SLURMD_NODENAME:--}} {reports}" >> "$here/started"
while [ -e "$here/hold" ]; do sleep 0.1; done
awk "BEGIN {{ print ($1 > $2) }}"
"""
CENTRE_AND_CORNERS = "max_evals = 8\ninitial_points = [[0.5, 0.4], [0, 1], [1, 0], [0.9, 1]]"


def held_study(folder, launcher=(), prologue="", reports="$$"):
    write(folder / "solver", SOLVER.format(prologue=prologue, reports=reports))
    model = f'command = {[*launcher, "./solver", "{{ a }}", "{{ b }}"]}\nfiles = ["solver"]'
    return study_with(folder, model, "a = [0, 1]\nb = [0, 1]", CENTRE_AND_CORNERS)


def hold(study):
    return write(study.parent / "hold", "")


def on(study, lines, kind="slurm"):
    keys = f'kind = "{kind}"\nmemory = "1GiB"\nwalltime = "1h"\nqueue = "debug"\ninterface = "lo"\n{lines}'
    return study, "--cluster", write(study.parent / "site.toml", f"[cluster]\n{keys}")


def queue(slurm):
    return slurm.run("squeue", "--noheader", "--format=%i").split()


def started(study):
    """The job, the node and the report of each run that has started."""
    return [line.split() for line in lines_of(study.parent / "started")]


def assert_complete(study):
    result = load(study.with_suffix(".zarr"))
    assert result.n_evals == len({tuple(point) for point in result.x}) == 8
    assert result.y.tolist() == (result.x[:, 0] > result.x[:, 1]).tolist()
