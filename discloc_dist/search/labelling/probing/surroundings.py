"""What failures on a line, and the runs off it, say about how closely a break can be judged."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.readings import Readings
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


def gap_reaches(nodes: Floats, failures: Floats, bracket: float) -> Floats:
    """For each gap between `nodes`: the bracket, or its length if a band of `failures` fills most of it."""
    reaches = np.full(len(nodes) - 1, bracket)
    gaps = np.searchsorted(nodes, failures) - 1
    for gap in np.unique(gaps[(gaps >= 0) & (gaps < len(reaches))]):
        band, (low, high) = failures[gaps == gap], nodes[gap : gap + 2]
        edge = max(bracket, tuning.BAND_EDGE * np.ptp(band))
        is_solid = len(band) > 1 and np.diff(band).max() < tuning.SOLID_BAND
        if is_solid and max(band[0] - low, high - band[-1]) <= edge:
            reaches[gap] = max(high - low, bracket)
    return reaches


def noise_elsewhere(runs: Observations, left_out: Ints, bracket: float) -> float:
    """A typical difference between close runs; a low one, as some lie across a jump."""
    rows = np.setdiff1d(runs.succeeded, left_out)[-tuning.RUNS_FOR_NOISE :]
    is_close = pdist(runs.points[rows]) < 2 * bracket
    differences = pdist(runs.values[rows, None], "cityblock")[is_close]
    return float(np.quantile(differences, 0.3)) if len(differences) >= tuning.PAIRS_FOR_NOISE else 0.0


def is_within_noise(jump: Probe, readings: Readings, pieces: Pieces, bracket: float) -> bool:
    """Whether the noise of a piece in which its line starts or ends explains `jump`.

    A line through a chaotic regime can look smooth on either side of a step, by luck or by aliasing. A
    regression also takes a regime that it has swallowed for noise, but close runs then agree.
    """
    values = pieces.warp.forward(readings.columns) @ pieces.mixing
    height = np.linalg.norm(np.subtract(*(np.median(values[list(side)], axis=0) for side in jump.sides)))
    warped = replace(pieces.readings.runs, values=(pieces.values @ pieces.mixing)[:, 0])
    for piece in {pieces.homes[row] for row in (jump.start, jump.end) if row < len(pieces.homes)}:
        noise, seen = (
            pieces.noises[piece],
            noise_elsewhere(warped, np.flatnonzero(pieces.homes != piece), bracket),
        )
        if height < tuning.WITHIN_NOISE * noise and seen > tuning.REAL_NOISE * noise:
            return True
    return False
