"""A model's values as numbers, alike for the search and in the store."""

from __future__ import annotations

import math
from dataclasses import dataclass

from discloc_dist.core.fields import Solution
from discloc_dist.core.runs import Outcome, Status, Value
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_CATEGORIES

NUMBERS, CATEGORIES = "numbers", "categories"
KEEP_THE_SHAPE = "return the same shape from every run, say by interpolating onto a fixed grid"


def kind_of(value: Value) -> str:
    """In words. Values can share a study if they are of one kind."""
    if isinstance(value, Solution):
        return str(value)
    return CATEGORIES if isinstance(value, bool | str) else NUMBERS


@dataclass(frozen=True)
class Coding:
    """A study has numbers, solutions of one shape, or categories that are numbered as they first appear."""

    categories: tuple[bool | str, ...] = ()
    kind: str | None = None
    parts: tuple[str, ...] = ()  # the names in each solution

    def including(self, outcome: Outcome) -> Coding:
        """The coding that covers `outcome` too. Raises `InputError` if its value is of the wrong kind."""
        if outcome.status is not Status.OK:
            return self
        value, kind, categories = outcome.value, kind_of(outcome.value), self.categories
        if isinstance(value, bool | str) and value not in categories:
            # False comes before True whichever is seen first, so that they read as 0 and 1.
            categories += (False, True) if isinstance(value, bool) else (value,)
        if {kind, self.kind} == {NUMBERS, CATEGORIES}:
            example = self.categories[0] if self.categories else value
            raise InputError(
                f"the model returned both numbers and the category {example!r}; return one kind, and NaN for "
                "a failed run"
            )
        if self.kind not in {None, kind}:
            raise InputError(
                f"the model returned {kind} after {self.kind}; {KEEP_THE_SHAPE}, and NaN for a failed run"
            )
        if len(categories) > MAX_CATEGORIES:
            raise InputError(f"the model returned more than {MAX_CATEGORIES} categories; return a number")
        return Coding(categories, kind, tuple(outcome.parts))

    def number(self, outcome: Outcome) -> float:
        """For an outcome that is covered. NaN if the run failed."""
        if outcome.status is not Status.OK:
            return math.nan
        value = outcome.value
        if isinstance(value, Solution):
            return value.rms
        return float(self.categories.index(value) if isinstance(value, bool | str) else value)
