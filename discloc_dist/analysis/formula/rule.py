"""A fitted rule, before it is written down."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from discloc_dist.analysis.formula.terms import Term
from discloc_dist.analysis.formula.tuning import IMPLICIT_COMPLEXITY, LIGHTEST_SUBJECT
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class Rule:
    """The comparison coefficients[:-1] . terms + coefficients[-1] > 0."""

    terms: tuple[Term, ...]
    coefficients: Floats
    weights: Floats  # the length of gradient that each term brings
    loss: float
    is_power_law: bool = False

    @cached_property
    def subject(self) -> int:
        """The term to solve for: if possible one whose inputs are in no other, then simple, then heavy."""
        heavy = (self.weights >= LIGHTEST_SUBJECT * self.weights.max()).nonzero()[0].tolist()
        return int(max(heavy, key=lambda i: (self._is_alone(i), -self.terms[i].complexity, self.weights[i])))

    @cached_property
    def complexity(self) -> float:
        of_terms = sum(term.complexity for term in self.terms)
        return of_terms if self._is_alone(self.subject) else of_terms + IMPLICIT_COMPLEXITY

    def _is_alone(self, index: int) -> bool:
        axes = set(self.terms[index].axes)
        return sum(not axes.isdisjoint(term.axes) for term in self.terms) == 1
