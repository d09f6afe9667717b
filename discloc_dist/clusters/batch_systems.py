"""What SLURM and PBS have in common. `slurm.py` and `pbs.py` speak to each."""

from __future__ import annotations

import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from discloc_dist.clusters.commands import find_command
from discloc_dist.clusters.environment import BATCH_PATH
from discloc_dist.clusters.jobs import JobState

_JOB_IS_GONE = re.compile(
    r"(Unknown|Invalid|nonexistent) Job Id|Job has finished|already (completing|completed|finished)"
    r"|invalid for state of job",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ListedJob:
    name: str
    state: JobState


class BatchSystem(ABC):
    """Every method that runs a command raises `LaunchError` if that fails."""

    programs: tuple[str, str, str]  # that submit, list and cancel
    lag_seconds: float  # the longest that a submitted job may be missing from the list

    @abstractmethod
    def submit(self, script: Path, after: str | None = None) -> str:
        """The id of a new job, which waits for job `after` to end in any way.

        It is submitted from the script's folder, where the batch system then writes its own logs.
        """

    @abstractmethod
    def jobs(self, ids: Collection[str], search: bool = False) -> dict[str, ListedJob]:
        """What is known of `ids`, and if `search`, of all our jobs. The answer may be stale."""

    @abstractmethod
    def cancel(self, ids: Collection[str]) -> None:
        """A job that has ended already is no matter."""

    @abstractmethod
    def cancel_commands(self, ids: Collection[str], names: Collection[str] = ()) -> list[str]:
        """Shell commands that cancel these jobs, and any that have these names."""

    @property
    def search_path(self) -> str:
        """A PATH that leads to the very commands that we run."""
        folders = {Path(path).parent for path in map(find_command, self.programs) if path}
        searched = [*os.environ.get(BATCH_PATH, "").split(os.pathsep), *os.get_exec_path()]
        return os.pathsep.join(dict.fromkeys(str(Path(x).absolute()) for x in searched if Path(x) in folders))


def complaints_of(done: subprocess.CompletedProcess[str]) -> str:
    """What a command wrote to standard error, other than that a job has ended."""
    return " ".join(line for line in done.stderr.splitlines() if line and not _JOB_IS_GONE.search(line))


def number_of(job: str) -> str:
    """A job's id without its server's or cluster's name."""
    return re.split("[.;]", job)[0]
