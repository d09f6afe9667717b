"""The #SBATCH and #PBS lines of a job, written through dask-jobqueue."""

from __future__ import annotations

import math
import signal
from pathlib import Path

from discloc_dist.clusters.spec import JobRequest

# Importing dask-jobqueue makes Ctrl-C exit with status 0, so put back the handler that it replaces.
_on_interrupt = signal.getsignal(signal.SIGINT)
from dask_jobqueue.pbs import PBSJob  # noqa: E402
from dask_jobqueue.slurm import SLURMJob  # noqa: E402

signal.signal(signal.SIGINT, _on_interrupt)

# Its own versions of these would round the memory and allow only one task.
_REPLACED = ("#SBATCH -n ", "#SBATCH --cpus-per-task=", "#SBATCH --mem=", "#PBS -l select=")
_WALLTIME = ("#SBATCH -t ", "#PBS -l walltime=")


def directives(kind: str, request: JobRequest, name: str, log: Path) -> list[str]:
    """For a job that is submitted from the folder of `log`. What `request` leaves out is the site's."""
    if kind == "slurm":
        logging = [f"--output={log.name}", "--open-mode=append"]
    else:
        logging = ["-j oe", f"-o {log.stem}.pbs.log"]
    job = (SLURMJob if kind == "slurm" else PBSJob)(
        job_name=name,
        queue=request.queue,
        account=request.account,
        walltime=clock_time(request.walltime or 0),
        cores=1,
        memory="1GiB",
        job_directives_skip=_REPLACED if request.walltime else _REPLACED + _WALLTIME,
        job_extra_directives=[*_resources(kind, request), *logging, *request.directives],
    )
    return str(job.job_header).splitlines()


def clock_time(seconds: float) -> str:
    """Hours, minutes and seconds: the one form that SLURM and PBS read alike."""
    minutes, second = divmod(math.ceil(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"


def _resources(kind: str, request: JobRequest) -> list[str]:
    # Each core is asked for as a task: a threaded solver gets them all just the same, and an MPI
    # launcher finds a place for each rank.
    nodes, cores, memory = request.nodes, request.cores // request.nodes, request.memory
    more = f":{request.resources}" if request.resources else ""
    if kind == "slurm":
        return [f"--nodes={nodes}", f"--ntasks-per-node={cores}", *([f"--mem={memory}M"] if memory else [])]
    if kind == "torque":
        return [f"-l nodes={nodes}:ppn={cores}{more}", *([f"-l mem={memory * nodes}mb"] if memory else [])]
    return [f"-l select={nodes}:ncpus={cores}:mpiprocs={cores}{f':mem={memory}mb' if memory else ''}{more}"]
