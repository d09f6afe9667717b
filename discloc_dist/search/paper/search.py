"""Algorithm 4 as an ask/tell search: annihilation, then rounds of labelling, training and sampling."""

from __future__ import annotations

import math
import sys
import zlib
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.paper.assessment import N_PROBES, UNKNOWN_ERROR, Assessment, assess
from discloc_dist.search.paper.descent import Placement
from discloc_dist.search.paper.frontier import Frontier
from discloc_dist.search.paper.labels import has_both_classes, label_near_edges, spread_labels
from discloc_dist.search.paper.sampling import is_clear, sample_boundary
from discloc_dist.search.paper.settings import PaperSettings
from discloc_dist.search.paper.tuning import Trained, train
from discloc_dist.search.protocol import Findings, OneRegime, Problem, Progress, Proposal
from discloc_dist.utils.arrays import Floats, Ints

# The error estimate costs three more fits, so `progress` gets a new one only after this much growth.
_REASSESS_GROWTH = 1.1
_CHECKPOINT_LAYOUT = 1  # raise it when the checkpoint changes, so that older ones are set aside
_EVERY_STEP = sys.maxsize
_NO_JUMP = (
    "no jump was found on the lines through the starting points; to look further, raise "
    'settings.random_starts, give initial_points, lower settings.min_jump, or use method = "auto"'
)
_ONLY_ALONG = (
    "The published method samples only along the boundary that it has found, so it may miss a region away "
    'from that. Raise settings.random_starts to look further, or use method = "auto".'
)
_RESOLVED = (
    "no point of the boundary is left that is further than epsilon from the runs and within delta_t of both "
    "regimes; to go on, lower settings.epsilon, or raise settings.delta_t or settings.itermax"
)


class PaperSearch:
    """The published method, for two regimes. See `Search` for what its methods promise."""

    def __init__(self, problem: Problem, settings: PaperSettings) -> None:
        self._problem = problem
        self._settings = settings
        self._points: Floats = np.empty((0, problem.domain.dimension))
        self._told: Floats = np.empty(0)
        self._starts = self._starting_points()
        self._frontier = Frontier(self._starts, settings)
        self._labels: Ints = np.empty(0, dtype=int)  # empty until annihilation has ended
        self._trained: Trained | None = None
        self._round = 0
        self._assessed_at = 0  # the number of runs behind the error estimate in `progress`
        self._queue: list[Floats] = []
        self._placement = Placement(settings.optimize_on)
        self._progress = Progress()
        self._exhausted_with: int | None = None  # how many were pending when sampling last found nothing

    @property
    def progress(self) -> Progress:
        return self._progress

    def ask(self, count: int, pending: Floats) -> list[Proposal]:
        if self._progress.finished:
            return []
        wanted = self._annihilate(self._frontier, pending, count)
        if not self._frontier.done:
            return [Proposal(point, "annihilation") for point in wanted]
        clear_of = np.vstack([self._points, pending])
        self._queue = [point for point in self._queue if is_clear(point, clear_of, self._settings.epsilon)]
        if len(self._queue) < count and self._exhausted_with != len(pending):
            self._sample(count - len(self._queue), pending)
        batch, self._queue = self._queue[:count], self._queue[count:]
        return [Proposal(point, "sampling") for point in batch]

    def tell(self, points: Floats, values: Floats) -> None:
        self._points = np.vstack([self._points, points])
        self._told = np.append(self._told, values)
        self._progress = replace(self._progress, finished=None)
        self._exhausted_with = None

    def findings(self) -> Findings:
        frontier = deepcopy(self._frontier)
        self._annihilate(frontier, self._points[:0], _EVERY_STEP)
        if not frontier.edges.points:
            frontier.adopt(self._points)
            frontier.advance(self._points, self._values, self._points[:0], _EVERY_STEP)
        labels = self._label(frontier)
        failed = np.isnan(self._told)
        if not has_both_classes(labels):
            error, warning = self._without_jump(frontier.done)
            return Findings(OneRegime(), np.where(failed, FAILED, 0), error, (warning, *self._limits_met()))
        assessment = self._assess(labels, self._train(labels, frontier))
        unlabelled = labels == UNLABELLED
        labels[unlabelled] = assessment.classifier.predict(self._points[unlabelled])
        labels[failed] = FAILED
        warnings = assessment.warnings + self._limits_met()
        if not (frontier.edges.confirmed or self._problem.categorical):
            warnings += ("The runs ended before the jump was told from a steep slope. Allow more runs.",)
        warnings += (_ONLY_ALONG,)
        return Findings(assessment.classifier, labels, assessment.error_estimate, warnings)

    def checkpoint(self) -> dict[str, Any]:
        progress = self._progress
        error = progress.error_estimate if math.isfinite(progress.error_estimate) else None
        return {
            "made_for": self._fingerprint,
            "frontier": self._frontier.to_json(),
            "labels": self._labels.tolist(),
            "trained": self._trained and self._trained.to_json(),
            "round": self._round,
            "assessed_at": self._assessed_at,
            "queue": [point.tolist() for point in self._queue],
            "progress": [progress.n_regimes, error, progress.trusted, progress.finished],
        }

    def restore(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint.get("made_for") != self._fingerprint:
            return  # the settings have changed, so everything is worked out again from the runs
        self._frontier.restore(checkpoint["frontier"])
        self._labels = np.array(checkpoint["labels"], dtype=int)
        self._trained = checkpoint["trained"] and Trained.from_json(checkpoint["trained"])
        self._round, self._assessed_at = checkpoint["round"], checkpoint["assessed_at"]
        self._queue = [np.array(point) for point in checkpoint["queue"]]
        n_regimes, error, trusted, finished = checkpoint["progress"]
        self._progress = Progress(n_regimes, math.nan if error is None else error, trusted, finished)

    @property
    def _values(self) -> Floats:
        """Categories have no order, so the first is set against all the others."""
        return np.minimum(self._told, 1) if self._problem.categorical else self._told

    @cached_property
    def _probes(self) -> Floats:
        return self._problem.domain.spread(N_PROBES)

    @cached_property
    def _fingerprint(self) -> dict[str, Any]:
        starts = zlib.crc32(np.round(self._starts * 1e6).astype("<i8").tobytes())
        return {
            **self._settings.model_dump(exclude={"optimize_on", "per_input_widths"}),
            **({"per_input_widths": True} if self._settings.per_input_widths else {}),
            "starts": starts,
            "layout": _CHECKPOINT_LAYOUT,
        }

    def _starting_points(self) -> Floats:
        domain = self._problem.domain
        drawn = domain.sample(self._settings.random_starts, np.random.default_rng([self._problem.seed, 0]))
        # The method is published for a box, so it leaves the tails of distributions alone.
        starts = np.clip(np.vstack([self._problem.initial_points, drawn]), -1, 1)
        return starts if len(starts) else np.zeros((1, domain.dimension))

    def _annihilate(self, frontier: Frontier, pending: Floats, count: int) -> list[Floats]:
        wanted = frontier.advance(self._points, self._values, pending, count)
        if frontier.done and not frontier.edges.points:
            frontier.adopt(self._points)
            return frontier.advance(self._points, self._values, pending, count)
        return wanted

    def _label(self, frontier: Frontier) -> Ints:
        points, values = self._points, self._values
        if self._problem.categorical:
            return np.nan_to_num(values, nan=UNLABELLED).astype(int)
        if has_both_classes(self._labels):
            labels = np.append(self._labels, np.full(len(points) - len(self._labels), UNLABELLED))
        else:
            labels = label_near_edges(points, values, frontier, self._settings.delta)
        return spread_labels(points, values, labels, self._settings.variation_radius)

    def _train(self, labels: Ints, frontier: Frontier) -> Trained:
        known, crossed = labels != UNLABELLED, {edge.axis for edge in frontier.edges.points}
        axes = range(self._points.shape[1]) if self._settings.per_input_widths and crossed else ()
        idle_axes = tuple(axis for axis in axes if axis not in crossed)
        return train(self._points[known], labels[known], self._probes, self._trained, idle_axes)

    def _assess(self, labels: Ints, trained: Trained) -> Assessment:
        known = labels != UNLABELLED
        runs = self._points[known], self._values[known], labels[known]
        return assess(trained.svm, trained.tuning, *runs, self._probes, self._settings.min_jump)

    def _sample(self, missing: int, pending: Floats) -> None:
        """One round: label the new runs, train, and queue `n_add` points, or more for idle workers."""
        self._labels = self._label(self._frontier)
        if not has_both_classes(self._labels):
            finished = None if len(pending) else _NO_JUMP
            self._progress = Progress(1, self._without_jump(searched=True)[0], False, finished)
            return
        self._trained = trained = self._train(self._labels, self._frontier)
        if len(self._points) >= _REASSESS_GROWTH * self._assessed_at:
            assessment, self._assessed_at = self._assess(self._labels, trained), len(self._points)
            self._progress = Progress(2, assessment.error_estimate, assessment.trusted)
        self._round += 1
        rng = np.random.default_rng([self._problem.seed, self._round])

        def candidates(count: int) -> Floats:
            starts = np.clip(self._problem.domain.sample(count, rng), -1, 1)
            return self._placement.descend(trained.svm, starts, self._problem.task_pool)

        count, taken = max(missing, self._settings.n_add), np.vstack([pending, *self._queue])
        self._queue += sample_boundary(
            candidates, count, self._points, self._values, self._labels, taken, self._settings
        )
        self._exhausted_with = None if self._queue else len(pending)
        if self._exhausted_with == 0:
            self._progress = replace(self._progress, finished=_RESOLVED)

    def _without_jump(self, searched: bool) -> tuple[float, str]:
        """The error estimate and the warning that go with one regime."""
        if not searched:
            return UNKNOWN_ERROR, (
                "The runs ended before annihilation found a jump or ruled one out, so none is labelled and "
                "one regime is only a guess. Allow more runs."
            )
        # Laplace's rule of succession: the chance that one more run would fall in another regime.
        return 1 / (int(np.isfinite(self._told).sum()) + 2), (
            "Only lines along the axes through the starting points were searched, so a regime that they do "
            f"not cross was missed, as was a jump below {100 * self._settings.min_jump:g}% of the output's "
            "range."
        )

    def _limits_met(self) -> tuple[str, ...]:
        warnings = []
        if failures := np.count_nonzero(np.isnan(self._told)):
            warnings.append(
                f"{failures} of {len(self._told)} runs failed. The published method does not map where the "
                'model fails; method = "auto" does.'
            )
        if self._problem.categorical and (self._told > 1).any():
            warnings.append(
                "The model returned more than two categories, and the published method knows two regimes: "
                'regime 1 holds all but the first category. Use method = "auto" to tell them apart.'
            )
        return tuple(warnings)
