"""A process and all that it starts, ended together, even if whoever started them is killed outright."""

from __future__ import annotations

import atexit
import os
import signal
import subprocess
import sys
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

import psutil

# Marks the processes that this driver's models start on workers which other drivers may share.
DRIVER_ID = uuid.uuid4().hex

# Time between SIGTERM and SIGKILL, in which mpirun and srun take down their ranks on other nodes.
_GRACE_SECONDS = 2.0
# The guard leads the process group and blocks on a pipe, which the kernel closes when we die.
_GUARD = 'read -r _; "$0" -P "$1" $$; kill -s KILL 0'
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

_live: set[ProcessTree] = set()
# Called by `abandon_trees`, for modules that keep trees to free what goes with them.
after_abandoning: list[Callable[[], None]] = []


class ProcessTree:
    """Runs `command` in a process group of its own. `options` go to `subprocess.Popen`."""

    def __init__(self, command: Sequence[str], owner: str = DRIVER_ID, **options: Any) -> None:
        self.owner = owner
        self.abandoned = False
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, sys.executable, __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        try:
            options.setdefault("stdin", subprocess.DEVNULL)
            self.process = subprocess.Popen(command, process_group=self._guard.pid, **options)
        except BaseException:
            self._guard.kill()
            self._guard.communicate()
            raise
        _live.add(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def end(self) -> None:
        """End whatever is left of the tree. Only the first call acts, whichever thread makes it."""
        try:
            _live.remove(self)
        except KeyError:
            return
        _end_group(self._guard.pid)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        self._guard.communicate()
        with suppress(subprocess.TimeoutExpired):  # a process stuck on a dead file server cannot be killed
            self.process.wait(_GRACE_SECONDS)


def abandon_trees(owner: str | None = None) -> None:
    """End the trees of one driver, or all, and mark them so that their runs do not count as failed."""
    for tree in list(_live):
        if owner in {None, tree.owner}:
            tree.abandoned = True
            tree.end()
    for clean_up in after_abandoning:
        clean_up()


def environment_with_threads(threads: int) -> Mapping[str, str]:
    """Our environment with each numerical library set to `threads`; Dask's workers set them to 1."""
    return os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads))


def _members(leader: int) -> list[psutil.Process]:
    """The group's processes, then their descendants that have left it, as MPI ranks do."""
    members = []
    for pid in set(psutil.pids()) - {leader, os.getpid()}:
        with suppress(OSError, psutil.Error):
            if os.getpgid(pid) == leader:
                members.append(psutil.Process(pid))
    if not members:
        return []
    children = defaultdict(list)
    for pid in psutil.pids():
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            children[process.ppid()].append(process)
    members.sort(key=lambda member: member.pid)
    for member in members:
        members += [child for child in children[member.pid] if child not in members]
    return members


def _end_group(leader: int) -> None:
    # A worker goes before its runs, so that it cannot take their deaths for failures and report them.
    doomed = _members(leader)
    for signal_number in (signal.SIGTERM, signal.SIGKILL):
        for process in doomed:
            with suppress(psutil.Error):
                process.send_signal(signal_number)
        deadline = time.monotonic() + _GRACE_SECONDS
        while any(map(_is_alive, doomed)) and time.monotonic() < deadline:
            time.sleep(0.01)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


atexit.register(abandon_trees)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_live.clear)

if __name__ == "__main__":
    _end_group(int(sys.argv[1]))
