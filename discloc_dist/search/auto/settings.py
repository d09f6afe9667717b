"""The settings of the default method. None has to be changed."""

from pydantic import Field

from discloc_dist.search.labelling.criteria import ALL_KINDS, Criteria, Kind
from discloc_dist.search.protocol import Problem
from discloc_dist.utils.schema import Table

_SMALLEST_JUMP = 0.02
_SMALLEST_STEP = 0.085  # of the output's range: between the steps of a count of 12 levels and of one of 13


class AutoSettings(Table):
    # A change counts as a jump if it happens within this share of the inputs' ranges.
    resolution: float = Field(0.01, ge=1e-5, le=0.1)
    # Jumps below this share of the output's range are ignored, as solvers' rounding makes many.
    smallest_jump: float = Field(_SMALLEST_JUMP, ge=1e-4, le=1)
    # The share of runs that go to the emptiest part of the domain once a boundary is known.
    exploration: float = Field(0.12, ge=0, le=0.9)
    # The share of runs that go inside the regimes, to improve the surrogate.
    surrogate_share: float = Field(0.0, ge=0, le=0.9)

    def criteria(self, problem: Problem) -> Criteria:
        kinds: frozenset[Kind] = frozenset({"jump"})
        # A continuous output crosses a threshold where its values say, and not where it bends.
        if problem.threshold is None:
            kinds = ALL_KINDS if problem.any_transition else kinds | {"kink"} if problem.kinks else kinds
        # Whoever changes the smallest jump knows which steps are rounding.
        step = self.smallest_jump if self.smallest_jump != _SMALLEST_JUMP else _SMALLEST_STEP
        return Criteria(
            2 * self.resolution, self.smallest_jump, step, kinds, trusts_groups=problem.threshold is None
        )
