"""The shell scripts that start a worker or the driver. `header` is the batch system's directives."""

from __future__ import annotations

import math
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.utils.paths import with_home


def worker_script(spec: ClusterSpec, arguments: Sequence[str], log: Path, header: Sequence[str] = ()) -> str:
    """`arguments` are those that follow `python`."""
    if spec.is_batch and spec.walltime:
        ends_at = f"$(($(date +%s) + {math.ceil(spec.walltime)}))"
    else:
        ends_at = "inf" if spec.kind == "local" else "ask"
    interface = [f"--interface={spec.interface}"] if spec.interface else []
    command = f'exec {_python(spec)} {shlex.join([*arguments, *interface])} --ends-at="$ends_at"'
    return _script(header, log, [f"ends_at={ends_at}", *_set_up(spec), "export OMP_NUM_THREADS=1", command])


def driver_script(spec: ClusterSpec, arguments: Sequence[str], log: Path, header: Sequence[str]) -> str:
    """`arguments` are those of `discloc`, with absolute paths."""
    command = f"exec {_python(spec)} -P -m discloc_dist.cli {shlex.join(arguments)}"
    return _script(header, log, [*_set_up(spec), command])


def _script(header: Sequence[str], log: Path, body: Sequence[str]) -> str:
    # PBS delivers its own log only when the job ends, too late to tell why a worker does not join.
    lines = ["#!/usr/bin/env bash", *header, "", f"exec >>{shlex.quote(str(log))} 2>&1", *body]
    return "\n".join(lines) + "\n"


def _set_up(spec: ClusterSpec) -> list[str]:
    lines = [f"cd {shlex.quote(str(spec.folder))}"]
    if spec.modules:
        lines.append("type module >/dev/null 2>&1 || source /etc/profile")
    if spec.modules or spec.setup:
        lines.append("""trap 'echo "discloc: this set-up line failed: $BASH_COMMAND"; exit 1' ERR""")
    return [*lines, *(f"module load {module}" for module in spec.modules), *spec.setup]


def _python(spec: ClusterSpec) -> str:
    return shlex.quote(str(with_home(spec.python)) if spec.python else sys.executable)
