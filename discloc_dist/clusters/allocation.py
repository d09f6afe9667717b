"""The batch job that this process is in: its nodes, and the time that it has left."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from discloc_dist.clusters.jobs import LaunchError, output_of
from discloc_dist.utils.errors import InputError

if TYPE_CHECKING:
    from discloc_dist.clusters.spec import ClusterSpec


@dataclass(frozen=True)
class Seat:
    """A place for one worker process. `launcher` is the command that takes it to its node."""

    slots: int
    launcher: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Node:
    name: str
    cores: int
    launcher: tuple[str, ...]  # empty for the node that we are on


def allocation_seats(spec: ClusterSpec) -> list[Seat]:
    """A seat on each node. `cores` in the cluster file overrides what the batch system says a node has."""
    try:
        nodes = _slurm_nodes() if "SLURM_JOB_NODELIST" in os.environ else _pbs_nodes()
    except (LaunchError, OSError, KeyError, ValueError) as error:
        raise InputError(f"{spec.path}: cluster.kind: cannot list the allocation's nodes: {error}") from None
    if not nodes:
        raise InputError(
            f'{spec.path}: cluster.kind: "allocation" works only inside a SLURM or PBS job; '
            "put this command in a job script, or run it under salloc or qsub -I"
        )
    seats = []
    for node in nodes:
        cores = spec.cores if "cores" in spec.model_fields_set else node.cores
        own = tuple(re.sub(r"\{\{\s*node\s*\}\}", node.name, word) for word in spec.launcher or ())
        if cores >= spec.cores_per_run:
            seats.append(Seat(cores // spec.cores_per_run, node.launcher and (own or node.launcher)))
    if not seats:
        raise InputError(
            f"{spec.path}: cluster.cores_per_run: no node of this allocation has {spec.cores_per_run} "
            "cores; ask for more, or set cores to what each node has"
        )
    return seats


def seconds_left_in_job() -> float:
    """Infinite if there is no limit, or the batch system does not say."""
    with suppress(LaunchError, ValueError, KeyError):
        if job := os.environ.get("SLURM_JOB_ID"):
            return _seconds(output_of(["squeue", "--noheader", f"--jobs={job}", "--format=%L"]))
        times = dict(
            re.findall(r"(\S+)\.walltime = (\S+)", output_of(["qstat", "-f", os.environ["PBS_JOBID"]]))
        )
        return _seconds(times["Resource_List"]) - _seconds(times.get("resources_used", "0"))
    return math.inf


def _seconds(clock: str) -> float:
    """Of [[days-]hours:]minutes:seconds."""
    parts = reversed(re.split("[-:]", clock.strip()))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def _slurm_nodes() -> list[_Node]:
    names = output_of(["scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]]).split()
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ["SLURM_JOB_CPUS_PER_NODE"])  # as in 16(x2),8
    counts = [int(cores) for cores, repeats in groups for _ in range(int(repeats or 1))]
    srun = ("srun", "--overlap", "--nodes=1", "--ntasks=1", "--ntasks-per-node=1", "--export=ALL")
    return [
        _Node(name, cores, ())
        if name == os.environ.get("SLURMD_NODENAME")
        else _Node(name, cores, (*srun, f"--nodelist={name}", f"--cpus-per-task={cores}"))
        for name, cores in zip(names, counts, strict=True)
    ]


def _pbs_nodes() -> list[_Node]:
    """The node file has a line for each MPI rank, starting with the node that runs the job's script."""
    if "PBS_NODEFILE" not in os.environ:
        return []
    lines = Path(os.environ["PBS_NODEFILE"]).read_text().split()
    cores_per_chunk = int(os.environ.get("NCPUS", 1))
    return [
        _Node(name, max(ranks, cores_per_chunk), ("pbsdsh", "-n", str(index), "--") if index else ())
        for name, ranks in Counter(lines).items()
        for index in [lines.index(name)]
    ]
