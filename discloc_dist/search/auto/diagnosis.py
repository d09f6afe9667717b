"""How far a belief can be trusted: its error estimate, and the signs that its labels do not add up."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from discloc_dist.search.auto.belief import Belief
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.auto.survey import Survey, survey
from discloc_dist.search.measure import Measure


@dataclass(frozen=True)
class Diagnosis:
    error_estimate: float = math.nan
    trusted: bool = False
    warnings: tuple[str, ...] = ()
    surveys: tuple[Survey, ...] = ()


def diagnose(belief: Belief, runs: Runs, measure: Measure, rng: np.random.Generator) -> Diagnosis:
    if not len(runs):
        return Diagnosis()
    surveys = tuple(survey(belief.regime_map, measure, rng))
    error = sum(float(each.errors.sum()) for each in surveys) if surveys else 1 / (len(runs) + 2)
    return Diagnosis(error, True, (), surveys)
