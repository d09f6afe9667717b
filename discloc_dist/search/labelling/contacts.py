"""Where two pieces touch, and whether that is a boundary. Only probes turn pieces into regimes.

An open contact is no boundary in the answer. It counts as doubt, and is the next probe's line. So a false
split costs a short probe, and not a wrong map.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.search.labelling.probing.lines import line_costs
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.utils.arrays import Floats, Ints


class State(IntEnum):
    """In the order in which they decide whether two pieces are one regime."""

    CONFIRMED = auto()  # a probe found a break between them
    SEAMLESS = auto()  # probes crossed from one to the other without a break
    PRESUMED = auto()  # each is a level or has a confirmed break elsewhere, and they differ plainly
    SLIGHT = auto()  # they differ by too little to count
    OPEN = auto()


@dataclass(frozen=True)
class Contact:
    pieces: tuple[int, int]
    lines: Ints  # (m, 2): the rows of runs on either side, the most telling pair first
    step: float  # by which the values jump across it, as a share of the output's range; 0 at a kink
    difference: float  # the same for how far each piece's runs lie from the other's prediction
    clarity: float  # that in standard deviations
    state: State = State.OPEN
    n_probes: int = 0  # that have started across it

    def is_plain(self, criteria: Criteria) -> bool:
        """Whether the pieces differ beyond their errors, in a way that was asked for."""
        may_be_kink = "kink" in criteria.kinds
        return self.clarity > tuning.PLAIN_CONTACT and (self.step >= criteria.smallest_jump or may_be_kink)


def contacts_of(pieces: Pieces, probes: Sequence[Probe], criteria: Criteria) -> list[Contact]:
    if pieces.count < 2:
        return []
    homes = pieces.homes
    broken = {frozenset(homes[list(each.witnesses)].tolist()) for each in probes if each.sides}
    founded = {
        *range(pieces.n_smooth, pieces.count),
        *(piece for pair in broken if len(pair) > 1 for piece in pair),
    }
    found = []
    # No smooth function has two exact levels, so they differ unless corners between them do not count.
    levels = combinations(range(pieces.n_smooth, pieces.count), 2) if "kink" in criteria.kinds else ()
    for contact in _touching(pieces, broken | set(map(frozenset, levels))):
        pair = frozenset(contact.pieces)
        across = [each for each in probes if {homes[each.start], homes[each.end]} == pair]
        is_plain, is_between_levels = contact.is_plain(criteria), min(pair) >= pieces.n_smooth
        # One line may miss a transition that the values show plainly, so then it takes two.
        n_needed = 1 + is_plain
        # A ragged jump that was put down to noise says nothing of a level, which has none.
        in_vain = [each for each in across if not (each.is_ragged and max(pair) >= pieces.n_smooth)]
        if pair in broken:
            state = State.CONFIRMED
        elif sum(not (each.is_open or (each.is_jump and each.sides)) for each in in_vain) >= n_needed:
            state = State.SEAMLESS
        elif contact.difference < criteria.smallest_jump * (1 if is_between_levels else tuning.SLIGHT_SHARE):
            state = State.SLIGHT
        else:
            is_step = contact.clarity > tuning.PLAIN_STEP and contact.step >= criteria.smallest_jump
            state = (
                State.PRESUMED
                if pair <= founded and (is_plain or is_step or is_between_levels)
                else State.OPEN
            )
        found.append(replace(contact, state=state, n_probes=len(across)))
    return found


def regimes_of(count: int, contacts: Sequence[Contact]) -> Ints:
    """For each piece, the number of its regime. Contacts with the least step join first."""
    regimes, apart = np.arange(count), []
    for contact in sorted(contacts, key=lambda each: (each.state, each.step, each.clarity)):
        first, second = regimes[list(contact.pieces)]
        if contact.state in {State.CONFIRMED, State.PRESUMED}:
            apart.append(list(contact.pieces))
        elif not any(set(regimes[each]) == {first, second} for each in apart):
            regimes[regimes == second] = first
    return np.asarray(np.unique(regimes, return_inverse=True)[1])


def _touching(pieces: Pieces, known: set[frozenset[int]]) -> Iterator[Contact]:
    """The `known` pairs, and any two for which no run of a third piece lies between their nearest runs."""
    runs, (means, spreads) = pieces.readings.runs, pieces.predicted
    members = [pieces.members[pieces.homes[pieces.members] == each] for each in range(pieces.count)]
    members = [
        rows if len(rows) else np.flatnonzero(pieces.homes == each) for each, rows in enumerate(members)
    ]
    for pair in combinations(range(pieces.count), 2):
        own, others = (members[each] for each in pair)
        costs = line_costs(runs, runs.points[own], runs.points[others])
        nearest = np.argsort(costs, axis=None, kind="stable")[: tuning.CONTACT_LINES]
        ends = np.column_stack([own[nearest // len(others)], others[nearest % len(others)]])
        if frozenset(pair) not in known and _are_parted(
            runs.points[ends], runs.points[np.setdiff1d(pieces.members, [*own, *others])]
        ):
            continue
        # Each run is set against the other piece, where both stand out from it at a short distance.
        rivals = (pair[1], own), (pair[0], others)
        scores = [np.minimum(pieces.misses[each] / spreads[each], tuning.CERTAIN_ODDS) + 1 for each in rivals]
        merits = np.sqrt(np.outer(*scores)) / (costs + tuning.CLOSE_RUNS)
        # A line along a faint tail would show nothing.
        changes = cdist(pieces.values[own], pieces.values[others]) / (tuning.ROUGH_MISS * pieces.least_noise)
        merits *= np.minimum(changes, 1) + 1e-9
        lines = _distinct(merits, own, others)
        at = np.array(pair[::-1]), lines
        offsets = (pieces.values[lines] - means[at]) * [[1], [-1]]
        sizes = np.linalg.norm(offsets, axis=2) / (pieces.span or 1)
        # Across a kink, the difference between the two pieces changes its sign.
        steps = sizes.min(axis=1) * (np.vecdot(offsets[:, 0], offsets[:, 1]) > 0)
        clarities = (pieces.misses[at] / spreads[at]).min(axis=1) / np.sqrt(offsets.shape[2])
        step, difference, clarity = np.median([steps, sizes.max(axis=1), clarities], axis=1).tolist()
        yield Contact(pair, lines, step, difference, clarity)


def _are_parted(ends: Floats, thirds: Floats) -> bool:
    """Whether one of `thirds` lies in the ball between each two `ends`, of shape (m, 2, d)."""
    radii = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) / 2
    return bool((cdist(ends.mean(axis=1), thirds) < radii[:, None]).any(axis=1).all())


def _distinct(merits: Floats, own: Ints, others: Ints) -> Ints:
    """The best few pairs of rows. Each pair halves the merit of the others that share a run with it."""
    lines = []
    for _ in range(min(tuning.CONTACT_LINES, merits.size)):
        first, second = np.unravel_index(merits.argmax(), merits.shape)
        lines.append((own[first], others[second]))
        merits[first] /= 4
        merits[:, second] /= 4
        merits[first, second] = -1
    return np.array(lines)
