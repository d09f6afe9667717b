"""A study has one kind of value. One of another kind, such as "diverged" or a shorter array, is a failed run.

The first value sets the kind. Since that may be the odd one, the others are kept, and can prevail.
"""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from discloc_dist.core.coding import CATEGORIES, KEEP_THE_SHAPE, NUMBERS, kind_of
from discloc_dist.core.fields import Field, Solution
from discloc_dist.core.runs import Outcome, Quantity, Run, Scalar, Status, Value

ODD_VALUE = "odd_value"  # the output under which a failed run keeps it
ODD_PARTS = "odd_parts"  # for a solution, whose parts are outputs already: their names, as JSON


class Kinds:
    """Counts the values of each kind."""

    def __init__(self, runs: Iterable[Run]) -> None:
        self._wanted: str | None = None
        self._seen: defaultdict[str, Counter[Scalar]] = defaultdict(Counter)
        for run in runs:
            self.judged(run)

    def judged(self, run: Run) -> Run:
        """`run`, as a failure if its value is odd."""
        value = _returned(run.outcome)
        if value is None:
            return run
        kind = kind_of(value)
        self._seen[kind][value.rms if isinstance(value, Solution) else value] += 1
        if self._wanted is None and run.outcome.status is Status.OK:
            self._wanted = kind
        return run if self._wanted is None or self._wanted == kind else _judged(run, self._wanted)

    @property
    def prevailing(self) -> str | None:
        """The odd kind that has turned out to be the usual one, if any has."""
        wanted = self._wanted
        rivals = (kind for kind in self._seen if wanted and kind != wanted and self._beats(kind, wanted))
        return max(rivals, key=lambda kind: self._seen[kind].total(), default=None)

    @property
    def odd_ones_prevail(self) -> bool:
        return self.prevailing is not None

    def _beats(self, rival: str, wanted: str) -> bool:
        """A stray value is mostly one and the same, such as "diverged" or -1, or else rare."""
        is_commoner = self._seen[rival].total() > self._seen[wanted].total() + 1
        rival_varies, wanted_varies = len(self._seen[rival]) > 1, len(self._seen[wanted]) > 1
        if wanted == CATEGORIES:
            return is_commoner or (rival_varies and not wanted_varies)
        return is_commoner and (not wanted_varies or (rival == NUMBERS and rival_varies))


def with_kinds_swapped(runs: Sequence[Run]) -> list[Run] | None:
    """If odd values prevail, `runs` with these as successes and the others as failures."""
    kind = Kinds(runs).prevailing
    return None if kind is None else [_judged(run, kind) for run in runs]


def own_outputs(outcome: Outcome) -> dict[str, Quantity]:
    """Those that the model returned."""
    return {name: each for name, each in outcome.outputs.items() if name not in {ODD_VALUE, ODD_PARTS}}


def _returned(outcome: Outcome) -> Value | None:
    if outcome.status is Status.OK:
        return outcome.value
    if isinstance(names := outcome.outputs.get(ODD_PARTS), str):
        parts = {name: outcome.outputs[name] for name in json.loads(names)}
        return Solution({name: each for name, each in parts.items() if not isinstance(each, str)})
    value = outcome.outputs.get(ODD_VALUE)
    return None if isinstance(value, Field) else value


def _judged(run: Run, wanted: str) -> Run:
    value, outputs = _returned(run.outcome), own_outputs(run.outcome)
    if value is None:
        return run
    if kind_of(value) == wanted:
        outcome = replace(run.outcome, status=Status.OK, value=value, outputs=outputs, message="")
        return replace(run, outcome=outcome)
    if isinstance(value, Solution):
        outputs |= {**value.parts, ODD_PARTS: json.dumps(list(value.parts))}
        message = f"the model returned {value}, where other runs return {wanted}; {KEEP_THE_SHAPE}"
    else:
        outputs[ODD_VALUE] = value
        message = f"the model returned {value!r}, where other runs return {wanted}"
    outcome = replace(run.outcome, status=Status.NO_OUTPUT, value=math.nan, outputs=outputs, message=message)
    return replace(run, outcome=outcome)
