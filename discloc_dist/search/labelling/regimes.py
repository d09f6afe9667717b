"""From pieces and probes to the regime of each run, under numbers that outlast a refit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.contacts import State, regimes_of
from discloc_dist.search.labelling.likelihood import assign
from discloc_dist.search.labelling.probing.probe import Verdict, rows_beside_breaks
from discloc_dist.search.labelling.readings import Reader
from discloc_dist.search.labelling.seams import Seam
from discloc_dist.search.labelling.value_labelling import ValueLabelling
from discloc_dist.utils.arrays import Floats, Ints, Mask


def labelled(
    start: ValueLabelling,
    previous: ValueLabelling,
    reader: Reader,
    is_on_boundary: Callable[[Ints], Mask],
    tunes: bool,
) -> ValueLabelling:
    """`start`, whose pieces and probes are up to date, with all that follows from them."""
    pieces, readings = start.pieces, start.pieces.readings
    if not pieces.count:
        return replace(
            start, runs=readings.runs, by_value=Assignments.given(np.full(len(readings.runs), FAILED))
        )
    regimes = regimes_of(pieces.count, start.contacts)
    is_founded, do_meet = np.zeros(pieces.count, dtype=bool), np.zeros((regimes.max() + 1,) * 2, dtype=bool)
    is_founded[pieces.n_smooth :] = True
    for contact in start.contacts:
        if contact.state in {State.CONFIRMED, State.PRESUMED}:
            first, second = regimes[list(contact.pieces)]
            do_meet[[first, second], [second, first]] |= start.kind_of(contact) != "jump"
    # A ragged jump's own runs may lie inside it.
    is_founded[
        pieces.homes[[row for each in start.breaks if not each.is_ragged for row in each.witnesses]]
    ] = True
    # Beside a level in its own regime, a piece may be no more than the jump's tail.
    is_founded[: pieces.n_smooth] &= ~np.isin(regimes[: pieces.n_smooth], regimes[pieces.n_smooth :])
    found = assign(pieces, regimes, is_founded, do_meet, is_on_boundary)
    for probe in start.breaks:
        rows = np.array(probe.witnesses)
        rows = rows[found.labels[rows] == UNLABELLED]
        found.update(rows, Assignments.given(regimes[pieces.homes[rows]]))
    seams = _with_seams(found, start, regimes, do_meet, reader, tunes)

    contrast = reader.view(readings, _contrast(start, found.labels))
    runs = reader.seen(readings, contrast)
    order, keys = _numbering(found.labels, start, previous, runs.values)
    found.labels[found.labels >= 0] = np.argsort(order)[
        np.searchsorted(np.sort(order), found.labels[found.labels >= 0])
    ]
    result = replace(start, runs=runs, by_value=found, seams=seams, keys=keys, view=contrast)
    if result.breaks == start.breaks:
        vars(result)["contacts"] = start.contacts
    return result


def _with_seams(
    found: Assignments, start: ValueLabelling, regimes: Ints, do_meet: Mask, reader: Reader, tunes: bool
) -> tuple[Seam, ...]:
    """Relabels the runs of each two regimes that a seam parts. Where more meet, pieces have to do."""
    homes, known, seams = start.pieces.homes, {each.index: each for each in start.seams}, {}
    for index, probe in enumerate(start.probes):
        if not probe.sides or probe.is_jump:
            continue
        seam = known.get(index, Seam(index, probe))
        pair = regimes[homes[list(seam.probe.witnesses)]]
        is_alone = do_meet[pair].sum() == 2 or seam.probe.verdict is Verdict.LAYER
        if pair[0] == pair[1] or frozenset(pair) in seams or not is_alone or start.is_in_layer(index):
            continue
        is_own = np.isin(regimes[homes], pair) & (homes >= 0)
        # A side may run on into a third regime.
        probe = replace(probe, sides=tuple(tuple(row for row in side if is_own[row]) for side in probe.sides))
        if not is_own[list(rows_beside_breaks([seam.probe]))].all():
            seam = Seam(index, probe)
        if min(map(len, probe.sides)) < (2 if probe.is_continuous else 1):
            continue
        runs = reader.seen(start.pieces.readings, probe.view)
        runs = replace(runs, values=np.where(is_own, runs.values, np.nan))
        is_level = bool(start.pieces.readings.levels[probe.sides[0][-1]] >= 0)
        seam = seams[frozenset(pair)] = seam.updated(runs, probe, start.criteria, tunes, is_level)
        seam.relabel(found, runs, pair)
    return tuple(seams.values())


def _contrast(labelling: ValueLabelling, labels: Ints) -> Floats:
    """The weights of the columns that best part each two regimes, by Fisher's criterion."""
    pieces = labelling.pieces
    k = pieces.values.shape[1]
    lines = [each.lines for each in labelling.contacts if np.ptp(labels[each.lines[0]])]
    if k == 1 or not lines:
        return np.asarray(np.eye(k)[0])
    mixed = pieces.values @ pieces.mixing
    centres = np.array([mixed[labels == each].mean(axis=0) for each in np.unique(labels[labels >= 0])])
    gaps = np.array([np.diff(mixed[each], axis=1).mean(axis=0)[0] for each in lines])
    gaps = np.vstack([gaps, (centres[:, None] - centres)[np.triu_indices(len(centres), 1)]])
    mixes = np.random.default_rng(0).normal(size=(tuning.CONTRASTS_TRIED, len(gaps))) @ gaps
    merits = np.abs(mixes @ gaps.T).min(axis=1) / (np.linalg.norm(mixes, axis=1) + 1e-300)
    weights = pieces.mixing @ mixes[merits.argmax()]
    return np.asarray(weights * np.sign(weights[np.abs(weights).argmax()]))


def _numbering(
    labels: Ints, start: ValueLabelling, previous: ValueLabelling, values: Floats
) -> tuple[Ints, tuple[int, ...]]:
    """The regimes in the order of their new numbers, and their keys.

    A regime inherits from the one whose runs it mostly has. Levels and the first two regimes go by value.
    """
    present, old = np.unique(labels[labels >= 0]), previous.assignments.labels
    is_shared = (old >= 0) & (labels[: len(old)] >= 0)
    overlaps = np.zeros((len(present), previous.assignments.n_regimes))
    np.add.at(overlaps, (np.searchsorted(present, labels[: len(old)][is_shared]), old[is_shared]), 1)
    is_heir = (overlaps.argmax(axis=0)[overlaps.argmax(axis=1)] == np.arange(len(present))) & overlaps.any(
        axis=1
    )
    inherited = np.where(is_heir, overlaps.argmax(axis=1), len(labels))
    ranks = np.array([np.median(values[labels == each]) for each in present])
    if len(present) == 2 and start.breaks and np.ptp(labels[rows := list(start.breaks[0].witnesses)]):
        ranks[np.searchsorted(present, labels[rows])] = values[rows]
    goes_by_value = len(present) == 2 or previous.assignments.n_regimes < 2 or not start.breaks
    order = np.lexsort((ranks, inherited * (not goes_by_value)))
    # A boundary model that was tuned on the first few groups is worth less than a fresh one.
    is_heir &= not previous.groups
    fresh = max(previous.keys) + 1 + np.arange(len(present))
    keys = [previous.keys[inherited[each]] if is_heir[each] else int(fresh[each]) for each in order]
    return present[order], tuple(keys)
