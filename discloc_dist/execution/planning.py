"""Where the driver gets its points: from the search, or from a list."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from discloc_dist.core.runs import Run
from discloc_dist.locator.engine import Engine
from discloc_dist.search.protocol import Progress, Proposal

# The most time that may go into saving the search's checkpoint. With a slow model, that is after every run.
_CHECKPOINT_SHARE = 0.02


@dataclass(frozen=True)
class Demand:
    free: int = 0  # slots that wait for a point
    slots: int = 0
    budget: int = 0  # runs that may still be started
    run_seconds: float | None = None  # of a typical run

    @property
    def count(self) -> int:
        return min(self.free, self.budget)


class Planner(Protocol):
    @property
    def progress(self) -> Progress: ...

    @property
    def is_dry(self) -> bool:
        """No more points will come unless it is told of more runs."""

    def take(self, demand: Demand) -> list[Proposal]:
        """Up to `demand.count` points that are ready now."""

    def tell(self, runs: Sequence[Run]) -> None:
        """Learn from runs that have been stored."""


class Checkpoints:
    """Hands the search's checkpoint to `save`, if there is one, as often as costs little."""

    def __init__(self, engine: Engine, save: Callable[[dict[str, Any]], None] | None) -> None:
        self._engine = engine
        self._save = save
        self._due = 0.0

    def offer(self) -> None:
        if self._save is not None and (start := time.monotonic()) >= self._due:
            self._save(self._engine.checkpoint())
            self._due = start + (time.monotonic() - start) / _CHECKPOINT_SHARE


class InlinePlanner:
    """Asks the search on the caller's thread, for a model that runs there too."""

    def __init__(self, engine: Engine, checkpoints: Checkpoints) -> None:
        self._engine = engine
        self._checkpoints = checkpoints
        self.is_dry = False

    @property
    def progress(self) -> Progress:
        return self._engine.progress

    def take(self, demand: Demand) -> list[Proposal]:
        if not demand.count:
            return []
        proposals = self._engine.propose(demand.count)
        self.is_dry = not proposals
        return proposals

    def tell(self, runs: Sequence[Run]) -> None:
        self._engine.record(runs)
        self.is_dry = False
        # Before the next point is chosen, so that a resumed study chooses that same point.
        self._checkpoints.offer()


class FixedPlanner:
    """Gives out a list of points, and learns nothing."""

    progress = Progress()

    def __init__(self, proposals: Iterable[Proposal]) -> None:
        self._left = deque(proposals)

    @property
    def is_dry(self) -> bool:
        return not self._left

    def take(self, demand: Demand) -> list[Proposal]:
        return [self._left.popleft() for _ in range(min(demand.count, len(self._left)))]

    def tell(self, runs: Sequence[Run]) -> None:
        pass
