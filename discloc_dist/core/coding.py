"""A model's values as numbers, alike for the search and in the store."""

from __future__ import annotations

import math
from dataclasses import dataclass

from discloc_dist.core.runs import Outcome, Status
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_CATEGORIES


@dataclass(frozen=True)
class Coding:
    """A study has either numbers, or categories that are numbered as they first appear."""

    categories: tuple[bool | str, ...] = ()
    has_numbers: bool = False

    def including(self, outcome: Outcome) -> Coding:
        """The coding that covers `outcome` too. Raises `InputError` if its value is of the wrong kind."""
        if outcome.status is not Status.OK:
            return self
        categories, has_numbers = self.categories, self.has_numbers
        if not isinstance(outcome.value, bool | str):
            has_numbers = True
        elif outcome.value not in categories:
            # False comes before True whichever is seen first, so that they read as 0 and 1.
            categories += (False, True) if isinstance(outcome.value, bool) else (outcome.value,)
        if categories and has_numbers:
            example = self.categories[0] if self.categories else outcome.value
            raise InputError(
                f"the model returned both numbers and the category {example!r}; return one kind, and NaN for "
                "a failed run"
            )
        if len(categories) > MAX_CATEGORIES:
            raise InputError(f"the model returned more than {MAX_CATEGORIES} categories; return a number")
        return Coding(categories, has_numbers)

    def number(self, outcome: Outcome) -> float:
        """For an outcome that is covered. NaN if the run failed."""
        if outcome.status is not Status.OK:
            return math.nan
        value = outcome.value
        return float(self.categories.index(value) if isinstance(value, bool | str) else value)
