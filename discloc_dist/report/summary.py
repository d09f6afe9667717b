"""A result in plain words."""

from __future__ import annotations

import math
from itertools import accumulate
from typing import TYPE_CHECKING

from discloc_dist.analysis.records import Regime
from discloc_dist.core.labels import FAILED
from discloc_dist.report.changes import describe_changes

if TYPE_CHECKING:
    from discloc_dist.result import Result

_MOST_INPUTS_NAMED = 8
_KINDS = {
    "kink": "a kink: the output is continuous, and its slope jumps",
    "onset": "an onset: the output is continuous, and leaves a plateau or a smooth trend",
    "layer": "a steep layer: the boundary is at half its height",
}


def summarize(result: Result) -> str:
    lines = [headline(result)]
    if len(result.runs) > result.n_failed:
        width = max(len(regime.name) for regime in result.regimes)
        lines += [f"  {regime.name:{width}}  {describe_regime(regime)}" for regime in result.regimes]
        lines += [
            sentence
            for sentence in (leading_inputs(result), *remarks(result), *certainty(result))
            if sentence
        ]
    lines += [f"Warning: {warning}" for warning in result.warnings]
    failed = f", of which {result.n_failed} failed" if result.n_failed else ""
    lines += [f"Runs: {result.n_evals}{failed}.", f"Status: {result.stop_reason.rstrip('.')}."]
    return "\n".join(lines)


def headline(result: Result) -> str:
    if result.n_evals == result.n_failed:
        return "No run has succeeded, so nothing is known yet."
    found = "No jump found: one regime" if result.n_regimes == 1 else f"Found {result.n_regimes} regimes"
    fails = any(regime.label == FAILED for regime in result.regimes)
    return f"{found}, and a region where the model fails." if fails else f"{found}."


def describe_regime(regime: Regime) -> str:
    low, high = regime.share_interval
    parts = [f"{percent(regime.share)} of the domain"]
    if percent(low) != percent(high):
        parts[0] += f" ({percent(low)} to {percent(high)})"
    if regime.lowest == regime.highest:
        parts.append(f"value {regime.lowest:.4g}")
    elif math.isfinite(regime.lowest):
        parts.append(f"values {regime.lowest:.4g} to {regime.highest:.4g}")
    return ", ".join([*parts, f"{regime.n_runs} run{'' if regime.n_runs == 1 else 's'}"])


def leading_inputs(result: Result) -> str:
    """The inputs that together account for nearly all movement of the boundary; empty if there is none."""
    shares = list(result.importance.items())
    if len(shares) == 1 or not shares[0][1]:
        return ""
    needed = 1 + sum(total < 0.98 for total in accumulate(share for _, share in shares))
    named = [f"{name} ({share:.0%})" for name, share in shares[: min(needed, _MOST_INPUTS_NAMED)]]
    more = f" and {needed - len(named)} more" if needed > len(named) else ""
    return f"Inputs that move the boundary: {', '.join(named)}{more}."


def remarks(result: Result) -> list[str]:
    """The kinds of transition, unless all are jumps, and what else the search has to say."""
    kinds = result.findings.kinds
    named = [
        f"Between regimes {first} and {second} lies {_KINDS[kind]}."
        for (first, second), kind in kinds.items()
        if kind != "jump"
    ]
    return [*named, *describe_changes(result), *result.findings.remarks]


def certainty(result: Result) -> list[str]:
    sentences = [
        f"Estimated error: {percent(result.error_estimate)} of the domain is given the wrong regime."
        if math.isfinite(result.error_estimate)
        else f"The error cannot be estimated{'; see the warning' if result.warnings else ' yet'}.",
        f"A compact region smaller than {percent(result.largest_gap)} of the domain could have been missed.",
    ]
    if checked := result.validation:
        low, high = checked.interval
        sentences.append(
            f"Checked on {checked.n_runs} fresh runs: {percent(checked.error)} wrong"
            f"{' beyond what chance explains' if checked.n_by_chance else ''} "
            f"(95% interval {percent(low)} to {percent(high)})."
        )
    return sentences


def percent(share: float) -> str:
    """One decimal, or two significant digits where that would read as zero."""
    return f"{100 * share:.2g}%" if 0 < share < 0.01 else f"{share:.1%}"
