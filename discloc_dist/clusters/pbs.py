"""The commands of PBS Pro, OpenPBS and Torque."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection
from pathlib import Path

from discloc_dist.clusters.batch_systems import BatchSystem, ListedJob, complaints_of, number_of
from discloc_dist.clusters.commands import ask, failure, output_of
from discloc_dist.clusters.environment import command_environment
from discloc_dist.clusters.jobs import JobState, NoAnswerError, Phase

# Sites print banners and quotas around the id.
_JOB_ID = re.compile(r"^(\d+(?:\.[\w.-]+)?)\s*$", re.MULTILINE)
_ROW = re.compile(r"^(?P<id>\d+\S*)\s+(?P<name>\S+)\s+\S+\s+\S+\s+(?P<state>[A-Z])\s+\S+\s*$", re.MULTILINE)
_FINISHED = re.compile(r"(\d+)\S* Job has finished")
_UNKNOWN_JOB_STATUS, _FINISHED_JOB_STATUS = 153, 35
_STATES = {
    "R": JobState(Phase.RUNNING),
    "H": JobState(reason="held"),
    "S": JobState(reason="suspended"),
    **dict.fromkeys("CEFX", JobState(Phase.ENDED)),
}


class PBS(BatchSystem):
    programs = ("qsub", "qstat", "qdel")
    lag_seconds = 330.0  # NCAR's qstat-cache serves a list until it is five minutes old

    def submit(self, script: Path, after: str | None = None) -> str:
        command = ["qsub", *(["-W", f"depend=afterany:{after}"] if after else []), script.name]
        answer = output_of(command, cwd=script.parent, env=command_environment())
        if not (ids := _JOB_ID.findall(answer)):
            raise NoAnswerError(f"qsub gave no job id: {answer.strip()[-1000:]}")
        return str(ids[-1])

    def jobs(self, ids: Collection[str], search: bool = False) -> dict[str, ListedJob]:
        # qstat cuts long ids short, so only the number before the server's name can be trusted.
        by_number = {number_of(job): job for job in ids}
        listed = _qstat([]) if search else {}
        # The whole list, which is a burden on a large server, lacks finished jobs and other servers' jobs.
        if missing := [job for number, job in by_number.items() if number not in listed]:
            listed |= _qstat(missing)
        return {by_number.get(number, number): job for number, job in listed.items()}

    def cancel(self, ids: Collection[str]) -> None:
        done = ask(["qdel", *sorted(ids)], env=command_environment())
        if done.returncode and (complaints := complaints_of(done)):
            raise failure("qdel", complaints)
        # SLURM's stand-in for qdel fails without a word for a job that has ended.
        is_unexplained = done.returncode and not done.stderr
        if is_unexplained and not all(job.state.is_over for job in self.jobs(ids).values()):
            raise failure("qdel", done.stdout)

    def cancel_commands(self, ids: Collection[str], names: Collection[str] = ()) -> list[str]:
        by_name = [f"qselect -N {shlex.quote(name)} | xargs -r qdel" for name in names]
        return [shlex.join(["qdel", *sorted(ids)]), *by_name] if ids else by_name


def _qstat(ids: list[str]) -> dict[str, ListedJob]:
    done = ask(["qstat", *ids], env=command_environment())
    complaints = complaints_of(done)
    has_answered = done.returncode in {0, _UNKNOWN_JOB_STATUS, _FINISHED_JOB_STATUS}
    if not has_answered and (complaints or not done.stderr):
        raise failure("qstat", complaints)
    listed = dict.fromkeys(_FINISHED.findall(done.stderr), ListedJob("", JobState(Phase.ENDED)))
    for row in _ROW.finditer(done.stdout):
        listed[number_of(row["id"])] = ListedJob(row["name"], _STATES.get(row["state"], JobState()))
    return listed
