"""The default search: it joins a domain, a labeller, boundary models and acquisitions.

runs --> labelling --> regime map --> error quadrature --> acquisitions --> points
                                              +----------> error estimate
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED
from discloc_dist.search.acquisition.error_reduction import ErrorReduction
from discloc_dist.search.acquisition.exploration import Exploration, explore
from discloc_dist.search.acquisition.follow_ups import AxisReach, Centre, FailureRecheck, LabelBridge
from discloc_dist.search.acquisition.probing import Probing
from discloc_dist.search.acquisition.protocol import Acquisition, Request
from discloc_dist.search.acquisition.repeats import ChanceRepeat, OddValueRepeat
from discloc_dist.search.auto import tuning
from discloc_dist.search.auto.error_estimate import ErrorEstimate, estimate_error
from discloc_dist.search.auto.settings import AutoSettings
from discloc_dist.search.auto.state import FittedState
from discloc_dist.search.boundary.error_quadrature import share_errors
from discloc_dist.search.labelling.by_value import ValueLabeller
from discloc_dist.search.labelling.categories import CategoryLabeller
from discloc_dist.search.labelling.fields.labeller import FieldLabeller
from discloc_dist.search.labelling.protocol import Labeller, Weight
from discloc_dist.search.observations import Observations, holds
from discloc_dist.search.protocol import Findings, Problem, Progress, Proposal
from discloc_dist.utils.arrays import Floats

_HUGE = 1e150  # solvers return the largest float for a blow-up, and differences of those overflow
_CHECKPOINT_VERSION = 1
# Streams of random numbers.
_ACQUIRING, _LABELLING, _ESTIMATING, _CONCLUDING = 1, 2, 3, 5


class AutoSearch:
    """A `Search`."""

    def __init__(self, problem: Problem, settings: AutoSettings) -> None:
        self._problem, self._settings = problem, settings
        self._runs = Observations(np.zeros((0, problem.domain.dimension)), np.zeros(0))
        self._labeller = self._new_labeller()
        self._state = FittedState(self._runs, self._labeller.from_json({}, self._runs))
        # In the order of their claim on a slot.
        self._acquisitions: list[Acquisition] = [
            Centre(),
            OddValueRepeat(),
            Probing(lambda: self._labeller),
            FailureRecheck(),
            ChanceRepeat(problem.target_error),
            AxisReach(),
            LabelBridge(),
            Exploration(settings.exploration, settings.surrogate_share),
            ErrorReduction(problem.seed),
        ]
        self._estimate = ErrorEstimate()
        self._spent: Counter[str] = Counter()  # points asked, by phase
        self._n_unasked = 0  # runs, at least

    @property
    def progress(self) -> Progress:
        trusted = self._estimate.trusted and not self._labeller.is_investigating(self._state.labelling)
        advice = self._estimate.texts(Weight.ADVICE)
        return Progress(self._state.regime_map.n_regimes, self._estimate.error, trusted, advice=advice)

    def tell(self, points: Floats, values: Floats) -> None:
        if not len(self._runs.succeeded) and np.isfinite(values).any():
            # Only now is it known what the model returns.
            self._labeller = self._new_labeller()
            self._state = replace(self._state, labelling=self._labeller.from_json({}, self._state.runs))
        self._runs = self._runs.extended(points, np.clip(values, -_HUGE, _HUGE))
        self._n_unasked = max(self._n_unasked, len(self._runs) - self._spent.total())

    def ask(self, count: int, pending: Floats) -> list[Proposal]:
        is_urgent = self._labeller.catch_up(self._runs, self._state.labelling)
        share = tuning.REFIT_SHARE * min(self._state.regime_map.n_regimes, tuning.MAX_REFIT_REGIMES)
        n_fresh = len(self._runs) - len(self._state.runs)
        if is_urgent or n_fresh >= max(1, int(share * (len(self._runs) + len(pending)))):
            self._state = self._refitted()
            self._estimate = self._estimate_of(self._state)
        proposals, slots = [], len(pending) + count
        for _ in range(count):
            proposals.append(self._acquire(pending, slots))
            self._spent[proposals[-1].phase] += 1
            pending = np.vstack([pending, proposals[-1].point])
        return proposals

    def findings(self) -> Findings:
        state = self._refitted() if len(self._state.runs) < len(self._runs) else self._state
        labelling = self._labeller.conclude(
            self._runs, state.labelling, self._n_unasked, self._rng(_CONCLUDING)
        )
        if labelling is not state.labelling:
            state = state.refitted(self._runs, labelling)
        estimate = self._estimate if state is self._state else self._estimate_of(state)
        quadratures = estimate.quadratures
        regime_map = state.regime_map
        pairs = [(pair.first, pair.second) for pair in regime_map.pairs if pair.second != FAILED]
        return Findings(
            regime_map,
            state.best_guesses(),
            estimate.error,
            estimate.texts(Weight.ADVICE, Weight.DOUBT, Weight.VOID),
            partial(share_errors, quadratures, len(regime_map.regimes)) if quadratures else None,
            state.labelling.atypical,
            set_aside=state.labelling.set_aside,
            remarks=estimate.texts(Weight.REMARK),
            kinds={pair: state.labelling.kind(*pair) for pair in pairs},
            extents=state.labelling.extents(quadratures),
            chance_of_other=partial(regime_map.chance_of_other, is_random=estimate.is_random)
            if any(estimate.is_random)
            else None,
            contrast=state.labelling.contrast,
        )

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
        self._state = FittedState.from_json(checkpoint["belief"], self._runs, self._labeller)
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
        if any(self._problem.solutions):
            return FieldLabeller(criteria, self._problem.solutions)
        return ValueLabeller(criteria)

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
        return estimate_error(
            state.runs, state.labelling, state.regime_map, self._problem.domain, rng, state.surprises
        )

    def _acquire(self, pending: Floats, slots: int) -> Proposal:
        request = Request(
            domain=self._problem.domain,
            runs=self._runs,
            labelling=self._state.labelling,
            regime_map=self._state.regime_map,
            quadratures=self._estimate.quadratures,
            expected_error=self._estimate.expected,
            pending=pending,
            slots=slots,
            spent=self._spent,
            rng=self._rng(_ACQUIRING, self._spent.total()),
        )
        # A point that is taken passes the slot on, so that no acquisition can starve the others with it.
        proposals = filter(None, (each.propose(request) for each in self._acquisitions))
        unused = (
            each
            for each in proposals
            if not any(holds(taken, each.point) for taken in (self._runs.points, pending))
        )
        return next(unused, None) or explore(request)
