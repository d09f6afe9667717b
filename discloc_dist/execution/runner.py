"""What the driver needs of a place to run the model, and the simplest such place."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Protocol

from discloc_dist.core.runs import Run
from discloc_dist.execution.task import run_point
from discloc_dist.models.protocol import Attempt, Model
from discloc_dist.search.protocol import Proposal


@dataclass(frozen=True)
class Load:
    busy: int  # runs started and not yet collected
    free: int
    queued_jobs: int = 0
    run_seconds: float | None = None  # of a typical run


@dataclass
class Harvest:
    finished: list[Run] = field(default_factory=list)
    lost: list[Proposal] = field(default_factory=list)  # through no fault of theirs


class Runner(Protocol):
    def load(self) -> Load: ...

    def start(self, proposal: Proposal) -> bool:
        """False if no slot is free after all."""

    def wait(self) -> None:
        """Return when there may be something to do. Raises if the study cannot go on here."""

    def collect(self) -> Harvest:
        """What has ended since the last call. Neither waits nor raises."""


class InProcessRunner:
    """Runs one point at a time in the calling thread."""

    def __init__(self, model: Model, folder: Path | None) -> None:
        self._model = model
        self._folder = folder
        self._names = attempt_names()
        self._started: Proposal | None = None
        self._harvest = Harvest()

    def load(self) -> Load:
        return Load(busy=int(self._started is not None), free=int(self._started is None))

    def start(self, proposal: Proposal) -> bool:
        self._started = proposal
        return True

    def wait(self) -> None:
        if proposal := self._started:
            outcome = run_point(self._model, proposal.point, Attempt(next(self._names), self._folder))
            self._harvest.finished.append(Run(proposal.point, proposal.phase, outcome))
            self._started = None

    def collect(self) -> Harvest:
        harvest, self._harvest = self._harvest, Harvest()
        return harvest


def attempt_names() -> Iterator[str]:
    """Names that no other invocation of any study uses."""
    invocation = uuid.uuid4().hex[:8]
    return (f"run-{invocation}-{number:05d}" for number in count(1))
