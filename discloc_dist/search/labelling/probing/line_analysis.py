"""What the runs on a probe's line show, and which points would show more."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.levels import Ties
from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.change_points import LineModel, Shape
from discloc_dist.search.labelling.probing.confirmation import JUMP_SHAPES, Candidate, Transition, extents
from discloc_dist.search.labelling.probing.pooling import Pooling
from discloc_dist.search.labelling.probing.probe import Probe, Verdict
from discloc_dist.search.labelling.probing.rise import Rise, unfinished_rise
from discloc_dist.search.labelling.probing.surroundings import gap_reaches, noise_elsewhere
from discloc_dist.search.observations import Observations, holds
from discloc_dist.search.protocol import SAME_POINT
from discloc_dist.utils.arrays import Floats, Ints, Mask


class LineAnalysis:
    """With `is_curious`, it follows up a transition of a kind that was not asked for, to tell the user.

    With `may_pool`, all runs are asked where the line leaves doubt. They would support any line once some
    transition is known.
    """

    def __init__(
        self,
        probe: Probe,
        runs: Observations,
        warp: Warp,
        criteria: Criteria,
        is_curious: bool = False,
        may_pool: bool = True,
    ) -> None:
        self._probe, self._criteria, self._bracket = probe, criteria, criteria.bracket
        self.runs, self._warp, self._is_curious = runs, warp, is_curious
        self._may_pool = may_pool
        self._origin, self._direction = probe.line(runs)
        # The tails of a distribution run on beyond [-1, 1], and are allowed as far as any run has gone.
        self._low, self._high = runs.points.min(axis=0, initial=-1), runs.points.max(axis=0, initial=1)
        rows, places = self.on_line(runs.points)
        # Older runs beyond its ends could hold a jump that is known already, and draw the probe to that.
        own = (rows >= probe.opened_at) | probe.places(runs, runs.points[rows])[0]
        self._taken = places
        rows, places = rows[own], places[own]
        self._cost = int((rows >= probe.opened_at).sum())
        failed = runs.failed[rows]
        self._failures = places[failed]
        # A point that was run twice counts once.
        distinct = np.diff(places[~failed], prepend=-np.inf) > SAME_POINT
        self._rows, self._nodes = rows[~failed][distinct], places[~failed][distinct]

    def is_current(self, runs: Observations, warp: Warp) -> bool:
        is_alike = warp == self._warp and np.array_equal(runs.failed[: len(self.runs)], self.runs.failed)
        return is_alike and not len(self.on_line(runs.points[len(self.runs) :])[0])

    def on_line(self, points: Floats) -> tuple[Ints, Floats]:
        """The indices of the `points` on the probe's line, in order along it, and their places."""
        near, places = self._probe.places(self.runs, points, np.inf)
        indices = np.flatnonzero(near)[np.argsort(places[near], kind="stable")]
        return indices, places[indices]

    @cached_property
    def judged(self) -> Probe:
        """The probe, closed if its line has shown enough."""
        probe = replace(self._probe, cost=self._cost)
        if len(self._nodes) < 2:
            return probe if self._lacks_far_point else probe.as_smooth()
        for rows, found in self._transitions:
            first, second = (rows[side[0]] for side in found.sides)
            if self._needs_more_nodes(first, second) if found.kind == "jump" else self._is_beside_failures:
                continue
            if self._past_the_foot is not None and self._cost < tuning.MAX_COST:
                return probe
            probe = replace(probe, verdict=Verdict(found.kind), width=found.width, exponent=found.exponent)
            sides = tuple(tuple(rows[side].tolist()) for side in found.sides)
            values = [self.runs.values[list(side)] for side in sides]
            is_ragged = max(map(np.ptp, values)) > tuning.RAGGED_SIDE * np.ptp(np.concatenate(values))
            probe = replace(probe, is_ragged=bool(is_ragged) and probe.is_jump)
            return replace(probe, sides=sides) if probe.is_among(self._criteria.kinds) else probe
        is_hopeless = self._is_hopeless and self._last_resort is None
        if self._may_pool:
            pooling = Pooling(self.runs, self._rows, self._model, self._criteria)
            has_foot = self._rise.edge is not None and not self._rise.edge.is_cap
            may_be_layer = not self._is_beside_failures
            if may_be_layer and (layer := pooling.layer(probe, is_hopeless, self._is_curious, has_foot)):
                return layer
            if is_hopeless and (corner := pooling.corner(probe)):
                return corner
        if is_hopeless and self._is_bracketed and (height := self._candidate.small_step()):
            share = height / self._scaled[1] * self._criteria.smallest_jump
            return replace(probe, verdict=Verdict.SMALL, height=share)
        return probe.as_smooth() if is_hopeless else probe

    def next_point(self, pending: Floats) -> Floats | None:
        """The point that best narrows the search, given those in flight; None if it is better to wait."""
        in_flight = self.on_line(pending)[1]
        if len(self._nodes) < 2:
            return None if len(in_flight) else self._probe.far_point(self.runs)
        if self._past_the_foot is not None:
            return None if len(in_flight) else self._past_the_foot
        # A layer's foot has corners from a mesh, which are not worth narrowing until its top has been seen.
        if (
            self._beyond_the_rise is not None
            and np.ptp(self._nodes) < tuning.LONGEST_RISE
            and not len(in_flight)
        ):
            return self._beyond_the_rise
        if self._is_hopeless:
            return None if len(in_flight) else self._last_resort
        return self._narrowing(in_flight)

    @property
    def _lacks_far_point(self) -> bool:
        far_point = self._probe.far_point(self.runs)
        return not holds(self.runs.points, far_point) and bool(self._is_inside(far_point))

    @cached_property
    def _rise(self) -> Rise:
        levels = Ties.of(self.runs).levels(self._criteria)
        return Rise(self._nodes, self.runs.values[self._rows], levels, self._taken, self._bracket)

    @cached_property
    def _last_resort(self) -> Floats | None:
        """A point that may yet show a transition which the line's model has given up."""
        is_worthwhile = "kink" in self._criteria.kinds and self._cost < tuning.MAX_COST / 2
        point = self._first_inside(self._rise.about_the_edge()) if is_worthwhile else None
        return self._beyond_the_rise if point is None else point

    @cached_property
    def _beyond_the_rise(self) -> Floats | None:
        """A point past the line's end, if that may lie halfway up a layer."""
        if not ("layer" in self._criteria.kinds and self._may_pool) or len(self._failures):
            return None
        if self._cost >= tuning.MAX_COST / 2:
            return None
        values, observed = self._model.values, self.runs.values
        span = np.ptp(values) * np.ptp(observed[self.runs.succeeded]) / (np.ptp(observed[self._rows]) or 1)
        return self._first_inside(unfinished_rise(self._nodes, values, self._scaled[1], float(span)))

    @cached_property
    def _past_the_foot(self) -> Floats | None:
        """A point that tells whether what has been confirmed is a corner or a layer."""
        if not self._transitions or "layer" not in self._criteria.kinds or len(self._failures):
            return None
        rows, found = self._transitions[0]
        first, second = (np.argmax(rows[side, None] == self._rows, axis=1) for side in found.sides)
        return self._first_inside(
            self._rise.for_the_kind_of(replace(found, sides=(first, second)), self._may_pool)
        )

    def _first_inside(self, places: Iterable[float]) -> Floats | None:
        return next(filter(self._is_inside, (self._origin + each * self._direction for each in places)), None)

    def _narrowing(self, in_flight: Floats) -> Floats | None:
        if self._is_bracketed:
            return self._flank(np.append(self._taken, in_flight)) if len(in_flight) < 2 else None
        found, cuts = self._model.found, np.sort(np.append(self._taken, in_flight))
        middles, widths = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts)
        low, high = self._nodes[found.left], self._nodes[found.right]
        covers = (middles > low[:, None]) & (middles < high[:, None]) & self._is_wide[:, None]
        # A gap that runs in flight will narrow enough needs no more; one that holds a failure does.
        needed = self._bracket * (tuning.BRACKET_BESIDE_FAILURE if len(self._failures) else 1)
        failed = np.isin(cuts, self._failures)
        is_useful = (widths > needed) & ~(failed[:-1] & failed[1:] & (widths < tuning.SOLID_BAND))
        mass = (self._sought / (high - low)) @ (covers & is_useful) * widths
        return self._point(middles[mass.argmax()]) if mass.max() > tuning.LEAST_MASS else None

    @cached_property
    def _scaled(self) -> tuple[LineModel, float, float]:
        """The model on the likelier scale, with the smallest jump and the noise of rounding on that scale.

        A curved scale suits some lines, and on others would blow noise up into a jump. It always bends the
        tail of an onset out of shape, so it serves for steps alone.
        """
        everything, observed = self.runs.values[self.runs.succeeded], self.runs.values[self._rows]
        step, options = Ties.of(self.runs).rounding_step(self._criteria), []
        may_curve = self._warp.curved and not step and not self._rise.edge
        for warp in [Warp.linear(everything), *([self._warp] if may_curve else [])]:
            scaled_step = step / (warp.knee * warp.spread)
            noise = scaled_step / np.sqrt(12)
            model = LineModel(self._nodes, warp.forward(observed), self._bracket, noise, self._is_band)
            smallest = self._criteria.smallest_jump * float(np.ptp(warp.forward(everything)))
            evidence = model.log_evidence + warp.log_slope(observed).sum()
            shape = model.found.shape[_likeliest(model, model.named_probability)]
            if warp.curved and shape not in {*JUMP_SHAPES, Shape.ROUNDED}:
                continue
            options.append((evidence, (model, max(smallest, tuning.STEPS_IN_A_JUMP * scaled_step), noise)))
        return max(options, key=lambda option: option[0])[1]

    @property
    def _model(self) -> LineModel:
        return self._scaled[0]

    @cached_property
    def _sought(self) -> Floats:
        """The probability of each hypothesis that is worth runs, and 0 for the others."""
        shape, probability = self._model.found.shape, self._model.probability
        is_transition = shape != Shape.ROUNDED
        is_plain = probability[is_transition].sum() > tuning.PLAIN_TRANSITION
        if "layer" in self._criteria.kinds or (self._is_curious and is_plain):
            return np.where(is_transition, probability, 0)
        kinks = [Shape.KINK, Shape.ONSET] if "kink" in self._criteria.kinds else []
        return probability * np.isin(shape, [*JUMP_SHAPES, Shape.UNRELATED_SIDES, *kinks])

    @cached_property
    def _reaches(self) -> Floats:
        return gap_reaches(self._nodes, self._failures, self._bracket)

    @property
    def _is_beside_failures(self) -> bool:
        """A branch that ends at a failure region has an infinite slope there, like an onset."""
        beyond = self._failures[(self._failures < self._nodes[0]) | (self._failures > self._nodes[-1])]
        return bool((np.abs(beyond - self._candidate.centre) < tuning.FLANK * self._candidate.reach).any())

    def _needs_more_nodes(self, first: int, second: int) -> bool:
        """Whether a jump between these rows has yet to be seen to level off on both sides.

        One that is small in the model's units may be an exponential tail, which a curved scale makes steep.
        And if other lines have shown noise of its size, two nodes on each side may agree by luck.
        """
        runs = self.runs
        size = abs(runs.values[first] - runs.values[second])
        is_small = size < self._criteria.smallest_jump * np.ptp(runs.values[runs.succeeded])
        if not is_small and size > tuning.CLEAR_OF_NOISE * noise_elsewhere(runs, self._rows, self._bracket):
            return False
        centre, scaled = self._candidate.centre, self._model.values
        sides = [
            scaled[self._candidate.is_near & side] for side in (self._nodes < centre, self._nodes > centre)
        ]
        height = np.ptp(scaled[np.isin(self._rows, [first, second])])
        return any(
            len(side) < tuning.NOISY_SIDE_NODES or (is_small and np.ptp(side) > height / 2) for side in sides
        )

    @property
    def _is_band(self) -> Mask:
        return np.asarray(self._reaches > self._bracket)

    @cached_property
    def _is_wide(self) -> Mask:
        """For each hypothesis, whether its gap has to be narrowed."""
        found = self._model.found
        allowed = np.maximum(self._reaches[found.left], self._bracket * (found.right - found.left))
        allowed = np.maximum(
            allowed, extents(self._model, self._bracket) * (1 + (found.shape == Shape.LAYER))
        )
        return np.asarray(self._nodes[found.right] - self._nodes[found.left] > allowed)

    @cached_property
    def _best(self) -> int:
        """A layer comes before its own edges, which look like kinks."""
        named = _likeliest(self._model, self._model.named_probability)
        is_layer = self._model.found.shape[named] == Shape.LAYER and self._sought[named] > 0
        return named if is_layer else _likeliest(self._model, self._sought)

    @property
    def _is_bracketed(self) -> bool:
        return not self._is_wide[self._best]

    @cached_property
    def _candidate(self) -> Candidate:
        reach = self._reaches[self._model.found.left[self._best]]
        return Candidate(self._model, self._best, self._bracket, reach, self._scaled[1])

    @cached_property
    def _transitions(self) -> list[tuple[Ints, Transition]]:
        found = list(self._confirmed())
        smallest = self._criteria.smallest_jump * float(np.ptp(self.runs.values[self.runs.succeeded]))
        may_be_edge = self._is_hopeless or (self._is_bracketed and self._candidate.shape is not Shape.LAYER)
        if may_be_edge and self._rise.edge and (edge := self._rise.edge.confirmed(smallest)):
            found.append((self._rows, edge))
        return found

    def _confirmed(self) -> Iterator[tuple[Ints, Transition]]:
        """By the whole line, and else by the nearest nodes, which a simple shape fits better."""
        if not self._is_bracketed:
            return
        model, smallest, noise = self._scaled
        nearest = np.sort(np.argsort(np.abs(self._nodes - self._candidate.centre))[: tuning.WINDOW_NODES])
        has_window = len(nearest) < len(self._nodes) and self._candidate.shape is not Shape.LAYER
        for nodes in [np.arange(len(self._nodes)), *([nearest] if has_window else [])]:
            if len(nodes) < len(self._nodes):
                is_band = self._is_band[nodes[:-1]]
                model = LineModel(self._nodes[nodes], model.values[nodes], self._bracket, noise, is_band)
            best = _likeliest(model, model.named_probability)
            left, right = nodes[model.found.left[best]], nodes[model.found.right[best]]
            candidate = Candidate(model, best, self._bracket, self._reaches[left], smallest)
            allowed = max(
                candidate.reach * (1 + (candidate.shape is Shape.LAYER)), self._reaches[left] * (right - left)
            )
            if self._nodes[right] - self._nodes[left] <= allowed and (found := candidate.confirmed()):
                yield self._rows[nodes], found

    @cached_property
    def _is_hopeless(self) -> bool:
        candidate, is_bracketed = self._candidate, self._is_bracketed
        rise = tuning.GIVE_UP_RISE * max(len(self._nodes) - tuning.FREE_NODES, 0)
        is_noisy_corner = (
            "onset" in self._criteria.kinds and self._model.found.noise[self._best] > tuning.FAINT_TAIL
        )
        highest = tuning.HIGHEST_GIVE_UP_IN_NOISE if is_noisy_corner else tuning.HIGHEST_GIVE_UP
        unlikely = self._sought.sum() < min(tuning.GIVE_UP_PROBABILITY + rise, highest)
        needs_many = candidate.is_noisy or candidate.shape is Shape.LAYER
        undecidable = is_bracketed and candidate.is_near.sum() >= tuning.MAX_NEAR_NODES * (1 + needs_many)
        too_small = len(self._nodes) > 4 and candidate.is_too_small()
        too_dear = self._cost >= tuning.MAX_COST * (1 if is_bracketed else 2)
        blocked = len(self._failures) >= tuning.MAX_FAILURES + len(self._nodes)
        exhausted = self._narrowing(np.zeros(0)) is None
        return bool(unlikely or undecidable or too_small or too_dear or blocked or exhausted)

    def _flank(self, taken: Floats) -> Floats | None:
        """A point beside the bracket, where its neighbourhood is barest."""
        candidate = self._candidate
        low, high = self._nodes[[candidate.left, candidate.right]]
        offsets = np.array(tuning.FLANK_OFFSETS)
        if candidate.shape is Shape.LAYER:
            low, high, offsets = candidate.centre, candidate.centre, np.array(tuning.LAYER_OFFSETS)
        places = np.array([low - candidate.reach * offsets, high + candidate.reach * offsets])
        points = self._origin + places[..., None] * self._direction
        is_inside = self._is_inside(points)
        room = np.abs(places[..., None] - taken).min(axis=-1) / candidate.reach * is_inside
        n_near = [(candidate.is_near & side).sum() for side in (self._nodes <= low, self._nodes >= high)]
        scores = np.minimum(room, tuning.AMPLE_ROOM) - tuning.CROWDED_SIDE * np.array(n_near)[:, None]
        scores -= tuning.LATER_OFFSET * np.arange(len(offsets))
        scores[room <= tuning.LEAST_ROOM] = -np.inf
        return self._point(places.flat[scores.argmax()]) if np.isfinite(scores.max()) else None

    def _is_inside(self, points: Floats) -> Mask:
        allowed = self.runs.domain.allows(points.reshape(-1, self.runs.dimension)).reshape(points.shape[:-1])
        return np.asarray(((points >= self._low) & (points <= self._high)).all(axis=-1) & allowed)

    def _point(self, place: float) -> Floats | None:
        point = np.clip(self._origin + place * self._direction, self._low, self._high)
        return point if self._is_inside(point) else None


def _likeliest(model: LineModel, probability: Floats) -> int:
    """The likeliest hypothesis of the likeliest shape, since some shapes are split over many more."""
    shape = model.found.shape
    return int((probability * (shape == np.bincount(shape, probability).argmax())).argmax())
