"""The terms from which a rule is built, and what each costs a reader."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

from discloc_dist.analysis.formula.symbols import Symbols
from discloc_dist.analysis.formula.tuning import INPUTS_IN_PAIRS, INPUTS_IN_TRIPLES

# Below a plain input's 1, which is how power laws are preferred.
_FACTOR_COMPLEXITY = 0.7


@dataclass(frozen=True)
class Term:
    """A function of the inputs `axes`, as Python.

    `parents` are the terms that a shift of the inputs' origin would add. Without them the term may be of no
    use: x**2 says nothing of a circle far from x = 0 until x is there too.
    """

    text: str
    axes: tuple[int, ...]
    complexity: float
    parents: tuple[str, ...] = ()
    is_indicator: bool = False


def factors(symbols: Symbols, axes: Sequence[int]) -> list[Term]:
    """The logarithms whose weighted sums are power laws. A range may start at 0, as no logarithm is shown."""
    return [
        Term(f"log({symbols.of_column[axis]})", (axis,), _FACTOR_COMPLEXITY)
        for axis in axes
        if symbols.space.columns[axis].low >= 0 and not symbols.space.columns[axis].choices
    ]


def plain(symbols: Symbols, axes: Sequence[int]) -> list[Term]:
    """A choice has no size, so each of its values has a term of its own, which is 1 or 0."""
    terms = []
    for axis in axes:
        x, count = symbols.of_column[axis], len(symbols.space.columns[axis].choices)
        texts = [f"({x} == {index})" for index in range(count == 2, count)] or [x]
        terms += [Term(text, (axis,), 1, is_indicator=bool(count)) for text in texts]
    return terms


def dictionary(symbols: Symbols, axes: Sequence[int]) -> list[Term]:
    """Every term in `axes`, which come most important first. Each is defined on the whole domain."""
    terms = plain(symbols, axes)
    axes = [axis for axis in axes if not symbols.space.columns[axis].choices]
    terms += [
        Term(f"{symbols.of_column[axis]}*{each.text}", (axis, *each.axes), 1.5, (each.text,))
        for each in terms
        for axis in axes[:INPUTS_IN_PAIRS]
        if each.is_indicator
    ]
    for axis in axes:
        terms += _of_one(symbols, axis)
    return [*terms, *_of_two(symbols, axes[:INPUTS_IN_PAIRS]), *_of_three(symbols, axes[:INPUTS_IN_TRIPLES])]


# Negative powers are written as divisions, because NumPy refuses them for arrays of integers.
def _of_one(symbols: Symbols, axis: int) -> Iterator[Term]:
    x, low, axes = symbols.of_column[axis], symbols.space.columns[axis].low, (axis,)
    yield Term(f"{x}**2", axes, 1.2, (x,))
    yield Term(f"{x}**3", axes, 1.6, (x, f"{x}**2"))
    yield Term(f"{x}**4", axes, 2, (x, f"{x}**2", f"{x}**3"))
    if low >= 0:
        yield Term(f"sqrt({x})", axes, 1.5)
    if low > 0:
        yield Term(f"log({x})", axes, 1.2)
        yield Term(f"1/{x}", axes, 1.3)
        yield Term(f"1/{x}**2", axes, 1.9)
        yield Term(f"log({x})**2", axes, 1.9, (f"log({x})",))


def _of_two(symbols: Symbols, axes: Sequence[int]) -> Iterator[Term]:
    for pair in permutations(axes, 2):
        x, y = (symbols.of_column[axis] for axis in pair)
        x_positive, y_positive = (symbols.space.columns[axis].low > 0 for axis in pair)
        if pair[0] < pair[1]:
            yield Term(f"{x}*{y}", pair, 1.4, (x, y))
            if x_positive and y_positive:
                yield Term(f"log({x})*log({y})", pair, 2, (f"log({x})", f"log({y})"))
        yield Term(f"{x}*{y}**2", pair, 2.1)
        if y_positive:
            yield Term(f"{x}/{y}", pair, 1.6)
            yield Term(f"{x}*log({y})", pair, 2, (x, f"log({y})"))


def _of_three(symbols: Symbols, axes: Sequence[int]) -> Iterator[Term]:
    for triple in combinations(sorted(axes), 3):
        yield Term("*".join(symbols.of_column[axis] for axis in triple), triple, 2.1)
        for below in triple:
            if symbols.space.columns[below].low > 0:
                above = "*".join(symbols.of_column[axis] for axis in triple if axis != below)
                yield Term(f"{above}/{symbols.of_column[below]}", triple, 2.2)
