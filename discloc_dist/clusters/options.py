"""Reads the options that #SBATCH and #PBS directives set."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable

_SLURM_ALIASES = {
    "A": "account",
    "C": "constraint",
    "G": "gpus",
    "J": "job-name",
    "M": "clusters",
    "N": "nodes",
    "c": "cpus-per-task",
    "e": "error",
    "n": "ntasks",
    "o": "output",
    "p": "partition",
    "q": "qos",
    "t": "time",
    "cluster": "clusters",
    "tasks-per-node": "ntasks-per-node",
}
# Each group's options ask for one thing in different ways, and SLURM refuses or adds up two of them.
SLURM_MEMORY = frozenset({"mem", "mem-per-cpu", "mem-per-gpu"})
SLURM_GPUS = frozenset({"gpus", "gpus-per-node", "gpus-per-socket", "gpus-per-task"})
# PBS's older way to ask, for the whole job. It refuses these beside select, and some sites refuse select.
PBS_JOB_WIDE = frozenset({"ncpus", "mem", "ngpus", "nodes"})


def slurm_options(directives: Iterable[str]) -> dict[str, str]:
    """Each option's value by its long name, without dashes."""
    options = {_SLURM_ALIASES.get(name, name): value for name, value in _options(directives)}
    if "gpu" in options.get("gres", ""):
        options.setdefault("gpus-per-node", options["gres"])
    return options


def pbs_options(directives: Iterable[str]) -> dict[str, str]:
    """Each option's value by its letter, and each resource of -l by its name."""
    options: dict[str, str] = {}
    for letter, value in _options(directives):
        if letter == "l":
            options |= {
                name: amount for name, _, amount in (each.partition("=") for each in value.split(","))
            }
        else:
            options[letter] = value
    return options


def _options(directives: Iterable[str]) -> list[tuple[str, str]]:
    found: list[tuple[str, str]] = []
    for word in (word for directive in directives for word in _words(directive)):
        if option := re.fullmatch(r"--([\w-]+)=?(.*)", word) or re.fullmatch(r"-([A-Za-z])(.*)", word):
            found.append((option[1], option[2]))
        elif found and not found[-1][1]:
            found[-1] = (found[-1][0], word)
    return found


def _words(directive: str) -> list[str]:
    try:
        return shlex.split(directive, comments=True)
    except ValueError:  # an open quote, of which the batch system will complain
        return directive.split()
