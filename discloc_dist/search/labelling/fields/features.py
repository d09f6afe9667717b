"""Whole solutions as rows of numbers, and the one number that a weighted sum makes of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from discloc_dist.core.fields import Field, Solution
from discloc_dist.core.sketch import Sketch, sketch_of
from discloc_dist.search.labelling.fields import tuning
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask


def features_of(solution: Solution) -> Floats:
    return np.concatenate([np.hstack([each.waves, each.energies]).ravel() for each in _sketches(solution)])


def contrast_of(view: Floats, solution: Solution) -> float:
    return float(weighted_sum(features_of(solution), view))


def weighted_sum(features: Floats, weights: Floats) -> Floats:
    """Equal rows give exactly equal sums, which a matrix product does not promise. Plateaus rely on it."""
    return np.asarray((features * weights).sum(axis=-1))


@dataclass(frozen=True)
class Columns:
    """What each feature belongs to."""

    output: Ints
    component: Ints  # counted over all outputs
    is_energy: Mask

    @classmethod
    def of(cls, solution: Solution) -> Columns:
        components = [
            (output, each.waves.shape[1], each.energies.shape[1])
            for output, each in enumerate(_sketches(solution))
            for _ in each.waves
        ]
        rows = [
            (output, component, column >= n_waves)
            for component, (output, n_waves, n_energies) in enumerate(components)
            for column in range(n_waves + n_energies)
        ]
        output, component, is_energy = np.array(rows).T
        return cls(output, component, is_energy.astype(bool))

    @property
    def family(self) -> Ints:
        """The waves of a component are one, and its energies another."""
        return 2 * self.component + self.is_energy

    def norms(self, features: Floats) -> Floats:
        """Of each component's share in the last axis of `features`."""
        starts = np.flatnonzero(np.diff(self.component, prepend=-1))
        return np.asarray(np.sqrt(np.add.reduceat(features**2, starts, axis=-1)))


class FeatureTable:
    """The features of `solutions`, a list that grows as runs are told, with None where one failed."""

    def __init__(self, solutions: Sequence[Solution | None]) -> None:
        self.solutions = solutions
        self.columns = Columns.of(next(filter(None, solutions)))
        self._table: Floats = np.zeros((0, len(self.columns.component)))

    def first(self, count: int) -> Floats:
        """Shape (count, k); NaN where a run failed."""
        if count > len(self._table):
            failed = np.full(self._table.shape[1], np.nan)
            new = [features_of(each) if each else failed for each in self.solutions[len(self._table) :]]
            self._table = np.vstack([self._table, *new])
        return self._table[:count]

    def seen(self, runs: Observations, weights: Floats) -> Observations:
        """`runs`, with weighted sums of their features as values."""
        return replace(runs, values=weighted_sum(self.first(len(runs)), weights))

    def gains(self, runs: Observations) -> Floats:
        """The factors that give each component a variation of about 1, whatever its units.

        An energy e is divided by the root of its usual size too, so that it changes as an amplitude does.
        """
        features, columns = self.first(len(runs))[runs.succeeded], self.columns
        gains = np.where(columns.is_energy, _inverse(2 * np.sqrt(_usual(np.abs(features)))), 1)
        variations = _usual(columns.norms((features - np.median(features, axis=0)) * gains))
        # What varies by rounding alone, beside the rest of its output, should not be blown up into a signal.
        sizes = np.zeros(columns.output.max() + 1)
        np.maximum.at(sizes, columns.output, _usual(np.abs(features * gains)))
        varies = variations[columns.component] > tuning.LEAST_RELATIVE_VARIATION * sizes[columns.output]
        return np.asarray(gains * varies * _inverse(variations)[columns.component])


def _sketches(solution: Solution) -> list[Sketch]:
    return [
        each.sketch if isinstance(each, Field) else sketch_of(np.array(each))
        for each in solution.parts.values()
    ]


def _usual(sizes: Floats) -> Floats:
    """Of each column: the largest, but for a few wild ones."""
    most, largest = np.quantile(sizes, tuning.USUAL_QUANTILE, axis=0, method="lower"), sizes.max(axis=0)
    return np.where(most > tuning.LEAST_RELATIVE_VARIATION * largest, most, largest)


def _inverse(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)
