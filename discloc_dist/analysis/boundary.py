"""Points on the boundary between regimes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.neighbours import nearest

Predict = Callable[[Floats], Ints]

_BISECTIONS = 22
_NEAREST_STARTS = 8
_NEAREST_ROUNDS = 60
_FAR_APART = 100.0  # stretches integers and choices, so that neighbours share them wherever they can


@dataclass(frozen=True)
class Crossings:
    """Pairs of points a hair apart, on either side of the boundary. Both have shape (n, d)."""

    inside: Floats
    outside: Floats

    @property
    def points(self) -> Floats:
        return (self.inside + self.outside) / 2


def bisect(predict: Predict, inside: Floats, outside: Floats, steps: int = _BISECTIONS) -> Crossings:
    """Where each segment leaves the regime of its `inside` end."""
    regime = predict(inside)
    for _ in range(steps):
        middle = (inside + outside) / 2
        stays = (predict(middle) == regime)[:, None]
        inside, outside = np.where(stays, middle, inside), np.where(stays, outside, middle)
    return Crossings(inside, outside)


def sample_boundary(predict: Predict, pool: Floats, count: int, domain: Domain) -> Crossings:
    """Up to `count` crossings, between points of `pool` and their nearest neighbours of another regime.

    The shortest segments are used, since their crossings follow the pool's distribution most closely.
    Both ends have the same integers and choices.
    """
    regimes, is_held = predict(pool), domain.levels > 0
    stretched = pool * np.where(is_held, _FAR_APART, 1)
    gaps, partners = np.full(len(pool), np.inf), np.zeros(len(pool), dtype=int)
    for regime in np.unique(regimes)[:-1]:
        others = np.flatnonzero(regimes > regime)
        own = np.flatnonzero(regimes == regime)
        indices, gaps[own] = nearest(stretched[own], stretched[others])
        partners[own] = others[indices]
    ends = np.where(is_held, pool, pool[partners])
    if is_held.any():
        gaps[predict(ends) == regimes] = np.inf
    starts = np.argsort(gaps)[: min(count, np.isfinite(gaps).sum())]
    found = bisect(predict, pool[starts], ends[starts])
    allowed = domain.allows(found.points)
    return Crossings(found.inside[allowed], found.outside[allowed])


def nearest_crossing(
    anywhere: Predict, design: Floats, pool: Floats, domain: Domain, axes: Ints
) -> Crossings | None:
    """The allowed crossing nearest to `design`, with its integers and choices; None if `pool` shows none.

    It uses predictions alone, so it serves any classifier and copes with corners where regimes meet.
    Only `axes` are moved.
    """
    regime = anywhere(design[None])[0]

    def predict(points: Floats) -> Ints:
        return np.where(domain.allows(points), anywhere(points), regime)

    axes = axes[domain.levels[axes] == 0]
    pool = np.where(np.isin(np.arange(len(design)), axes), pool, design)
    others = pool[predict(pool) != regime]
    if not len(others):
        return None
    others = others[np.argsort(np.linalg.norm(others - design, axis=1))[:256]]
    found = bisect(predict, np.tile(design, (len(others), 1)), others, steps=12).outside
    best = found[np.argsort(np.linalg.norm(found - design, axis=1))[:_NEAREST_STARTS]]
    step = np.full(len(best), 0.3)
    for _ in range(_NEAREST_ROUNDS if len(axes) > 1 else 0):
        best, step = _slide_nearer(predict, domain, design, regime, best, step, axes)
        if step.max() < 1e-3:
            break
        # Rival starts matter only while they might still win.
        distances = np.linalg.norm(best - design, axis=1)
        contenders = distances <= distances.min() * (1 + 2 * step)
        best, step = best[contenders], step[contenders]
    return bisect(predict, design[None], best[nearest(design[None], best)[0]])


def _slide_nearer(
    predict: Predict, domain: Domain, design: Floats, regime: int, points: Floats, step: Floats, axes: Ints
) -> tuple[Floats, Floats]:
    """One step of descent on the distance at which a ray from `design` leaves `regime`."""

    def exits(targets: Floats) -> tuple[Floats, Floats]:
        # Overshooting a little keeps the far end across the boundary after a tilt.
        flat = targets.reshape(-1, len(design))
        ends = np.where(domain.levels > 0, design, domain.nearest_allowed(design + 1.5 * (flat - design)))
        found = bisect(predict, np.tile(design, (len(ends), 1)), ends, steps=16).outside
        lengths = np.where(predict(ends) != regime, np.linalg.norm(found - design, axis=1), np.inf)
        return found.reshape(targets.shape), lengths.reshape(targets.shape[:-1])

    rows = np.arange(len(points))
    length = np.linalg.norm(points - design, axis=1)
    units = np.eye(len(design))[axes]
    tilts = np.vstack([units, -units])
    tilted, tilted_length = exits(points[:, None] + (step * length)[:, None, None] * tilts)
    forward, backward = np.split(np.minimum(tilted_length, 1.5 * length[:, None]), 2, axis=1)
    downhill = (backward - forward) @ units
    downhill /= np.maximum(np.linalg.norm(downhill, axis=1, keepdims=True), 1e-300)
    strides = (step * length)[:, None] * np.array([0.5, 1, 2, 4])
    moved, moved_length = exits(points[:, None] + strides[..., None] * downhill[:, None])
    options = np.concatenate([points[:, None], tilted, moved], axis=1)
    lengths = np.hstack([length[:, None], tilted_length, moved_length])
    choice = lengths.argmin(axis=1)
    gained = lengths[rows, choice] < length * (1 - 0.05 * step**2)
    return options[rows, choice], np.where(gained, step, step / 2)
