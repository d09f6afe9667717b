"""The shell scripts that start a worker or the driver. `header` is the batch system's directives."""

from __future__ import annotations

import math
import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from discloc_dist.clusters.directives import known_walltime
from discloc_dist.clusters.environment import BATCH_PATH, BEFORE_SET_UP
from discloc_dist.clusters.jobs import WARNING
from discloc_dist.clusters.spec import ClusterSpec, JobRequest
from discloc_dist.utils.logs import tail_of_file

_END_OF_LOG = "discloc: this job has ended"
# PBS passes no environment on, but its commands may need these to find the server that we submitted to.
_PBS_SETTINGS = ("PBS_CONF_FILE", "PBS_SERVER", "PBS_DEFAULT")
# Environment scripts are not written for `set -e`: lines fail harmlessly, the last one sets the status, and
# some return an error when they find their work done. So only the user's own lines can end the job.
_ON_ERROR = f"""\
discloc_depth=${{#BASH_SOURCE[@]}}
discloc_failed() {{
    (($3 > discloc_depth)) && return
    if [[ $2 =~ ^(source|\\.)\\ (.*) ]] && (eval "set -- ${{BASH_REMATCH[2]}}"; [[ -r $1 ]]); then
        echo "{WARNING}this set-up line returned $1, and the job went on: $2"
    else
        echo "discloc: this set-up line failed: $2"; exit 1
    fi
}}
trap 'discloc_failed $? "$BASH_COMMAND" ${{#BASH_SOURCE[@]}}' ERR"""
# The file has no name by the time that set-up starts, since an environment may hold secrets.
_SAVE_ENVIRONMENT = (
    'discloc_saved=$(mktemp) && env -0 >"$discloc_saved" && exec {discloc_fd}<"$discloc_saved" &&\n'
    f'    rm "$discloc_saved" && export {BEFORE_SET_UP}=/dev/fd/$discloc_fd'
)


def worker_script(
    spec: ClusterSpec, arguments: Sequence[str], log: Path, header: Sequence[str] = (), batch_path: str = ""
) -> str:
    """`arguments` are those that follow `python`. `batch_path` leads to the batch system's commands."""
    interface = [f"--interface={spec.interface}"] if spec.interface else []
    command = f'{_workers_python(spec)} {shlex.join([*arguments, *interface])} --ends-at="$discloc_ends_at"'
    body = [*_set_up(spec), "export OMP_NUM_THREADS=1"]
    if not spec.is_batch:
        ends_at = "inf" if spec.kind == "local" else "ask"
        return _script(header, log, [f"discloc_ends_at={ends_at}", *body, f"exec {command}"])
    # The list of jobs may be stale, but the log's last line shows at once that a job has ended.
    farewell = f"trap 'echo {_END_OF_LOG}' EXIT"
    return _script(header, log, [farewell, *_job_facts(spec, spec, batch_path), *body, command])


def driver_script(
    spec: ClusterSpec, arguments: Sequence[str], log: Path, header: Sequence[str], batch_path: str
) -> str:
    """`arguments` are those of `discloc`, with absolute paths."""
    # A container or a launcher would cut the driver off from the batch system's commands.
    words = spec.python_command
    python = words[0] if len(words) == 1 else sys.executable
    command = shlex.join([python, "-P", "-m", "discloc_dist.cli", *arguments])
    saving = [_SAVE_ENVIRONMENT] if spec.modules or spec.setup else []
    body = [*_job_facts(spec, spec.driver, batch_path), *saving, *_set_up(spec)]
    return _script(header, log, [*body, f'exec {command} --job-ends-at="$discloc_ends_at"'])


def has_logged_its_end(log: Path) -> bool:
    return _END_OF_LOG in tail_of_file(log)


def logged_warnings(log: Path) -> list[str]:
    with suppress(OSError), log.open(errors="replace") as lines:
        return [line.removeprefix(WARNING).strip() for line in lines if line.startswith(WARNING)]
    return []


def _script(header: Sequence[str], log: Path, body: Sequence[str]) -> str:
    # PBS delivers its own log only when the job ends, too late to tell why a worker does not join.
    lines = ["#!/usr/bin/env bash", *header, "", f"exec >>{shlex.quote(str(log))} 2>&1", *body]
    return "\n".join(lines) + "\n"


def _job_facts(spec: ClusterSpec, request: JobRequest, batch_path: str) -> list[str]:
    walltime = known_walltime(spec.kind, request)
    ends_at = f"$(($(date +%s) + {math.ceil(walltime)}))" if walltime else "${SLURM_JOB_END_TIME:-ask}"
    settings = {name: os.environ.get(name) for name in _PBS_SETTINGS if spec.kind != "slurm"}
    settings[BATCH_PATH] = batch_path
    exports = [f"export {name}={shlex.quote(value)}" for name, value in settings.items() if value]
    return [f"discloc_ends_at={ends_at}", *exports]


def _set_up(spec: ClusterSpec) -> list[str]:
    own = [*(f"module load {module}" for module in spec.modules), *spec.setup]
    lines = [f"cd {shlex.quote(str(spec.folder))}"]
    if own and own[0].startswith("module "):
        lines.append("type module >/dev/null 2>&1 || source /etc/profile")
    return [*lines, _ON_ERROR, *own, "trap - ERR"] if own else lines


def _workers_python(spec: ClusterSpec) -> str:
    command = shlex.join(spec.python_command)
    if not spec.is_batch or Path(spec.python_command[0]).name != "srun":
        return command
    # srun would start a worker for each of the job's tasks, on one core each. Its own options still prevail.
    one = ("SLURM_NTASKS", "SLURM_NPROCS", "SLURM_NTASKS_PER_NODE", "SLURM_NNODES", "SLURM_JOB_NUM_NODES")
    cores = [f"{prefix}_CPUS_PER_TASK={spec.cores_per_node}" for prefix in ("SLURM", "SRUN")]
    return " ".join(["env -u SLURM_TRES_PER_TASK", *(f"{name}=1" for name in one), *cores, command])
