"""Every run's piece, and what each piece predicts for it. The exact levels are the last pieces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.explanation import (
    Explanation,
    Sample,
    log_chances_by_place,
    log_fits,
    neighbour_weights,
)
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.readings import Readings
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.blocks import blocks
from discloc_dist.utils.neighbours import nearest, spread_subset

_BLOCK = 1024  # runs at a time, which bounds memory


def sample_of(readings: Readings, rows: Ints, breaks: Sequence[Probe], criteria: Criteria) -> Sample:
    ends = np.array([each.witnesses for each in breaks], dtype=int).reshape(-1, 2)
    everything, columns = readings.columns[readings.runs.succeeded], readings.columns[rows]
    warp, is_inside = Warp.linear(columns), np.isin(ends, rows).all(axis=1)
    # Levels are no part of the sample, but they are of the range by which a jump counts.
    least = max(
        tuning.LEAST_NOISE * criteria.smallest_jump * (np.ptp(everything) or warp.knee),
        readings.step / np.sqrt(12),
    )
    least /= tuning.FINER_COLUMNS if columns.shape[1] > 1 else 1
    return Sample(
        rows,
        readings.runs.points[rows],
        columns,
        np.searchsorted(rows, ends[is_inside]),
        # A jump may be luck in chaos. Beside any other break, a seam and not the score has the last word.
        tuning.BREAK_COST * np.array([1 if each.is_jump else len(rows) for each in breaks])[is_inside],
        float(
            min(
                least / warp.knee / warp.spread,
                tuning.LARGEST_LEAST_NOISE + readings.step / warp.knee / warp.spread / np.sqrt(12),
            )
        ),
        may_curve=_may_curve(readings, rows, breaks, criteria),
        seeks_kinks="kink" in criteria.kinds,
        choice_axes=tuple(np.flatnonzero(readings.runs.domain.is_choice).tolist()),
        most_pieces=max(tuning.MAX_REGIMES - readings.n_levels, 1),
    )


def _may_curve(readings: Readings, rows: Ints, breaks: Sequence[Probe], criteria: Criteria) -> bool:
    """Values crowd beside a plateau, an onset or a layer. A curved scale would make a jump of that."""
    values, on_levels = readings.columns[rows, 0], readings.columns[readings.levels >= 0, 0]
    is_far = np.abs(on_levels - np.median(values)) > np.ptp(values) / 2  # as a cap on a delay is
    gaps = np.abs(np.unique(on_levels[~is_far])[:, None] - values)
    has_tail = (gaps < criteria.smallest_jump * np.ptp(values)).any()
    return not (readings.step or has_tail) and all(each.is_jump or is_far.any() for each in breaks)


@dataclass(frozen=True)
class Pieces:
    """Means and spreads are on the regression's scale. There is no explanation if all runs are on levels."""

    readings: Readings
    explanation: Explanation | None = None

    @classmethod
    def from_json(
        cls, stored: dict[str, Any] | None, readings: Readings, breaks: Sequence[Probe], criteria: Criteria
    ) -> Pieces:
        if not stored:
            return cls(readings)
        sample = sample_of(readings, np.array(stored["rows"], dtype=int), breaks, criteria)
        plain = Explanation.plain(sample, np.array(stored["pieces"]), np.array(stored["strays"]))
        tuned = replace(
            plain.regression, hyper=hyperparameters.from_json(stored["hyper"]), warp=Warp(**stored["warp"])
        )
        return cls(readings, replace(plain, regression=tuned))

    def to_json(self) -> dict[str, Any] | None:
        if (explanation := self.explanation) is None:
            return None
        return {
            "rows": explanation.sample.rows.tolist(),
            "pieces": explanation.pieces.tolist(),
            "strays": explanation.is_stray.tolist(),
            "hyper": hyperparameters.to_json(explanation.regression.hyper),
            "warp": vars(explanation.regression.warp),
        }

    def extended(
        self, readings: Readings, breaks: Sequence[Probe], is_excused: Mask, criteria: Criteria
    ) -> Pieces:
        """For later `readings`. The excused runs lie where no regression could follow the output."""
        runs, old = readings.runs, self.explanation
        is_free = ~runs.failed & (readings.levels < 0)
        usable = np.flatnonzero(is_free & ~is_excused)
        # A small regime may show in nothing but a few strays.
        needed = [
            *(row for each in breaks for row in each.witnesses),
            *np.flatnonzero(self.is_stray & ~is_excused[: len(self.homes)])[-tuning.GROWN_RUNS :],
        ]
        rows = np.union1d(
            usable[spread_subset(runs.points[usable], tuning.MAX_REGRESSION_RUNS)], needed
        ).astype(int)
        if not len(rows := rows[is_free[rows]]):
            return Pieces(readings)
        sample = sample_of(readings, rows, breaks, criteria)
        if old is None or not (is_old := np.isin(rows, old.sample.rows[~old.is_stray])).any():
            return Pieces(readings, Explanation.plain(sample, np.zeros(len(rows), dtype=int)))
        parents, pieces = np.unique(
            old.pieces[nearest(sample.points, old.sample.points)[0]], return_inverse=True
        )
        plain = Explanation.plain(sample, pieces, ~is_old)
        inherited = old.regression.with_regimes(parents, old.regression.labels)
        # A scale that was set by the first few values may be any number of decades too fine.
        still_fits = np.ptp(sample.columns) / tuning.STALE_SCALE < np.ptp(old.sample.columns)
        still_fits &= sample.may_curve or not inherited.warp.curved
        warp = (
            inherited.warp if still_fits and readings.basis is self.readings.basis else plain.regression.warp
        )
        start = replace(plain, regression=replace(plain.regression, hyper=inherited.hyper, warp=warp))
        return Pieces(readings, start.settled(forced=1))

    @property
    def n_smooth(self) -> int:
        """The number of pieces that are no level."""
        return self.explanation.n_pieces if self.explanation else 0

    @property
    def sampled(self) -> Ints:
        """The rows of the runs that the explanation covers."""
        return self.explanation.sample.rows if self.explanation else np.zeros(0, dtype=int)

    @property
    def count(self) -> int:
        return self.n_smooth + self.readings.n_levels

    @cached_property
    def warp(self) -> Warp:
        if self.explanation:
            return self.explanation.regression.warp
        return Warp.linear(self.readings.columns[self.readings.runs.succeeded]) if self.count else Warp()

    @cached_property
    def values(self) -> Floats:
        return self.warp.forward(self.readings.columns)

    @cached_property
    def span(self) -> float:
        """The output's range."""
        return float(np.ptp(self.values[self.readings.runs.succeeded], axis=0).max())

    @cached_property
    def mixing(self) -> Floats:
        return self.explanation.regression.mixing if self.explanation else np.eye(self.values.shape[1])

    @cached_property
    def noises(self) -> Floats:
        of_smooth = self.explanation.regression.noises if self.explanation else ()
        return np.append(of_smooth, np.full(self.readings.n_levels, self.least_noise))

    @cached_property
    def members(self) -> Ints:
        """The rows of runs that stand for their piece: a bounded number, and no stray."""
        on_levels, points = np.flatnonzero(self.readings.levels >= 0), self.readings.runs.points
        kept = [
            on_levels[spread_subset(points[on_levels], tuning.MAX_REGRESSION_RUNS)],
            self._first_on_levels,
        ]
        if self.explanation:
            kept.append(self.explanation.sample.rows[~self.explanation.is_stray])
        return np.unique(np.concatenate(kept))

    @cached_property
    def homes(self) -> Ints:
        """The piece of each run, or the likeliest if the explanation leaves it out; -1 if it failed."""
        homes = self._given.copy()
        if len(others := np.flatnonzero((homes < 0) & ~self.readings.runs.failed)):
            homes[others] = (self.fits[:, others] + self.log_chances[:, others]).argmax(axis=0)
        return homes

    @cached_property
    def is_stray(self) -> Mask:
        if not self.count:
            return np.zeros(len(self.homes), dtype=bool)
        own = self.homes, np.arange(len(self.homes))
        is_stray = self.misses[own] > tuning.OUTLIER_SIGMAS * self.predicted[1][own] * np.sqrt(
            self.values.shape[1]
        )
        if self.explanation:
            is_stray[self.explanation.sample.rows] = self.explanation.is_stray
        return np.asarray(is_stray & (self.readings.levels < 0))

    @cached_property
    def predicted(self) -> tuple[Floats, Floats]:
        """`predict` at the runs, each as if it had not been made."""
        count, k = self.values.shape
        means, spreads = np.zeros((self.count, count, k)), np.ones((self.count, count))
        means[self.n_smooth :], spreads[self.n_smooth :] = self._levels[:, None], self.least_noise
        if self.explanation:
            rows, (own_means, variances) = self.explanation.sample.rows, self.explanation.regression.left_out
            means[: self.n_smooth, rows], spreads[: self.n_smooth, rows] = (
                own_means,
                np.sqrt(variances) * self._caution,
            )
            others = np.setdiff1d(self.readings.runs.succeeded, rows)
            for block in blocks(len(others), _BLOCK):
                means[:, others[block]], spreads[:, others[block]] = self.predict(
                    self.readings.runs.points[others[block]]
                )
        return means, spreads

    @cached_property
    def misses(self) -> Floats:
        """Shape (pieces, n): how far each run's value lies from each piece's."""
        return self.distances(self.values - self.predicted[0])

    @cached_property
    def fits(self) -> Floats:
        """Their log densities. A run that is not on a level cannot be in it, if any other piece exists."""
        fits = log_fits(self.misses, self.predicted[1], self.values.shape[1])
        fits[self.n_smooth :] -= tuning.RULED_OUT * (self.readings.levels < 0)
        return fits

    @cached_property
    def log_chances(self) -> Floats:
        """Shape (pieces, n): of each piece at each run, by the pieces of the runs around it."""
        points, found = self.readings.runs.points, []
        for block in blocks(len(points), _BLOCK):
            squares = cdist(points[block], points[self.members], "sqeuclidean")
            squares[squares == 0] = 1e30
            found.append(
                log_chances_by_place(self._given[self.members], self.count, *neighbour_weights(squares))
            )
        return np.hstack(found)

    def distances(self, offsets: Floats) -> Floats:
        """The lengths of differences between values, in the units of the spreads."""
        return np.asarray(np.linalg.norm(offsets @ self.mixing, axis=-1))

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means of shape (pieces, m, k), and spreads of shape (pieces, m)."""
        means = np.repeat(self._levels[:, None], len(points), axis=1)
        spreads = np.full(means.shape[:2], self.least_noise)
        if self.explanation is None:
            return means, spreads
        own_means, variances = self.explanation.regression.predict(points)
        return np.vstack([own_means, means]), np.vstack([np.sqrt(variances) * self._caution, spreads])

    def contrast(self, points: Floats, is_first: Mask, is_second: Mask) -> tuple[Floats, Floats]:
        """The jump at each point between the pieces of two sets of runs, and the error of a value there."""
        at = np.array([self.piece_at(points, each) for each in (is_first, is_second)]), np.arange(len(points))
        means, spreads = (each[at] for each in self.predict(points))
        # A run is on a level or it is not, however near the values come.
        spreads = np.where((at[0] >= self.n_smooth).any(axis=0), 1e-12, np.sqrt((spreads**2).mean(axis=0)))
        return self.distances(means[0] - means[1]), spreads

    def piece_at(self, points: Floats, is_among: Mask) -> Ints:
        """That of the nearest of these runs."""
        rows = self.members[is_among[self.members]]
        rows = rows if len(rows) else np.flatnonzero(is_among)
        return self.homes[rows[nearest(points, self.readings.runs.points[rows])[0]]]

    @cached_property
    def _given(self) -> Ints:
        given = np.where(self.readings.levels < 0, -1, self.n_smooth + self.readings.levels)
        if self.explanation:
            given[self.explanation.sample.rows] = self.explanation.pieces
        return given

    @cached_property
    def _first_on_levels(self) -> Ints:
        levels, firsts = np.unique(self.readings.levels, return_index=True)
        return firsts[levels >= 0]

    @property
    def _levels(self) -> Floats:
        return self.values[self._first_on_levels]

    @property
    def least_noise(self) -> float:
        return self.explanation.sample.least_noise if self.explanation else tuning.PRECISIONS[0]

    @property
    def _caution(self) -> float:
        return 1 + tuning.CAUTION_RUNS / len(self.explanation.pieces) if self.explanation else 1
