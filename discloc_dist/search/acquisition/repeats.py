"""Runs right beside an earlier one, to see whether its outcome comes again."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from discloc_dist.search.acquisition import tuning
from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.boundary.chance import Repeats
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.observations import REPEAT_DISTANCE, holds
from discloc_dist.search.protocol import Proposal
from discloc_dist.utils.arrays import Floats, Ints


class OddValueRepeat(Acquisition):
    """Of a value that may be a solver's glitch, or the first sign of a regime."""

    def propose(self, request: Request) -> Proposal | None:
        rows = request.labelling.to_repeat
        return _repeat(request, rows, -request.runs.points[rows], "recheck")


class ChanceRepeat(Acquisition):
    """Of runs on the boundary: if outcomes are random there, every second repeat disagrees.

    They are made now and then once the map is fine enough for chance to matter, and at once when they are all
    that stands between the study and its `target_error`.
    """

    def __init__(self, target_error: float | None, target_relative_error: float | None) -> None:
        self._target_relative_error = target_relative_error or 0.0
        self._target_error = target_error or 0.0
        self._last_at = 0  # the number of boundary runs by then

    def propose(self, request: Request) -> Proposal | None:
        quadratures = [each for each in request.quadratures if not each.pair.is_level]
        if not quadratures or not self._is_due(request, quadratures):
            return None
        labels = request.labelling.assignments.firm_labels
        runs = request.runs.first(len(labels))
        repeats = Repeats.of(request.labelling.as_judged(runs), labels)
        untested = [each for each in quadratures if not repeats.show_chance(each.pair)]
        if not untested:
            return None
        # Those whose labels look noisy come first, and the rest by their size.
        weights = np.array([each.area + tuning.NOISY_FIRST * each.chance_error for each in untested]) + 1e-12
        pair = untested[request.rng.choice(len(untested), p=weights / weights.sum())].pair
        rows = np.flatnonzero(np.isin(labels, [pair.first, pair.second]) & ~runs.failed)
        mean, gradient = pair.model.mean_with_gradient(runs.points[rows])
        sides = np.where(labels[rows] == pair.second, 1, -1)
        order = np.argsort(sides * mean / np.maximum(np.linalg.norm(gradient, axis=1), 1e-12))
        # Away from the boundary, so that a model without chance gives the same outcome.
        proposal = _repeat(request, rows[order], (sides[:, None] * gradient)[order], "repeat")
        if proposal:
            self._last_at = request.spent["boundary"]
        return proposal

    def checkpoint(self) -> dict[str, Any]:
        return {"repeated_at": self._last_at}

    def restore(self, checkpoint: dict[str, Any], regime_map: RegimeMap) -> None:
        self._last_at = checkpoint.get("repeated_at", 0)

    def _is_due(self, request: Request, quadratures: Sequence[ErrorQuadrature]) -> bool:
        made, n_boundary = request.spent["repeat"], request.spent["boundary"]
        looks_noisy = (
            sum(each.chance_error for each in quadratures) > tuning.LEAST_CHANCE_ERROR * request.error_scale
        )
        most = np.clip(tuning.REPEAT_SHARE * len(request.runs), *tuning.REPEAT_COUNTS) + len(quadratures) - 1
        if made >= most + looks_noisy * tuning.NOISY_REPEAT_SHARE * len(request.runs):
            return False
        if (
            request.expected_error <= self._target_error
            or request.relative_error <= self._target_relative_error
        ):
            return True
        is_fine = request.scaled_error < tuning.REPEAT_BELOW_ERROR
        has_many_runs = n_boundary > tuning.REPEAT_AFTER_RUNS * request.domain.dimension
        is_slow = request.slots >= tuning.MANY_SLOTS or request.domain.dimension >= tuning.SLOW_MAP_INPUTS
        spacing = tuning.REPEAT_SPACINGS[made >= tuning.EARLY_REPEATS] * (1 + is_slow)
        is_affordable = len(request.runs) >= tuning.OPENING_RUNS
        return (is_fine or has_many_runs) and is_affordable and n_boundary >= self._last_at + spacing


class NoiseRepeat(Acquisition):
    """Of a run on a level set whose values look noisy. Noise that does not come again is error of the fit."""

    def propose(self, request: Request) -> Proposal | None:
        levels = [each for each in request.quadratures if each.pair.reads_values]
        noisy = [each.pair for each in levels if each.chance_error > tuning.NOTABLE_NOISE * each.errors.sum()]
        if not noisy:
            return None
        labels = request.labelling.assignments.firm_labels
        runs = request.runs.first(len(labels))
        repeats, awaited = Repeats.of(runs, labels), max(request.spent["repeat"] - len(runs.repeats), 0)
        for pair in noisy:
            if (
                not repeats.show_chance(pair)
                and repeats.within(pair.first).sum() + awaited < tuning.NOISE_REPEATS
            ):
                rows = np.flatnonzero(labels == pair.first)
                rows = rows[np.argsort(np.abs(pair.model.mean(runs.points[rows])))]
                return _repeat(request, rows, -runs.points[rows], "repeat")
        return None


def _repeat(request: Request, rows: Ints, directions: Floats, phase: str) -> Proposal | None:
    """Beside the first of `rows` that has no repeat yet. Every input moves, the way its direction points."""
    is_new = ~request.runs.is_repeated(rows)
    for point, direction in zip(request.runs.points[rows[is_new]], directions[is_new], strict=True):
        moved = request.domain.nearest_allowed(point + np.where(direction > 0, 1, -1) * REPEAT_DISTANCE / 2)
        if not holds(request.pending, point, REPEAT_DISTANCE) and (moved != point).any():
            return Proposal(moved, phase)
    return None
