"""What the values suggest and no probe has settled, and in which order to look into it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.contacts import Contact, State, regimes_of
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.search.labelling.probing.lines import Suspect, lines_from_outliers
from discloc_dist.search.labelling.probing.probe import Probe, rows_beside_breaks
from discloc_dist.search.labelling.seams import Seam
from discloc_dist.utils.arrays import Mask
from discloc_dist.utils.neighbours import nearest


def open_contacts(
    pieces: Pieces,
    contacts: Sequence[Contact],
    assignments: Assignments,
    seams: Sequence[Seam],
    criteria: Criteria,
) -> list[Contact]:
    """Those inside a regime, with their lines that keep within it and clear of its edges."""
    joined = regimes_of(pieces.count, [each for each in contacts if each.state is State.SEAMLESS])
    labels, found = np.where(assignments.in_layer, UNLABELLED, assignments.labels), []
    failures = pieces.readings.runs.points[pieces.readings.runs.failed]
    for contact in contacts:
        # A way round without a break, as past the end of a jump, settles no contact that is plain.
        if contact.state is State.OPEN and (
            np.ptp(joined[list(contact.pieces)]) or contact.is_plain(criteria)
        ):
            ends, points = labels[contact.lines], pieces.readings.runs.points[contact.lines.ravel()]
            is_inside = (ends[:, 0] == ends[:, 1]) & (ends[:, 0] >= 0)
            for seam in seams:
                is_inside &= ~seam.covers(points).reshape(-1, 2).any(axis=1)
            # A branch ends at a failure region with an infinite slope, which a few runs show.
            is_few = min(np.mean(pieces.homes == each) for each in contact.pieces) < tuning.EDGE_SHARE
            if len(failures) and (is_few or contact.step < criteria.smallest_jump):
                is_clear = nearest(points, failures)[1] > tuning.BESIDE_FAILURES**2
                is_inside &= is_clear.reshape(-1, 2).all(axis=1)
            if is_inside.mean() > 0.5:
                found.append(replace(contact, lines=contact.lines[is_inside]))
    return found


def suspects(
    pieces: Pieces, doubts: Sequence[Contact], is_outlier: Mask, probes: Sequence[Probe], criteria: Criteria
) -> list[Suspect]:
    """Each of the `doubts` that no open probe looks into, the largest first, and then the outliers."""
    homes, sizes = pieces.homes, np.bincount(pieces.homes[pieces.members], minlength=pieces.count)
    busy = [
        {homes[each.start], homes[each.end]}
        for each in probes
        if each.is_open and max(each.start, each.end) < len(homes)
    ]

    def rank(contact: Contact) -> tuple[int, float]:
        return contact.n_probes, -sizes[list(contact.pieces)].min() * min(
            contact.clarity, tuning.PLAIN_CONTACT
        )

    waiting = [
        Suspect(each.lines, each.is_plain(criteria))
        for each in sorted(doubts, key=rank)
        if set(each.pieces) not in busy and each.n_probes < tuning.PROBES_PER_CONTACT
    ]
    used = {*rows_beside_breaks(probes), *(each.start for each in probes)}
    outliers = np.setdiff1d(np.flatnonzero(is_outlier), list(used))[-tuning.GROWN_RUNS :]
    return [*waiting, Suspect(lines_from_outliers(pieces, outliers), is_plain=True)]
