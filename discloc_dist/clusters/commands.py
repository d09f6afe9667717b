"""Runs the batch system's commands, any of which may time out, before or after taking effect."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from discloc_dist.clusters.environment import BATCH_PATH
from discloc_dist.clusters.jobs import LaunchError, NoAnswerError

_AnswerT = TypeVar("_AnswerT")

_COMMAND_SECONDS = 120
_PAUSES = (1.0, 4.0)
# How SLURM, PBS and Torque say that their server is overloaded or away, and not that it refuses.
_NO_ANSWER = re.compile(
    r"timed? ?out|unable to contact|(cannot|could not|unable to) connect|connection (refused|reset)"
    r"|communication.* (failure|error)|zero bytes|end of file|temporarily|try again|server (is )?busy",
    re.IGNORECASE,
)


def find_command(name: str) -> str | None:
    """Inside a job, PATH may lead nowhere or to a namesake, so look first where its submitter found it."""
    return shutil.which(name, path=os.environ.get(BATCH_PATH, "")) or shutil.which(name)


def ask(
    command: Sequence[str], seconds: float = _COMMAND_SECONDS, **options: Any
) -> subprocess.CompletedProcess[str]:
    """Run a command out of reach of Ctrl-C, so that no job's id is lost. `options` go to `subprocess.run`."""
    try:
        return subprocess.run(
            [find_command(command[0]) or command[0], *command[1:]],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=seconds,
            process_group=0,
            **options,
        )
    except subprocess.TimeoutExpired:
        raise NoAnswerError(f"{command[0]} gave no answer in {seconds:g} s") from None
    except OSError as error:
        raise LaunchError(f"cannot run {command[0]}: {error.strerror}") from None


def failure(program: str, complaint: str) -> LaunchError:
    kind = NoAnswerError if _NO_ANSWER.search(complaint) else LaunchError
    return kind(f"{program} failed: {complaint.strip()[-1000:] or 'it did not say why'}")


def output_of(command: Sequence[str], **options: Any) -> str:
    done = ask(command, **options)
    if done.returncode != 0:
        raise failure(command[0], done.stderr + done.stdout)
    return done.stdout


def repeated(question: Callable[[], _AnswerT]) -> _AnswerT:
    """For what changes nothing, and so may be asked again if no answer comes."""
    for pause in _PAUSES:
        try:
            return question()
        except NoAnswerError:
            time.sleep(pause)
    return question()
