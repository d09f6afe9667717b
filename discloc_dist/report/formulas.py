"""The boundaries' formulas, in sentences."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations

from discloc_dist.analysis.formula import Formula
from discloc_dist.analysis.formula.tuning import LEAST_AGREEMENT
from discloc_dist.analysis.records import Regime
from discloc_dist.core.labels import FAILED
from discloc_dist.core.space import Space
from discloc_dist.utils.choices import written
from discloc_dist.utils.errors import InputError

# More would make a summary slow, and bury the rest of it.
_MOST_REGIMES = 3
# Beside a regime with less than this share of the two, any rule agrees nearly everywhere.
_RARE = 0.05


def describe_formulas(
    space: Space, regimes: Sequence[Regime], formula_of: Callable[[int, int], Formula]
) -> list[str]:
    """A sentence for each pair of neighbouring regimes. The region where the model fails is left out."""
    found = [regime for regime in regimes if regime.label != FAILED]
    if len(found) > _MOST_REGIMES:
        return [
            "For the boundary between two of the regimes as a formula, call result.formula(first, second)."
        ]
    sentences = []
    for first, second in combinations(found, 2):
        with suppress(InputError):  # such as two regimes that do not meet
            formula = formula_of(first.label, second.label)
            sentences.append(_describe(formula, space, first, second, len(regimes) == 2))
    return sentences


def _describe(formula: Formula, space: Space, first: Regime, second: Regime, fill_domain: bool) -> str:
    between = "" if fill_domain else f" between {first.name} and {second.name}"
    smaller = min(first, second, key=lambda regime: regime.share)
    # Both are rounded against the rule, so that only a perfect one looks perfect.
    if smaller.share < _RARE * (first.share + second.share) or (
        not formula.good and formula.agreement >= LEAST_AGREEMENT
    ):
        quality = (
            f"differs from the map by {math.ceil(100 * formula.mismatch)}% of the size of {smaller.name}"
        )
    else:
        whole = "the domain" if fill_domain else "the two"
        quality = f"agrees with the map on {math.floor(1000 * formula.agreement) / 10:g}% of {whole}"
    if not formula.good:
        return f"No short formula fits the boundary{between}: the best that was found {quality}."
    rule = f"{second.name} where {formula.text}{_legend(formula, space)}"
    return f"The boundary{between} as a formula: {rule}. This {quality}."


def _legend(formula: Formula, space: Space) -> str:
    notes = []
    for symbol, name in formula.inputs.items():
        parameter = space.columns[space.names.index(name)]
        said = (f' for "{name}"' if symbol != name else "") + (
            f" in {parameter.unit}" if parameter.unit else ""
        )
        if parameter.choices:
            indices = (f"{index} for {written(each)}" for index, each in enumerate(parameter.choices))
            said += f" as its index ({', '.join(indices)})"
        if said:
            notes.append(symbol + said)
    return f", with {', '.join(notes)}" if notes else ""
