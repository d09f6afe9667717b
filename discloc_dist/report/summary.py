"""A result in plain words."""

from __future__ import annotations

import math
from itertools import accumulate
from typing import TYPE_CHECKING

from discloc_dist.analysis.records import Regime
from discloc_dist.core.labels import FAILED
from discloc_dist.report.changes import describe_changes
from discloc_dist.report.formulas import describe_formulas

if TYPE_CHECKING:
    from discloc_dist.result import Result

_MOST_INPUTS_NAMED = 8
_MOST_DECIMALS = 8
_RARE = 0.1  # of the domain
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
    if threshold := result.findings.threshold:
        found = f"Regime 0 is where the output is below {threshold.value:.12g}, and regime 1 the rest"
        if not all(regime.n_runs for regime in result.regimes[:2]):
            found = f"No run has crossed the threshold. {found}"
    fails = any(regime.label == FAILED for regime in result.regimes)
    joint = ", but for" if threshold else ", and"
    return f"{found}{joint} a region where the model fails." if fails else f"{found}."


def describe_regime(regime: Regime) -> str:
    share, low, high = (percent(each, digits=3) for each in (regime.share, *regime.share_interval))
    parts = [f"{share} of the domain" + (f" ({low} to {high})" if low != high else "")]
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
    if (threshold := result.findings.threshold) and (threshold.branches.regimes > 0).any():
        named.append(
            "The output also jumps. Where it jumps across the threshold, the boundary follows the jump."
        )
    formulas = describe_formulas(result.space, result.regimes, result.formula)
    return [*named, *describe_changes(result), *result.findings.remarks, *formulas]


def certainty(result: Result) -> list[str]:
    error = percent(result.error_estimate)
    sentences = [
        f"Estimated error: {error} of the domain is given the wrong regime{_in_proportion(result)}."
        if math.isfinite(result.error_estimate)
        else f"The error cannot be estimated{'; see the warning' if result.warnings else ' yet'}.",
        f"A compact region smaller than {percent(result.largest_gap)} of the domain could have been missed.",
    ]
    if unseen := result.findings.unseen_share:
        sentences.append(f"The intervals allow for {percent(unseen)} more in the tails, beyond every run.")
    if checked := result.validation:
        low, high = checked.interval
        sentences.append(
            f"Checked on {checked.n_runs} fresh runs: {percent(checked.error)} wrong"
            f"{' beyond what chance explains' if checked.n_by_chance else ''} "
            f"(95% interval {percent(low)} to {percent(high)})."
        )
    return sentences


def _in_proportion(result: Result) -> str:
    """The error beside the share of a rare regime, if there is one."""
    rare = [each for each in result.regimes if 0 < each.share < _RARE and each.label != FAILED]
    if not rare:
        return ""
    rarest = min(rare, key=lambda regime: regime.share)
    ratio = result.error_estimate / rarest.share
    size = "under 0.1% of" if ratio < 1e-3 else f"{percent(ratio)} of" if ratio < 1 else "more than"
    return f", which is {size} the share of {rarest.name}"


def percent(share: float, digits: int = 2) -> str:
    """One decimal, or `digits` significant ones of a share near 0 or of what one near 1 leaves.

    Below 0.01% it is a plain probability with an exponent, as zeros are hard to count.
    """
    rest = min(share, 1 - share)
    if not 0 < rest < 10.0 ** (digits - 4):
        return f"{share:.1%}"
    if share < 1e-4:
        return f"{share:.{digits - 1}e}"
    return f"{share:.{min(digits - 3 - math.floor(math.log10(rest)), _MOST_DECIMALS)}%}"
