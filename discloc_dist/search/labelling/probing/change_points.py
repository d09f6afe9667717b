"""Where along a line the values break, if they do.

Bisection needs to know which half holds the jump, and the larger difference is no guide when the smooth
variation rivals it. So every gap is weighed against "no break", over a grid of smoothness and noise levels.
Being Bayesian, the odds stay honest although each new point is put where the data look worst.

Without a break, the standardized values y at the places t are a Gaussian process with the covariance

    K = 4 + amplitude^2 (exp(-(t - t')^2 / (2 length^2)) + 4 t t') + noise^2 I.

A break adds two features F, such as a step and a ramp, with standard normal weights. It multiplies the
evidence by  exp(y' K^-1 F M^-1 F' K^-1 y / 2) / sqrt(det M),  where  M = I + F' K^-1 F.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import logsumexp

from discloc_dist.utils.arrays import Floats, Ints, Mask

# Each value with its prior weight. Lengths are shares of the line; the rest are in standardized output.
_LENGTHS = {0.02: 0.02, 0.06: 0.05, 0.17: 0.15, 0.45: 0.33, 1.2: 0.3, 4.0: 0.15}
_AMPLITUDES = {1e-3: 0.15, 0.02: 0.12, 0.12: 0.18, 0.5: 0.3, 1.6: 0.25}
_NOISES = {3e-4: 0.6, 3e-3: 0.1, 0.015: 0.07, 0.05: 0.07, 0.12: 0.06, 0.3: 0.05, 0.8: 0.05}
_GRID = np.array(list(product(_LENGTHS, _AMPLITUDES, _NOISES)))
_GRID_LOG_PRIOR = np.log(list(product(_LENGTHS.values(), _AMPLITUDES.values(), _NOISES.values()))).sum(axis=1)
_JUMPS = {0.25: 0.3, 1.8: 0.7}
_SLOPE_JUMPS = {0.7: 0.4, 5.0: 0.6}


@dataclass(frozen=True)
class Breaks:
    """Possible breaks, each between nodes `left` and `right`. The probabilities leave room for none."""

    left: Ints
    right: Ints  # left + 1, or left + 2 when the node between lies in the thin layer of a smeared jump
    is_kink: Mask
    probability: Floats
    log_evidence: float  # of the values, with a break or without


def weigh_breaks(nodes: Floats, values: Floats, bracket: float, kinks: bool) -> Breaks:
    """`nodes` are ascending distances along the line; a jump may be smeared over less than `bracket`."""
    breaks = _weigh(nodes, values, bracket, kinks)
    if len(nodes) < 7:
        return breaks
    # A second jump on the line would pass for noise and hide the first, so it is allowed for.
    others = _weigh(nodes, values, bracket, kinks, int(breaks.left[breaks.probability.argmax()]))
    if others.probability.max() < 0.9:
        return breaks
    return _weigh(nodes, values, bracket, kinks, int(others.left[others.probability.argmax()]))


def _weigh(
    nodes: Floats, values: Floats, bracket: float, kinks: bool, known_gap: int | None = None
) -> Breaks:
    length = max(float(nodes[-1] - nodes[0]), 0.5)
    places, values = (nodes - nodes.mean()) / length, values - values.mean()
    precision, smooth_evidence = _smooth_fits(places, values, known_gap)
    gaps, index = np.diff(places), np.arange(len(places))
    steps = (index > index[:-1, None]).astype(float)
    ramps = steps * (places - (places[:-1] + gaps / 2)[:, None])
    shares = gaps / gaps.sum() / (2 if kinks else 1)

    def evidence(first: Floats, second: Floats, sizes: dict[float, float]) -> Floats:
        # A break that the noise drowns can never be confirmed, so it is not looked for.
        each = [
            _gain(precision, values, size * first, size * second)
            + np.where(size > 4 * _GRID[:, 2], np.log(weight) + smooth_evidence, -np.inf)[:, None]
            for size, weight in sizes.items()
        ]
        return np.asarray(logsumexp(np.concatenate(each), axis=0))

    # The slope may change at a jump too, by an amount that goes with the smooth variation.
    slope_changes = ramps * _GRID[:, 1, None, None]
    kinds = [(1, False, np.log(shares) + evidence(steps[None], slope_changes, _JUMPS))]
    if len(places) > 2:
        middles = np.eye(len(places))[None, 1:-1] / 2
        smeared = evidence(steps[None, 1:] + middles, middles, _JUMPS)
        kinds.append((2, False, np.log(0.1 * bracket / length) + smeared))
    if kinks:
        # A kink off the gap's middle is a ramp plus a small step.
        kinked = evidence(ramps[None], (steps * gaps[:, None] / 3)[None], _SLOPE_JUMPS)
        kinds.append((1, True, np.log(shares) + kinked))
    scores = np.concatenate([score for _, _, score in kinds])
    left = np.concatenate([np.arange(len(score)) for _, _, score in kinds])
    counts = [len(score) for _, _, score in kinds]
    total = float(np.logaddexp(logsumexp(scores), logsumexp(smooth_evidence)))
    return Breaks(
        left,
        left + np.repeat([span for span, _, _ in kinds], counts),
        np.repeat([is_kink for _, is_kink, _ in kinds], counts),
        np.exp(scores - total),
        total,
    )


def _smooth_fits(places: Floats, values: Floats, known_gap: int | None) -> tuple[Floats, Floats]:
    """For each cell of the grid, the inverse covariance and the log evidence of a line without a break."""
    length, amplitude, noise = _GRID.T[:, :, None, None]
    shape = np.exp(-np.minimum((places[:, None] - places) ** 2 / (2 * length**2), 60)) + 4 * np.outer(
        places, places
    )
    covariance = 4 + amplitude**2 * shape + noise**2 * np.eye(len(places))
    if known_gap is not None:
        beyond = np.arange(len(places)) > known_gap
        covariance += 4 * np.outer(beyond, beyond)
    precision = np.linalg.inv(covariance)
    misfit = precision @ values @ values
    return precision, _GRID_LOG_PRIOR - (np.linalg.slogdet(covariance)[1] + misfit) / 2


def _gain(precision: Floats, values: Floats, first: Floats, second: Floats) -> Floats:
    """The log evidence gained by two more features with standard normal weights, shape (grid, breaks)."""
    solved_first, solved_second = first @ precision, second @ precision
    a, b = 1 + (solved_first * first).sum(axis=2), (solved_first * second).sum(axis=2)
    c = 1 + (solved_second * second).sum(axis=2)
    p, q = solved_first @ values, solved_second @ values
    determinant = np.maximum(a * c - b * b, 1)
    return np.asarray(((c * p * p - 2 * b * p * q + a * q * q) / determinant - np.log(determinant)) / 2)
