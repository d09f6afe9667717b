"""The search on a thread of its own, so that refitting never holds up collecting and storing."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Self

from discloc_dist.core.runs import Run
from discloc_dist.execution.planning import Checkpoints, Demand
from discloc_dist.locator.engine import Engine
from discloc_dist.search.protocol import Proposal

# While slots would wait for the search less than this share of the time, a fresh point beats a ready one.
_TOLERATED_IDLING = 0.01
_ASKS_REMEMBERED = 8
# After each system call a thread waits this long for a busy search to let go of the interpreter. Storing a
# run makes about a hundred, which Python's usual 5 ms would stretch to half a second.
_SWITCH_SECONDS = 0.0002


class BackgroundPlanner:
    """Owns `engine` while entered, and sets `wake` whenever it has news.

    It keeps in reserve about as many points as slots come free while the search thinks. They are used
    in order, so none is older than a few asks.
    """

    def __init__(self, engine: Engine, checkpoints: Checkpoints, wake: threading.Event) -> None:
        self._engine = engine
        self._checkpoints = checkpoints
        self._wake = wake
        self.progress = engine.progress
        self._thread = threading.Thread(target=self._work, name="discloc-search", daemon=True)
        self._changed = threading.Condition()  # guards everything below
        self._untold: list[Run] = []
        self._ready: list[Proposal] = []
        self._wanted = 0
        self._ask_seconds = deque([0.0], maxlen=_ASKS_REMEMBERED)
        self._came_up_empty = False
        self._is_closed = False
        self._error: BaseException | None = None

    def __enter__(self) -> Self:
        self._usual_switch = sys.getswitchinterval()
        sys.setswitchinterval(min(_SWITCH_SECONDS, self._usual_switch))
        self._thread.start()
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        """Unless the study is being given up, wait until the engine knows every run."""
        sys.setswitchinterval(self._usual_switch)
        with self._changed:
            self._is_closed, self._wanted = True, 0
            self._changed.notify()
        if error_type is None:
            self._thread.join()
            self._raise_error()

    @property
    def is_dry(self) -> bool:
        with self._changed:
            return self._came_up_empty and not self._ready

    def take(self, demand: Demand) -> list[Proposal]:
        with self._changed:
            self._raise_error()
            taken, self._ready = self._ready[: demand.count], self._ready[demand.count :]
            self._wanted = min(demand.free + self._reserve(demand), demand.budget) - len(taken)
            self._changed.notify()
        return taken

    def tell(self, runs: Sequence[Run]) -> None:
        with self._changed:
            self._untold += runs
            self._came_up_empty = False
            self._changed.notify()

    def _reserve(self, demand: Demand) -> int:
        """None for a single slot, which makes a study on one worker repeatable."""
        if demand.run_seconds is None:
            return 0
        idling = max(self._ask_seconds) / max(demand.run_seconds, 1e-3)
        return min(math.ceil(demand.slots * idling), demand.slots // 2) if idling > _TOLERATED_IDLING else 0

    def _raise_error(self) -> None:
        if self._error is not None:
            raise self._error

    def _shortfall(self) -> int:
        return 0 if self._came_up_empty else max(self._wanted - len(self._ready), 0)

    def _work(self) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._untold or self._shortfall() or self._is_closed)
                    if self._is_closed and not self._untold:
                        return
                    runs, self._untold, count = self._untold, [], self._shortfall()
                self._engine.record(runs)
                if runs:
                    self._checkpoints.offer()
                if count:
                    self._ask(count)
        except BaseException as error:
            self._error = error
            self._wake.set()

    def _ask(self, count: int) -> None:
        start = time.monotonic()
        proposals = self._engine.propose(count)
        with self._changed:
            self._ask_seconds.append(time.monotonic() - start)
            self._ready += proposals
            self._came_up_empty = not proposals and not self._untold
            self.progress = self._engine.progress
        self._wake.set()
