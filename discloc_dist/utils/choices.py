"""An input that takes one of a few values, as expressions and templates see it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from numpy.typing import ArrayLike

Choice: TypeAlias = str | bool | int | float


@dataclass(frozen=True)
class Chosen:
    """The `index` into `texts` at one point, or at many."""

    texts: tuple[str, ...]
    index: ArrayLike

    def __str__(self) -> str:
        return self.texts[self.index] if isinstance(self.index, int) else "one of its choices"


def written(choice: Choice) -> str:
    """As in a study file, but without quotes."""
    return str(choice).lower() if isinstance(choice, bool) else str(choice)
