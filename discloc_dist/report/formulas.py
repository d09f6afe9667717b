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
from discloc_dist.utils.errors import InputError

# More would make a summary slow, and bury the rest of it.
_MOST_REGIMES = 3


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
        with suppress(InputError):  # they are not neighbours
            formula = formula_of(first.label, second.label)
            sentences.append(_describe(formula, space, first.name, second.name, len(regimes) == 2))
    return sentences


def _describe(formula: Formula, space: Space, first: str, second: str, fill_domain: bool) -> str:
    between = "" if fill_domain else f" between {first} and {second}"
    # Rounded down, so that only a perfect rule shows 100%.
    share = f"{math.floor(1000 * formula.agreement) / 10:g}% of {'the domain' if fill_domain else 'the two'}"
    if formula.good:
        rule = f"{second} where {formula.text}{_legend(formula, space)}"
        return f"The boundary{between} as a formula: {rule}. This agrees with the map on {share}."
    flaw = (
        "misplaces the smaller regime"
        if formula.agreement >= LEAST_AGREEMENT
        else f"agrees with the map on {share}"
    )
    return f"No short formula fits the boundary{between}: the best that was found {flaw}."


def _legend(formula: Formula, space: Space) -> str:
    notes = []
    for symbol, name in formula.inputs.items():
        unit = space.columns[space.names.index(name)].unit
        if said := (f' for "{name}"' if symbol != name else "") + (f" in {unit}" if unit else ""):
            notes.append(symbol + said)
    return f", with {', '.join(notes)}" if notes else ""
