"""A fitted state and its error estimate, as the answer that every method gives."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from discloc_dist.core.labels import FAILED
from discloc_dist.search.auto.error_estimate import ErrorEstimate
from discloc_dist.search.auto.state import FittedState
from discloc_dist.search.boundary.error_quadrature import share_errors
from discloc_dist.search.labelling.protocol import Weight
from discloc_dist.search.protocol import Findings, ThresholdFindings


def findings_of(state: FittedState, estimate: ErrorEstimate) -> Findings:
    answer, labelling, quadratures = state.answer, state.labelling, estimate.quadratures
    is_random = estimate.is_random
    findings = Findings(
        answer,
        state.best_guesses(),
        estimate.error,
        estimate.texts(Weight.NOTE, Weight.ADVICE, Weight.DOUBT, Weight.VOID),
        partial(share_errors, quadratures, answer, estimate.share_biases) if quadratures else None,
        labelling.atypical,
        set_aside=labelling.set_aside,
        remarks=estimate.texts(Weight.REMARK),
        chance_of_other=partial(answer.chance_of_other, is_random=is_random) if any(is_random) else None,
        contrast=labelling.contrast,
        unseen_share=estimate.rarity.unseen_share,
    )
    if state.threshold and state.threshold_map:
        behind = ThresholdFindings(
            state.threshold.value, state.regime_map, findings.labels, state.threshold_map.branch_at
        )
        return replace(findings, labels=state.threshold.sides(state.runs), threshold=behind)
    pairs = [(pair.first, pair.second) for pair in answer.pairs if pair.second != FAILED]
    kinds = {pair: labelling.kind(*pair) for pair in pairs}
    return replace(findings, kinds=kinds, extents=labelling.extents(quadratures))
