"""The one score by which all labellings of the runs are compared.

An explanation puts each run in a piece, on which the output is smooth. Its score is the log probability of

    the values, by a regression with a part for each piece, or for a stray run by one wide density,
    the pieces, each run's given those of its neighbours,
    the confirmed breaks, which should have a piece on either side.

The score also pays for any split that helps a stationary kernel. So pieces are no regimes: see `contacts`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.gp.regression import Regression
from discloc_dist.search.labelling import tuning
from discloc_dist.utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Sample:
    """The runs that have to be explained. Scores compare within one sample."""

    rows: Ints
    points: Floats
    columns: Floats
    breaks: Ints  # (m, 2): indices of a run on either side of each confirmed break, the oldest first
    break_costs: Floats
    least_noise: float
    may_curve: bool = True
    seeks_kinks: bool = False
    choice_axes: tuple[int, ...] = ()
    most_pieces: int = tuning.MAX_REGIMES

    @cached_property
    def _neighbours(self) -> tuple[Ints, Floats]:
        squares = cdist(self.points, self.points, "sqeuclidean")
        np.fill_diagonal(squares, 1e30)
        return neighbour_weights(squares)

    def log_chances(self, pieces: Ints, count: int) -> Floats:
        """Shape (count, n): of each piece at each run, by those of the other runs."""
        return log_chances_by_place(pieces, count, *self._neighbours)


def neighbour_weights(squares: Floats) -> tuple[Ints, Floats]:
    """From squared distances to runs, the nearest few in each row, and the weights of their votes."""
    count = min(tuning.NEIGHBOURS, squares.shape[1])
    neighbours = np.argpartition(squares, count - 1, axis=1)[:, :count]
    weights = 1 / (np.take_along_axis(squares, neighbours, axis=1) + tuning.CLOSE_RUNS**2)
    return neighbours, weights / weights.sum(axis=1, keepdims=True)


def log_chances_by_place(pieces: Ints, count: int, neighbours: Ints, weights: Floats) -> Floats:
    votes = ((pieces[neighbours] == np.arange(count)[:, None, None]) * weights).sum(axis=2)
    shares = (np.bincount(pieces, minlength=count) + 1) / (len(pieces) + count)
    return np.asarray(
        np.log((1 - tuning.UNLIKE_NEIGHBOURS) * votes + tuning.UNLIKE_NEIGHBOURS * shares[:, None])
    )


def log_fits(misses: Floats, spreads: Floats, n_columns: int) -> Floats:
    """Student's log density, since a regression now and then misses by far more than it expects."""
    nu = tuning.DEGREES_OF_FREEDOM
    return np.asarray(
        -n_columns * np.log(spreads) - (nu + n_columns) / 2 * np.log1p((misses / spreads) ** 2 / nu)
    )


@dataclass(frozen=True)
class Explanation:
    sample: Sample
    pieces: Ints  # of each run. A stray has one too, but is left out of the regression.
    regression: Regression

    @classmethod
    def plain(cls, sample: Sample, pieces: Ints, is_stray: Mask | bool = False) -> Explanation:
        """With nothing tuned."""
        labels, count = np.where(is_stray, UNLABELLED, pieces), int(pieces.max()) + 1
        regression = Regression.untuned(sample.points, sample.columns, labels, count, sample.least_noise)
        return cls(sample, pieces, replace(regression, shifting=sample.choice_axes))

    @property
    def n_pieces(self) -> int:
        return self.regression.n_regimes

    @property
    def is_stray(self) -> Mask:
        return np.asarray(self.regression.labels < 0)

    @cached_property
    def score(self) -> float:
        places = self.sample.log_chances(self.pieces, self.n_pieces)[self.pieces, np.arange(len(self.pieces))]
        of_pieces = tuning.PLACE_WEIGHT * places.sum() - tuning.PIECE_COST * self.n_pieces
        of_breaks = -self.sample.break_costs[self.is_unexplained].sum()
        return float(
            self.regression.log_evidence + self._as_strays[self.is_stray].sum() + of_pieces + of_breaks
        )

    @property
    def is_unexplained(self) -> Mask:
        """For each break."""
        return np.asarray(np.ptp(self.pieces[self.sample.breaks], axis=1) == 0)

    @cached_property
    def values(self) -> Floats:
        """The columns on the regression's scale."""
        return self.regression.warp.forward(self.sample.columns)

    @cached_property
    def residuals(self) -> Floats:
        """Of each run from what the others predict in its piece, shape (n, k)."""
        return np.asarray(self.values - self.regression.left_out[0][self.pieces, np.arange(len(self.pieces))])

    @cached_property
    def fits(self) -> Floats:
        """Shape (pieces, n): the log density of each run's value in each piece, by the other runs."""
        return log_fits(*self._misses, self.values.shape[1])

    def relabelled(self, pieces: Ints, is_stray: Mask | bool = False) -> Explanation:
        """Each new piece takes its hyperparameters from the old one that most of its runs were in."""
        pieces = np.unique(pieces, return_inverse=True)[1]
        parents = np.array(
            [np.bincount(self.pieces[pieces == each]).argmax() for each in range(pieces.max() + 1)]
        )
        labels = np.where(is_stray, UNLABELLED, pieces)
        return Explanation(self.sample, pieces, self.regression.with_regimes(parents, labels))

    def rescaled(self) -> Explanation:
        return replace(self, regression=self.regression.rescaled())

    def tuned(self, steps: int, rng: np.random.Generator) -> Explanation:
        return replace(self, regression=self.regression.tuned(steps, rng, self.sample.may_curve))

    def settled(self, sweeps: int = tuning.MAX_SWEEPS, forced: int = 0) -> Explanation:
        """With each run where all the others would put it, for as long as that raises the score.

        The first `forced` sweeps stand even if it does not.
        """
        for sweep in range(sweeps):
            pieces, is_stray, gains = self._judged()
            changed = np.flatnonzero((pieces != self.pieces) | (is_stray != self.is_stray))
            # Each change assumes that the others stay, so together they may overshoot.
            for kept in (changed, changed[np.argsort(-gains[changed])[: (len(changed) + 2) // 3]])[
                : min(len(changed), 2)
            ]:
                is_kept = np.isin(np.arange(len(pieces)), kept)
                moved = self.relabelled(
                    np.where(is_kept, pieces, self.pieces), np.where(is_kept, is_stray, self.is_stray)
                )
                if sweep < forced or moved.score > self.score:
                    self = moved
                    break
            else:
                break
        return self

    def _judged(self) -> tuple[Ints, Mask, Floats]:
        """Each run's likeliest piece, whether it is a stray, and what it would gain by that."""
        scores = self.fits + tuning.PLACE_WEIGHT * self.sample.log_chances(self.pieces, self.n_pieces)
        pieces, breaks = scores.argmax(axis=0), self.sample.breaks
        pinned = breaks[np.ptp(pieces[breaks], axis=1) == 0].ravel()
        pieces[pinned] = self.pieces[pinned]
        gains = scores.max(axis=0) - scores[self.pieces, np.arange(len(pieces))]
        misses, spreads = (each[pieces, np.arange(len(pieces))] for each in self._misses)
        surprises = (misses / spreads) ** 2 / 2
        is_stray = self._as_strays > -self.values.shape[1] * np.log(spreads) - surprises
        # A bad run spoils what is predicted of its neighbours, so only the worst go in one sweep.
        is_new = is_stray & ~self.is_stray
        is_stray &= ~is_new | (surprises >= surprises[is_new].max(initial=0) / 2)
        return pieces, is_stray & ~is_stray.all(), gains + self.is_stray * ~is_stray * tuning.STRAY_COST

    @cached_property
    def _misses(self) -> tuple[Floats, Floats]:
        means, variances = self.regression.left_out
        return np.linalg.norm((self.values - means) @ self.regression.mixing, axis=2), np.sqrt(variances)

    @cached_property
    def _as_strays(self) -> Floats:
        """The log probability of each run's being one, and of its value then."""
        widths = tuning.STRAY_WIDTH * self.values.std(axis=0) + self.sample.least_noise
        offsets = (self.values - self.values.mean(axis=0)) / widths
        return np.asarray(-tuning.STRAY_COST - np.log(widths).sum() - (offsets**2).sum(axis=1) / 2)
