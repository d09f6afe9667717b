"""What counts as a transition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["jump", "kink", "onset", "layer"]
ALL_KINDS: frozenset[Kind] = frozenset({"jump", "kink", "onset", "layer"})


@dataclass(frozen=True)
class Criteria:
    bracket: float  # a change within this length is a jump; in search coordinates, where a range is 2
    smallest_jump: float  # as a share of the output's range
    smallest_step: float  # the same for an output that moves in even steps, below which they are rounding
    kinds: frozenset[Kind] = frozenset({"jump"})  # that make boundaries
    trusts_groups: bool = False  # to map values that fall into plain groups before a probe has confirmed them
