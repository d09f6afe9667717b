"""Checkpoints of the releases that labelled without pieces. Their regimes become the pieces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.explanation import Explanation
from discloc_dist.search.labelling.groups import Groups
from discloc_dist.search.labelling.moves import converged
from discloc_dist.search.labelling.pieces import Pieces, sample_of
from discloc_dist.search.labelling.probing.probe import Probe, rows_beside_breaks
from discloc_dist.search.labelling.readings import Reader, Readings
from discloc_dist.search.labelling.seams import Seam
from discloc_dist.search.labelling.value_labelling import ValueLabelling
from discloc_dist.search.observations import Observations


def released_probes(stored: dict[str, Any]) -> list[Probe]:
    """Those releases kept the probes' views apart from them."""
    probes = [Probe.from_json(each) for each in stored.get("probes", ())]
    views = [each["weights"] for each in stored.get("views", ())]
    return [replace(probe, view=tuple(view)) for probe, view in zip(probes, views, strict=False)] or probes


def converted(
    stored: dict[str, Any], runs: Observations, reader: Reader, criteria: Criteria
) -> ValueLabelling:
    """With the labels as they were stored, so that the stored map still goes with them."""
    view = tuple(stored.get("contrast", {}).get("weights", ()))
    probes = tuple(replace(each, view=view) for each in released_probes(stored))
    readings = reader.read(runs, rows_beside_breaks(probes), None)
    pieces = Pieces(readings)
    if fit := stored.get("labelling"):
        found, rows = Assignments.from_json(fit["verdicts"]), np.array(fit["rows"], dtype=int)
        rows = rows[(found.labels[rows] >= 0) & (readings.levels[rows] < 0) & ~readings.runs.failed[rows]]
        if len(rows):
            sample = sample_of(readings, rows, [each for each in probes if each.sides], criteria)
            plain = Explanation.plain(sample, np.unique(found.labels[rows], return_inverse=True)[1])
            pieces = Pieces(readings, converged(plain, np.random.default_rng(0)))
    else:
        found = Assignments.given(np.where(runs.failed, FAILED, UNLABELLED))
        rows, levels = np.nonzero(runs.values[:, None] == np.array(stored.get("levels", ())))
        found.update(rows, Assignments.given(levels))
    groups = Groups(*stored["groups"]) if stored.get("groups") else None
    keys, seen = tuple(range(found.n_regimes)), reader.seen(readings, view)
    seams = tuple(_seams(stored, probes, seen))
    return ValueLabelling(
        seen, criteria, pieces, found, probes, seams, keys, view, 0, groups, is_released=True
    )


def _seams(stored: dict[str, Any], probes: Sequence[Probe], runs: Observations) -> Iterator[Seam]:
    """Their fits named the side that rises by its regime, which started from one side of a probe."""
    for key in ("hinge", "layer"):
        if fit := stored.get(key):
            side = tuple(stored["labelling"]["seeds"][fit["risen"]])
            index, probe = next(each for each in enumerate(probes) if side in each[1].sides)
            seam = {"index": index, "probe": probe.to_json(), "judged_at": fit["restarted_at"]}
            yield Seam.from_json(seam | {key: fit | {"risen": probe.sides.index(side)}}, runs)


def with_last_runs(released: ValueLabelling, readings: Readings, reader: Reader) -> ValueLabelling:
    """A checkpoint lags a few runs behind. They are labelled as that release would, with no review."""
    old, count = released.by_value, len(readings.runs)
    pieces = released.pieces.extended(
        readings, released.breaks, np.zeros(count, dtype=bool), released.criteria
    )
    found = Assignments.given(np.where(readings.runs.failed, FAILED, UNLABELLED))
    found.update(np.arange(len(old.labels)), old)
    for row in readings.runs.succeeded[readings.runs.succeeded >= len(old.labels)]:
        fellows = old.labels[(pieces.homes[: len(old.labels)] == pieces.homes[row]) & (old.labels >= 0)]
        lead = np.diff(np.sort(np.append(pieces.fits[:, row], -np.inf))[-2:])[0]
        if len(fellows) and lead > tuning.DECISIVE_ODDS:
            found.update(np.array([row]), Assignments.given(np.array([np.bincount(fellows).argmax()])))
    runs = reader.seen(readings, released.view)
    for seam in released.seams:
        if seam.fit:
            pair = old.labels[[side[-1] for side in seam.probe.sides]]
            replace(seam, fit=seam.fit.extended(runs, tunes=False)).relabel(found, runs, pair)
    return replace(released, runs=runs, pieces=pieces, by_value=found)
