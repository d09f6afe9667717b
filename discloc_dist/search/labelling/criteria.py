"""What counts as a transition."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Criteria:
    bracket: float  # a change within this length is a jump; in search coordinates, where a range is 2
    smallest_jump: float  # as a share of the output's range
    kinks: bool = False
