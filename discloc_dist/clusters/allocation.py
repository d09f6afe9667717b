"""The batch job that this process is in: its nodes, and the time that it has left."""

from __future__ import annotations

import math
import os
import re
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from discloc_dist.clusters.commands import output_of, repeated
from discloc_dist.clusters.environment import command_environment
from discloc_dist.clusters.jobs import LaunchError
from discloc_dist.clusters.share import GPUS_OF_JOB, GPUS_OF_TASK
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


def end_of_job(told: str) -> float:
    """In seconds since the epoch: what the job's script has `told`, unless that is "ask"."""
    return time.time() + seconds_left_in_job() if told == "ask" else float(told)


def seconds_left_in_job() -> float:
    """Infinite if there is no limit, or the batch system does not say."""
    with suppress(LaunchError, ValueError, KeyError):
        if job := os.environ.get("SLURM_JOB_ID"):
            return _seconds(_answer("squeue", "--noheader", f"--jobs={job}", "--format=%L"))
        facts = _pbs_job()
        return _seconds(facts["Resource_List.walltime"]) - _seconds(facts.get("resources_used.walltime", "0"))
    return math.inf


def _answer(*question: str) -> str:
    return repeated(lambda: output_of(question, env=command_environment()))


def _pbs_job() -> dict[str, str]:
    text = _answer("qstat", "-f", os.environ["PBS_JOBID"]).replace("\n\t", "")  # long values are wrapped
    return dict(re.findall(r"(\S+) = (\S+)", text))


def _seconds(clock: str) -> float:
    """Of [[days-]hours:]minutes:seconds."""
    parts = reversed(re.split("[-:]", clock.strip()))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def _slurm_nodes() -> list[_Node]:
    names = _host_names(os.environ["SLURM_JOB_NODELIST"])
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ["SLURM_JOB_CPUS_PER_NODE"])  # as in 16(x2),8
    counts = [int(cores) for cores, repeats in groups for _ in range(int(repeats or 1))]
    gpus = _slurm_gpus()
    return [
        _Node(
            name,
            cores,
            () if name == os.environ.get("SLURMD_NODENAME") else _srun(name, cores, gpus.get(name)),
        )
        for name, cores in zip(names, counts, strict=True)
    ]


def _srun(node: str, cores: int, gpus: str | None) -> tuple[str, ...]:
    """Asks for all that the job has on one node. Left alone, srun would repeat the whole job's request."""
    inherited = [name for name in (*GPUS_OF_JOB, *GPUS_OF_TASK) if name in os.environ]
    forgetting = ["env", *(f"--unset={name}" for name in inherited)] if inherited else []
    one_task = ["--nodes=1", "--ntasks=1", "--ntasks-per-node=1", f"--nodelist={node}"]
    resources = [f"--cpus-per-task={cores}", *([f"--gpus-per-node={gpus}"] if gpus else [])]
    return (*forgetting, "srun", "--overlap", "--export=ALL", *one_task, *resources)


def _slurm_gpus() -> dict[str, str]:
    """How many the job has on each node, which only the controller can tell."""
    if not any(name.startswith(("SLURM_GPUS", "SLURM_JOB_GPUS")) for name in os.environ):
        return {}
    with suppress(LaunchError, KeyError):
        details = _answer("scontrol", "--details", "show", "job", os.environ["SLURM_JOB_ID"])
        groups = re.findall(r"\bNodes=(\S+) CPU_IDs=.*\bgpu(?::[^:(\s]+)?:(\d+)", details)
        return {name: count for nodes, count in groups for name in _host_names(nodes)}
    return {}


def _host_names(node_list: str) -> list[str]:
    return _answer("scontrol", "show", "hostnames", node_list).split()


def _pbs_nodes() -> list[_Node]:
    """The node file has a line for each MPI rank, starting with the node that runs the job's script."""
    if "PBS_NODEFILE" not in os.environ:
        return []
    lines = Path(os.environ["PBS_NODEFILE"]).read_text().split()
    granted = _pbs_cores()
    return [
        _Node(
            name,
            granted[_short(name)] or _guess_cores(ranks),
            ("pbsdsh", "-n", str(index), "--") if index else (),
        )
        for name, ranks in Counter(lines).items()
        for index in [lines.index(name)]
    ]


def _pbs_cores() -> Counter[str]:
    """Of each host, from an `exec_host` such as a/0*4+a/1*4+b/0. Torque's has no such counts."""
    cores: Counter[str] = Counter()
    with suppress(LaunchError, KeyError):
        if "*" in (chunks := _pbs_job()["exec_host"]):
            for host, count in re.findall(r"([^+/]+)/\d+(?:\*(\d+))?", chunks):
                cores[_short(host)] += int(count or 1)
    return cores


def _guess_cores(ranks: int) -> int:
    """NCPUS is a rank's `ompthreads`. That defaults to all of its chunk's cores, so at least to `ranks`."""
    threads = int(os.environ.get("NCPUS", 1))
    return threads if threads >= ranks else threads * ranks


def _short(host: str) -> str:
    return host.partition(".")[0]
