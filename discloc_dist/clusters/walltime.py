"""Decides which workers have time for another run."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from discloc_dist.clusters.scheduler import Member

# Runs vary, so a job must have this many times the longest recent run left.
MARGIN = 1.2
# Shares of a job's usable time. However long runs are, a job may start them early in its life, unless
# they take so long that it would not see them end.
_EARLY = 0.05
_LONGEST_RUN = 1 - _EARLY


def has_time(member: Member, run_seconds: float | None, now: float) -> bool:
    if member.is_ending:
        return False
    if run_seconds is None or math.isinf(member.deadline):
        return True
    needed = min(MARGIN * run_seconds, _LONGEST_RUN * (member.deadline - member.joined))
    return member.deadline - now >= max(needed, run_seconds)


def could_ever_fit(member: Member, run_seconds: float | None) -> bool:
    """Whether a new job like this one would have time for a run."""
    return run_seconds is None or run_seconds <= _LONGEST_RUN * (member.deadline - member.joined)
