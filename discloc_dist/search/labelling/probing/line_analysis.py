"""What the runs on a probe's line show, and which points would show more."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from discloc_dist.search import annihilation
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.change_points import weigh_breaks
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.search.protocol import SAME_POINT
from discloc_dist.utils.arrays import Floats, Ints, Mask


class LineAnalysis:
    def __init__(self, probe: Probe, runs: Observations, warp: Warp, criteria: Criteria) -> None:
        self._probe, self._bracket, self._kinks = probe, criteria.bracket, criteria.kinks
        self._runs, self._warp = runs, warp
        self._origin, self._direction = probe.line(runs)
        rows, places = self.on_line(runs.points)
        # Older runs beyond its ends could hold a jump that is known already, and draw the probe to that.
        own = (rows >= probe.opened_at) | probe.places(runs, runs.points[rows])[0]
        rows, places, self._older = rows[own], places[own], places[~own]
        self._cost = int((rows >= probe.opened_at).sum())
        failed = runs.failed[rows]
        self._blocked = places[failed]
        # A point that was run twice counts once.
        distinct = np.diff(places[~failed], prepend=-np.inf) > SAME_POINT
        self._rows, self._nodes = rows[~failed][distinct], places[~failed][distinct]
        # A curved scale suits some lines, and on others would blow noise up into a jump.
        observed = runs.values[self._rows]
        scales = [Warp.linear(runs.values[runs.succeeded]), *([warp] if warp.curved else [])]
        self._breaks, warp = max(
            (
                (weigh_breaks(self._nodes, each.forward(observed), self._bracket, self._kinks), each)
                for each in scales
            ),
            key=lambda pair: pair[0].log_evidence + pair[1].log_slope(observed).sum(),
        )
        self._values = warp.forward(observed)
        self._smallest = criteria.smallest_jump * float(np.ptp(warp.forward(runs.values[runs.succeeded])))

    def is_current(self, runs: Observations, warp: Warp) -> bool:
        return warp == self._warp and not len(self.on_line(runs.points[len(self._runs) :])[0])

    def on_line(self, points: Floats) -> tuple[Ints, Floats]:
        """The indices of the `points` on the probe's line, in order along it, and their places."""
        near, places = self._probe.places(self._runs, points, tuning.FLANK * self._bracket)
        indices = np.flatnonzero(near)[np.argsort(places[near], kind="stable")]
        return indices, places[indices]

    @cached_property
    def judged(self) -> Probe:
        """The probe, closed if its line has shown enough."""
        probe = replace(self._probe, cost=self._cost)
        is_kink = self._likeliest[2]
        narrow = not self._is_wide[self._breaks.probability.argmax()]
        if narrow and self._is_convincing and self._is_steady():
            return replace(probe, verdict="kink" if is_kink else "jump", sides=self._sides())
        return replace(probe, verdict="smooth") if self._is_hopeless(narrow) else probe

    def _is_hopeless(self, narrow: bool) -> bool:
        left, right, _ = self._likeliest
        rise = tuning.GIVE_UP_RISE * max(len(self._nodes) - tuning.FREE_NODES, 0)
        unlikely = self._breaks.probability.sum() < min(
            tuning.GIVE_UP_PROBABILITY + rise, tuning.HIGHEST_GIVE_UP
        )
        n_near = (np.abs(self._nodes - self._middle) < tuning.FLANK * self._bracket).sum()
        undecidable = narrow and n_near >= tuning.MAX_NEAR_NODES
        unsteady = narrow and self._is_convincing and n_near >= tuning.MAX_NEAR_NODES // 2
        too_small = len(self._nodes) > 4 and self._largest_estimate() < self._smallest / 2
        too_dear = self._cost >= tuning.MAX_COST * (1 if narrow else 2)
        failures = (self._blocked > self._nodes[left]) & (self._blocked < self._nodes[right])
        blocked = failures.sum() >= tuning.MAX_FAILURES
        exhausted = self.next_point(np.zeros((0, len(self._origin)))) is None
        return bool(unlikely or undecidable or unsteady or too_small or too_dear or blocked or exhausted)

    def next_point(self, pending: Floats) -> Floats | None:
        """The point that best narrows the search, given those in flight; None if it is better to wait."""
        in_flight = self.on_line(pending)[1]
        cuts = np.sort(np.concatenate([self._nodes, self._blocked, in_flight]))
        middles, widths = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts)
        breaks = self._breaks
        low, high = self._nodes[breaks.left], self._nodes[breaks.right]
        covers = (middles > low[:, None]) & (middles < high[:, None]) & self._is_wide[:, None]
        # A gap that runs in flight will narrow enough needs no more; one that holds a failure does.
        needed = self._bracket * (tuning.BRACKET_BESIDE_FAILURE if len(self._blocked) else 1)
        mass = (breaks.probability / (high - low)) @ (covers & (widths > needed)) * widths
        if self._is_wide[breaks.probability.argmax()]:
            return self._point(middles[mass.argmax()]) if mass.max() > tuning.LEAST_MASS else None
        return self._flank(cuts) if len(in_flight) < 2 else None

    def _sides(self) -> tuple[tuple[int, ...], ...]:
        """The rows of the runs that support each side of the break, nearest first."""
        left, right, is_kink = self._likeliest
        jump, sides = abs(self._values[right] - self._values[left]), []
        for nodes in (np.arange(left, -1, -1), np.arange(right, len(self._nodes))):
            # Beside a kink the nearest runs fit either side, so runs farther out have to support them.
            chosen = nodes[: 4 if is_kink else 2]
            # A run exactly on the boundary may have a value of its own, as sign(0) does.
            is_odd = (
                np.ptp(self._values[chosen]) > jump / 2
                and np.ptp(self._nodes[chosen]) < tuning.FLANK * self._bracket
            )
            sides.append(tuple(self._rows[chosen[1:] if is_odd and not is_kink else chosen].tolist()))
        return tuple(sides)

    def _flank(self, cuts: Floats) -> Floats | None:
        """A point beside the bracket, where its neighbourhood is barest."""
        left, right, _ = self._likeliest
        offsets = self._bracket * np.array(tuning.FLANK_OFFSETS)
        places = np.concatenate([self._nodes[left] - offsets, self._nodes[right] + offsets])
        points = self._origin + places[:, None] * self._direction
        inside = (np.abs(points).max(axis=1) <= 1) & np.isin(range(len(points)), self.on_line(points)[0])
        inside &= (np.abs(places[:, None] - self._older) > 10 * SAME_POINT).all(axis=1)
        room = (
            np.minimum(np.abs(places[:, None] - cuts).min(axis=1) / self._bracket, tuning.AMPLE_ROOM) * inside
        )
        # The side with fewer nodes goes first.
        scores = room + tuning.BARER_SIDE_BONUS * np.repeat(
            [left + 1 < len(self._nodes) - right, False], len(offsets)
        )
        return self._point(places[scores.argmax()]) if room.max() > tuning.LEAST_ROOM else None

    def _point(self, place: float) -> Floats:
        return np.clip(self._origin + place * self._direction, -1, 1)

    @property
    def _is_wide(self) -> Mask:
        breaks = self._breaks
        return np.asarray(
            self._nodes[breaks.right] - self._nodes[breaks.left]
            > self._bracket * (breaks.right - breaks.left)
        )

    @property
    def _likeliest(self) -> tuple[int, int, bool]:
        best = self._breaks.probability.argmax()
        return int(self._breaks.left[best]), int(self._breaks.right[best]), bool(self._breaks.is_kink[best])

    @property
    def _middle(self) -> float:
        """Of the likeliest bracket."""
        left, right, _ = self._likeliest
        return float(self._nodes[left] + self._nodes[right]) / 2

    @property
    def _beside(self) -> Ints:
        """Every node but one that lies inside the likeliest bracket, in a smeared jump."""
        left, right, _ = self._likeliest
        return np.concatenate([np.arange(left + 1), np.arange(right, len(self._nodes))])

    @property
    def _is_convincing(self) -> bool:
        left, right, _ = self._likeliest
        touching = (self._breaks.left <= right) & (self._breaks.right >= left)
        has_flanks = left >= 1 and right < len(self._nodes) - 1
        return has_flanks and self._breaks.probability[touching].sum() > tuning.CONFIRMING_PROBABILITY

    def _largest_estimate(self) -> float:
        """The largest change across the likeliest bracket that annihilation leaves; kinks have none."""
        if self._kinks:
            return np.inf
        keep, at = self._beside, self._middle
        return float(np.abs(_jump_estimates(self._nodes[keep], self._values[keep], at)).max())

    def _is_steady(self) -> bool:
        """Annihilation's test: a break keeps its size as the spacing shrinks, where a steep slope fades."""
        left, _, is_kink = self._likeliest
        fine, at = self._beside, self._middle
        each_side = 2 if is_kink else 1
        coarse = np.concatenate(
            [self._thinned(side, at, each_side) for side in (fine[left::-1], fine[left + 1 :])]
        )
        estimate = _slope_jump_estimates if is_kink else _jump_estimates
        near, far = (estimate(self._nodes[rows], self._values[rows], at) for rows in (fine, coarse))
        size, coarse_size = float(np.median(near)), float(np.median(far))
        return bool(
            abs(size) >= self._smallest
            and abs(annihilation.minmod(near)) >= tuning.AGREEING_SHARE * abs(size)
            and tuning.STEADY_SHARE**2 <= coarse_size / size <= 1 / tuning.STEADY_SHARE
        )

    def _thinned(self, side: Ints, at: float, least: int) -> Ints:
        """One side's nodes, nearest first, less those by the bracket, unless the rest are too far to tell."""
        distances = np.abs(self._nodes[side] - at)
        first = min(int((distances < tuning.THINNED_WITHIN * self._bracket).sum()), len(side) - least)
        return side[
            first - 1 if first and distances[first] > tuning.COARSE_WITHIN * self._bracket else first :
        ]


def _jump_estimates(nodes: Floats, values: Floats, at: float) -> list[float]:
    nearest = annihilation.stencil(nodes, at, 4)
    stencils = [nearest[:size] for size in range(2, len(nearest) + 1)]
    return [annihilation.jump_estimate(nodes[rows], values[rows], at) for rows in stencils]


def _slope_jump_estimates(nodes: Floats, values: Floats, at: float) -> list[float]:
    nearest = annihilation.stencil(nodes, at, 6, each_side=2)
    stencils = [nearest[:size] for size in range(4, len(nearest) + 1)]
    return [annihilation.slope_jump_estimate(nodes[rows], values[rows], at) for rows in stencils]
