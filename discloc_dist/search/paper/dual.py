"""Solves the SVM's dual problem by Mehrotra's interior-point method.

Uncertainty sampling crowds runs of both classes onto the boundary, where the best fits have a wide kernel and
a large penalty. LIBSVM's coordinate descent then needs millions of steps, and gives a poor boundary if it is
cut short. This takes 10 to 30 Cholesky factorizations, however ill-conditioned the problem is.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from discloc_dist.utils.arrays import Floats

_MOST_STEPS = 60
_RELATIVE_GAP = 1e-4
_MARGIN_TOLERANCE = 1e-3
_JITTER = 1e-11  # keeps the matrix positive definite when runs repeat
_TO_BOUNDARY = 0.99


class _Iterate(NamedTuple):
    """Rows 0 and 1 are for the bounds alpha >= 0 and penalty - alpha >= 0."""

    slack: Floats
    multiplier: Floats
    offset: float

    @property
    def gap(self) -> float:
        return float((self.slack * self.multiplier).sum())

    def moved(self, step: _Iterate, share: float) -> _Iterate:
        """`share` of the longest part of `step` that keeps slacks and multipliers positive."""
        length = share / max(1, (-step.slack / self.slack).max(), (-step.multiplier / self.multiplier).max())
        return _Iterate(
            self.slack + length * step.slack,
            self.multiplier + length * step.multiplier,
            self.offset + length * step.offset,
        )


def solve_dual(kernel: Floats, signs: Floats, penalty: float) -> tuple[Floats, float]:
    """The weight of each run and the offset, for an (n, n) `kernel` and `signs` of both 1 and -1."""
    hessian = kernel * np.outer(signs, signs)
    here = _Iterate(np.full((2, len(signs)), penalty / 2), np.ones((2, len(signs))), 0.0)
    for _ in range(_MOST_STEPS):
        alpha = here.slack[0]
        excess_margin = hessian @ alpha + here.offset * signs - 1
        residual = np.abs(excess_margin - here.multiplier[0] + here.multiplier[1]).max()
        if here.gap < _RELATIVE_GAP * alpha.sum() and residual < _MARGIN_TOLERANCE:
            break
        system = hessian.copy()
        system.flat[:: len(signs) + 1] += (here.multiplier / here.slack).sum(axis=0) + _JITTER
        factor = cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
        predictor = _newton_step(here, factor, signs, excess_margin, np.zeros_like(here.slack))
        centre = (here.moved(predictor, 1).gap / here.gap) ** 3 * here.gap / here.slack.size
        target = centre - predictor.slack * predictor.multiplier
        here = here.moved(_newton_step(here, factor, signs, excess_margin, target), _TO_BOUNDARY)
    return here.slack[0] * signs, here.offset


def _newton_step(
    here: _Iterate, factor: Any, signs: Floats, excess_margin: Floats, target: Floats
) -> _Iterate:
    """The step towards the optimality conditions with slack * multiplier = `target`."""
    push = target / here.slack
    sides = np.array([push[0] - push[1] - excess_margin, signs]).T
    free, per_offset = cho_solve(factor, sides, check_finite=False).T
    offset = float(signs @ (here.slack[0] + free) / (signs @ per_offset))
    slack = np.outer([1, -1], free - offset * per_offset)
    return _Iterate(slack, push - here.multiplier * (1 + slack / here.slack), offset)
