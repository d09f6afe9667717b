"""One driver at a time, without file locks, which Lustre and NFS do not keep reliably.

A driver claims a store by creating the next numbered file, which only one contender can do, and keeps
writing the time into it. The highest number holds the store. A driver that was taken for dead, say
after being suspended, sees the higher number before its next write and stops.
"""

from __future__ import annotations

import json
import os
import re
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

from discloc_dist.utils.errors import InputError, StudyError, is_bad_path

_ReadT = TypeVar("_ReadT")

HEARTBEAT_SECONDS = 2.0
# Another host's claim is dead once it has been watched this long without a heartbeat...
SILENCE_SECONDS = 20.0
# ...or if its last heartbeat is older than any likely difference between the hosts' clocks.
_LONG_DEAD_SECONDS = 600.0
# Heartbeats overwrite a record of fixed size, so that they go on when the disk is full.
_RECORD_BYTES = 512
# Network file systems fail a read now and then.
_PAUSES_AFTER_ERROR = (0.1, 1.0, 4.0)


class Claim:
    """The right to write to `store`, recorded in `folder`. Raises `InputError` if a live driver has it."""

    def __init__(self, folder: Path, store: Path, notify: Callable[[str], None]) -> None:
        self._store = store
        self._writing = threading.Lock()
        number, holder = _newest(folder)
        if number and _is_alive(folder / f"claim-{number}", holder, store, notify):
            raise _refusal(store, holder)
        self._path = folder / f"claim-{number + 1}"
        try:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            raise _refusal(store, _newest(folder)[1]) from None
        self._record = {
            "token": uuid.uuid4().hex,
            "host": socket.gethostname(),
            "processes": _process_table(),
            "pid": os.getpid(),
            "born": _birth(psutil.Process()),
            "inode": os.fstat(self._descriptor).st_ino,
        }
        try:
            self._beat()
        except BaseException:
            os.close(self._descriptor)
            self._path.unlink()
            raise
        for older in _numbers(folder):
            if older <= number:
                (folder / f"claim-{older}").unlink(missing_ok=True)
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, name="discloc-claim", daemon=True)
        self._heart.start()

    @property
    def is_held(self) -> bool:
        """Raises `OSError` if the file system does not say."""
        with self._writing:  # or a heartbeat could tear the record as we read it
            return _newest(self._path.parent)[1].get("token") == self._record["token"]

    def verify(self) -> None:
        if not self.is_held:
            raise StudyError(
                f"{self._store}: the store was moved, or another driver took it over while this one was "
                "silent, so this one stopped; see `discloc status` before you run again"
            )

    def release(self) -> None:
        if self._released.is_set():
            return
        self._released.set()
        self._heart.join()
        is_held = False
        with suppress(OSError):
            is_held = self.is_held
        with suppress(OSError):
            self._write({"beat": 0})  # reaches the file even if the store has been moved
        os.close(self._descriptor)
        if is_held:
            self._path.unlink(missing_ok=True)

    def _beat(self) -> None:
        self._write({**self._record, "beat": time.time()})

    def _write(self, record: dict[str, Any]) -> None:
        with self._writing:
            os.pwrite(self._descriptor, json.dumps(record).encode().ljust(_RECORD_BYTES), 0)
        os.fsync(self._descriptor)

    def _keep_beating(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                self._beat()


def seems_claimed(folder: Path) -> bool:
    """Whether a driver is at work, as far as can be told without waiting."""
    try:
        number, holder = _newest(folder)
    except OSError:
        return False
    if holder.get("processes") == _process_table():
        return _is_running_here(folder / f"claim-{number}", holder)
    return bool(time.time() - holder.get("beat", 0) < 3 * SILENCE_SECONDS)


def _is_alive(path: Path, holder: dict[str, Any], store: Path, notify: Callable[[str], None]) -> bool:
    if holder.get("processes") == _process_table():
        return _is_running_here(path, holder)
    if time.time() - holder.get("beat", time.time()) > _LONG_DEAD_SECONDS:
        return False
    notify(f"{store} was last held by {_describe(holder)}; watching {SILENCE_SECONDS:g} s for signs of life")
    deadline = time.monotonic() + SILENCE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 4)
        number, latest = _newest(path.parent)
        if not number or latest != holder:
            return bool(number and latest.get("beat") != 0)
    return False


def _is_running_here(path: Path, holder: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(holder["pid"])
        is_same_process = abs(_birth(process) - holder["born"]) < 2
        is_copied_store = path.stat().st_ino != holder["inode"]
        return bool(is_same_process and not is_copied_store and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.AccessDenied:
        return True
    except (psutil.NoSuchProcess, FileNotFoundError):
        return False


def _birth(process: psutil.Process) -> float:
    """Tells a process from a later one with its id. Counted from boot, since clocks get adjusted."""
    return process.create_time() - psutil.boot_time()


def _process_table() -> str:
    """Names the set of processes that this one can see: containers share a host's name, but not those."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}"


def _numbers(folder: Path) -> list[int]:
    # Not by a glob, which takes a folder that it cannot read for an empty one.
    names = _patiently(lambda: [path.name for path in folder.iterdir()]) or []
    return [int(found[1]) for name in names if (found := re.fullmatch(r"claim-(\d+)", name))]


def _newest(folder: Path) -> tuple[int, dict[str, Any]]:
    """The highest claim's number, or 0, and its record, which is empty while it is being written."""
    number = max(_numbers(folder), default=0)
    try:
        return number, dict(json.loads(_patiently((folder / f"claim-{number}").read_bytes) or b"{}"))
    except (PermissionError, TypeError, ValueError):
        return number, {}


def _patiently(read: Callable[[], _ReadT]) -> _ReadT | None:
    """None if the file is not there. Any other error is raised if it lasts, as it says nothing of that."""
    pauses = list(_PAUSES_AFTER_ERROR)
    while True:
        try:
            return read()
        except OSError as error:
            if isinstance(error, FileNotFoundError | NotADirectoryError):
                return None
            if not pauses or isinstance(error, PermissionError) or is_bad_path(error):
                raise
        time.sleep(pauses.pop(0))


def _describe(holder: dict[str, Any]) -> str:
    return f"process {holder['pid']} on {holder['host']}" if "pid" in holder else "another process"


def _refusal(store: Path, holder: dict[str, Any]) -> InputError:
    return InputError(
        f"{store}: another driver is running this study ({_describe(holder)}); follow it with "
        "`discloc status`, stop it, or choose another store"
    )
