"""The environment in which the batch system's commands run, and which SLURM hands on to new jobs."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from discloc_dist.clusters.gpus import GPU_VARIABLES

# Set by job scripts: the folders of the batch commands, and a file with what `env -0` gave before set-up.
BATCH_PATH = "DISCLOC_BATCH_PATH"
BEFORE_SET_UP = "DISCLOC_BEFORE_SET_UP"

# These would hide our jobs from squeue and scancel, make scancel prompt, or make qsub ignore #PBS lines.
_FILTERS = ("SQUEUE_", "SCANCEL_", "PBS_DPREFIX")
# Set by users and sites. SLURM's other variables describe the job that we are in, and would mislead another.
_SLURM_SETTING = re.compile(
    r"SLURM_(CONF(_SERVER)?|CLUSTERS|JWT|MPI_TYPE|PMIX_(DIRECT|TIMEOUT|FENCE|SAMEARCH).*|PMI_KVS_NO_DUP_KEYS"
    r"|HINT|EXACT|OVERLAP|KILL_BAD_EXIT|CPU_FREQ_REQ|LABELIO|UNBUFFEREDIO|EXIT_ERROR|TIME_FORMAT|DEBUG_FLAGS)"
)


def command_environment() -> dict[str, str]:
    """Ours, but without the driver's own set-up, which a worker runs afresh, or its job's description."""
    variables = _saved_environment(os.environ.get(BEFORE_SET_UP, "")) or os.environ
    is_in_job = "SLURM_JOB_ID" in variables or "PBS_JOBID" in variables
    return {
        name: value
        for name, value in variables.items()
        if not name.startswith(_FILTERS) and not (is_in_job and _describes_job(name))
    }


def _describes_job(name: str) -> bool:
    if name.startswith(("SLURM_", "SLURMD_")):
        return not _SLURM_SETTING.fullmatch(name)
    return name in {"SRUN_CPUS_PER_TASK", *GPU_VARIABLES}


@cache
def _saved_environment(path: str) -> dict[str, str]:
    with suppress(OSError, ValueError):
        if Path(path).is_file():
            entries = os.fsdecode(Path(path).read_bytes()).split("\0")
            return dict(entry.split("=", 1) for entry in entries if entry)
    return {}
