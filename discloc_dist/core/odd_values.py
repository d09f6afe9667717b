"""A study has numbers or categories. A value of the other kind, such as "diverged", is a failed run.

The first value sets the kind. Since that may be the odd one, the others are kept, and can prevail.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from discloc_dist.core.runs import Run, Status, Value

ODD_VALUE = "odd_value"  # the output under which a failed run keeps it


class Kinds:
    """Counts the values of both kinds."""

    def __init__(self, runs: Iterable[Run]) -> None:
        self._wants_numbers: bool | None = None
        self._numbers: Counter[Value] = Counter()
        self._categories: Counter[Value] = Counter()
        for run in runs:
            self.judged(run)

    def judged(self, run: Run) -> Run:
        """`run`, as a failure if its value is odd."""
        value = _returned(run)
        if value is None:
            return run
        is_number = not isinstance(value, bool | str)
        (self._numbers if is_number else self._categories)[value] += 1
        if self._wants_numbers is None and run.outcome.status is Status.OK:
            self._wants_numbers = is_number
        return run if self._wants_numbers in {None, is_number} else _as_failure(run, value)

    @property
    def odd_ones_prevail(self) -> bool:
        """A stray value is mostly one and the same, such as "diverged" or -1, or else rare."""
        numbers, categories = self._numbers.total(), self._categories.total()
        numbers_vary, categories_vary = len(self._numbers) > 1, len(self._categories) > 1
        if self._wants_numbers:
            return not numbers_vary and categories > numbers + 1
        return self._wants_numbers is not None and (
            numbers > categories + 1 or (numbers_vary and not categories_vary)
        )


def with_kinds_swapped(runs: Sequence[Run]) -> list[Run] | None:
    """If the odd values prevail, `runs` with these as successes and the others as failures."""
    return [_swapped(run) for run in runs] if Kinds(runs).odd_ones_prevail else None


def _returned(run: Run) -> Value | None:
    return run.outcome.value if run.outcome.status is Status.OK else run.outcome.outputs.get(ODD_VALUE)


def _as_failure(run: Run, value: Value) -> Run:
    others = "numbers" if isinstance(value, bool | str) else "categories"
    message = f"the model returned {value!r}, where other runs return {others}"
    outputs = {**run.outcome.outputs, ODD_VALUE: value}
    return replace(
        run,
        outcome=replace(
            run.outcome, status=Status.NO_OUTPUT, value=math.nan, outputs=outputs, message=message
        ),
    )


def _swapped(run: Run) -> Run:
    value = _returned(run)
    if value is None:
        return run
    if run.outcome.status is Status.OK:
        return _as_failure(run, value)
    outputs = {name: each for name, each in run.outcome.outputs.items() if name != ODD_VALUE}
    return replace(
        run, outcome=replace(run.outcome, status=Status.OK, value=value, outputs=outputs, message="")
    )
