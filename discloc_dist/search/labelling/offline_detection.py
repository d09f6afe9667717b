"""Reads jumps off the runs as they are, when an answer is wanted before probes can confirm them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.likelihood import Context
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing import candidate_pairs
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.review import Review
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Mask


def infer_breaks(
    fit: PiecewiseFit,
    runs: Observations,
    probes: Sequence[Probe],
    criteria: Criteria,
    rng: np.random.Generator,
) -> tuple[PiecewiseFit, list[Probe]]:
    """Split a regime between two of its runs wherever that explains all the values far better."""
    probes = [probe for probe in probes if not probe.is_open]
    tried: list[Probe] = []

    def is_continuous(starts: Floats, ends: Floats) -> Mask:
        return np.asarray((starts == ends)[:, ~runs.is_continuous].all(axis=1))

    while len(tried) < tuning.OFFLINE_TRIES and fit.n_regimes < tuning.MAX_REGIMES:
        candidate = candidate_pairs.outlier_pair(
            fit, runs, probes + tried, is_continuous
        ) or candidate_pairs.rough_pair(fit, runs, probes + tried, is_continuous, criteria)
        if candidate is None:
            break
        close = (
            np.linalg.norm(runs.points[candidate.start] - runs.points[candidate.end]) <= 2 * criteria.bracket
        )
        gap = replace(
            candidate, verdict="jump" if close else "gap", sides=((candidate.start,), (candidate.end,))
        )
        context = Context(criteria.bracket)
        split = Review(runs, [*(probe for probe in probes if probe.sides), gap], context, rng).of(fit)
        # Seeds may add runs to the regression, and scores compare only on the same runs.
        whole = fit.on_rows(runs, split.rows)
        if split.n_regimes > fit.n_regimes and split.score > whole.score + tuning.OVERWHELMING_EVIDENCE:
            fit, probes, tried = split, [*probes, gap], []
        else:
            tried.append(candidate)
    return fit, probes
