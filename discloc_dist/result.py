"""The answer of a study, in the user's units."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from discloc_dist.analysis.map_analysis import MapAnalysis
from discloc_dist.analysis.records import BoundaryPoints, OutputStatistics, Regime, Validation
from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.core.runs import Run, points_of
from discloc_dist.core.solutions import as_solution, solution_of
from discloc_dist.core.space import Space
from discloc_dist.search.protocol import Findings
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.blocks import in_blocks
from discloc_dist.utils.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

    from discloc_dist.analysis.formula import Formula, FormulaFinder
    from discloc_dist.analysis.output_changes import OutputChange
    from discloc_dist.analysis.solution_surrogate import SolutionSurrogate

__all__ = ["Result", "Validation"]

_MAX_BOUNDARY_POINTS = 5000


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The runs, the regimes found, and what follows from them.

    Methods take points as an (n, d) array in the order of `names`. "Share of the domain" means
    probability under the inputs' distributions.
    """

    space: Space
    method: str
    runs: tuple[Run, ...]
    # NaN where a run failed. For categories it is an index into `categories`, and for whole solutions their
    # contrast: the weighted sum that best parts the regimes.
    y: Floats
    categories: tuple[bool | str, ...]
    findings: Findings = field(repr=False)
    error_history: Mapping[int, float]  # the error estimate after so many runs
    stop_reason: str
    validation: Validation | None = None
    name: str = ""

    @cached_property
    def x(self) -> Floats:
        """The points that were run, shape (n, d)."""
        return points_of(self.runs, self.space.dimension)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each column of a point."""
        return self.space.names

    @property
    def labels(self) -> Ints:
        """The regime of each run; -1 where it failed."""
        return self.findings.labels

    @property
    def n_evals(self) -> int:
        return len(self.runs)

    @property
    def n_failed(self) -> int:
        return int(np.isnan(self.y).sum())

    @property
    def n_regimes(self) -> int:
        """1 when no jump was found, and 2 with a threshold. A region where the model fails is not counted."""
        return int((self.findings.classifier.regimes != FAILED).sum())

    @property
    def error_estimate(self) -> float:
        """The estimated share of the domain that `predict` gives the wrong regime; NaN if withheld."""
        return self.findings.error_estimate

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the answer, in plain words."""
        checked = self.validation
        if checked and checked.interval[0] > 2 * self.error_estimate:
            found = f"{checked.n_wrong} of {checked.n_runs} fresh runs were given the wrong regime"
            return (*self.findings.warnings, f"{found}: the error estimate is too low. Add runs.")
        return self.findings.warnings

    @cached_property
    def regimes(self) -> tuple[Regime, ...]:
        """Each regime, then the region where the model fails if there is one: `predict_proba`'s columns."""
        labels, shares = self.findings.classifier.regimes, self._analysis.regime_sample.shares(self.findings)
        return tuple(self._describe(*each) for each in zip(labels, *shares, strict=True))

    @cached_property
    def importance(self) -> dict[str, float]:
        """Each input's share in moving the boundary, largest first. All zero without a boundary."""
        shares = self._analysis.importance
        return {self.names[axis]: float(shares[axis]) for axis in np.argsort(-shares, kind="stable")}

    @cached_property
    def largest_gap(self) -> float:
        """The share of the domain in the largest ball without a run: a region this small could be missed."""
        from discloc_dist.analysis.coverage import largest_gap

        return largest_gap(self._analysis.points, self.space.domain)

    @property
    def follows_solutions(self) -> bool:
        """Whether an array or several outputs are followed, rather than one number or category."""
        return self.findings.contrast is not None

    @cached_property
    def changes(self) -> tuple[OutputChange, ...]:
        """If whole solutions are followed: which outputs differ between neighbouring regimes, and where."""
        if not self.follows_solutions:
            return ()
        from discloc_dist.analysis.output_changes import changes_across

        boundary = self.boundary()
        points, kinds = self.space.to_unit(boundary.points), self.findings.kinds
        return changes_across(self._solution_surrogate, points, boundary.regimes, kinds)

    def predict(self, points: ArrayLike) -> Ints:
        """The regime of each point; -1 where the model is expected to fail."""
        return self._at(self.findings.classifier.predict, points)

    def predict_proba(self, points: ArrayLike) -> Floats:
        """The probability of each of `regimes` at each point; a failure region is the last column."""
        return self._at(self.findings.classifier.probabilities, points)

    def surrogate(self, points: ArrayLike, return_std: bool = False) -> Any:
        """The predicted model value; NaN where the model is expected to fail.

        An array has shape (n, *its own), and several followed outputs come as a dict. With `return_std`, also
        the error to expect, which near the boundary includes the jump. Categories come as themselves, with
        None for failure, and their error is the chance of another.
        """
        if self.categories:
            chances = self.predict_proba(points)
            by_name = {str(each): each for each in self.categories}
            of_each = [None if each.label == FAILED else by_name.get(each.name) for each in self.regimes]
            found = np.array(of_each, dtype=object)[chances.argmax(axis=1)]
            return (found, 1 - chances.max(axis=1)) if return_std else found
        if not self.follows_solutions:
            return (
                self.predict_y(points) if return_std else self._at(self._analysis.surrogate.predict, points)
            )
        surrogate = self._solution_surrogate
        surrogate.check_size(len(self.space.as_points(points)))

        def of_outputs(function: Callable[[str, Floats], Floats]) -> Floats | dict[str, Floats]:
            each = {name: self._at(partial(function, name), points) for name in surrogate.shapes}
            return each if len(each) > 1 else each.popitem()[1]

        values = of_outputs(surrogate.predict)
        return (values, of_outputs(surrogate.deviation)) if return_std else values

    def predict_y(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """`y` at each point, and the error to expect of that."""
        surrogate = self._analysis.surrogate
        return self._at(surrogate.predict, points), self._at(surrogate.deviation, points)

    def output_statistics(
        self, quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)
    ) -> OutputStatistics:
        """The output's distribution by the surrogate, over the inputs for which the model does not fail."""
        if self.categories:
            raise InputError("a model that returns categories has no mean; see the shares in result.regimes")
        if self.follows_solutions:
            raise InputError("output_statistics needs one number; for arrays, sample result.surrogate")
        if not all(0 <= level <= 1 for level in quantiles):
            raise InputError(f"quantiles: each should lie between 0 and 1, but they are {list(quantiles)}")
        values = self._analysis.sample_values
        return OutputStatistics.of(values[np.isfinite(values)], quantiles)

    def boundary(self, n: int = 200) -> BoundaryPoints:
        """Up to `n` points spread over the boundary, if there is one, with the jump at each."""
        if not 0 <= n <= _MAX_BOUNDARY_POINTS:
            raise InputError(f"boundary: n should lie between 0 and {_MAX_BOUNDARY_POINTS}, but is {n}")
        return self._analysis.boundary(n)

    def nearest_boundary(self, designs: ArrayLike) -> BoundaryPoints:
        """For each design, the nearest point at which its regime ends; NaN without a boundary.

        Its integers and choices are held. Distance counts each input's range, on its own scale, as 1.
        The range of an input with a distribution is 8 standard deviations.
        """
        return self._analysis.nearest_boundary(self.space.to_unit(self.space.as_points(designs, "designs")))

    def formula(self, first: int = 0, second: int = 1) -> Formula:
        """A short comparison that is false in regime `first`, and true in its neighbour `second`."""
        return self._formulas.between(first, second)

    def regimes_of_runs(self, points: ArrayLike, values: Iterable[Any]) -> Ints:
        """The regimes that fresh runs belong to by their values: -1 if failed, -2 if none explains them."""
        rows, values = self.space.as_points(points), list(values)
        if len(values) != len(rows):
            raise InputError(
                f"regimes_of_runs: got {len(rows)} points but {len(values)} values; give one for each"
            )
        if self.categories:
            by_name = {regime.name: regime.label for regime in self.regimes if regime.label != FAILED}
            labels = [
                by_name.get(str(value), UNLABELLED) if isinstance(value, bool | np.bool_ | str) else FAILED
                for value in values
            ]
            return np.array(labels, dtype=int)
        if threshold := self.findings.threshold:
            numbers = np.array(values, dtype=float)
            return np.where(np.isfinite(numbers), numbers >= threshold.value, FAILED)
        if contrast := self.findings.contrast:
            shapes = self._solution_surrogate.shapes
            values = [
                contrast(each) if (each := as_solution(value, shapes)) else math.nan for value in values
            ]
        table = np.column_stack([self.space.to_unit(rows), np.array(values, dtype=float)])
        return in_blocks(lambda block: self._analysis.surrogate.explain(block[:, :-1], block[:, -1]), table)

    def summary(self) -> str:
        """The answer in plain words."""
        from discloc_dist.report.summary import summarize

        return summarize(self)

    def plot(self, axes: Sequence[str] | None = None, off_plane: bool = False) -> dict[str, Figure]:
        """Those that apply of "map", "solutions", "distance", "jump", "importance", "error" and "timeline".

        `axes` names the map's two inputs. With `off_plane` it also shows the runs that lie off its slice.
        """
        from discloc_dist.report.figures import draw_figures
        from discloc_dist.report.viewpoint import Viewpoint

        return draw_figures(Viewpoint(self, axes, off_plane))

    def to_xarray(self) -> Dataset:
        """The runs, with the variables of the store."""
        from discloc_dist.report.dataset import as_dataset

        return as_dataset(self)

    def _repr_html_(self) -> str:
        from discloc_dist.report.markup import render

        return render("answer.html", self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        counts = f"n_regimes={self.n_regimes}, n_evals={self.n_evals}"
        warned = f", {len(self.warnings)} warning(s)" if self.warnings else ""
        return f"Result({counts}, error_estimate={self.error_estimate:.2g}{warned})"

    def _at(self, function: Callable[[Floats], NDArray[Any]], points: ArrayLike) -> NDArray[Any]:
        return in_blocks(lambda block: function(self.space.to_unit(block)), self.space.as_points(points))

    @cached_property
    def _analysis(self) -> MapAnalysis:
        return MapAnalysis(
            self.space, self.findings, self.space.to_unit(self.x), self.y, bool(self.categories)
        )

    @cached_property
    def _formulas(self) -> FormulaFinder:
        from discloc_dist.analysis.formula import FormulaFinder

        known = self.findings.classifier, self._analysis.regime_sample, self._analysis.points
        return FormulaFinder(self.space, *known, self.importance, self.error_estimate)

    @cached_property
    def _solution_surrogate(self) -> SolutionSurrogate:
        from discloc_dist.analysis.solution_surrogate import SolutionSurrogate

        atypical = self.findings.atypical
        labels = self.labels if atypical is None else np.where(atypical, UNLABELLED, self.labels)
        solutions = [solution_of(run.outcome.value) for run in self.runs]
        return SolutionSurrogate(
            self.findings.classifier, self._analysis.points, solutions, labels, self._analysis.embed
        )

    def _describe(self, label: int, share: float, interval: Floats) -> Regime:
        rows = np.flatnonzero(self.labels == label)
        values = self.y[np.setdiff1d(rows, self.findings.set_aside)]
        name = "failed" if label == FAILED else f"regime {label}"
        has_values, levels = label != FAILED and len(values) > 0, [math.nan] * 3
        if has_values and self.categories:
            name = str(self.categories[int(Counter(values).most_common(1)[0][0])])
        elif has_values and not self.follows_solutions:
            levels = [float(values.min()), float(np.median(values)), float(values.max())]
        return Regime(int(label), name, float(share), tuple(interval.tolist()), len(rows), *levels)
