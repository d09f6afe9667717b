"""The regimes of the runs of a model that returns numbers or whole solutions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from discloc_dist.core.fields import Solution
from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.labelling import diagnostics, tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.contacts import Contact, State, contacts_of
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.doubts import open_contacts
from discloc_dist.search.labelling.fields.features import contrast_of
from discloc_dist.search.labelling.groups import Groups
from discloc_dist.search.labelling.jump_ends import EndingJump, ending_jumps
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.search.labelling.probing.probe import Probe, Verdict
from discloc_dist.search.labelling.protocol import Caveat, Labelling
from discloc_dist.search.labelling.readings import Reader
from discloc_dist.search.labelling.seams import Seam
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class ValueLabelling(Labelling):
    runs: Observations  # with one number for each, and the wild ones set aside
    criteria: Criteria
    pieces: Pieces
    by_value: Assignments
    probes: tuple[Probe, ...] = ()
    seams: tuple[Seam, ...] = ()
    keys: tuple[int, ...] = (0,)
    view: tuple[float, ...] = ()  # that makes that number of a whole solution
    reviewed_at: int = 0  # the number of runs at the last search for better pieces
    groups: Groups | None = None  # which give the labels until a probe has ended
    is_unproven: bool = False  # plain jumps count without a probe
    is_released: bool = False  # its labels come from an earlier release's checkpoint

    @classmethod
    def from_json(
        cls, stored: dict[str, Any], runs: Observations, reader: Reader, criteria: Criteria
    ) -> ValueLabelling:
        probes = tuple(map(Probe.from_json, stored.get("probes", ())))
        basis = np.array(stored["basis"]) if stored.get("basis") else None
        readings = reader.read(runs, set(stored.get("trusted", ())), basis)
        blank = cls(
            readings.runs, criteria, Pieces(readings), Assignments.given(np.full(len(runs), FAILED)), probes
        )
        if not stored:
            return blank
        view = tuple(stored["view"])
        seams = (
            Seam.from_json(each, reader.seen(readings, probes[each["index"]].view))
            for each in stored["seams"]
        )
        labelling = replace(
            blank,
            runs=reader.seen(readings, view),
            by_value=Assignments.from_json(stored["verdicts"]),
            seams=tuple(seams),
            keys=tuple(stored["keys"]),
            view=view,
            reviewed_at=stored["reviewed_at"],
            is_released=stored["released"],
            groups=Groups(*stored["groups"]) if stored["groups"] else None,
        )
        return replace(
            labelling, pieces=Pieces.from_json(stored["pieces"], readings, labelling.breaks, criteria)
        )

    def to_json(self) -> dict[str, Any]:
        readings = self.pieces.readings
        return {
            "pieces": self.pieces.to_json(),
            "basis": None if readings.basis is None else readings.basis.tolist(),
            "trusted": sorted(readings.trusted),
            "verdicts": self.by_value.to_json(),
            "probes": [probe.to_json() for probe in self.probes],
            "seams": [seam.to_json() for seam in self.seams],
            "keys": list(self.keys),
            "view": list(self.view),
            "reviewed_at": self.reviewed_at,
            "released": self.is_released,
            "groups": list(astuple(self.groups)) if self.groups else None,
        }

    @cached_property
    def assignments(self) -> Assignments:
        found, wild = self.by_value.at(np.arange(len(self.runs))), self.pieces.readings.wild
        if self.groups:
            rows = self.runs.succeeded
            found.update(rows, Assignments.given(self.groups.labels(self.runs.values[rows])))
        # Such a run is far from its regression, but a probe found no jump between it and the rest.
        found.outlier[[each.start for each in self.probes if not (each.is_open or each.sides)]] = False
        found.labels[wild.rows] = UNLABELLED
        found.outlier[list(wild.unchecked)] = True
        return found

    @cached_property
    def breaks(self) -> list[Probe]:
        """The confirmed transitions, each of the kind that all runs give it."""
        seams = {each.index: each.probe for each in self.seams}
        return [
            seams.get(i, each) for i, each in enumerate(self.probes) if each.sides and not self.is_in_layer(i)
        ]

    @cached_property
    def contacts(self) -> list[Contact]:
        found = contacts_of(
            self.pieces, [*self.breaks, *(each for each in self.probes if not each.sides)], self.criteria
        )
        if not self.is_unproven:
            return found
        is_plain = (
            each.state is State.OPEN and each.is_plain(replace(self.criteria, kinds=frozenset()))
            for each in found
        )
        return [
            replace(each, state=State.PRESUMED) if plain else each
            for each, plain in zip(found, is_plain, strict=True)
        ]

    @cached_property
    def doubts(self) -> list[Contact]:
        return open_contacts(self.pieces, self.contacts, self.by_value, self.seams, self.criteria)

    @property
    def least_jump(self) -> float:
        """As a share of the output's range. A kink counts by how far its sides have parted."""
        parting = (each for each in self.contacts if each.state in {State.CONFIRMED, State.PRESUMED})
        return min((each.difference for each in parting), default=1.0)

    @property
    def next_review(self) -> float:
        """The number of runs at which better pieces are next sought. That costs many fits."""
        is_odd = self.pieces.is_stray & ~self.by_value.in_layer | self.by_value.outlier
        # The search that follows a break has only the probe's few runs of a new regime to go by.
        latest = max((row for each in self.breaks for row in each.witnesses), default=len(is_odd))
        is_fresh = latest * tuning.REVIEW_GROWTH_IN_DOUBT > self.reviewed_at
        has_doubts = is_fresh or is_odd[self.reviewed_at :].any()
        return self.reviewed_at * (tuning.REVIEW_GROWTH_IN_DOUBT if has_doubts else tuning.REVIEW_GROWTH)

    def is_in_layer(self, index: int) -> bool:
        """Whether this probe's break is a shoulder of another's layer, or a step inside a smeared jump."""
        probe, points = self.probes[index], self.pieces.readings.runs.points
        if probe.is_jump and not probe.is_ragged:
            return False
        rows = [row for side in probe.sides for row in side if row < len(self.by_value.labels)]
        if (
            probe.is_ragged
            and self.by_value.in_layer[rows].any()
            and any(each.sides for each in self.probes[:index])
        ):
            return True
        return any(
            each.index != index and each.covers(points[[side[0] for side in probe.sides]]).any()
            for each in self.seams
        )

    def kind_of(self, contact: Contact) -> str:
        between = [
            each
            for each in self.breaks
            if set(self.pieces.homes[list(each.witnesses)]) == set(contact.pieces)
        ]
        is_step = contact.step >= self.criteria.smallest_jump or min(contact.pieces) >= self.pieces.n_smooth
        return _commonest([each.verdict.value for each in between], "jump" if is_step else "kink")

    def kind(self, first: int, second: int) -> str:
        labels = self.by_value.labels
        if self.groups:
            return "jump"
        between = (each for each in self.contacts if set(labels[each.lines[0]]) == {first, second})
        presumed = _commonest(
            [self.kind_of(each) for each in between if each.state is State.PRESUMED], "jump"
        )
        return _commonest([each.verdict.value for each in self._breaks_between(first, second)], presumed)

    def reach(self, first: int, second: int) -> float:
        """How far from the boundary between two regimes no regression follows the output."""
        for probe in self._breaks_between(first, second):
            if probe.verdict is Verdict.LAYER:
                return tuning.LAYER_REACH * probe.width
            if probe.verdict is Verdict.ONSET and not probe.is_among(frozenset({"kink"})):
                return tuning.ONSET_REACH
        return 0.0

    @property
    def regime_keys(self) -> tuple[int, ...]:
        return (-1, -2) if self.groups else self.keys

    @property
    def n_probe_runs(self) -> int:
        return sum(probe.cost for probe in self.probes)

    @property
    def to_repeat(self) -> Ints:
        return np.array(self.pieces.readings.wild.unchecked, dtype=int)

    @property
    def atypical(self) -> Mask:
        """Runs inside a jump are, if it is too thin to fit. Those in a layer or beside an onset are not."""
        is_thin = all(probe.is_jump for probe in self.breaks)
        return np.asarray((self.assignments.labels == UNLABELLED) | (self.assignments.in_layer & is_thin))

    @property
    def set_aside(self) -> tuple[int, ...]:
        return self.pieces.readings.wild.strays

    @property
    def contrast(self) -> Callable[[Solution], float] | None:
        return partial(contrast_of, np.array(self.view)) if self.view else None

    def as_judged(self, runs: Observations) -> Observations:
        return self.runs.first(len(runs)) if self.view else runs

    def extents(
        self, quadratures: Sequence[ErrorQuadrature]
    ) -> dict[tuple[int, int], Callable[[Floats], Mask]]:
        return {(each.pair.first, each.pair.second): each.jumps_at for each in self._ending(quadratures)}

    def legibility(self, points: Floats, first: int, second: int) -> Floats:
        labels = self.assignments.labels
        if self.groups or not self.assignments.is_undecided.any() or not self.pieces.n_smooth:
            return np.ones(len(points))
        seam = next((each for each in self.seams if each.probe in self._breaks_between(first, second)), None)
        if seam and seam.fit:
            chance = seam.fit.legibility(points)
        else:
            jump, spread = self.pieces.contrast(points, labels == first, labels == second)
            chance = ndtr((jump / spread - tuning.LEGIBLE_CONTRAST) / tuning.LEGIBLE_SOFTNESS)
        return np.asarray(tuning.LEAST_LEGIBILITY + (1 - tuning.LEAST_LEGIBILITY) * chance)

    def trend(self) -> Floats | None:
        if not self.pieces.n_smooth:
            return None
        axes = np.eye(self.runs.dimension)
        ahead, behind = (self.pieces.predict(each)[0][..., 0].mean(axis=0) for each in (axes, -axes))
        return np.asarray(ahead - behind)

    def slopes(self, regimes: Sequence[int]) -> Floats:
        members = (self.assignments.labels == each for each in regimes)
        return np.array([_uphill(self.runs.points[each], self.runs.values[each]) for each in members])

    def value_deviation(self, points: Floats, regimes: Ints) -> Floats:
        if self.groups or not self.pieces.n_smooth:
            return np.ones(len(points))
        spreads, deviations = self.pieces.predict(points)[1], np.ones(len(points))
        for regime in np.unique(regimes):
            own = np.flatnonzero(regimes == regime)
            deviations[own] = spreads[self.pieces.piece_at(points[own], self.by_value.labels == regime), own]
        return deviations

    def caveats(self, quadratures: Sequence[ErrorQuadrature], areas: Floats) -> list[Caveat]:
        pieces, assignments = self.pieces, self.assignments
        found = [*diagnostics.of_set_aside(pieces, assignments, self.probes, self.contacts, self.criteria)]
        if self.groups or self.is_unproven:
            return [*found, diagnostics.UNCONFIRMED]
        if not pieces.count:
            return found
        found += diagnostics.of_doubts(pieces, self.doubts, areas, self.criteria)
        if assignments.n_regimes == 1:
            return [*found, *diagnostics.of_one_regime(pieces, self.probes, areas, quadratures)]
        if not self.breaks:
            found += diagnostics.of_levels(self.runs, assignments, quadratures, self.criteria)
        return [*found, *diagnostics.of_regimes(assignments, self.breaks, self._ending(quadratures), areas)]

    def _breaks_between(self, first: int, second: int) -> list[Probe]:
        return [
            each for each in self.breaks if set(self.by_value.labels[list(each.witnesses)]) == {first, second}
        ]

    def _ending(self, quadratures: Sequence[ErrorQuadrature]) -> list[EndingJump]:
        jumps = [
            each
            for each in quadratures
            if each.pair.second != FAILED and self.kind(each.pair.first, each.pair.second) == "jump"
        ]
        return (
            list(ending_jumps(self.pieces, self.by_value, jumps))
            if self.breaks and self.pieces.n_smooth
            else []
        )


def _commonest(kinds: list[str], default: str) -> str:
    return max(kinds, key=kinds.count, default=default)


def _uphill(points: Floats, values: Floats) -> Floats:
    """The direction of the slope of a ridge regression, solved in the dual since runs are few."""
    if len(values) < tuning.RUNS_FOR_A_SLOPE or not np.ptp(values):
        return np.zeros(points.shape[1])
    centred, scaled = points - points.mean(axis=0), (values - values.mean()) / np.ptp(values)
    slope = np.linalg.solve(centred @ centred.T + tuning.SLOPE_RIDGE * np.eye(len(values)), scaled) @ centred
    return np.asarray(slope / (np.linalg.norm(slope) or 1.0))
