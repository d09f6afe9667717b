"""Whether the likeliest change point on a line is beyond doubt, and of what kind it is."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discloc_dist.search import annihilation
from discloc_dist.search.labelling.criteria import Kind
from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.change_points import LineModel, Shape
from discloc_dist.utils.arrays import Floats, Ints, Mask

JUMP_SHAPES = [Shape.STEP, Shape.NOISY_SIDE, Shape.TWO_BRANCHES]


@dataclass(frozen=True)
class Transition:
    kind: Kind
    sides: tuple[Ints, Ints]  # the nodes that stand for each, nearest first
    width: float = 0.0
    exponent: float = 0.0


def extents(model: LineModel, bracket: float) -> Floats:
    """For each hypothesis, the length within which more runs could not place it any better."""
    found = model.found
    # Noise hides a corner until the two sides have parted by more than it.
    slope = max(float(np.ptp(model.values) / np.ptp(model.nodes)), 1e-12)
    hidden = np.clip(tuning.HIDDEN_SIGMAS * found.noise / slope, bracket, max(tuning.LONGEST_HIDDEN, bracket))
    extent = np.where(np.isin(found.shape, [Shape.KINK, Shape.ONSET]), hidden, bracket)
    return np.where(found.shape == Shape.LAYER, found.parameter / 2, extent)


class Candidate:
    """Hypothesis number `index` of `model`. `smallest` is the least jump that counts.

    `reach` is the length over which it happens: the bracket, or a band of failures.
    """

    def __init__(self, model: LineModel, index: int, bracket: float, reach: float, smallest: float) -> None:
        self._model, self._nodes, self._values, self._smallest = model, model.nodes, model.values, smallest
        found = model.found
        self.shape, self.left, self.right = (
            Shape(found.shape[index]),
            int(found.left[index]),
            int(found.right[index]),
        )
        self.centre, self._noise = float(found.centre[index]), float(found.noise[index])
        self._parameter = float(found.parameter[index])
        self._is_band = reach > bracket and self.shape is not Shape.LAYER
        self._bracket = bracket
        # The length by which its neighbourhood is measured.
        self.reach = max(float(extents(model, bracket)[index]), tuning.BAND_FLANK * reach)
        self._half_gap = reach / 2 if self._is_band else 0.0
        self._outward = np.arange(self.left, -1, -1), np.arange(self.right, len(self._nodes))

    @cached_property
    def is_near(self) -> Mask:
        return np.asarray(np.abs(self._nodes - self.centre) < self._half_gap + tuning.FLANK * self.reach)

    @property
    def is_noisy(self) -> bool:
        """Then more runs keep adding evidence, and differences of a few say little."""
        height = np.ptp(self._values[self.is_near]) if self.is_near.any() else 0
        is_hidden = self.shape in {Shape.KINK, Shape.ONSET} and self.reach > self._bracket
        return is_hidden or self.shape in JUMP_SHAPES[1:] or self._noise > tuning.NOISY_SHARE * float(height)

    def confirmed(self) -> Transition | None:
        if min(map(len, self._outward)) < 2 and self.shape is not Shape.TWO_BRANCHES:
            return None
        match Shape.STEP if self._is_band and self.shape in JUMP_SHAPES else self.shape:
            case Shape.STEP:
                return self._step()
            case Shape.NOISY_SIDE:
                return self._noisy_side()
            case Shape.TWO_BRANCHES:
                return self._two_branches()
            case Shape.KINK | Shape.ONSET:
                return self._continuous()
            case Shape.LAYER:
                return self._layer()
        return None

    def is_too_small(self) -> bool:
        """Whether annihilation leaves too little of a step for it to count."""
        beside = np.concatenate(self._outward)
        estimates = annihilation.jump_estimates(self._nodes[beside], self._values[beside], self.centre)
        return self.shape is Shape.STEP and float(np.abs(estimates).max()) < self._smallest / 2

    def small_step(self) -> float:
        """The height of a step that is beyond doubt, but below the smallest jump; else 0."""
        height = abs(float(self._values[self.right] - self._values[self.left]))
        is_sure = self.shape is Shape.STEP and not self.is_noisy and self._is_surely_a_jump
        return height if is_sure and height < self._smallest else 0.0

    def _probability(self, chosen: Mask, brackets: float = tuning.SAME_PLACE) -> float:
        """That one of the `chosen` hypotheses holds, about here."""
        is_here = np.abs(self._model.found.centre - self.centre) < brackets * self.reach
        is_here |= self._model.found.shape == Shape.TWO_BRANCHES
        return float(self._model.named_probability[chosen & is_here].sum())

    @property
    def _is_surely_a_jump(self) -> bool:
        found = self._model.found
        is_jump, is_layer = np.isin(found.shape, JUMP_SHAPES), found.shape == Shape.LAYER
        is_thin = is_layer & (found.parameter < tuning.THIN_LAYER * self.reach)
        if not self.is_noisy:
            return self._probability(is_jump | is_thin) > tuning.JUMP_PROBABILITY
        # In noise a layer can never be ruled out, but it would put the boundary in the same place.
        return (
            self._probability(is_jump | is_layer, tuning.FLANK) > tuning.CONTINUOUS_PROBABILITY
            and self._probability(is_jump | is_thin, tuning.FLANK) > tuning.NOISY_JUMP_PROBABILITY
        )

    def _near(self, side: Ints) -> Ints:
        return side[self.is_near[side]]

    def _step(self) -> Transition | None:
        if not self._is_surely_a_jump:
            return None
        first, second = map(self._near, self._outward)
        if (self.is_noisy or self._is_band) and min(len(first), len(second)) >= tuning.NOISY_SIDE_NODES:
            height = abs(np.median(self._values[first]) - np.median(self._values[second]))
            return Transition("jump", (first[:4], second[:4])) if height >= self._smallest else None
        if not self._is_steady(of_slope=False):
            return None
        height, sides = abs(self._values[self.right] - self._values[self.left]), []
        for side in self._outward:
            # A run exactly on the boundary may have a value of its own, as sign(0) does.
            is_odd = np.ptp(self._values[side[:2]]) > height / 2 and self.is_near[side[1]]
            sides.append(side[int(is_odd) : 2])
        return Transition("jump", (sides[0], sides[1]))

    def _noisy_side(self) -> Transition | None:
        """The noise has to set in at once: one that grows with the signal makes no regime."""
        sides = [self._near(side)[:5] for side in self._outward]
        if min(map(len, sides)) < tuning.NOISY_SIDE_NODES or not self._is_surely_a_jump:
            return None
        calm, rough = sorted(sides, key=self._roughness)
        trend = np.polynomial.Polynomial.fit(self._nodes[calm], self._values[calm], 1)
        departure = float(np.median(np.abs(self._values[rough] - trend(self._nodes[rough]))[:3]))
        is_abrupt = departure > max(self._smallest, tuning.ABRUPT_NOISE * self._roughness(calm))
        is_rough = self._roughness(rough, degree=2) > tuning.LEAST_ROUGHNESS * departure
        is_rough &= bool(np.ptp(np.sign(np.diff(self._values[rough]))))  # it turns back
        return (
            Transition("jump", (calm, rough)) if is_abrupt and (is_rough or self._is_steady(False)) else None
        )

    def _two_branches(self) -> Transition | None:
        nearest = np.argsort(np.abs(self._nodes - self.centre))
        first, second = (nearest[self._model.branches[nearest] == branch] for branch in (0, 1))
        is_supported = all(len(side) >= 3 and len(self._near(side)) >= 2 for side in (first, second))
        is_large = abs(self._values[self.right] - self._values[self.left]) >= self._smallest
        if is_supported and is_large and self._is_surely_a_jump:
            return Transition("jump", (self._near(first)[:3], self._near(second)[:3]))
        return None

    def _continuous(self) -> Transition | None:
        # A step of no height, with a change of slope, is a kink too.
        is_continuous = np.isin(self._model.found.shape, [Shape.KINK, Shape.ONSET, Shape.STEP])
        found, brackets = self._model.found, tuning.SAME_PLACE
        if self.is_noisy:  # it hides whether a corner is sharp
            is_continuous |= (found.shape == Shape.ROUNDED) & (
                found.parameter <= max(tuning.TIGHT_BEND * self._bracket, 2 * self.reach)
            )
            brackets = tuning.FLANK
        needed = tuning.NOISY_CONTINUOUS_PROBABILITY if self.is_noisy else tuning.CONTINUOUS_PROBABILITY
        if self._probability(is_continuous, brackets) < needed or min(map(len, self._outward)) < 3:
            return None
        # The nearest runs fit either side, so runs farther out have to stand for them.
        sides = self._outward[0][:4], self._outward[1][:4]
        exponent = 1.0 if self.shape is Shape.KINK else abs(self._parameter)
        flat = [index for index, side in enumerate(sides) if len(side) > 2 and not np.ptp(self._values[side])]
        if exponent == 1 and not flat:
            is_steady = self._is_steady(of_slope=True) or self.is_near.sum() > tuning.ONSET_NODES
            return Transition("kink", sides) if is_steady else None
        if min(len(self._near(side)) for side in sides) < 2 or self.is_near.sum() < tuning.ONSET_NODES:
            return None
        base = flat[0] if flat else int(self._parameter < 0)
        return Transition("onset", (sides[base], sides[1 - base]), exponent=exponent)

    def _layer(self) -> Transition | None:
        offsets = (self._nodes - self.centre) / self._parameter
        first = np.flatnonzero(offsets < -tuning.OUTSIDE_LAYER)[::-1]
        second = np.flatnonzero(offsets > tuning.OUTSIDE_LAYER)
        if min(len(first), len(second)) < 2 or len(offsets) - len(first) - len(second) < tuning.LAYER_NODES:
            return None
        is_large = (
            abs(self._values[second[0]] - self._values[first[0]]) >= tuning.LEAST_LAYER * self._smallest
        )
        found = self._model.found
        # The next width up is no rival, although it is too wide to count itself.
        is_like = np.isin(found.shape, [Shape.LAYER, Shape.STEP])
        is_like |= (found.shape == Shape.ROUNDED) & (np.abs(found.parameter / self._parameter - 1.4) < 0.1)
        if is_large and self._probability(is_like) > tuning.LAYER_PROBABILITY:
            return Transition("layer", (first[:2], second[:2]), width=self._parameter)
        return None

    def _roughness(self, side: Ints, degree: int = 1) -> float:
        """The root mean square of what a polynomial leaves."""
        if len(side) <= degree + 1:
            return 0.0
        nodes, values = self._nodes[side], self._values[side]
        left_over = values - np.polynomial.Polynomial.fit(nodes, values, degree)(nodes)
        return float(np.sqrt(left_over @ left_over / (len(side) - degree - 1)))

    def _is_steady(self, of_slope: bool) -> bool:
        """Annihilation's test: a break keeps its size as the spacing shrinks, where a steep slope fades."""
        fine = np.concatenate(self._outward)
        coarse = np.concatenate([self._thinned(side, 1 + of_slope) for side in self._outward])
        estimate = annihilation.slope_jump_estimates if of_slope else annihilation.jump_estimates
        near, far = (estimate(self._nodes[rows], self._values[rows], self.centre) for rows in (fine, coarse))
        size, coarse_size = float(np.median(near)), float(np.median(far))
        return bool(
            abs(size) >= self._smallest
            and abs(annihilation.minmod(near)) >= tuning.AGREEING_SHARE * abs(size)
            and tuning.STEADY_SHARE**2 <= coarse_size / size <= 1 / tuning.STEADY_SHARE
        )

    def _thinned(self, side: Ints, least: int) -> Ints:
        """One side's nodes, nearest first, less those by the bracket, unless the rest are too far to tell."""
        distances: Floats = np.abs(self._nodes[side] - self.centre) / self.reach
        first = min(int((distances < tuning.THINNED_WITHIN).sum()), len(side) - least)
        return side[first - 1 if first and distances[first] > tuning.COARSE_WITHIN else first :]
