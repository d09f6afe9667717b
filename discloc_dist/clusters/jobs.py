"""What it takes to keep workers running, be they batch jobs or processes of our own."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Protocol

WARNING = "discloc: warning: "  # starts a line of a worker's log that the driver passes on to the user


class LaunchError(Exception):
    """A command of the batch system failed."""


class NoAnswerError(LaunchError):
    """The batch system did not answer, so the command may or may not have taken effect."""


class Phase(Enum):
    QUEUED = auto()
    RUNNING = auto()
    ENDED = auto()
    EVICTED = auto()  # ended by preemption or a node's failure, which says nothing about the job


@dataclass(frozen=True)
class JobState:
    phase: Phase = Phase.QUEUED
    reason: str = ""  # why it is still queued

    @property
    def is_over(self) -> bool:
        return self.phase in {Phase.ENDED, Phase.EVICTED}


@dataclass(eq=False)
class Job:
    """One start of a worker, which is named after its log. Its launcher keeps `id` and `state` up to date."""

    log: Path
    id: str = ""  # empty while it is unknown whether the submission took effect
    state: JobState = JobState()

    @property
    def worker(self) -> str:
        return self.log.stem


@dataclass(frozen=True)
class Contact:
    """How a worker finds the driver and proves that it belongs."""

    address: str
    key_file: Path
    connect_timeout: float

    def worker_arguments(self, name: str, slots: int, gpus: int) -> list[str]:
        """What follows `python` to start a worker, each of whose slots takes `gpus` of its node's."""
        options = {
            "name": name,
            "slots": slots,
            **({"gpus-per-slot": gpus} if gpus else {}),
            "key": self.key_file,
            "connect-timeout": self.connect_timeout,
        }
        program = ["-P", "-m", "discloc_dist.clusters.worker", self.address]
        return [*program, *(f"--{key}={value}" for key, value in options.items())]


class Launcher(Protocol):
    """Starts one worker for each of `seats`, which are numbered from 0."""

    noun: str  # what messages call a job
    seats: int
    has_fresh_walltime: bool  # a replacement gets the whole walltime, not what is left of it

    def start(self, seat: int, log: Path) -> Job:
        """Raises `LaunchError` if it is refused."""

    def refresh(self, waiting: Collection[Job]) -> None:
        """Called over and over, with the jobs whose worker has yet to join. Never raises."""

    def cancel(self, job: Job) -> None:
        """See that the job ends, now or later. Never raises."""


def jobs_folder(folder: Path) -> Path:
    """Where job scripts, logs and the key go."""
    return folder.absolute() / "jobs"
