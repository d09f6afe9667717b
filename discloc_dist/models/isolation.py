"""Runs a Python model in child processes, so that a crash, a hang or a held GIL cannot hurt the worker."""

from __future__ import annotations

import math
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from discloc_dist.core.following import Follow
from discloc_dist.core.runs import Outcome, Status
from discloc_dist.models import outcomes
from discloc_dist.models.calling import Reply
from discloc_dist.models.child import Recipe
from discloc_dist.models.exits import outcome_of_exit
from discloc_dist.models.protocol import Attempt
from discloc_dist.utils.errors import InputError, StudyError
from discloc_dist.utils.logs import tail
from discloc_dist.utils.process_tree import DRIVER_ID, ProcessTree, after_abandoning

_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from discloc_dist.models.child import serve; serve(int(sys.argv[1]))"
)
# Imports can be this slow on a busy parallel file system. They do not count towards a run's timeout.
_LOAD_SECONDS = 600.0
_LIVENESS_SECONDS = 0.2

# By function, and by the circumstances that a child took on when it started.
_idle: defaultdict[Hashable, deque[_Child]] = defaultdict(deque)


@dataclass(frozen=True)
class IsolatedFunction:
    """A function that lives in children, each reused by later runs. `place` starts its error messages."""

    recipe: Recipe
    place: str
    follow: Follow = None
    timeout: float | None = None
    owner: str = DRIVER_ID
    # Children are not shared between studies, since the code may have been edited in between.
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def check(self) -> None:
        _Child(self, Attempt("check")).end()

    def run(self, arguments: Any, attempt: Attempt) -> Outcome:
        child = self._take_child(attempt)
        start = time.time()
        try:
            reply = child.exchange(arguments, self.timeout or math.inf)
            if reply is not None:
                outcome = outcomes.timed(outcomes.outcome_of_reply(reply, self.follow), start)
            elif child.is_alive():
                outcome = outcomes.timed(outcomes.outcome_of_timeout("the model", self.timeout or 0), start)
            else:
                outcome = outcomes.timed(outcome_of_exit("the model", child.tree, attempt), start)
            if outcome.status is not Status.OK:
                outcome = outcomes.with_details(outcome, tail(child.log), child.keep_log(attempt))
        except BaseException:
            child.end()
            raise
        if reply is None:
            child.end()
        else:
            self._idle_children(attempt).append(child)
        return outcome

    def _idle_children(self, attempt: Attempt) -> deque[_Child]:
        return _idle[self.key, attempt.cores, frozenset(attempt.variables.items())]

    def _take_child(self, attempt: Attempt) -> _Child:
        with suppress(IndexError):
            while True:
                child = self._idle_children(attempt).pop()
                if child.is_alive():
                    return child
                child.end()
        try:
            return _Child(self, attempt)
        except (InputError, OSError) as error:
            raise StudyError(str(error)) from None


def _drop_dead_children() -> None:
    """Close the pipes and logs of idle children that have been ended."""
    for children in list(_idle.values()):
        for child in list(children):
            if not child.is_alive():
                with suppress(ValueError):
                    children.remove(child)
                    child.end()


after_abandoning.append(_drop_dead_children)


class _Child:
    """A process that has loaded the function. Raises `InputError` if it cannot."""

    def __init__(self, function: IsolatedFunction, attempt: Attempt) -> None:
        self.log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._connection, theirs = Pipe()
        with theirs:
            self.tree = ProcessTree(
                [sys.executable, "-u", "-c", _PROGRAM, str(theirs.fileno()), *map(str, sys.path)],
                function.owner,
                env=attempt.environment(attempt.cores),
                pass_fds=[theirs.fileno()],
                stdout=self.log,
                stderr=subprocess.STDOUT,
            )
        try:
            reply = self.exchange(function.recipe, _LOAD_SECONDS)
            if reply is None:
                what = f"took over {_LOAD_SECONDS:g} s to load" if self.is_alive() else "crashed on loading"
                raise InputError(f"{function.place}: the model {what}\n{tail(self.log)}".rstrip())
            if reply.error is not None:
                raise InputError(f"{function.place}: {reply.error}")
        except BaseException:
            self.end()
            raise

    def is_alive(self) -> bool:
        return self.tree.process.poll() is None

    def exchange(self, request: object, seconds: float) -> Reply | None:
        """The child's reply, or None if it died or the time ran out."""
        self.log.truncate(0)
        deadline = time.monotonic() + seconds
        try:
            self._connection.send(request)
            # Processes that the model forked keep the connection open after its death, so look at both.
            while not self._connection.poll(min(_LIVENESS_SECONDS, max(deadline - time.monotonic(), 0))):
                if not self.is_alive() or time.monotonic() >= deadline:
                    return None
            reply: Reply = self._connection.recv()
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self.tree.process.wait(5)
            self.tree.end()
            return None
        return reply

    def keep_log(self, attempt: Attempt) -> str:
        """Save what a failed run printed, if anything, and say where."""
        if attempt.folder is None or self.log.seek(0, 2) == 0:
            return ""
        path = Path(attempt.folder, f"{attempt.name}.log")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as kept:
                self.log.seek(0)
                shutil.copyfileobj(self.log, kept)
        except OSError:
            return ""
        return f"log: {path}"

    def end(self) -> None:
        self.tree.end()
        self._connection.close()
        self.log.close()
