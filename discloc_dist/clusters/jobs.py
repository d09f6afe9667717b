"""What it takes to keep workers running, be they batch jobs or processes of our own."""

from __future__ import annotations

import subprocess
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

_COMMAND_SECONDS = 120


class LaunchError(Exception):
    """The batch system refused, or did not answer."""


@dataclass(frozen=True)
class JobState:
    is_running: bool
    reason: str = ""  # why it is still queued


@dataclass(frozen=True)
class Contact:
    """How a worker finds the driver and proves that it belongs."""

    address: str
    key_file: Path
    connect_timeout: float

    def worker_arguments(self, name: str, slots: int) -> list[str]:
        """What follows `python` to start a worker."""
        options = {
            "name": name,
            "slots": slots,
            "key": self.key_file,
            "connect-timeout": self.connect_timeout,
        }
        program = ["-P", "-m", "discloc_dist.clusters.worker", self.address]
        return [*program, *(f"--{key}={value}" for key, value in options.items())]


class Launcher(Protocol):
    """Starts one worker for each of `seats`, which are numbered from 0."""

    noun: str  # what messages call a job
    seats: int
    poll_seconds: float  # the longest wait between two calls of `states`
    has_fresh_walltime: bool  # a replacement gets the whole walltime, not what is left of it

    def start(self, seat: int, log: Path) -> str:
        """Start a worker that is named after its log, and return the job's id."""

    def states(self, ids: Collection[str]) -> Mapping[str, JobState]:
        """The state of each of these jobs that has not ended."""

    def cancel(self, ids: Collection[str]) -> None: ...


def jobs_folder(folder: Path) -> Path:
    """Where job scripts, logs and the key go."""
    return folder.absolute() / "jobs"


def ask(command: Sequence[str], **options: object) -> subprocess.CompletedProcess[str]:
    """Run one of the batch system's commands, out of reach of Ctrl-C so that no job's id is lost."""
    try:
        done: subprocess.CompletedProcess[str] = subprocess.run(  # type: ignore[call-overload]
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            process_group=0,
            **options,
        )
    except subprocess.TimeoutExpired:
        raise LaunchError(f"{command[0]} gave no answer in {_COMMAND_SECONDS} s") from None
    except OSError as error:
        raise LaunchError(f"cannot run {command[0]}: {error.strerror}") from None
    return done


def output_of(command: Sequence[str], **options: object) -> str:
    done = ask(command, **options)
    if done.returncode != 0:
        raise LaunchError(f"{command[0]} failed: {(done.stderr + done.stdout).strip()[-1000:]}")
    return done.stdout
