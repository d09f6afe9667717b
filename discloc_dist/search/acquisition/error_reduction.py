"""Chooses the run that is expected to remove most error along the boundary, given those in flight.

A label at c is taken for a noisy observation of the latent function, with the noise n_c at which it
removes as much variance as learning a sign does. A level set sees the value itself. The error e_j of
quadrature node j goes with the latent standard deviation there, so to first order the run gains

    gain(c) = legibility(c) * sum over j of  e_j C_jc^2 / (2 sqrt(C_jj V_j) (C_cc + n_c)),

where C is the latent covariance given the runs in flight, and V its diagonal without them. This is the
integrated variance reduction of BoTorch's `qNegIntegratedPosteriorVariance`, weighted by the error.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import log_ndtr

from discloc_dist.core.labels import FAILED
from discloc_dist.search.acquisition import tuning
from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature, project
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.search.protocol import SAME_POINT, Proposal
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest


class ErrorReduction(Acquisition):
    """A greedy choice among the nodes. Each choice counts at once as a run whose label is on its way."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._map: RegimeMap | None = None  # that the candidates belong to
        self._candidates: list[_Candidates] = []
        self._taken = 0  # since that map was fitted

    def propose(self, request: Request) -> Proposal | None:
        if not request.quadratures:
            return None
        if request.regime_map is not self._map:
            self._map, self._candidates, self._taken = request.regime_map, [], 0
        if all(each.gain < 0 for each in self._candidates):
            self._prepare(request)
        self._taken += 1
        return Proposal(self._take(request.rng), "boundary")

    def checkpoint(self) -> dict[str, Any]:
        return {"sampled": self._taken}

    def restore(self, checkpoint: dict[str, Any], regime_map: RegimeMap) -> None:
        self._map, self._candidates, self._taken = regime_map, [], checkpoint["sampled"]

    def _prepare(self, request: Request) -> None:
        # Without runs in flight, repeating the choices made since the fit restores a resumed study's state.
        replays = not self._candidates and not len(request.pending) and self._taken < tuning.MAX_REPLAYED
        is_undecided = request.labelling.assignments.is_undecided
        since_fit = np.arange(len(is_undecided), 0 if replays else len(request.runs))
        rows = np.append(np.flatnonzero(is_undecided), since_fit)
        awaited = np.vstack([request.runs.points[rows], request.pending])
        self._candidates = [_Candidates(each, awaited, request) for each in request.quadratures]
        for _ in range(self._taken if replays else 0):
            self._take(np.random.default_rng([self._seed, 4]))

    def _take(self, rng: np.random.Generator) -> Floats:
        return max(self._candidates, key=lambda each: each.gain).take(rng)


class _Candidates:
    """The nodes of one pair's quadrature."""

    def __init__(self, quadrature: ErrorQuadrature, awaited: Floats, request: Request) -> None:
        pair, self._domain = quadrature.pair, request.domain
        self._model, self._points, self._errors = (
            pair.model,
            quadrature.points,
            quadrature.errors * quadrature.urgency,
        )
        if pair.reads_values:
            tempered = self._errors * np.exp(-tuning.TEMPERING * self._domain.log_density(self._points))
            self._errors = tempered * self._errors.sum() / tempered.sum()
        self._offset = tuning.FAILURE_OFFSET if pair.second == FAILED else 0.0
        count = len(self._points)
        mean, covariance = self._model.joint(np.vstack([self._points, awaited[-tuning.MAX_AWAITED :]]))
        variance = covariance.diagonal().copy()
        information = np.maximum(_information(pair.score(mean, np.sqrt(variance))), tuning.LEAST_INFORMATION)
        noise = (variance + self._model.chance_deviation**2) / information - variance
        if pair.reads_values:
            noise = tuning.VALUE_NOISE * variance + self._model.chance_deviation**2
        self._mean, self._variance, self._noise = mean[:count], variance[:count], noise[:count]
        self._covariance = covariance[:count, :count]
        if len(awaited):
            waiting = Conditioned(covariance[count:, count:], noise[count:], mean[count:])
            explained = waiting.whiten(covariance[:count, count:])
            self._covariance = self._covariance - explained @ explained.T
        self._labelling, self._pair = request.labelling, pair
        self._legibility = self._legibility_at(self._points)
        self._is_taken = np.zeros(count, dtype=bool)
        if request.domain.levels.all():  # nodes then fall on runs
            taken = np.vstack([request.runs.points, request.pending])
            self._is_taken = nearest(self._points, taken)[1] < SAME_POINT**2
        self._rescore()

    @property
    def gain(self) -> float:
        """The share of the domain that the best choice is expected to put right; -1 when none is left."""
        return float(self._gains.max())

    def take(self, rng: np.random.Generator) -> Floats:
        best = int(self._gains.argmax())
        column = self._covariance[best].copy()
        # Runs spread out across the boundary once those in flight have taken most of the doubt at its centre.
        awaited_share = max(1 - column[best] / self._variance[best], 0)
        spread = awaited_share**tuning.SPREAD_EXPONENT
        point: Floats = self._points[best]
        score = self._offset + (spread * rng.normal() if spread > tuning.LEAST_SPREAD else 0)
        shift = score * np.sqrt(self._variance[best])
        if (chance := self._model.chance_deviation) and not self._pair.reads_values:
            shift += self._chance_shift(point, chance, rng)
        if self._legibility[best] < tuning.POOR_LEGIBILITY:
            shift = self._legible_shift(best, rng)
        if shift:
            point = project(self._model, self._domain, point[None], self._mean[best] + shift)[0]
        self._covariance -= np.outer(column, column / (max(column[best], 0) + self._noise[best]))
        self._is_taken[best] = True
        self._rescore()
        return point

    def _chance_shift(self, point: Floats, chance: float, rng: np.random.Generator) -> float:
        """A wiggly boundary with a narrow zone fits the runs on it as well as the truth. Far ones tell."""
        if rng.random() > tuning.FAR_CHANCE_SHARE:
            return float(tuning.CHANCE_SPREAD * chance * rng.standard_t(tuning.CHANCE_FREEDOM))
        slope = np.linalg.norm(self._model.mean_with_gradient(point[None])[1])
        farthest = max(tuning.FARTHEST_CHANCE_SHIFT * float(slope), chance)
        return float(rng.choice([-1, 1]) * chance * (farthest / chance) ** rng.random())

    def _legibility_at(self, points: Floats) -> Floats:
        if self._pair.second == FAILED or self._pair.is_level:
            return np.ones(len(points))
        return self._labelling.legibility(points, self._pair.first, self._pair.second)

    def _legible_shift(self, best: int, rng: np.random.Generator) -> float:
        """Where regimes' values meet, a run on the boundary gets no label, and one far off teaches little."""
        scores = np.array(tuning.LEGIBLE_OFFSETS) * rng.choice([-1, 1])
        shifts = scores * np.sqrt(self._variance[best])
        points = project(
            self._model,
            self._domain,
            np.tile(self._points[best], (len(scores), 1)),
            self._mean[best] + shifts,
        )
        return float(shifts[(self._legibility_at(points) * np.sqrt(_information(scores))).argmax()])

    def _rescore(self) -> None:
        variance = np.maximum(self._covariance.diagonal(), 1e-6 * self._variance)
        weights = self._errors / (2 * np.sqrt(variance * self._variance))
        gains = self._covariance**2 @ weights / (variance + self._noise)
        self._gains = np.where(self._is_taken, -1.0, gains * self._legibility)


def _information(scores: Floats) -> Floats:
    """The share of a normal variable's variance that its sign removes: phi(z)^2 / (Phi(z) Phi(-z))."""
    scores = np.minimum(np.abs(scores), 6)
    return np.asarray(np.exp(-(scores**2) - log_ndtr(scores) - log_ndtr(-scores)) / (2 * np.pi))
