"""Where along a line the values break, and how, if they do.

Bisection needs to know which half holds a jump, and the larger difference is no guide when the smooth
variation rivals it. So every gap and every shape of transition is weighed against smoothness.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from enum import IntEnum, auto
from itertools import product

import numpy as np
from scipy.special import log_ndtr, logsumexp

from discloc_dist.search.labelling.probing import shapes, tuning
from discloc_dist.search.labelling.probing.line_evidence import NOISES, LineEvidence
from discloc_dist.utils.arrays import Floats, Ints, Mask


class Shape(IntEnum):
    STEP = auto()  # perhaps with one node inside it, or with other steps on the line
    NOISY_SIDE = auto()  # one side is far noisier than the other, as where chaos begins
    TWO_BRANCHES = auto()  # the nodes fall on either branch, by chance
    KINK = auto()
    ONSET = auto()
    LAYER = auto()
    UNRELATED_SIDES = auto()  # it locates a transition of any shape, but does not say which
    ROUNDED = auto()  # a bend, a peak or a wide slope: no transition


_PRIOR_ODDS = {  # against a smooth line
    Shape.STEP: 1.0,
    Shape.NOISY_SIDE: 1.0,  # the noises' own priors make this small
    Shape.TWO_BRANCHES: 0.1,
    Shape.KINK: 0.15,
    Shape.ONSET: 0.15,
    Shape.LAYER: 0.15,
    Shape.UNRELATED_SIDES: 0.1,
    Shape.ROUNDED: 0.15,
}
# Sizes in standardized output, each with its prior weight.
_HEIGHTS = {0.25: 0.3, 1.8: 0.7}
_SLOPES = {0.7: 0.4, 5.0: 0.6}
_ONSETS = [*product(tuning.EXPONENTS, [np.inf]), *product(tuning.SATURATING_EXPONENTS, [tuning.SATURATION])]


@dataclass(frozen=True)
class ChangePoints:
    """Hypotheses, one for each entry. Each lies between the nodes `left` and `right`."""

    shape: Ints
    left: Ints
    right: Ints
    log_evidence: Floats  # prior included
    noise: Floats  # the likeliest under it
    centre: Floats
    parameter: (
        Floats  # a layer's width or a bend's radius; an onset's exponent, negative if it rises to the left
    )


class LineModel:
    """`nodes` are ascending distances along the line; a jump may be smeared over less than `bracket`.

    `is_band` marks the gaps that failures fill. Whatever happens in there shows as a step.
    """

    def __init__(
        self, nodes: Floats, values: Floats, bracket: float, least_noise: float, is_band: Mask
    ) -> None:
        self.nodes, self.values, self._bracket = nodes, values, bracket
        self._length = max(float(nodes[-1] - nodes[0]), tuning.SHORTEST_SPAN)
        self._evidence = LineEvidence(
            (nodes - nodes.mean()) / self._length, values - values.mean(), least_noise
        )
        self._gaps, self._middles = np.diff(nodes), (nodes[:-1] + nodes[1:]) / 2
        self._log_shares = np.log(self._gaps / self._gaps.sum())
        self._steps = (nodes > self._middles[:, None]).astype(float)
        self._ramps = self._steps * (nodes - self._middles[:, None]) / self._length
        self.branches: Floats = self._steps[0]  # 0 or 1 for each node, under `TWO_BRANCHES`

        families = [self._one_step(), self._kink(), *self._sides()]
        if len(nodes) > 2:
            families.append(self._smeared_step())
        if len(nodes) >= tuning.NODES_FOR_SHAPES:
            scores = logsumexp([each.log_evidence for each in families[:4]], axis=0)
            steepest = (np.diff(values) ** 2 / (self._gaps + tuning.FLANK * bracket)).argmax()
            gaps = np.union1d(np.argsort(-scores)[: tuning.GAPS_FOR_SHAPES], steepest)
            families += [*([] if is_band[gaps].any() else self._continuous(gaps)), *self._two_branches()]
            families += self._more_steps(int(families[0].log_evidence.argmax()))
        columns = ([getattr(each, column.name) for each in families] for column in fields(ChangePoints))
        self.found = ChangePoints(*map(np.concatenate, columns))
        self.log_evidence = float(np.logaddexp(logsumexp(self.found.log_evidence), self._evidence.smooth))
        self.probability: Floats = np.exp(self.found.log_evidence - self.log_evidence)
        # The same, given that the line has one of the shapes that can be named.
        named = np.where(self.found.shape == Shape.UNRELATED_SIDES, -np.inf, self.found.log_evidence)
        self.named_probability: Floats = np.exp(named - np.logaddexp(logsumexp(named), self._evidence.smooth))

    def _family(
        self,
        shape: Shape,
        left: Ints,
        weighed: tuple[Floats, Floats],
        log_prior: Floats | float,
        span: int = 1,
        centre: Floats | None = None,
        parameter: Floats | float = 0.0,
    ) -> ChangePoints:
        evidence, noise = weighed
        centre = (self.nodes[left] + self.nodes[left + span]) / 2 if centre is None else centre
        evidence = evidence + log_prior + np.log(_PRIOR_ODDS[shape])
        parameters = parameter + np.zeros(len(left))
        return ChangePoints(np.full(len(left), shape), left, left + span, evidence, noise, centre, parameters)

    @property
    def _every_gap(self) -> Ints:
        return np.arange(len(self._gaps))

    @property
    def _has_plateau(self) -> bool:
        return bool((np.diff(self.values) == 0).any())

    def _one_step(self) -> ChangePoints:
        # The slope may change at a jump too, by an amount that goes with the smooth variation.
        features = np.stack([self._steps, self._ramps], axis=1)
        weighed = self._evidence.with_features(features, _HEIGHTS, last_as_trend=True)
        found = self._family(Shape.STEP, self._every_gap, weighed, self._log_shares)
        # With next to no height it is a kink, as that change of slope is all that is left.
        explained = (
            tuning.FLAT_STEP_SIGMAS * found.noise + 2 * np.ptp(self.values) * self._gaps / self._length
        )
        is_flat = np.abs(np.diff(self.values)) < np.minimum(explained, tuning.FLAT_STEP)
        found.shape[is_flat & (self._gaps < tuning.FLANK * self._bracket)] = Shape.KINK
        return found

    def _smeared_step(self) -> ChangePoints:
        inside = np.eye(len(self.nodes))[1:-1] / 2
        weighed = self._evidence.with_features(np.stack([self._steps[1:] + inside, inside], axis=1), _HEIGHTS)
        log_prior = np.log(tuning.SMEARED_ODDS * self._bracket / self._length)
        return self._family(Shape.STEP, self._every_gap[:-1], weighed, log_prior, span=2)

    def _more_steps(self, first: int) -> Iterator[ChangePoints]:
        """Other jumps on the line would pass for noise and hide the first. They are added greedily."""
        chosen, log_prior = [first], self._log_shares[first]
        while len(chosen) < min(tuning.MAX_STEPS, len(self.nodes) // 2):
            others = np.setdiff1d(self._every_gap, chosen)
            features = self._steps[[[*chosen, other] for other in others]]
            evidence, noise = self._evidence.with_features(features, _HEIGHTS)
            best = int((evidence + self._log_shares[others]).argmax())
            chosen.append(int(others[best]))
            log_prior += np.log(tuning.FURTHER_STEP_ODDS * len(chosen)) + self._log_shares[chosen[-1]]
            narrowest = np.array([min(chosen, key=lambda gap: self._gaps[gap])])
            yield self._family(Shape.STEP, narrowest, (evidence[[best]], noise[[best]]), log_prior)

    def _kink(self) -> ChangePoints:
        # A kink off the gap's middle is a ramp plus a small step.
        features = np.stack([self._ramps, self._steps * self._gaps[:, None] / (3 * self._length)], axis=1)
        weighed = self._evidence.with_features(features, _SLOPES)
        return self._family(Shape.KINK, self._every_gap, weighed, self._log_shares)

    def _sides(self) -> Iterator[ChangePoints]:
        evidence = self._evidence.unrelated_sides()
        louder, quieter = np.maximum.outer(NOISES, NOISES), np.minimum.outer(NOISES, NOISES)
        is_contrast = (louder >= tuning.NOISE_CONTRAST * quieter) & (louder >= tuning.NOISY_SIDE)
        # Short of an exact plateau, the faint tail of an onset should not draw the search away from its rise.
        is_coarse = (quieter >= tuning.FAINT_TAIL) | self._has_plateau
        for shape, cells in (
            (Shape.NOISY_SIDE, is_contrast),
            (Shape.UNRELATED_SIDES, ~is_contrast & is_coarse),
        ):
            weighed = logsumexp(evidence[cells], axis=0), louder[cells][evidence[cells].argmax(axis=0)]
            yield self._family(shape, self._every_gap, weighed, self._log_shares)

    def _two_branches(self) -> Iterator[ChangePoints]:
        """Each node is put on a branch: first by the differences of neighbours, then by single changes."""
        rises = np.diff(self.values)
        is_narrow = self._gaps < tuning.FLANK * self._bracket
        if not (height := np.abs(rises * is_narrow).max()):
            return
        switches = np.sign(rises) * (np.abs(rises) > height / 2)
        branches = [float(switches[np.flatnonzero(switches)[0]] < 0)]
        for switch in switches:
            branches.append(float(np.clip(branches[-1] + switch, 0, 1)))
        self.branches = np.array(branches)
        places = (self.nodes - self.nodes.mean()) / self._length
        for _ in range(tuning.BRANCH_CHANGES):
            options = np.abs(self.branches - np.eye(len(places) + 1, len(places), -1))
            features = np.stack([options, options * places], axis=1)
            evidence, noise = self._evidence.with_features(features, _HEIGHTS, last_as_trend=True)
            evidence = evidence + self._log_chance_of(options)
            self.branches = options[best := int(evidence.argmax())]
            if best == 0:
                break
        if len(changes := np.flatnonzero(np.diff(self.branches))) > 1:
            narrowest = changes[[self._gaps[changes].argmin()]]
            yield self._family(Shape.TWO_BRANCHES, narrowest, (evidence[[best]], noise[[best]]), 0.0)

    def _log_chance_of(self, branches: Floats) -> Floats:
        """If a node's chance of branch 1 is Phi((t - c) / w), for any centre c, width w and direction."""
        widths = np.outer([1, -1], tuning.CHANCE_WIDTHS).ravel()
        scores = (self.nodes - self._middles[:, None]) / widths[:, None, None]
        chances = log_ndtr(scores) @ branches.T + log_ndtr(-scores) @ (1 - branches.T)
        return np.asarray(logsumexp(chances + self._log_shares[:, None], axis=(0, 1)) - np.log(len(widths)))

    def _continuous(self, gaps: Ints) -> Iterator[ChangePoints]:
        """Onsets, layers and their smooth look-alikes, centred in the most suspect `gaps`."""
        left = np.repeat(gaps, 2)
        stretch = self._gaps[left] / 2
        centres = self.nodes[left] + stretch * np.tile([0.5, 1.5], len(gaps))
        offsets = self.nodes - centres[:, None]
        widths = [each for each in tuning.LAYER_WIDTHS if each > tuning.THINNEST_LAYER * self._bracket]
        radii = [each * self._bracket for each in tuning.ROUNDING_RADII]
        slack = stretch[:, None] / 3
        variants: dict[Shape, list[tuple[float, float, Floats]]] = {  # the parameter, the width, the features
            Shape.ONSET: [
                (side * exponent, 0.0, shapes.onset(side * offsets, exponent, slack, saturation))
                for (exponent, saturation), side in product(_ONSETS, (1, -1))
            ],
            Shape.LAYER: [],
            Shape.ROUNDED: [(np.inf, radius, shapes.peak(offsets, radius)) for radius in radii],
        }
        for (exponent, tail), side in product(tuning.ROUNDED_ONSETS, (1, -1)):
            features = shapes.rounded_onset(side * offsets, exponent, tail * self._bracket)
            variants[Shape.ONSET].append((side * exponent, tail * self._bracket, features))
        variants[Shape.ROUNDED] += [(radius, radius, shapes.bend(offsets, radius)) for radius in radii[1:]]
        widest = tuning.WIDEST_LAYER_FROM_PLATEAU if self._has_plateau else tuning.WIDEST_LAYER
        tilt = tuning.LAYER_TILT_FROM_PLATEAU if self._has_plateau else tuning.LAYER_TILT
        for width, is_ramp in product(widths, (False, True)):
            if width <= widest:
                variants[Shape.LAYER].append((width, width, shapes.layer(offsets, width, is_ramp, tilt)))
            elif not is_ramp:
                variants[Shape.ROUNDED].append((width, width, shapes.layer(offsets, width, is_ramp, tilt)))
        for shape, each in variants.items():
            if each:
                parameters, extents, all_features = zip(*each, strict=True)
                # A wide shape stands for the centres around its own, whatever the nodes' spacing.
                covered = np.maximum(stretch, tuning.CENTRE_COVER * np.array(extents)[:, None]).ravel()
                yield self._family(
                    shape,
                    np.tile(left, len(each)),
                    self._evidence.with_features(np.concatenate(all_features), _HEIGHTS),
                    np.log(covered / self._length / len(each)),
                    centre=np.tile(centres, len(each)),
                    parameter=np.repeat(parameters, len(left)),
                )
