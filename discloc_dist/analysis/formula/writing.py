"""A rounded rule as a Python comparison."""

from __future__ import annotations

import math
from collections.abc import Sequence

from discloc_dist.analysis.formula.rule import Rule
from discloc_dist.analysis.formula.symbols import Symbols
from discloc_dist.analysis.formula.terms import Term


def write(rule: Rule, symbols: Symbols) -> str:
    """The first of the rule's terms leads the left side, and has a coefficient of 1 or -1."""
    sign = rule.coefficients[0]
    *weights, constant = (sign * rule.coefficients).tolist()
    if rule.is_power_law:
        # Negative powers change sides, so that nothing is divided by an input that may be 0.
        powers = [(w, symbols.of_column[term.axes[0]]) for w, term in zip(weights, rule.terms, strict=True)]
        left = _product(1, [(power, name) for power, name in powers if power > 0])
        right = _product(math.exp(-constant), [(-power, name) for power, name in powers if power < 0])
    else:
        stays = [_stays_beside(rule.terms[0], *each) for each in zip(rule.terms, weights, strict=True)]
        summands = list(zip(weights, (term.text for term in rule.terms), stays, strict=True))
        indicators = tuple(term.text for term in rule.terms if term.is_indicator)
        left = _sum([(w, text) for w, text, on_left in summands if on_left], indicators)
        right = _sum(
            [(-constant, ""), *((-w, text) for w, text, on_left in summands if not on_left)], indicators
        )
    return f"{left} {'>' if sign > 0 else '<'} {right}"


def numeral(value: float) -> str:
    """The shortest spelling, such as 2300, 0.04 or 3e-5. Digits beyond 13 are those of floating point."""
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value + 0:.13g}"
    mantissa, exponent = f"{value:.12e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def _stays_beside(subject: Term, term: Term, coefficient: float) -> bool:
    """The subject's inputs appear on one side only, and the squares of an ellipse stay together."""
    squares = all(len(each.axes) == 1 and each.text.endswith("**2") for each in (subject, term))
    return (squares and coefficient > 0) or not set(subject.axes).isdisjoint(term.axes)


def _product(prefactor: float, powers: Sequence[tuple[float, str]]) -> str:
    factors = [{1: name, 0.5: f"sqrt({name})"}.get(p, f"{name}**{numeral(p)}") for p, name in powers]
    return " * ".join(factors if factors and numeral(prefactor) == "1" else [numeral(prefactor), *factors])


def _sum(terms: Sequence[tuple[float, str]], indicators: tuple[str, ...]) -> str:
    """Of coefficients and texts. The constant's text is empty."""
    written = ""
    for coefficient, text in terms:
        size = numeral(abs(coefficient))
        if not text or text.startswith("1/"):
            product = size + text[1:]
        else:
            # NumPy neither negates nor subtracts bools, so an indicator keeps its factor.
            product = text if size == "1" and not text.startswith(indicators) else f"{size}*{text}"
        if coefficient > 0:
            written += f" + {product}" if written else product
        elif coefficient < 0:
            written += f" - {product}" if written else f"-{product}"
    return written or "0"
