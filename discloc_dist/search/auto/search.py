"""The default search: decides what each free slot is spent on."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.auto import exploration, failures
from discloc_dist.search.auto.belief import Belief
from discloc_dist.search.auto.diagnosis import Diagnosis, diagnose
from discloc_dist.search.auto.probe import Probe
from discloc_dist.search.auto.prospecting import Prospector
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.auto.sampling import BoundarySampler
from discloc_dist.search.auto.settings import AutoSettings
from discloc_dist.search.auto.survey import share_errors
from discloc_dist.search.protocol import SAME_POINT, Findings, Problem, Progress, Proposal
from discloc_dist.utils.arrays import Floats

# Refitting waits for this share of new runs for each regime, so it gets rarer as it gets dearer.
_REFIT_SHARE = 0.0125
_RECHECK_SHARE = 0.08
# Below this error the boundary is less of a risk than what may have been missed, and exploration grows.
_FINE_ERROR = 0.0015
_MANY_UNASKED = 20
_HUGE = 1e150  # solvers return the largest float for a blow-up, and differences of those overflow
_CHECKPOINT_VERSION = 1


class AutoSearch:
    """A `Search`. Its phases are explore, probe, recheck, reach, bridge, boundary and fill."""

    def __init__(self, problem: Problem, settings: AutoSettings) -> None:
        self._problem, self._settings = problem, settings
        self._runs = Runs(np.zeros((0, problem.domain.dimension)), np.zeros(0))
        self._prospector = Prospector(settings, problem.kinks)
        self._belief = Belief()
        self._diagnosis = Diagnosis()
        self._spent: Counter[str] = Counter()  # points asked, by phase
        self._owed = {"explore": 0.0, "fill": 0.0}  # runs that these phases have earned but not had
        self._reached: list[int] = []  # the regime of each run that tested an axis
        self._unasked = 0  # runs, at least
        self._sampler: BoundarySampler | None = None
        self._sampled = 0  # boundary points taken since the last refit

    @property
    def progress(self) -> Progress:
        trusted = self._diagnosis.trusted and not any(probe.is_open for probe in self._prospector.probes)
        return Progress(self._belief.regime_map.n_regimes, self._diagnosis.error_estimate, trusted)

    def tell(self, points: Floats, values: Floats) -> None:
        self._runs = self._runs.extended(points, np.clip(values, -_HUGE, _HUGE))
        self._unasked = max(self._unasked, len(self._runs) - self._spent.total())

    def ask(self, count: int, pending: Floats) -> list[Proposal]:
        self._prospector.catch_up(self._runs, self._belief)
        probes = self._prospector.probes
        fresh = len(self._runs) - self._belief.n_runs
        share = _REFIT_SHARE * min(self._belief.regime_map.n_regimes, 4)
        confirmed = self._belief.lacks_a_break(probes)
        if confirmed or fresh >= max(1, int(share * (len(self._runs) + len(pending)))):
            self._belief, self._diagnosis = self._revised(probes)
            self._sampler, self._sampled = None, 0
        proposals = []
        slots = len(pending) + count
        for _ in range(count):
            rng = self._rng(1, self._spent.total())
            proposal = self._choose(pending, slots, rng)
            if any(_holds(points, proposal.point) for points in (self._runs.points, pending)):
                proposal = self._explore(pending, rng)
            self._spent[proposal.phase] += 1
            proposals.append(proposal)
            pending = np.vstack([pending, proposal.point])
        return proposals

    def findings(self) -> Findings:
        belief, diagnosis = self._belief, self._diagnosis
        if belief.n_runs < len(self._runs):
            belief, diagnosis = self._revised(self._prospector.judged(self._runs, belief))
        cut_short = bool(belief.probes) and all(probe.is_open for probe in belief.probes)
        if cut_short or self._unasked >= max(_MANY_UNASKED, len(self._runs) / 2):
            belief = belief.in_hindsight(self._runs, self._settings, self._rng(5))
            diagnosis = self._diagnose(belief)
        regime_map, surveys = belief.regime_map, diagnosis.surveys
        return Findings(
            regime_map,
            belief.best_guesses(self._runs),
            diagnosis.error_estimate,
            diagnosis.warnings,
            partial(share_errors, surveys, len(regime_map.regimes)) if surveys else None,
            belief.atypical,
        )

    def checkpoint(self) -> dict[str, Any]:
        return {
            "version": _CHECKPOINT_VERSION,
            "belief": self._belief.to_json(),
            "probes": [probe.to_json() for probe in self._prospector.probes],
            "spent": dict(self._spent),
            "unasked": self._unasked,
            "owed": dict(self._owed),
            "reached": list(self._reached),
            "sampled": self._sampled,
        }

    def restore(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint["version"] != _CHECKPOINT_VERSION:
            raise ValueError(
                f"the search's checkpoint has version {checkpoint['version']}, not {_CHECKPOINT_VERSION}"
            )
        self._belief = Belief.from_json(checkpoint["belief"], self._runs)
        self._prospector.probes = [Probe.from_json(each) for each in checkpoint["probes"]]
        self._spent, self._owed = Counter(checkpoint["spent"]), dict(checkpoint["owed"])
        self._reached, self._sampled, self._unasked = (
            list(checkpoint["reached"]),
            checkpoint["sampled"],
            checkpoint["unasked"],
        )
        self._diagnosis = self._diagnose(self._belief)

    def _rng(self, *purpose: int) -> np.random.Generator:
        """Randomness that depends on the state alone, so that a resumed study goes on as it would have."""
        return np.random.default_rng([self._problem.seed, *purpose])

    def _revised(self, probes: list[Probe]) -> tuple[Belief, Diagnosis]:
        belief = self._belief.revised(
            self._runs,
            probes,
            self._problem.categorical,
            self._settings.bracket,
            self._rng(2, len(self._runs)),
        )
        return belief, self._diagnose(belief)

    def _diagnose(self, belief: Belief) -> Diagnosis:
        return diagnose(
            belief, self._runs.first(belief.n_runs), self._problem.domain, self._rng(3, belief.n_runs)
        )

    def _choose(self, pending: Floats, slots: int, rng: np.random.Generator) -> Proposal:
        # Users centre their ranges on the case they know, and a small regime around it shows nowhere else.
        if not self._spent:
            return Proposal(np.zeros(self._runs.dimension), "explore")
        if (point := self._prospector.next_point(self._runs, self._belief, pending, slots)) is not None:
            return Proposal(point, "probe")
        if (point := self._recheck(pending, rng)) is not None:
            return Proposal(point, "recheck")
        if not self._diagnosis.surveys:
            # Slots with nothing better to do explore ahead, which frees later ones for the boundary.
            self._owed["explore"] -= 1 - 1 / slots
            return self._explore(pending, rng)
        if (point := self._reach(rng)) is not None:
            return Proposal(point, "reach")
        if (point := self._bridge(rng)) is not None:
            return Proposal(point, "bridge")
        shares = {"fill": self._settings.surrogate_share, "explore": self._exploration_share()}
        for phase, share in shares.items():
            self._owed[phase] += share
            if self._owed[phase] >= 1:
                self._owed[phase] -= 1
                return self._explore(pending, rng, phase)
        return Proposal(self._on_boundary(pending, rng), "boundary")

    def _recheck(self, pending: Floats, rng: np.random.Generator) -> Floats | None:
        allowance = 4 + _RECHECK_SHARE * len(self._runs)
        if self._belief.regime_map.failure or self._spent["recheck"] >= allowance:
            return None
        return failures.recheck(self._runs, pending, rng)

    def _bridge(self, rng: np.random.Generator) -> Floats | None:
        labelling, labels = self._belief.labelling, self._belief.labels
        if not (labelling and labelling.is_stalled and rng.random() < 0.5):
            return None
        known = self._runs.points[: len(labels)]
        return exploration.stepping_stone(known[labels >= 0], known[labels == UNLABELLED], rng)

    def _exploration_share(self) -> float:
        share = self._settings.exploration
        if self._belief.regime_map.n_regimes == 1:
            share *= 2.5  # only a failure region is known, and a jump may still turn up
        boost = np.clip(_FINE_ERROR / max(self._diagnosis.error_estimate, 1e-9), 1, 4)
        return max(self._settings.exploration, min(share * float(boost), 0.5))

    def _explore(self, pending: Floats, rng: np.random.Generator, phase: str = "explore") -> Proposal:
        def worth(points: Floats) -> Floats:
            weights = 1 - 0.9 * self._belief.regime_map.chance_of_failure(points)
            return weights * self._belief.value_doubt(points) if phase == "fill" else weights

        taken = np.vstack([self._runs.points, pending])
        return Proposal(exploration.emptiest(taken, self._problem.domain, worth, rng), phase)

    def _reach(self, rng: np.random.Generator) -> Floats | None:
        """Among many inputs, a regime seen in one small spot may be a thin tube. Each axis is tried once."""
        dimension, labels = self._runs.dimension, self._belief.labels
        well_read = len(labels) > min(dimension, 16) and (labels == UNLABELLED).sum() < 2
        for regime in range(self._belief.regime_map.n_regimes if dimension > 3 else 0):
            inside, tested = self._runs.points[: len(labels)][labels == regime], self._reached.count(regime)
            is_small = well_read and np.ptp(self._problem.domain.to_quantiles(inside), axis=0).max() < 0.2
            if tested < dimension and (tested or is_small):
                self._reached.append(regime)
                return exploration.along_axis(inside, tested, self._problem.domain, rng)
        return None

    def _on_boundary(self, pending: Floats, rng: np.random.Generator) -> Floats:
        if self._sampler is None or self._sampler.is_spent:
            # Without runs in flight, repeating the choices made since the refit gives the same sampler again.
            replay = self._sampler is None and not len(pending) and self._sampled < 100
            unread = np.flatnonzero(self._belief.labels == UNLABELLED)
            since = np.arange(self._belief.n_runs, 0 if replay else len(self._runs))
            awaited = np.vstack([self._runs.points[np.append(unread, since)], pending])
            self._sampler = BoundarySampler(self._diagnosis.surveys, awaited, self._belief.legibility)
            for _ in range(self._sampled if replay else 0):
                self._sampler.take(self._rng(4))
        self._sampled += 1
        return self._sampler.take(rng)


def _holds(points: Floats, point: Floats) -> bool:
    return bool((np.abs(points - point).max(axis=1) <= SAME_POINT).any())
