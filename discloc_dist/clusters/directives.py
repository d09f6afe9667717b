"""The #SBATCH and #PBS lines of a job. Where the user's own directives ask for something, ours give way."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

from discloc_dist.clusters.options import SLURM_GPUS, SLURM_MEMORY, pbs_options, slurm_options
from discloc_dist.clusters.spec import JobRequest

# One of our directives, or nothing if the site is to decide, and the options that replace it.
_Line = tuple[str | None, set[str] | frozenset[str]]

_SLURM_TASKS = {"ntasks", "ntasks-per-node", "ntasks-per-gpu", "cpus-per-gpu"}


def directives(kind: str, request: JobRequest, name: str, log: Path) -> list[str]:
    """For a job that is submitted from the folder of `log`. What `request` leaves out is the site's."""
    own = _own_options(kind, request)
    if kind == "slurm":
        prefix, naming = "#SBATCH", f"-J {name}"
        lines = _slurm_lines(request, own, log)
    else:
        prefix, naming = "#PBS", f"-N {name}"
        lines = _pbs_lines(kind, request, log)
    ours = [line for line, replacing in lines if line and replacing.isdisjoint(own)]
    last = [] if given_name(kind, request) else [naming]
    return [f"{prefix} {line}" for line in (*ours, *request.directives, *last)]


def given_name(kind: str, request: JobRequest) -> str:
    """The name that a directive gives the job, if any."""
    return _own_options(kind, request).get("job-name" if kind == "slurm" else "N", "")


def known_walltime(kind: str, request: JobRequest) -> float | None:
    """The job's walltime, unless the site or a directive decides it."""
    own = _own_options(kind, request)
    return (
        request.walltime if own.keys().isdisjoint({"time", "time-min", "walltime", "max_walltime"}) else None
    )


def clock_time(seconds: float) -> str:
    """Hours, minutes and seconds: the one form that SLURM and PBS read alike."""
    minutes, second = divmod(math.ceil(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"


def _own_options(kind: str, request: JobRequest) -> dict[str, str]:
    return slurm_options(request.directives) if kind == "slurm" else pbs_options(request.directives)


def _slurm_lines(request: JobRequest, own: dict[str, str], log: Path) -> list[_Line]:
    own_threads = own.get("cpus-per-task", "")
    threads = request.cores_per_task
    # Any other number widens each of our tasks, as for hyperthreads or for a solver that sets its own.
    if own_threads.isdecimal() and int(own_threads) in {request.cores_of_a_run, request.cores_per_node}:
        threads = int(own_threads)
    tasks = math.ceil(request.cores_per_node / threads)
    return [
        (request.queue and f"-p {request.queue}", {"partition"}),
        (request.account and f"-A {request.account}", {"account"}),
        (f"-t {clock_time(request.walltime)}" if request.walltime else None, {"time"}),
        (f"--nodes={request.nodes}", {"nodes"}),
        (f"--ntasks-per-node={tasks}", _SLURM_TASKS | ({"cpus-per-task"} if tasks == 1 else set())),
        (f"--cpus-per-task={threads}" if threads > 1 else None, {"cpus-per-task", *_SLURM_TASKS}),
        (f"--gpus-per-node={request.gpus_per_node}" if request.gpus_per_node else None, SLURM_GPUS),
        (f"--mem={request.memory}M" if request.memory else None, SLURM_MEMORY),
        (f"--output={log.name}", {"output"}),
        ("--open-mode=append", {"open-mode"}),
    ]


def _pbs_lines(kind: str, request: JobRequest, log: Path) -> list[_Line]:
    if kind == "torque":
        resources = _torque_resources(request)
    elif not request.avoids_select:
        resources = [(f"-l select={request.nodes}:{_chunk(request)}", {"select"})]
    else:
        resources = _job_wide_resources(request)
    return [
        (request.queue and f"-q {request.queue}", {"q"}),
        (request.account and f"-A {request.account}", {"A"}),
        (
            f"-l walltime={clock_time(request.walltime)}" if request.walltime else None,
            {"walltime", "max_walltime"},
        ),
        *resources,
        ("-j oe", {"j"}),
        (f"-o {log.stem}.pbs.log", {"o"}),
    ]


def _chunk(request: JobRequest) -> str:
    threads = request.cores_per_task
    amounts = {
        "ncpus": request.cores_per_node,
        "mpiprocs": request.cores_per_node // threads,
        "ompthreads": threads if threads > 1 else None,
        "mem": request.memory and f"{request.memory}mb",
        "ngpus": request.gpus_per_node,
    }
    return _with_own_resources(amounts, request)


def _job_wide_resources(request: JobRequest) -> list[_Line]:
    gpus = request.gpus_per_node * request.nodes
    amounts = [f"ncpus={request.cores}", *([f"ngpus={gpus}"] if gpus else [])]
    amounts += [f"mem={request.memory * request.nodes}mb"] if request.memory else []
    by_name = {each.partition("=")[0]: each for each in (*amounts, *_own_resources(request))}
    return [
        (f"-l {amount}", {name, "select", *(["nodes"] if name != "mem" else [])})
        for name, amount in by_name.items()
    ]


def _torque_resources(request: JobRequest) -> list[_Line]:
    node = _with_own_resources({"ppn": request.cores_per_node, "gpus": request.gpus_per_node}, request)
    return [
        (f"-l nodes={request.nodes}:{node}", {"nodes", "procs", "ncpus"}),
        (f"-l mem={request.memory * request.nodes}mb" if request.memory else None, {"mem", "pmem"}),
    ]


def _with_own_resources(amounts: Mapping[str, object], request: JobRequest) -> str:
    own = _own_resources(request)
    replaced = {each.partition("=")[0] for each in own}
    ours = [f"{name}={amount}" for name, amount in amounts.items() if amount and name not in replaced]
    return ":".join([*ours, *own])


def _own_resources(request: JobRequest) -> list[str]:
    return request.resources.split(":") if request.resources else []
