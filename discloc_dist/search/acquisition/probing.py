"""Runs that the labeller needs for itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.labelling.protocol import Labeller
from discloc_dist.search.protocol import Proposal


class Probing(Acquisition):
    """`labeller` gives the one in use, which is not known before the first run."""

    def __init__(self, labeller: Callable[[], Labeller[Any]]) -> None:
        self._labeller = labeller

    def propose(self, request: Request) -> Proposal | None:
        point = self._labeller().next_point(
            request.runs, request.labelling, request.regime_map, request.pending, request.slots
        )
        return None if point is None else Proposal(point, "probe")
