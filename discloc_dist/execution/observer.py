"""How a running study tells its user what is going on."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from discloc_dist.core.runs import Run


@dataclass(frozen=True)
class Snapshot:
    runs: int  # that count against the budget, from earlier invocations too
    failed: int
    budget: int
    busy: int
    slots: int
    queued_jobs: int
    n_regimes: int
    error_estimate: float
    seconds_left: float = math.nan


class Observer:
    """Shows no progress, as befits a library. The commands have their own."""

    def warn(self, text: str) -> None:
        """Something given by the user was not used as it stood."""
        warnings.warn(text, stacklevel=2)

    def notice(self, text: str) -> None:
        """News of the workers or the store."""
        logging.getLogger("discloc_dist").warning(text)

    def finished(self, runs: Sequence[Run]) -> None:
        """These runs have just been stored."""

    def update(self, snapshot: Snapshot) -> None:
        """Called after every change, and several times a second while workers are running."""
