"""The commands of SLURM, and of PBS Pro, OpenPBS and Torque."""

from __future__ import annotations

import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path

from discloc_dist.clusters.jobs import JobState, LaunchError, ask, output_of
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.utils.errors import InputError

# Inside a job, the other SLURM_ variables describe that job, and would mislead the jobs that it submits.
_SLURM_SETTINGS = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")
_QSTAT_ROW = re.compile(
    r"^(?P<id>\d+\S*)\s+(?P<name>\S+)\s+\S+\s+\S+\s+(?P<state>[A-Z])\s+\S+\s*$", re.MULTILINE
)
_QSTAT_JOB_IS_GONE = re.compile(r"Unknown Job Id|Job has finished", re.IGNORECASE)
_QSTAT_UNKNOWN_JOB, _QSTAT_FINISHED_JOB = 153, 35


class BatchSystem(ABC):
    submit_command: tuple[str, ...]
    cancel_command: str

    def submit(self, script: Path) -> str:
        """Submit from the script's folder, where the batch system then writes its own logs."""
        environment = {
            name: value
            for name, value in os.environ.items()
            if "SLURM_JOB_ID" not in os.environ or not name.startswith("SLURM_") or name in _SLURM_SETTINGS
        }
        answer = output_of([*self.submit_command, script.name], cwd=script.parent, env=environment)
        # Sites print banners and quotas around the id.
        ids = re.findall(r"^(?:Submitted batch job )?(\d+(?:\.[\w.-]+)?)(?:;\S+)?\s*$", answer, re.MULTILINE)
        if not ids:
            raise LaunchError(f"{self.submit_command[0]} gave no job id: {answer.strip()[-1000:]}")
        return str(ids[-1])

    def cancel(self, ids: Collection[str]) -> None:
        if ids:
            ask([self.cancel_command, *ids])  # it fails for jobs that have just ended, which is no matter

    @abstractmethod
    def states(self, name: str, ids: Collection[str] | None = None) -> dict[str, JobState]:
        """Our queued and running jobs that are called `name`, or at least those among `ids`."""


class Slurm(BatchSystem):
    submit_command = ("sbatch", "--parsable")
    cancel_command = "scancel"

    def states(self, name: str, ids: Collection[str] | None = None) -> dict[str, JobState]:
        # A user's SQUEUE_ variables could hide our jobs, which would then pass for ended.
        environment = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
        command = ["squeue", "--noheader", "--all", f"--user={os.getuid()}", "--format=%i|%T|%r|%j"]
        rows = [line.split("|", 3) for line in output_of(command, env=environment).splitlines()]
        return {
            row[0]: JobState(row[1] not in {"PENDING", "CONFIGURING"}, "" if row[2] == "None" else row[2])
            for row in rows
            if len(row) == 4 and row[1] != "COMPLETING" and (row[3] == name if ids is None else row[0] in ids)
        }


class PBS(BatchSystem):
    submit_command = ("qsub",)
    cancel_command = "qdel"

    def states(self, name: str, ids: Collection[str] | None = None) -> dict[str, JobState]:
        done = ask(["qstat", *(ids or ())])
        complaints = [
            line for line in done.stderr.splitlines() if line and not _QSTAT_JOB_IS_GONE.search(line)
        ]
        if done.returncode not in {0, _QSTAT_UNKNOWN_JOB, _QSTAT_FINISHED_JOB} and complaints:
            raise LaunchError(f"qstat failed: {' '.join(complaints)[-1000:]}")
        # qstat cuts long ids short, so only the number before the server's name can be trusted.
        by_number = {job.partition(".")[0]: job for job in ids or ()}
        states = {}
        for row in _QSTAT_ROW.finditer(done.stdout):
            number = row["id"].partition(".")[0]
            if row["state"] not in "CEFX" and (row["name"] == name if ids is None else number in by_number):
                reason = "held" if row["state"] == "H" else ""
                states[by_number.get(number, number)] = JobState(row["state"] in "RS", reason)
        return states


def batch_system(spec: ClusterSpec) -> BatchSystem:
    system = Slurm() if spec.kind == "slurm" else PBS()
    if shutil.which(system.submit_command[0]) is None:
        raise InputError(
            f'{spec.path}: cluster.kind: "{spec.kind}" needs {system.submit_command[0]}, which is not on '
            'PATH; run this on the cluster\'s login node, or use kind = "local"'
        )
    return system
