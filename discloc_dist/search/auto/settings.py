"""The settings of the default method. None has to be changed."""

from pydantic import Field

from discloc_dist.utils.schema import Table


class AutoSettings(Table):
    # A change counts as a jump if it happens within this share of the inputs' ranges.
    resolution: float = Field(0.01, ge=1e-5, le=0.1)
    # Jumps below this share of the output's range are ignored, as solvers' rounding makes many.
    smallest_jump: float = Field(0.02, ge=1e-4, le=1)
    # The share of runs that go to the emptiest part of the domain once a boundary is known.
    exploration: float = Field(0.12, ge=0, le=0.9)
    # The share of runs that go inside the regimes, to improve the surrogate.
    surrogate_share: float = Field(0.0, ge=0, le=0.9)
