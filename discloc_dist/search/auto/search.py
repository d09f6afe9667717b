"""The default search: it joins a domain, a labeller, boundary models and acquisitions.

runs --> labelling --> regime map --> error quadrature --> acquisitions --> points
                                              +----------> error estimate
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from discloc_dist.core.one_hot import OneHot
from discloc_dist.search.acquisition.error_reduction import ErrorReduction
from discloc_dist.search.acquisition.exploration import Exploration, any_unused, explore
from discloc_dist.search.acquisition.follow_ups import AxisReach, Centre, FailureRecheck, LabelBridge
from discloc_dist.search.acquisition.probing import Probing, shows_a_step
from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.acquisition.repeats import ChanceRepeat, NoiseRepeat, OddValueRepeat
from discloc_dist.search.acquisition.tails import TailExploration, first_runs
from discloc_dist.search.auto import tuning
from discloc_dist.search.auto.error_estimate import ErrorEstimate, estimate_error
from discloc_dist.search.auto.findings import findings_of, through
from discloc_dist.search.auto.settings import AutoSettings
from discloc_dist.search.auto.state import FittedState
from discloc_dist.search.auto.threshold import AgainstThreshold, Threshold
from discloc_dist.search.labelling.by_value import ValueLabeller
from discloc_dist.search.labelling.categories import CategoryLabeller
from discloc_dist.search.labelling.fields.reader import FieldReader
from discloc_dist.search.labelling.protocol import Labeller, Weight
from discloc_dist.search.labelling.readings import Reader
from discloc_dist.search.observations import Observations, holds
from discloc_dist.search.protocol import Findings, Problem, Progress, Proposal
from discloc_dist.utils.arrays import Floats

_HUGE = 1e302  # solvers return the largest float for a blow-up, and differences of those overflow
_CHECKPOINT_VERSION = 1
# Streams of random numbers.
_ACQUIRING, _LABELLING, _ESTIMATING, _CONCLUDING = 1, 2, 3, 5


class AutoSearch:
    """A `Search`."""

    def __init__(self, problem: Problem, settings: AutoSettings) -> None:
        self._problem, self._settings = problem, settings
        self._one_hot = OneHot(problem.domain)
        self._domain = self._one_hot.domain
        self._runs = Observations(np.zeros((0, self._domain.dimension)), np.zeros(0), self._domain)
        self._labeller = self._new_labeller()
        self._state = FittedState(self._runs, self._labeller.from_json({}, self._runs))
        has_threshold = problem.threshold is not None
        # In the order of their claim on a slot.
        self._acquisitions: list[Acquisition] = [
            Centre(),
            OddValueRepeat(),
            Probing(lambda: self._labeller, waits_for_a_step=has_threshold),
            FailureRecheck(),
            ChanceRepeat(problem.target_error, problem.target_relative_error),
            NoiseRepeat(),
            AxisReach(),
            LabelBridge(),
            TailExploration(),
            Exploration(
                settings.exploration,
                settings.surrogate_share,
                first_runs(self._domain.dimension) * has_threshold,
            ),
            ErrorReduction(problem.seed),
        ]
        self._estimate = ErrorEstimate()
        self._spent: Counter[str] = Counter()  # points asked, by phase
        self._n_unasked = 0  # runs, at least
        self._is_exhausted = False

    @property
    def progress(self) -> Progress:
        state = self._state
        is_probing = self._labeller.is_investigating(state.labelling) and (
            not state.threshold or shows_a_step(state.runs, state.labelling.assignments)
        )
        trusted = self._estimate.trusted and not is_probing
        advice = self._estimate.texts(Weight.ADVICE)
        n_regimes = int((self._state.answer.regimes >= 0).sum())
        finished = "every allowed point has been run" if self._is_exhausted else None
        error, relative_error = self._estimate.error, self._estimate.relative_error
        return Progress(n_regimes, error, trusted, finished, advice, relative_error)

    def tell(self, points: Floats, values: Floats) -> None:
        if not len(self._runs.succeeded) and np.isfinite(values).any():
            # Only now is it known what the model returns.
            self._labeller = self._new_labeller()
            labelling = self._labeller.from_json({}, self._state.runs)
            self._state = replace(self._state, labelling=labelling, threshold=self._threshold())
        self._runs = self._runs.extended(self._one_hot.embed(points), np.clip(values, -_HUGE, _HUGE))
        self._n_unasked = max(self._n_unasked, len(self._runs) - self._spent.total())

    def ask(self, count: int, pending: Floats) -> list[Proposal]:
        is_urgent = self._labeller.catch_up(self._runs, self._state.labelling)
        share = tuning.REFIT_SHARE * min(self._state.regime_map.n_regimes, tuning.MAX_REFIT_REGIMES)
        share *= 1 + (self._domain.dimension > tuning.VERY_MANY_INPUTS)
        n_fresh = len(self._runs) - len(self._state.runs)
        if is_urgent or n_fresh >= max(1, int(share * (len(self._runs) + len(pending)))):
            self._state = self._refitted()
            self._estimate = self._estimate_of(self._state)
        proposals: list[Proposal] = []
        slots, pending = len(pending) + count, self._one_hot.embed(pending)
        while len(proposals) < count and (found := self._acquire(pending, slots)):
            proposals.append(replace(found, point=self._one_hot.restore(found.point[None])[0]))
            self._spent[found.phase] += 1
            pending = np.vstack([pending, found.point])
        self._is_exhausted = count > 0 and not len(pending)
        return proposals

    def findings(self) -> Findings:
        state = self._refitted() if len(self._state.runs) < len(self._runs) else self._state
        labelling = self._labeller.conclude(
            self._runs, state.labelling, self._n_unasked, self._rng(_CONCLUDING)
        )
        if labelling is not state.labelling:
            state = state.refitted(self._runs, labelling)
        findings = findings_of(state, self._estimate if state is self._state else self._estimate_of(state))
        return through(self._one_hot.embed, findings) if self._domain.levels.any() else findings

    def checkpoint(self) -> dict[str, Any]:
        checkpoint = {
            "version": _CHECKPOINT_VERSION,
            "belief": self._state.to_json(),
            "spent": dict(self._spent),
            "unasked": self._n_unasked,
            **self._labeller.checkpoint(),
        }
        for acquisition in self._acquisitions:
            checkpoint |= acquisition.checkpoint()
        return checkpoint

    def restore(self, checkpoint: dict[str, Any]) -> None:
        if (version := checkpoint["version"]) != _CHECKPOINT_VERSION:
            raise ValueError(f"the search's checkpoint has version {version}, not {_CHECKPOINT_VERSION}")
        self._state = FittedState.from_json(
            checkpoint["belief"], self._runs, self._labeller, self._threshold()
        )
        self._spent, self._n_unasked = Counter(checkpoint["spent"]), checkpoint["unasked"]
        self._labeller.restore(checkpoint)
        for acquisition in self._acquisitions:
            acquisition.restore(checkpoint, self._state.regime_map)
        self._estimate = self._estimate_of(self._state)

    def _new_labeller(self) -> Labeller[Any]:
        """This is the one place that chooses the kind of labelling."""
        if self._problem.categorical:
            return CategoryLabeller()
        criteria = self._settings.criteria(self._problem)
        solutions = self._problem.solutions
        return ValueLabeller(
            criteria, FieldReader(criteria, solutions) if any(solutions) else Reader(criteria)
        )

    def _threshold(self) -> Threshold | None:
        problem = self._problem
        if problem.threshold is None or problem.categorical or any(problem.solutions):
            return None
        return Threshold(problem.threshold, np.abs(self._domain.limits).max(axis=0))

    def _rng(self, *purpose: int) -> np.random.Generator:
        """Randomness that depends on the state alone, so that a resumed study goes on as it would have."""
        return np.random.default_rng([self._problem.seed, *purpose])

    def _refitted(self) -> FittedState:
        state, rng = self._state, self._rng(_LABELLING, len(self._runs))
        return state.refitted(
            self._runs, self._labeller.label(self._runs, state.labelling, state.regime_map, rng)
        )

    def _estimate_of(self, state: FittedState) -> ErrorEstimate:
        rng = self._rng(_ESTIMATING, len(state.runs))
        labelling, domain = state.labelling, self._domain
        if state.threshold and state.threshold_map:
            labelling = AgainstThreshold(
                labelling, state.runs, state.threshold.sides(state.runs), state.threshold_map
            )
        seeks_rare = bool(domain.has_tails or state.threshold or self._problem.target_relative_error)
        return estimate_error(state.runs, labelling, state.answer, domain, rng, state.surprises, seeks_rare)

    def _acquire(self, pending: Floats, slots: int) -> Proposal | None:
        request = Request(
            domain=self._domain,
            runs=self._runs,
            labelling=self._state.labelling,
            regime_map=self._state.regime_map,
            quadratures=self._estimate.quadratures,
            expected_error=self._estimate.expected,
            pending=pending,
            slots=slots,
            spent=self._spent,
            rng=self._rng(_ACQUIRING, self._spent.total()),
            smallest_share=self._estimate.rarity.smallest_share,
            unseen_share=self._estimate.rarity.unseen_share + self._estimate.rarity.expected_unseen,
            relative_error=self._estimate.relative_error,
            rare_members=self._estimate.rarity.members,
            error_scale=self._estimate.rarity.error_scale,
        )
        # A point that is taken passes the slot on, so that no acquisition can starve the others with it.
        for propose in (*(each.propose for each in self._acquisitions), explore, any_unused):
            if proposal := propose(request):
                point = self._domain.nearest_allowed(proposal.point)
                if not any(holds(taken, point) for taken in (self._runs.points, pending)):
                    return replace(proposal, point=point)
        return None
