"""The regime map and the piecewise surrogate as scikit-learn estimators."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from discloc_dist.core.space import Bounds
from discloc_dist.locator import Locator
from discloc_dist.result import Result
from discloc_dist.search.options import DEFAULT_METHOD
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_CATEGORIES

__all__ = ["PiecewiseRegressor", "RegimeClassifier"]


class _FromRuns(BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        bounds: Bounds | None = None,
        *,
        method: str = DEFAULT_METHOD,
        settings: Mapping[str, Any] | None = None,
        kinks: bool = False,
        transitions: str = "jumps",
        threshold: float | None = None,
        seed: int | None = 0,
    ) -> None:
        """The arguments are those of `Locator`. Without `bounds`, they are the range of the runs fitted."""
        self.bounds = bounds
        self.method = method
        self.settings = settings
        self.kinks = kinks
        self.transitions = transitions
        self.threshold = threshold
        self.seed = seed

    @classmethod
    def from_result(cls, result: Result) -> Self:
        """A fitted estimator that answers as `result` does."""
        behind = result.findings.threshold
        estimator = cls(result.space, method=result.method, threshold=behind.value if behind else None)
        estimator.n_features_in_ = len(result.names)
        return estimator._adopt(result)

    def _adopt(self, result: Result) -> Self:
        self.result_ = result
        return self

    def _checked_runs(self, points: ArrayLike, outputs: ArrayLike | None) -> tuple[Floats, NDArray[Any]]:
        if outputs is None:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        return validate_data(self, points, dtype=float), column_or_1d(outputs, warn=True)

    def _locate(self, points: Floats, values: NDArray[Any]) -> Result:
        bounds = self.bounds
        if bounds is None:
            low, high = points.min(axis=0), points.max(axis=0)
            widening = (low == high) * np.maximum(np.abs(low), 1)
            bounds = np.column_stack([low - widening, high + widening])

        locator = Locator(**self.get_params(deep=False) | {"bounds": bounds})
        locator.tell(points, values)
        return locator.result()

    def _checked(self, points: ArrayLike) -> Floats:
        check_is_fitted(self)
        return np.asarray(validate_data(self, points, dtype=float, reset=False))


class PiecewiseRegressor(RegressorMixin, _FromRuns):  # type: ignore[misc]
    """`Result.surrogate`: a smooth fit within each regime. The whole answer is `result_`."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to runs at `X` with values `y`, which are NaN where a run failed."""
        points, values = self._checked_runs(X, y)
        return self._adopt(self._locate(points, values.astype(float)))

    def predict(self, X: ArrayLike, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The model's value, or NaN where it is expected to fail; with `return_std`, also its error."""
        points = self._checked(X)
        found: Floats | tuple[Floats, Floats] = self.result_.surrogate(points, return_std)
        return found


class RegimeClassifier(ClassifierMixin, _FromRuns):  # type: ignore[misc]
    """`Result.predict`: the regime of a point. The whole answer is `result_`."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to runs at `X`. Strings, bools and up to 20 distinct whole numbers in `y` are the classes.

        Any other `y`, and any with a `threshold`, holds the model's values. The classes are then the regimes
        found in them, 0, 1, ..., and -1 for a region where the model fails.
        """
        points, outputs = self._checked_runs(X, y)
        if _are_values(outputs) or self.threshold is not None:
            return self._adopt(self._locate(points, outputs))
        self.classes_, codes = np.unique(outputs, return_inverse=True)
        self.result_ = self._locate(points, codes.astype(str))
        self._columns, self._on_values = [int(regime.name) for regime in self.result_.regimes], False
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The probability of each of `classes_` at each point."""
        points = self._checked(X)
        return np.asarray(self.result_.predict_proba(points) @ np.eye(len(self.classes_))[self._columns])

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The class of each point."""
        points = self._checked(X)
        is_regime = self.result_.predict(points)[:, None] == self.result_.findings.classifier.regimes
        return np.asarray(self.classes_[self._columns][is_regime.argmax(axis=1)])

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy. A model value counts as the regime that explains it, and as a miss if none does."""
        points = self._checked(X)
        truth = self.result_.regimes_of_runs(points, np.asarray(y)) if self._on_values else y
        return float(super().score(X, truth, sample_weight))

    def _adopt(self, result: Result) -> Self:
        by_name = {str(category): category for category in result.categories}
        classes = [by_name.get(each.name, each.name) if by_name else each.label for each in result.regimes]
        self.classes_, columns = np.unique(classes, return_inverse=True)
        self._columns, self._on_values = columns.tolist(), not by_name
        return super()._adopt(result)


def _are_values(outputs: NDArray[Any]) -> bool:
    if outputs.dtype.kind not in "fiu":
        return False
    return bool((outputs != np.round(outputs)).any()) or len(np.unique(outputs)) > MAX_CATEGORIES
