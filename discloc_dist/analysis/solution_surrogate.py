"""A smooth regression of whole solutions for each regime, joined along the boundary."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from discloc_dist.analysis.modes import ModalRegression
from discloc_dist.core.fields import Solution
from discloc_dist.search.protocol import Classifier
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.neighbours import spread_subset

# Runs of one regime that are loaded for a fit: as many as hold so many values, within these numbers.
_VALUES_LOADED, _RUNS_LOADED = 10_000_000, (12, 300)
_MOST_PREDICTED = 250_000_000  # values at once, which take 2 GB


class SolutionSurrogate:
    """A run with a negative label is left out. Each regime's outputs are fitted when first asked for."""

    def __init__(
        self,
        classifier: Classifier,
        points: Floats,
        solutions: Sequence[Solution | None],
        labels: Ints,
        embed: Callable[[Floats], Floats],
    ) -> None:
        self._embed = embed
        self._classifier, self._points, self._solutions, self._labels = classifier, points, solutions, labels
        self.shapes = next(filter(None, solutions)).shapes
        self._pieces: dict[tuple[str, int], ModalRegression | None] = {}

    def piece(self, output: str, regime: int) -> ModalRegression | None:
        """None for failure, or a regime with no run to go by."""
        if (output, regime) not in self._pieces:
            rows = np.flatnonzero((self._labels == regime) & (regime >= 0))
            most = np.clip(_VALUES_LOADED // math.prod(self.shapes[output]), *_RUNS_LOADED)
            rows = rows[spread_subset(self._points[rows], most)]
            solutions = filter(None, (self._solutions[row] for row in rows.tolist()))
            values = np.array([np.ravel(each.parts[output]) for each in solutions])
            self._pieces[output, regime] = (
                ModalRegression(self._points[rows], values, self._embed) if len(rows) else None
            )
        return self._pieces[output, regime]

    def check_size(self, count: int) -> None:
        size = sum(map(math.prod, self.shapes.values()))
        if count * size > _MOST_PREDICTED:
            raise InputError(
                f"surrogate: {count} points of {size} values each are more than the limit of "
                f"{_MOST_PREDICTED} values; ask for {_MOST_PREDICTED // size} points at a time"
            )

    def predict(self, output: str, points: Floats) -> Floats:
        """Shape (m, *the output's); NaN where the model is expected to fail."""
        regimes = self._classifier.predict(points)
        values = np.full((len(points), math.prod(self.shapes[output])), np.nan)
        for regime in np.unique(regimes).tolist():
            if piece := self.piece(output, regime):
                values[regimes == regime] = piece.values(points[regimes == regime])
        return values.reshape(len(points), *self.shapes[output])

    def deviation(self, output: str, points: Floats) -> Floats:
        """The root mean square error to expect, including that of being on the wrong side of a jump."""
        predicted = self.predict(output, points).reshape(len(points), -1)
        probabilities = self._classifier.probabilities(points)
        squares, weight = np.zeros_like(predicted), np.full((len(points), 1), 1e-300)
        for regime, chances in zip(self._classifier.regimes.tolist(), probabilities.T, strict=True):
            if piece := self.piece(output, regime):
                misses = piece.deviations(points) ** 2 + (piece.values(points) - predicted) ** 2
                squares += chances[:, None] * misses
                weight += chances[:, None]
        return np.reshape(np.sqrt(squares / weight), (len(points), *self.shapes[output]))
