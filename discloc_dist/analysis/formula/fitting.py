"""Fits g(x) = c . phi(x) + c0 so that g = 0 on the boundary, and g rises into the second regime.

With S the covariance of the terms phi over the crossings, and a their mean slope across the boundary,

    minimise c' S c  subject to  a . c = 1,   so   c = S^-1 a / (a' S^-1 a).

No input is singled out as the dependent one, so closed boundaries fit too. The minimum, 1 / (a' S^-1 a), is a
mean squared distance only if the gradient of g has one length everywhere. Reweighting each crossing by that
length makes it so (Sampson's distance), and reweighting by the distance itself makes it the mean absolute
distance, which is proportional to the volume between the rule and the map.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from discloc_dist.analysis.formula.rule import Rule
from discloc_dist.analysis.formula.samples import AxisCrossings, LabelledPoints
from discloc_dist.analysis.formula.symbols import Symbols, evaluate
from discloc_dist.analysis.formula.terms import Term
from discloc_dist.utils.arrays import Floats, Ints

_STEP = 1e-5  # of an input's range, for slopes
_RIDGE = 1e-12  # a term may be constant on the boundary, as x is in x > 3
_REWEIGHTINGS = 3
_MOST_DECADES = 140  # of a term's size, since a coefficient is the ratio of two


class Design:
    """The values and gradients of `terms` at the crossings, and their values at the labelled points.

    Each term is centred, and scaled to a gradient of about 1, so that units play no part. Those that
    overflow are left out of `self.terms`.
    """

    def __init__(
        self, terms: Sequence[Term], symbols: Symbols, crossings: AxisCrossings, labelled: LabelledPoints
    ) -> None:
        self.symbols, self.crossings, self.labelled = symbols, crossings, labelled
        axes = sorted({axis for term in terms for axis in term.axes})
        with np.errstate(all="ignore"):
            values = self._tabulate(terms, crossings.points)
            gradients = np.zeros((len(terms), len(axes), len(crossings.points)))
            for place, axis in enumerate(axes):
                if symbols.space.columns[axis].choices:
                    continue  # nothing lies between two choices
                rows = [row for row, term in enumerate(terms) if axis in term.axes]
                stepped = self._tabulate([terms[row] for row in rows], self._stepped(axis))
                gradients[rows, place] = (stepped - values[rows]) / _STEP
            centres, scales = values.mean(axis=1), np.abs(gradients).sum(axis=1).mean(axis=1)
            scales[[term.is_indicator for term in terms]] = 1
            at_labelled = (self._tabulate(terms, labelled.points) - centres[:, None]) / scales[:, None]
            usable = np.isfinite(at_labelled).all(axis=1) & (np.abs(np.log10(scales)) < _MOST_DECADES)
        self.terms = [term for term, kept in zip(terms, usable, strict=True) if kept]
        self._centres, self._scales, self._at_labelled = centres[usable], scales[usable], at_labelled[usable]
        self._values = (values[usable] - self._centres[:, None]) / self._scales[:, None]
        self._gradients = gradients[usable] / self._scales[:, None, None]
        across = (np.array(axes, dtype=int)[:, None] == crossings.axes) * crossings.signs
        self._slopes = np.einsum("tan,an->tn", self._gradients, across)
        self._covariance = self._values @ self._values.T / len(crossings.points)

    def with_terms(self, terms: Sequence[Term]) -> Design:
        return Design(terms, self.symbols, self.crossings, self.labelled)

    def scores(self, subsets: Ints) -> Floats:
        """a' S^-1 a for each row of indices into `terms`: a quick measure, of which more is better."""
        slopes = self._slopes.mean(axis=1)[subsets]
        covariances = self._covariance[subsets[:, :, None], subsets[:, None, :]]
        return np.asarray(np.sum(slopes * _solve(covariances, slopes), axis=1))

    def fit(self, subsets: Ints) -> list[Rule]:
        """The rule of each row of indices into `terms`."""
        values, slopes, gradients = self._values[subsets], self._slopes[subsets], self._gradients[subsets]
        count, size, n = values.shape
        lengths = weights = np.ones((count, n))
        for _ in range(1 + _REWEIGHTINGS):
            weights = weights / weights.sum(axis=1, keepdims=True)
            means = (values @ weights[:, :, None])[:, :, 0]
            centred = values - means[:, :, None]
            rise = np.mean(slopes / lengths[:, None], axis=2)
            fitted = _solve((centred * weights[:, None]) @ centred.transpose(0, 2, 1), rise)
            fitted /= np.maximum(np.linalg.norm(fitted, axis=1, keepdims=True), 1e-300)
            gradient = (fitted[:, None] @ gradients.reshape(count, size, -1)).reshape(count, -1, n)
            lengths = _floored(np.linalg.norm(gradient, axis=1), 0.01)
            distances = np.abs(fitted[:, None] @ centred)[:, 0] / lengths
            weights = 1 / (lengths**2 * _floored(distances, 0.5))
        offsets = -np.sum(fitted * means, axis=1)
        rules = []
        for subset, scaled, offset in zip(subsets, fitted, offsets, strict=True):
            loss = self.labelled.loss(scaled @ self._at_labelled[subset] > -offset)
            raw = scaled / self._scales[subset]
            coefficients = np.append(raw, offset - raw @ self._centres[subset])
            terms = tuple(self.terms[each] for each in subset)
            rules.append(Rule(terms, coefficients, np.abs(scaled), float(loss)))
        return rules

    def loss(self, coefficients: Floats) -> float:
        """Of the rule in all of `terms`."""
        offset = coefficients[-1] + coefficients[:-1] @ self._centres
        return float(self.labelled.loss((coefficients[:-1] * self._scales) @ self._at_labelled > -offset))

    def compensate(self, coefficients: Floats, fixed: dict[int, float]) -> Floats:
        """With the `fixed` coefficients changed, the others that move the boundary least."""
        scales = np.append(self._scales, 1)
        scaled = coefficients[:-1] * self._scales
        gradient = np.tensordot(scaled / np.abs(scaled).max(), self._gradients, 1)
        uncentred = self._values + (self._centres / self._scales)[:, None]
        rows = np.vstack([uncentred, np.ones(uncentred.shape[1])])
        rows /= _floored(np.linalg.norm(gradient, axis=0), 0.01)
        changed = coefficients.copy()
        changed[list(fixed)] = list(fixed.values())
        if free := [index for index in range(len(rows)) if index not in fixed]:
            norms = np.maximum(np.linalg.norm(rows[free], axis=1), 1e-300)
            shift = ((changed - coefficients) * scales) @ rows
            changed[free] -= np.linalg.lstsq(rows[free].T / norms, shift)[0] / norms / scales[free]
        return changed

    def _tabulate(self, terms: Sequence[Term], points: Floats) -> Floats:
        # A range may start at 0, and a normal's far tail may pass it. Neither should rule out logarithms.
        least = [
            (each.low or each.high) * 1e-12 if each.low >= 0 and not each.choices else -np.inf
            for each in self.symbols.space.columns
        ]
        values = self.symbols.bind(np.asfortranarray(np.maximum(points, least)))
        return np.array([evaluate(term.text, values) for term in terms]).reshape(len(terms), len(points))

    def _stepped(self, axis: int) -> Floats:
        parameter, points = self.symbols.space.columns[axis], self.crossings.points.copy()
        if parameter.scale == "log":
            points[:, axis] *= (parameter.high / parameter.low) ** _STEP
        else:
            points[:, axis] += (parameter.high - parameter.low) * _STEP
        return points


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    """Batched. The ridge grows with the matrix, so that rounding cannot swallow it."""
    ridges = _RIDGE * (1 + np.trace(matrices, axis1=1, axis2=2))[:, None, None] * np.eye(matrices.shape[1])
    return np.asarray(np.linalg.solve(matrices + ridges, vectors[:, :, None])[:, :, 0])


def _floored(sizes: Floats, share: float) -> Floats:
    """`sizes` raised to a `share` of their mean, so that no crossing takes all the weight."""
    return np.asarray(np.maximum(sizes, share * sizes.mean(axis=-1, keepdims=True) + 1e-12))
