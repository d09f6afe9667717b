"""SLURM's commands. A job on a named cluster has the id `number;cluster`, as sbatch prints it."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from discloc_dist.clusters.batch_systems import BatchSystem, ListedJob, complaints_of, number_of
from discloc_dist.clusters.commands import ask, failure, output_of
from discloc_dist.clusters.environment import command_environment
from discloc_dist.clusters.jobs import JobState, NoAnswerError, Phase
from discloc_dist.clusters.options import SLURM_GPUS, SLURM_MEMORY, slurm_options

# Sites print banners and quotas around the id.
_JOB_ID = re.compile(r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$", re.MULTILINE)
_PHASES = {
    "RUNNING": Phase.RUNNING,
    **dict.fromkeys(("PREEMPTED", "NODE_FAIL", "BOOT_FAIL"), Phase.EVICTED),
    **dict.fromkeys(("COMPLETING", "COMPLETED", "CANCELLED", "FAILED"), Phase.ENDED),
    **dict.fromkeys(("TIMEOUT", "DEADLINE", "OUT_OF_MEMORY"), Phase.ENDED),
}
# The option that a variable sets, where that is not its name in lower case.
_VARIABLES = {"SBATCH_TIMELIMIT": "time", "SBATCH_MEM_PER_NODE": "mem", "SLURM_CLUSTERS": "clusters"}
_NEVER_WANTED = {"wait", "array-inx", "job-name"}


class Slurm(BatchSystem):
    programs = ("sbatch", "squeue", "scancel")
    lag_seconds = 60.0  # a controller may get to a request well after its sender has given up

    def __init__(self, clusters: Iterable[str] = ()) -> None:
        self.clusters = set(clusters)

    def submit(self, script: Path, after: str | None = None) -> str:
        environment = sbatch_environment(script.read_text(errors="replace"))
        waiting = [f"--dependency=afterany:{number_of(after)}"] if after else []
        command = ["sbatch", "--parsable", *waiting, script.name]
        answer = output_of(command, cwd=script.parent, env=environment)
        if not (ids := _JOB_ID.findall(answer)):
            raise NoAnswerError(f"sbatch gave no job id: {answer.strip()[-1000:]}")
        number, cluster = ids[-1]
        self.clusters |= {cluster} - {""}
        return _job_id(number, cluster)

    def jobs(self, ids: Collection[str], search: bool = False) -> dict[str, ListedJob]:
        listed = {}
        mine = ["--all", "--states=all", f"--user={os.getuid()}"]
        for asked in sorted({*_by_cluster(ids), *self.clusters} or {""}):
            command = ["squeue", *_on(asked), "--noheader", *mine, "--format=%i|%T|%r|%j"]
            cluster = asked
            for line in output_of(command, env=command_environment()).splitlines():
                if asked and line.startswith("CLUSTER: "):
                    cluster = line.split()[1]
                elif len(row := line.split("|", 3)) == 4:
                    number, state, reason, name = row
                    phase = _PHASES.get(state, Phase.QUEUED)
                    reason = reason if phase is Phase.QUEUED and reason != "None" else ""
                    listed[_job_id(number, cluster)] = ListedJob(name, JobState(phase, reason))
        return listed

    def cancel(self, ids: Collection[str]) -> None:
        for command in _scancels(ids):
            done = ask(command, env=command_environment())
            complaints = complaints_of(done)
            # Some versions report a lost connection and still exit with 0.
            if "error" in complaints or (done.returncode and (complaints or not done.stderr)):
                raise failure("scancel", complaints)

    def cancel_commands(self, ids: Collection[str], names: Collection[str] = ()) -> list[str]:
        by_name = [
            ["scancel", *_on(cluster), f"--user={os.getuid()}", f"--name={name}"]
            for name in names
            for cluster in sorted(self.clusters or {""})
        ]
        return [shlex.join(command) for command in (*_scancels(ids), *by_name)]


def named_clusters(directives: Sequence[str]) -> list[str]:
    """The clusters that jobs with these directives may go to. None means the one that we are on."""
    variables = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
    return [name for name in slurm_options(directives).get("clusters", variables).split(",") if name]


def sbatch_environment(script: str) -> dict[str, str]:
    """Without the variables that would override the script's directives. Those that only add to them stay."""
    stated = set(slurm_options(re.findall(r"^#SBATCH (.*)", script, re.MULTILINE)))
    for group in (SLURM_MEMORY, SLURM_GPUS | {"gres"}):
        stated |= group if stated & group else set()
    return {
        name: value
        for name, value in command_environment().items()
        if _option_set_by(name) not in stated | _NEVER_WANTED
    }


def _option_set_by(variable: str) -> str | None:
    if variable.startswith("SBATCH_") and variable not in _VARIABLES:
        return variable.removeprefix("SBATCH_").lower().replace("_", "-")
    return _VARIABLES.get(variable)


def _job_id(number: str, cluster: str) -> str:
    return f"{number};{cluster}" if cluster else number


def _on(cluster: str) -> list[str]:
    return ["-M", cluster] if cluster else []


def _by_cluster(ids: Collection[str]) -> dict[str, list[str]]:
    numbers: dict[str, list[str]] = {}
    for number, _, cluster in (job.partition(";") for job in sorted(ids)):
        numbers.setdefault(cluster, []).append(number)
    return numbers


def _scancels(ids: Collection[str]) -> list[list[str]]:
    return [["scancel", *_on(cluster), *numbers] for cluster, numbers in _by_cluster(ids).items()]
