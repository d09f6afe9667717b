"""Chooses a rule's terms: beam search over subsets, with a price on complexity."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from discloc_dist.analysis.formula import terms, tuning
from discloc_dist.analysis.formula.fitting import Design
from discloc_dist.analysis.formula.rule import Rule
from discloc_dist.analysis.formula.samples import AxisCrossings, LabelledPoints
from discloc_dist.analysis.formula.symbols import Symbols
from discloc_dist.utils.errors import InputError

Subset = frozenset[int]

_SHORTLIST = 24  # of each size are fitted in full, out of all that are scored
_BEAM = 5  # of those are extended


def select(
    symbols: Symbols, crossings: AxisCrossings, labelled: LabelledPoints, noise: float, passable: float
) -> tuple[Rule, Design]:
    """The rule of least cost, among those with a `passable` loss if there are any; and its design."""
    axes = [int(axis) for axis in np.argsort(-crossings.counts, kind="stable") if crossings.counts[axis]]
    rules: list[Rule] = []
    # The two small families go first, so that the large one cannot crowd them out of the beam.
    for family in (terms.factors, terms.plain, terms.dictionary):
        design = Design(family(symbols, axes), symbols, crossings, labelled)
        is_power_law = family is terms.factors
        for size, found in _BeamSearch(design, noise).by_size():
            rules += [replace(rule, is_power_law=is_power_law) for rule in found]
            best = min(rules, key=lambda rule: (rule.loss > passable, _cost(rule, noise)))
            cheapest = sorted(term.complexity for term in design.terms)[:size]
            # Not even a perfect fit of this size could win, and so none of a larger one.
            unbeatable = math.log(noise) + tuning.PRICE_OF_COMPLEXITY * sum(cheapest) > _cost(best, noise)
            if unbeatable and best.loss <= passable:
                break
    if not rules:
        raise InputError(
            "formula: the inputs' values are too large or too small to compute with; rescale them"
        )
    return best, design.with_terms(best.terms)


def _cost(rule: Rule, noise: float) -> float:
    return math.log(rule.loss + noise) + tuning.PRICE_OF_COMPLEXITY * rule.complexity


class _BeamSearch:
    """Grows the best subsets by a term, with or without its parents, and prunes what has become redundant."""

    def __init__(self, design: Design, noise: float) -> None:
        self._design, self._noise = design, noise
        index = {term.text: place for place, term in enumerate(design.terms)}
        self._moves = [frozenset([place]) for place in index.values()] + [
            frozenset(index[text] for text in (term.text, *term.parents) if text in index)
            for term in design.terms
            if term.parents
        ]
        self._complexities = np.array([term.complexity for term in design.terms])
        self._fitted: dict[Subset, Rule] = {}
        self._waiting: defaultdict[int, set[Subset]] = defaultdict(set)

    def by_size(self) -> Iterator[tuple[int, list[Rule]]]:
        """Each size in turn, with the rules that were fitted on the way to it."""
        beam: list[Subset] = [frozenset()]
        for size in range(1, min(tuning.MOST_TERMS, len(self._design.terms)) + 1):
            before = len(self._fitted)
            for subset in beam:
                for move in self._moves:
                    grown = subset | move
                    self._waiting[len(grown)].add(grown)
            beam = self._exchange(self._best_of(self._waiting[size]))
            self._prune(beam)
            yield size, list(self._fitted.values())[before:]

    def _exchange(self, beam: list[Subset]) -> list[Subset]:
        """Replace a term of the best subset while that helps: a near twin may have got in first."""
        everything = range(len(self._design.terms))
        while True:
            best = beam[0]
            swapped = {best - {old} | {new} for old in best for new in everything if new not in best}
            beam = sorted({*beam, *self._best_of(swapped or {best})}, key=self._rank)[:_BEAM]
            if beam[0] == best:
                return beam

    def _prune(self, beam: Sequence[Subset]) -> None:
        """Drop terms while that lowers the cost: an early choice may have stood in for later ones."""
        while beam and len(beam[0]) > 1:
            longer = beam[0]
            beam = self._best_of({subset - {term} for subset in beam[:2] for term in subset})
            if self._rank(beam[0]) > self._rank(longer):
                return

    def _best_of(self, subsets: set[Subset]) -> list[Subset]:
        """The beam, best first, from `subsets` of one size."""
        rows = np.array(sorted(map(sorted, subsets)))
        # The score is an inverse squared distance, so this is the cost but for a constant and the noise.
        distances = -0.5 * np.log(np.maximum(self._design.scores(rows), 1e-300))
        costs = distances + tuning.PRICE_OF_COMPLEXITY * self._complexities[rows].sum(axis=1)
        shortlist = [frozenset(row) for row in rows[np.argsort(costs, kind="stable")[:_SHORTLIST]].tolist()]
        if new := [subset for subset in shortlist if subset not in self._fitted]:
            self._fitted.update(zip(new, self._design.fit(np.array(list(map(sorted, new)))), strict=True))
        return sorted(shortlist, key=self._rank)[:_BEAM]

    def _rank(self, subset: Subset) -> tuple[float, list[int]]:
        return _cost(self._fitted[subset], self._noise), sorted(subset)
