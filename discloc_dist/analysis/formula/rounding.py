"""Gives a rule the fewest digits that keep its boundary in place."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from discloc_dist.analysis.formula.fitting import Design
from discloc_dist.analysis.formula.rule import Rule
from discloc_dist.analysis.formula.terms import Term
from discloc_dist.analysis.formula.tuning import ROUNDING_ALLOWANCE
from discloc_dist.analysis.formula.writing import numeral
from discloc_dist.utils.arrays import Floats

_MOST_DIGITS = 13
_RESERVE = 0.25  # of the allowance, for each number
# A product whose factors' logarithms sum to more than this could overflow.
_LARGEST_LOGARITHM = 300


def rounded(rule: Rule, design: Design, noise: float) -> Rule:
    """`rule` with its subject first, at a coefficient of 1 or -1, and its other numbers short.

    They are rounded one at a time, and those still free make up for each. Rounded alone, the exponent of an
    input near 1e-5 would need five digits to leave the prefactor right.
    """
    allowed = rule.loss + ROUNDING_ALLOWANCE * (rule.loss + noise)
    for term in rule.terms:
        rule, design = _complete_square(term, rule, design, allowed)
    subject = rule.subject
    coefficients = rule.coefficients / abs(rule.coefficients[subject])
    is_power_law = rule.is_power_law and not _overflows(rule, design, coefficients)
    fixed = {subject: float(coefficients[subject])}
    constant = len(rule.terms)
    lightest_first = np.argsort(rule.weights, kind="stable").tolist()
    for index in [*(each for each in lightest_first if each != subject), constant]:
        exact = float(coefficients[index])
        if index == constant and is_power_law:
            side = -fixed[subject]  # the prefactor stands opposite the subject
            options = [side * math.log(each) for each in _shorter(math.exp(side * exact)) if each]
        else:
            options = list(_shorter(exact))
        # The numbers before may have spent the allowance, which should not cost this one all its digits.
        limit = max(allowed, design.loss(coefficients) + _RESERVE * (allowed - rule.loss))
        for option in options:
            trial = design.compensate(coefficients, fixed | {index: option})
            if design.loss(trial) <= limit:
                break
        coefficients, fixed[index] = trial, option
    others = [each for each in range(constant) if each != subject and coefficients[each]]
    order = [subject, *sorted(others, key=lambda each: _reading_order(rule.terms[each]))]
    terms = tuple(rule.terms[each] for each in order)
    loss = design.loss(coefficients)
    return Rule(terms, coefficients[[*order, constant]], rule.weights[order], loss, is_power_law)


def _reading_order(term: Term) -> tuple[int, list[int], float]:
    return len(term.axes), sorted(term.axes), term.complexity


def _shorter(value: float) -> Iterator[float]:
    """0, then `value` to ever more digits."""
    yield 0.0
    yield from (float(f"{value:.{digits}g}") for digits in range(1, _MOST_DIGITS + 1))


def _complete_square(square: Term, rule: Rule, design: Design, allowed: float) -> tuple[Rule, Design]:
    """Merge a*x**2 + b*x into a*(x - h)**2, which shows the centre h, if that is within the input's range."""
    texts = [term.text for term in rule.terms]
    base, parameter = square.text.removesuffix("**2"), design.symbols.space.columns[square.axes[0]]
    if base != design.symbols.of_column[square.axes[0]] or base == square.text or base not in texts:
        return rule, design
    centre = -rule.coefficients[texts.index(base)] / (2 * rule.coefficients[texts.index(square.text)])
    if not parameter.low < centre < parameter.high:
        return rule, design
    others = [term for term in rule.terms if term.text != base]
    for short in filter(None, _shorter(centre)):
        merged = replace(square, text=f"({base} {'-' if short > 0 else '+'} {numeral(abs(short))})**2")
        trial = design.with_terms([merged if term == square else term for term in others])
        (refitted,) = trial.fit(np.arange(len(trial.terms))[None])
        # Half of the allowance is kept for the coefficients.
        if refitted.loss <= (rule.loss + allowed) / 2:
            return refitted, trial
    return rule, design


def _overflows(rule: Rule, design: Design, exponents: Floats) -> bool:
    columns = [design.symbols.space.columns[term.axes[0]] for term in rule.terms]
    logarithms = [max(abs(math.log(end)) for end in (each.low, each.high) if end) for each in columns]
    return bool(np.abs(exponents) @ [*logarithms, 1] > _LARGEST_LOGARITHM)
