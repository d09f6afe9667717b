"""The text of job scripts. dask-jobqueue writes the directives that are alike for every kind of job."""

from __future__ import annotations

import math
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from dask_jobqueue.pbs import PBSJob
from dask_jobqueue.slurm import SLURMJob

from discloc_dist.clusters.jobs import Contact
from discloc_dist.files.cluster import ClusterSpec, JobRequest


def worker_script(
    spec: ClusterSpec, contact: Contact, job_name: str, name: str, slots: int, log: Path
) -> str:
    """The script of one worker. It has directives only if it is for a batch system."""
    arguments = contact.worker_arguments(name, slots)
    if spec.interface:
        arguments.append(f"--interface={spec.interface}")
    if spec.kind == "local":
        ends_at = "inf"
    else:
        ends_at = (
            f"$(($(date +%s) + {math.ceil(spec.walltime)}))" if spec.is_batch and spec.walltime else "ask"
        )
    header = _directives(spec, spec, job_name, log, spec.nodes, spec.resources) if spec.is_batch else []
    command = f'exec {_python(spec)} {shlex.join(arguments)} --ends-at="$ends_at"'
    return _script(header, log, [f"ends_at={ends_at}", *_set_up(spec), "export OMP_NUM_THREADS=1", command])


def driver_script(spec: ClusterSpec, job_name: str, arguments: Sequence[str], log: Path) -> str:
    """The script that runs `discloc` with `arguments`, whose paths must be absolute."""
    command = f"exec {_python(spec)} {shlex.join(['-P', '-m', 'discloc_dist.cli', *arguments])}"
    return _script(_directives(spec, spec.driver, job_name, log, 1, None), log, [*_set_up(spec), command])


def _script(header: Sequence[str], log: Path, body: Sequence[str]) -> str:
    # PBS delivers its own log only when the job ends, too late to tell why a worker does not join.
    lines = ["#!/usr/bin/env bash", *header, "", f"exec >>{shlex.quote(str(log))} 2>&1", *body]
    return "\n".join(lines) + "\n"


def _set_up(spec: ClusterSpec) -> list[str]:
    lines = [f"cd {shlex.quote(str(spec.folder))}"]
    if spec.modules:
        lines.append("type module >/dev/null 2>&1 || source /etc/profile")
    if spec.modules or spec.setup:
        lines.append("""trap 'echo "discloc: this set-up line failed: $BASH_COMMAND"; exit 1' ERR""")
    return [*lines, *(f"module load {module}" for module in spec.modules), *spec.setup]


def _python(spec: ClusterSpec) -> str:
    return shlex.quote(str(Path(spec.python).expanduser()) if spec.python else sys.executable)


def _directives(
    spec: ClusterSpec, request: JobRequest, name: str, log: Path, nodes: int, resources: str | None
) -> list[str]:
    # Each core is asked for as a task on one node: a threaded solver gets them all just the same, and
    # an MPI launcher finds a place for each rank.
    cores = request.cores // nodes
    if spec.kind == "slurm":
        own = [f"--nodes={nodes}", f"--ntasks-per-node={cores}", f"--output={log.name}", "--open-mode=append"]
        own += [f"--mem={request.memory}M"] if request.memory else []
    elif spec.kind == "pbs":
        chunk = [
            f"select={nodes}:ncpus={cores}:mpiprocs={cores}",
            request.memory and f"mem={request.memory}mb",
        ]
        own = ["-l " + ":".join(str(part) for part in (*chunk, resources) if part)]
    else:
        own = ["-l " + ":".join(filter(None, (f"nodes={nodes}:ppn={cores}", resources)))]
        own += [f"-l mem={request.memory * nodes}mb"] if request.memory else []
    if spec.kind != "slurm":
        own += ["-j oe", f"-o {log.stem}.pbs.log"]
    # Dask's defaults would round the memory, allow one task only, and make up a walltime.
    skipped = ["#SBATCH -n ", "#SBATCH --cpus-per-task=", "#SBATCH --mem=", "#PBS -l select="]
    skipped += [] if request.walltime else ["#SBATCH -t ", "#PBS -l walltime="]
    job = (SLURMJob if spec.kind == "slurm" else PBSJob)(
        job_name=name,
        queue=request.queue,
        account=request.account,
        walltime=clock_time(request.walltime or 0),
        cores=1,
        memory="1GiB",
        job_directives_skip=skipped,
        job_extra_directives=[*own, *request.directives],
    )
    return str(job.job_header).splitlines()


def clock_time(seconds: float) -> str:
    """Hours, minutes and seconds: the one form that SLURM and PBS read alike."""
    minutes, second = divmod(math.ceil(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"
