"""What `Result.formula` hands out."""

from __future__ import annotations

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from discloc_dist.analysis.formula.symbols import Symbols, evaluate
from discloc_dist.utils.arrays import Mask


@dataclass(frozen=True)
class Formula:
    """A short rule that tells two regimes apart. Call it on (n, d) points to apply it."""

    text: str
    """A Python comparison in the inputs' names and units, true in the second of `regimes`."""
    agreement: float
    """The share of the two regimes in which `text` agrees with `Result.predict`."""
    mismatch: float
    """Where it disagrees, as a share of the smaller regime. For a rare regime this says more."""
    good: bool
    """False if no short rule is good enough. `text` is then the best that was found: do not quote it."""
    regimes: tuple[int, int]
    """The regime in which `text` is false, and the one in which it is true."""
    inputs: dict[str, str]
    """The input behind each name in `text`. They differ where Python cannot read the input's name."""
    _symbols: Symbols = field(repr=False, compare=False)

    def __call__(self, points: ArrayLike) -> Mask:
        return evaluate(self.text, self._symbols.bind(self._symbols.space.as_points(points)))

    def __str__(self) -> str:
        return self.text if self.good else f"{self.text}  # not good enough: no short rule fits this boundary"
