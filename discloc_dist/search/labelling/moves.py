"""The search for a better explanation. Moves propose pieces, and the score alone judges them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.envelopes import enveloped
from discloc_dist.search.labelling.explanation import Explanation
from discloc_dist.search.labelling.growth import grown
from discloc_dist.utils.arrays import Floats, Ints

_SCORE = attrgetter("score")


def reviewed(start: Explanation, rng: np.random.Generator) -> Explanation:
    """The best explanation that a few rounds of moves reach from `start`."""
    best, tried = converged(start, rng), set[bytes]()
    for _ in range(tuning.MOST_ROUNDS):
        proposals = {_canonical(each).tobytes(): each for move in _MOVES for each in move(best, rng)}
        drafts = [
            _drafted(best, pieces)
            for key, pieces in proposals.items()
            if key not in tried and len(np.unique(pieces)) <= best.sample.most_pieces
        ]
        tried.update(proposals)
        drafts = [each for each in drafts if each.score > best.score or not _is_same(each, best)]
        leaders = sorted(drafts, key=_SCORE, reverse=True)[: tuning.DRAFTS_TUNED]
        leader = max((each.tuned(tuning.DRAFT_STEPS, rng) for each in leaders), key=_SCORE, default=None)
        if leader is None or leader.score < best.score - tuning.TUNING_GAIN * best.values.size:
            break
        before, best = best, max(best, converged(leader, rng), key=_SCORE)
        if best.score < before.score + tuning.PIECE_COST:
            break
    return best


def converged(draft: Explanation, rng: np.random.Generator) -> Explanation:
    """Tuned and settled in turn, until its score can be compared with another's."""
    for _ in range(tuning.MOST_ROUNDS):
        before, draft = draft, max(draft, draft.tuned(tuning.OPTIMIZER_STEPS, rng), key=_SCORE).settled()
        if draft.score < before.score + tuning.TUNING_GAIN * draft.values.size:
            break
    return draft


def _drafted(best: Explanation, pieces: Ints) -> Explanation:
    """Roughly tuned. The kernel may have bent over a hidden jump, so a plain one competes."""
    inherited = best.relabelled(pieces)
    plain = Explanation.plain(best.sample, inherited.pieces).rescaled()
    draft = max(inherited, inherited.rescaled(), plain, plain.rescaled(), key=_SCORE)
    settled = draft.settled(2)
    return draft if settled is draft else max(settled, settled.rescaled(), key=_SCORE)


def _readmissions(best: Explanation, rng: np.random.Generator) -> Iterator[Ints]:
    """The strays go back into their pieces, or make one of their own."""
    yield best.pieces
    if best.is_stray.sum() > 1:
        yield np.where(best.is_stray, best.n_pieces, best.pieces)


def _mergers(best: Explanation, rng: np.random.Generator) -> Iterator[Ints]:
    """Of the pieces whose runs would lose least in another."""
    losses = best.fits[best.pieces, np.arange(len(best.pieces))] - best.fits
    means = np.array([losses[:, best.pieces == each].mean(axis=1) for each in range(best.n_pieces)])
    means[*best.pieces[best.sample.breaks].T] = np.inf
    means = np.where(
        np.tri(len(means), k=-1) * np.isfinite(means + means.T), np.minimum(means, means.T), np.inf
    )
    for index in np.argsort(means, axis=None)[:2]:
        if np.isfinite(means.flat[index]):
            dropped, kept = divmod(index, best.n_pieces)
            yield np.where(best.pieces == dropped, kept, best.pieces)


def _cuts_at_breaks(best: Explanation, rng: np.random.Generator) -> Iterator[Ints]:
    """A piece that has both sides of a break is cut halfway between them, in value or in place."""
    for ends in best.sample.breaks[best.is_unexplained][-2:]:
        is_own = best.pieces == best.pieces[ends[0]]
        for coordinates in (best.values, best.sample.points):
            first, second = coordinates[ends]
            is_beyond = (coordinates - (first + second) / 2) @ (second - first) > 0
            yield np.where(is_own & is_beyond, best.n_pieces, best.pieces)
        for end in ends:
            is_alike = (
                np.linalg.norm(best.values - best.values[end], axis=1)
                < np.linalg.norm(np.ptp(best.values[ends], axis=0)) / 2
            )
            is_near = np.linalg.norm(best.sample.points - best.sample.points[end], axis=1) < tuning.CLOSE_RUNS
            yield np.where(
                (is_own & is_alike & is_near) | (np.arange(len(is_own)) == end), best.n_pieces, best.pieces
            )


def _splits(best: Explanation, rng: np.random.Generator) -> Iterator[Ints]:
    """Of a piece that its regression does not fit: at the gaps of its values, and by growing it anew."""
    for piece in _rough_pieces(best, rng):
        own = np.flatnonzero(best.pieces == piece)
        values = _roughest_first(best, own)
        for parts in (*_parted_at_gaps(values[:, 0]), *_grown(best, own, rng)):
            pieces = best.pieces.copy()
            pieces[own] = best.n_pieces + parts
            yield pieces


def _regrowths(best: Explanation, rng: np.random.Generator) -> Iterator[Ints]:
    """Of all pieces at once, since a patch of wrong labels supports itself."""
    if best.n_pieces > 1 and len(_rough_pieces(best, rng)):
        yield from _grown(best, np.arange(len(best.pieces)), rng)
        yield (
            replace(best, regression=best.regression.stiffened())
            .rescaled()
            .settled(forced=tuning.MAX_SWEEPS)
            .pieces
        )


def _alignments(best: Explanation, rng: np.random.Generator) -> Iterator[Ints]:
    """A choice may shift the output by a jump's size. So each one's pieces are matched by value."""
    if best.sample.choice_axes and best.n_pieces > 2:
        choices = np.unique(best.sample.points[:, best.sample.choice_axes] > 0, axis=0, return_inverse=True)[
            1
        ].ravel()
        ranks = np.zeros_like(best.pieces)
        for choice in np.unique(choices):
            own = choices == choice
            index = np.unique(best.pieces[own], return_inverse=True)[1]
            means = np.bincount(index, best.values[own, 0]) / np.bincount(index)
            ranks[own] = np.argsort(np.argsort(means))[index]
        yield ranks


_MOVES = _readmissions, _mergers, _alignments, _cuts_at_breaks, _splits, _regrowths


def _rough_pieces(best: Explanation, rng: np.random.Generator) -> Ints:
    """One whose misses could hide a jump, if any does. The rougher it is, the likelier to be drawn."""
    misses = np.linalg.norm(best.residuals, axis=1)
    excess = np.log(np.maximum(misses / (tuning.ROUGH_MISS * best.sample.least_noise), 1))
    excess[best.sample.breaks[best.is_unexplained].ravel()] += 1
    weights = np.bincount(best.pieces, excess) * (np.bincount(best.pieces) > tuning.LEVEL_RUNS)
    return rng.choice(len(weights), 1, p=weights / weights.sum()) if weights.any() else np.zeros(0, dtype=int)


def _roughest_first(best: Explanation, own: Ints) -> Floats:
    """The values of these runs, along the directions in which they are missed most."""
    residuals = best.residuals[own]
    return np.asarray(best.values[own] @ np.linalg.eigh(residuals.T @ residuals)[1][:, ::-1])


def _parted_at_gaps(values: Floats) -> Iterator[Ints]:
    """At the gap that parts them best, and at all that are nearly as wide as the widest."""
    ordered = np.sort(values)
    gaps, below = np.diff(ordered), np.arange(1, len(values))
    yield 1 * (values > ordered[(gaps * np.sqrt(below * below[::-1])).argmax()])
    yield np.searchsorted(ordered[:-1][gaps > gaps.max() / 3], values)


def _grown(best: Explanation, own: Ints, rng: np.random.Generator) -> list[Ints]:
    """From a break among these runs, or else from one at random."""
    breaks = best.sample.breaks[np.isin(best.sample.breaks, own).all(axis=1)]
    firsts = np.searchsorted(own, rng.choice(breaks)) if len(breaks) else rng.integers(len(own), size=1)
    points, values, n_present = (
        best.sample.points[own],
        _roughest_first(best, own),
        len(np.unique(best.pieces[own])),
    )
    most = min(n_present + tuning.GROWN_PIECES, best.sample.most_pieces)
    found = grown(points, values, firsts, most, best.sample.least_noise, rng)
    distinct = {_canonical(each).tobytes(): each for each in found if each.any()}
    proposals = list(distinct.values())[:2]
    if best.sample.seeks_kinks:
        counts = {max(n_present, 2), n_present + 1}
        proposals += [enveloped(points, values[:, 0], count, rng) for count in counts]
    return proposals


def _canonical(pieces: Ints) -> Ints:
    """The same for any numbering: each run has the index of its piece's first."""
    _, firsts, index = np.unique(pieces, return_index=True, return_inverse=True)
    return np.asarray(firsts[index])


def _is_same(first: Explanation, second: Explanation) -> bool:
    is_alike = np.array_equal(_canonical(first.pieces), _canonical(second.pieces))
    return is_alike and np.array_equal(first.is_stray, second.is_stray)
