"""Reads jumps off the runs as they are, when an answer is wanted before probes can confirm them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from discloc_dist.search.auto import suspects
from discloc_dist.search.auto.labelling import Labelling
from discloc_dist.search.auto.probe import Probe
from discloc_dist.search.auto.regimes import MAX_REGIMES, Review
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.auto.settings import AutoSettings
from discloc_dist.search.auto.verdicts import Hints
from discloc_dist.utils.arrays import Floats, Mask

_OVERWHELMING = 25.0  # log evidence over the best smooth explanation
_TRIES = 3


def infer_breaks(
    labelling: Labelling,
    runs: Runs,
    probes: Sequence[Probe],
    settings: AutoSettings,
    rng: np.random.Generator,
) -> tuple[Labelling, list[Probe]]:
    """Split a regime between two of its runs wherever that explains all the values far better."""
    probes = [probe for probe in probes if not probe.is_open]
    tried: list[Probe] = []
    while len(tried) < _TRIES and labelling.n_regimes < MAX_REGIMES:
        suspect = suspects.foreign_pair(labelling, runs, probes + tried, _anywhere) or suspects.rough_pair(
            labelling, runs, probes + tried, _anywhere, settings
        )
        if suspect is None:
            break
        close = np.linalg.norm(runs.points[suspect.start] - runs.points[suspect.end]) <= 2 * settings.bracket
        gap = replace(suspect, verdict="jump" if close else "gap", sides=((suspect.start,), (suspect.end,)))
        hints = Hints(lambda rows: np.zeros(len(rows), dtype=bool))
        split = Review(runs, [*(probe for probe in probes if probe.sides), gap], hints, rng).of(labelling)
        # Seeds may add runs to the regression, and scores compare only on the same runs.
        whole = labelling.on_rows(runs, split.rows)
        if split.n_regimes > labelling.n_regimes and split.score > whole.score + _OVERWHELMING:
            labelling, probes, tried = split, [*probes, gap], []
        else:
            tried.append(suspect)
    return labelling, probes


def _anywhere(starts: Floats, ends: Floats) -> Mask:
    return np.ones(len(starts), dtype=bool)
