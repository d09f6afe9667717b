"""Finds the formula of any two neighbouring regimes of a map, and measures it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from discloc_dist.analysis.formula import tuning
from discloc_dist.analysis.formula.record import Formula
from discloc_dist.analysis.formula.rounding import rounded
from discloc_dist.analysis.formula.samples import PairSampler
from discloc_dist.analysis.formula.selection import select
from discloc_dist.analysis.formula.symbols import Symbols, evaluate
from discloc_dist.analysis.formula.writing import write
from discloc_dist.analysis.shares import RegimeSample
from discloc_dist.core.space import Space
from discloc_dist.search.protocol import Classifier
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.blocks import in_blocks
from discloc_dist.utils.errors import InputError, some_of
from discloc_dist.utils.threads import one_thread

_POINTS_TO_CHOOSE = 8192  # of the sample; the chosen rule is then measured on all of it


@dataclass(frozen=True, eq=False)
class FormulaFinder:
    """`runs`, in search coordinates, lead to regimes that are too small even for `sample`.

    `importance` has each input's share in moving the boundary, largest first.
    """

    space: Space
    classifier: Classifier
    sample: RegimeSample
    runs: Floats
    importance: Mapping[str, float]
    error_estimate: float
    _found: dict[tuple[int, int], Formula | None] = field(default_factory=dict)

    def between(self, first: int, second: int) -> Formula:
        """The rule that is false in regime `first`, and true in `second`."""
        known = self.classifier.regimes.tolist()
        if len(known) < 2:
            raise InputError("formula: only one regime was found, so there is no boundary to describe")
        if first == second or not all(
            isinstance(each, Integral) and each in known for each in (first, second)
        ):
            raise InputError(
                f"formula: needs two different regimes, but got {first!r} and {second!r}; "
                f"choose among {some_of([str(each) for each in known])}"
            )
        pair = int(first), int(second)
        if pair not in self._found:
            with one_thread():
                self._found[pair] = self._find(pair)
        if formula := self._found[pair]:
            return formula
        raise InputError(
            f"formula: no boundary was found between regimes {first} and {second} along a range or an "
            "integer; choose a pair from result.boundary().regimes"
        )

    def _predict(self, points: Floats) -> Ints:
        return in_blocks(self.classifier.predict, points)

    def _leading_axes(self) -> Ints:
        shares = np.array(list(self.importance.values()))
        axes = np.array([self.space.names.index(name) for name in self.importance])
        return (axes[shares >= tuning.LEAST_IMPORTANCE] if shares.any() else axes)[: tuning.MOST_TERMS]

    def _find(self, pair: tuple[int, int]) -> Formula | None:
        sampler = PairSampler(self.space, self._predict, pair, self._leading_axes(), self.sample, self.runs)
        labelled = sampler.labelled(_POINTS_TO_CHOOSE)
        if (crossings := sampler.crossings(labelled)) is None:
            return None
        smaller, larger = sorted(sampler.shares)
        # If the error or the share is unknown, the map is taken to be rough, which keeps the rule short.
        error = self.error_estimate / smaller if smaller and math.isfinite(self.error_estimate) else 1.0
        noise = float(np.clip(error, *tuning.NOISE_RANGE))
        fraction = smaller / (smaller + larger) if smaller else 0.0
        passable = min(tuning.LARGEST_LOSS, (1 - tuning.LEAST_AGREEMENT) / max(fraction, 1e-9))

        symbols = Symbols(self.space)
        rule = rounded(*select(symbols, crossings, labelled, noise, passable), noise)
        text = write(rule, symbols)

        whole = sampler.labelled(len(self.sample.regimes))
        says_second = evaluate(text, symbols.bind(whole.points))
        agreement, loss = whole.agreement(says_second), float(whole.loss(says_second))
        good = agreement >= tuning.LEAST_AGREEMENT and loss <= tuning.LARGEST_LOSS
        axes = sorted({axis for term in rule.terms for axis in term.axes})
        inputs = {symbols.of_column[axis]: self.space.names[axis] for axis in axes}
        return Formula(text, agreement, loss, good, pair, inputs, symbols)
