"""Sorts failed runs by why they failed."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from textwrap import indent

from discloc_dist.core.runs import Outcome, Run, Status


def failure_reasons(runs: Sequence[Run]) -> list[tuple[int, Outcome]]:
    """Each kind of failure with its count and latest example, commonest first."""
    failed = [run.outcome for run in runs if run.outcome.status is not Status.OK]
    examples = {failure_kind(outcome): outcome for outcome in failed}
    return [(count, examples[kind]) for kind, count in Counter(map(failure_kind, failed)).most_common()]


def describe_failures(failed: Sequence[Run]) -> str:
    """The commonest reasons, as indented lines."""
    reasons = failure_reasons(failed)[:3]
    return "\n".join(indent(f"{count} x {outcome.message}", "  ") for count, outcome in reasons)


def mostly_succeeded(runs: Sequence[Run]) -> bool:
    """Only then does a string of failures show that the solver has broken since."""
    return sum(run.outcome.status is Status.OK for run in runs) > len(runs) / 2


def failure_kind(outcome: Outcome) -> tuple[Status, str]:
    """Messages that differ only in their numbers, or after their first line, are of one kind."""
    headline = outcome.message.partition("\n")[0]
    is_exit = outcome.status is Status.EXIT_CODE
    return outcome.status, headline if is_exit else re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "#", headline)
