"""Grows pieces run by run, outward from one, and keeps the likeliest few ways of doing so: a beam search.

No change of a single label leads from "higher and lower values" to two branches that cross, or to pieces that
meet at a kink. Growing does. Each way carries the inverse Cholesky factor of its covariance, so a further run
costs one product. The kernels are a fixed few, and their overall size is integrated out.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.labelling import tuning
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.neighbours import spread_subset

# Variances: of the shared trend and of each piece's own, of the bends beside a plane, and of the noise in the
# first piece and in the others.
_KERNELS = np.array(
    [
        (1, 0.003, 0.1, 1e-4, 1e-4),  # parallel and plain
        (1, 0.03, 1, 1e-4, 1e-4),  # parallel and curved
        (0.3, 1, 0.01, 1e-4, 1e-4),  # unrelated and plain: they may cross or meet
        (1, 0.3, 0.3, 1e-3, 1e-3),
        (1, 0.03, 0.1, 0.1, 0.1),  # noisy
        (1, 0.03, 0.1, 1e-3, 10),  # one is chaotic
        (1, 0.03, 0.1, 10, 1e-3),
    ]
)
_OFFSET = 1e4  # the variance of a piece's level, which is as good as free
_CHANGE_COST = 2.0  # log odds against a run's being in another piece than its nearest forerunner


def grown(
    points: Floats, values: Floats, firsts: Ints, most: int, least_noise: float, rng: np.random.Generator
) -> list[Ints]:
    """Up to `most` pieces, grown from the runs `firsts`, under each kernel; the likeliest first."""
    order, parents = _outward(points, firsts)
    scale = 3 / points.shape[1]
    plane = scale * points @ points[order].T
    sharpness = scale * np.exp(rng.uniform(-1.5, 0))  # successive reviews try different ones
    bends = plane**2 / 4 + np.exp(-sharpness * cdist(points, points[order], "sqeuclidean") / 2)
    shapes = plane + _KERNELS[:, 2, None, None] * bends
    shared, own = _KERNELS[:, 0, None, None] * shapes, _KERNELS[:, 1, None, None] * shapes + _OFFSET
    noises = _KERNELS[:, 3 + (np.arange(most) > 0)]
    beam = _Beam(shared[:, order], own[:, order], noises, values[order] - values.mean(axis=0), least_noise)
    for index, parent in enumerate(parents):
        beam.extend(index, parent)
    found = []
    for kernel in np.argsort(-beam.scores[:, 0]):
        labels, whitener = beam.labels[kernel, 0], beam.whiteners[kernel, 0]
        is_member = labels == np.arange(labels.max() + 1)[:, None, None]
        whitened = (shared[kernel] + is_member * own[kernel]) @ whitener.T
        misses = values - values.mean(axis=0) - whitened @ beam.whitened[kernel, 0]
        priors = _KERNELS[kernel, :2].sum() * _own_shapes(points, _KERNELS[kernel, 2]) + _OFFSET
        variances = (
            np.maximum(priors - np.vecdot(whitened, whitened), 0) + noises[kernel, : len(misses), None]
        )
        squares = (misses**2 / (beam.squares[kernel, 0] / len(order))).sum(axis=2) / variances
        pieces = (squares + values.shape[1] * np.log(variances)).argmin(axis=0)
        pieces[order] = labels
        found.append(pieces)
    return found


def _own_shapes(points: Floats, bend: float) -> Floats:
    plane = 3 * np.mean(points**2, axis=1)
    return np.asarray(plane + bend * (plane**2 / 4 + 1))


def _outward(points: Floats, firsts: Ints) -> tuple[Ints, Ints]:
    """Spread runs, each in turn the nearest to those before it, and for each the place of that forerunner."""
    rows = np.append(firsts, np.setdiff1d(spread_subset(points, tuning.GROWN_RUNS), firsts))
    distances = cdist(points[rows], points[rows])
    gaps, order = np.append(0.0, np.full(len(rows) - 1, 1e30)), []
    for _ in rows:
        order.append(int(gaps.argmin()))
        distances[:, order[-1]] = gaps[order[-1]] = np.inf
        gaps = np.where(np.isinf(gaps), gaps, np.minimum(gaps, distances[order[-1]]))
    ordered = points[rows[order]]
    earlier = np.where(np.tri(len(rows), k=-1, dtype=bool), cdist(ordered, ordered), np.inf)
    return rows[order], earlier.argmin(axis=1)


class _Beam:
    """Arrays start with the axes (kernel, way). Ways are kept in the order of their scores."""

    def __init__(
        self, shared: Floats, own: Floats, noises: Floats, values: Floats, least_noise: float
    ) -> None:
        self._shared, self._own, self._noises, self._values = shared, own, noises, values
        self._least_noise, (count, k) = least_noise, values.shape
        shape = len(noises), tuning.BEAM_WIDTH
        self.labels = np.zeros((*shape, count), dtype=int)
        self.whiteners, self.whitened = np.zeros((*shape, count, count)), np.zeros((*shape, count, k))
        self.squares = (
            np.full((*shape, k), 0.1 * values.var(axis=0) + least_noise**2)
            * noises.min(axis=1)[:, None, None] ** 0.5
        )
        self._n_pieces, self._fixed = np.zeros(shape, dtype=int), np.full(shape, -np.inf)
        self._fixed[:, 0] = 0  # the part of the score that does not depend on the kernel's size
        self.scores = self._fixed

    def extend(self, index: int, parent: int) -> None:
        pieces, k = np.arange(min(self._noises.shape[1], self._n_pieces.max() + 1)), self._values.shape[1]
        whiteners = self.whiteners[..., :index, :index]
        is_member = self.labels[:, :, None, :index] == pieces[:, None]
        covariances = (
            self._shared[:, None, None, index, :index] + is_member * self._own[:, None, None, index, :index]
        )
        projections = covariances @ whiteners.mT
        prior = (self._shared[:, index, index] + self._own[:, index, index])[:, None, None]
        variances = np.maximum(prior - np.vecdot(projections, projections), 0) + self._noises[:, None, pieces]
        deviations = np.sqrt(variances)
        whitened = (self._values[index] - projections @ self.whitened[:, :, :index]) / deviations[..., None]

        # A piece's first run says nothing of the kernel's size. Its value is as unforeseen as a stray's.
        is_first = pieces >= self._n_pieces[..., None]
        founding = _CHANGE_COST + np.log(self._values.std(axis=0) + self._least_noise).sum()
        costs = np.where(is_first, founding, k * np.log(deviations))
        costs += _CHANGE_COST * (pieces != self.labels[:, :, parent, None])
        fixed = np.where(pieces > self._n_pieces[..., None], -np.inf, self._fixed[..., None] - costs)
        added = (whitened**2 + self._least_noise**2 / variances[..., None]) * ~is_first[..., None]
        squares, n_pieces = self.squares[:, :, None] + added, self._n_pieces[..., None] + is_first
        n_free = index + 2 - np.minimum(n_pieces, index + 1)
        scores = fixed - n_free / 2 * (np.log(squares / n_free[..., None]) + 1).sum(axis=3)

        kernels = np.arange(len(scores))[:, None]
        best = np.argsort(-scores.reshape(len(scores), -1), axis=1, kind="stable")[:, : tuning.BEAM_WIDTH]
        ways, chosen = np.divmod(best, len(pieces))
        at, inverses = (kernels, ways, chosen), 1 / deviations[kernels, ways, chosen]
        self.whiteners[..., :index, :index] = whiteners = whiteners[kernels, ways]
        self.whiteners[..., index, :index] = (
            -(projections[at][:, :, None] @ whiteners)[:, :, 0] * inverses[..., None]
        )
        self.whiteners[..., index, index] = inverses
        self.labels, self.whitened = self.labels[kernels, ways], self.whitened[kernels, ways]
        self.labels[..., index], self.whitened[:, :, index] = chosen, whitened[at]
        self.scores, self._fixed, self.squares, self._n_pieces = (
            scores[at],
            fixed[at],
            squares[at],
            n_pieces[at],
        )
