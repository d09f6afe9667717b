"""A fitted state and its error estimate, as the answer that every method gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from discloc_dist.core.labels import FAILED
from discloc_dist.search.auto.error_estimate import ErrorEstimate
from discloc_dist.search.auto.state import FittedState
from discloc_dist.search.boundary.error_quadrature import share_errors
from discloc_dist.search.labelling.protocol import Weight
from discloc_dist.search.protocol import Classifier, Findings, ThresholdFindings
from discloc_dist.utils.arrays import Floats, Ints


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


def through(embed: Callable[[Floats], Floats], findings: Findings) -> Findings:
    """`findings` for callers whose points have to pass through `embed` first."""
    threshold, chance = findings.threshold, findings.chance_of_other
    if threshold:
        branches, branch_at = _Embedded(embed, threshold.branches), partial(_call, embed, threshold.branch_at)
        threshold = replace(threshold, branches=branches, branch_at=branch_at)
    return replace(
        findings,
        classifier=_Embedded(embed, findings.classifier),
        extents={pair: partial(_call, embed, each) for pair, each in findings.extents.items()},
        chance_of_other=partial(_call, embed, chance) if chance else None,
        threshold=threshold,
    )


def _call(embed: Callable[[Floats], Floats], function: Callable[..., Any], points: Floats, *more: Any) -> Any:
    return function(embed(points), *more)


@dataclass(frozen=True)
class _Embedded:
    embed: Callable[[Floats], Floats]
    inner: Classifier

    @property
    def regimes(self) -> Ints:
        return self.inner.regimes

    def predict(self, points: Floats) -> Ints:
        return self.inner.predict(self.embed(points))

    def probabilities(self, points: Floats) -> Floats:
        return self.inner.probabilities(self.embed(points))
