"""Reads one input as users write it: a range, a distribution, whole numbers or choices."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from discloc_dist.core.domain import BELL_SIGMAS, TAIL_SIGMAS
from discloc_dist.core.parameters import KNOT_SPACING, QUANTILE_KNOTS, Parameter
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.choices import Choice, written
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_CHOICES, MAX_INPUTS, MAX_WHOLE_NUMBERS
from discloc_dist.utils.schema import Table, parse_table

# A tail ends where its knots come nearer than this share of both their size and the range, as they do at a
# bound. Runs there could not be told apart once their inputs are printed.
_FINEST_TAIL_STEP = 1e-6
# Below this share of the values' size, a range has too few floating-point numbers to bisect.
_NARROWEST_RANGE = 1e-9
_KEYS_OF = {"normal": ("mean", "std"), "lognormal": ("median", "sigma")}


class _ParameterTable(Table):
    low: float | None = None
    high: float | None = None
    scale: Literal["linear", "log"] = "linear"
    unit: str = ""
    size: int | None = Field(None, ge=1, le=MAX_INPUTS)
    distribution: Literal["uniform", "loguniform", "normal", "lognormal"] = "uniform"
    mean: float | None = None
    std: float | None = Field(None, gt=0)
    median: float | None = Field(None, gt=0)
    sigma: float | None = Field(None, gt=0, le=20)
    integer: bool = False
    choices: tuple[Any, ...] | None = None

    @field_validator("choices", mode="before")
    @classmethod
    def _check_choices(cls, given: Any) -> tuple[Choice, ...]:
        if not isinstance(given, list | tuple | range | np.ndarray) or len(given[: MAX_CHOICES + 1]) < 2:
            raise ValueError(
                f'should be a list of two or more, like ["methane", "hydrogen"], but is {given!r}'
            )
        if len(given[: MAX_CHOICES + 1]) > MAX_CHOICES:
            raise ValueError(f"has more than the limit of {MAX_CHOICES}; keep fewer, or use integer = true")
        choices = tuple(each.item() if isinstance(each, np.generic) else each for each in given)
        are_texts = all(isinstance(each, str) and each.strip() and each.isprintable() for each in choices)
        if not (are_texts or all(isinstance(each, int | float) and abs(each) < 1e300 for each in choices)):
            raise ValueError(f"should be all numbers, or all texts of one line that are not blank: {given!r}")
        # Tables are read without regard to spaces around a cell.
        keys = [each.strip() if isinstance(each, str) else each for each in choices]
        if twice := [each for each in keys if keys.count(each) > 1]:
            raise ValueError(f'has "{written(twice[0])}" twice; keep one')
        return choices

    @property
    def is_log(self) -> bool:
        return self.scale == "log" or self.distribution.startswith("log")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.choices or self.integer:
            kind, own = ("choices", set()) if self.choices else ("integer", {"low", "high", "size"})
            for key in sorted(self.model_fields_set - own - {kind, "unit"}):
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(
                        f"{key} does not go with {kind}, whose values are all equally likely; remove it"
                    )
        if self.choices:
            return self
        for key, bound in (("low", self.low), ("high", self.high)):
            if self.integer and bound is not None and not (bound.is_integer() and abs(bound) < 1e9):
                raise ValueError(f"{key} should be a whole number of at most 9 digits, but is {bound:.12g}")
        if self.integer and (self.high or 0) - (self.low or 0) >= MAX_WHOLE_NUMBERS:
            raise ValueError(
                f"an integer takes at most {MAX_WHOLE_NUMBERS} values; give a plain range, and round it"
            )
        for key in _KEYS_OF.get(self.distribution, ("low", "high")):
            if getattr(self, key) is None:
                raise ValueError(f"a {self.distribution} input needs {key}; add it")
        for owner, keys in _KEYS_OF.items():
            for key in keys:
                if owner != self.distribution and getattr(self, key) is not None:
                    raise ValueError(f'{key} goes with distribution = "{owner}"; set that, or remove {key}')
        if self.distribution == "normal" and self.is_log:
            raise ValueError('scale = "log" does not go with a normal input; use distribution = "lognormal"')
        if self.low is not None and self.high is not None and self.low >= self.high:
            fix = "swap them" if self.low > self.high else "widen the range, or fix the value in the model"
            raise ValueError(f"low must be below high, but they are {self.low:g} and {self.high:g}; {fix}")
        for key, bound in (("low", self.low), ("high", self.high)):
            if self.is_log and bound is not None and bound <= 0:
                raise ValueError(f'scale = "log" needs {key} > 0, but {key} is {bound:g}')
        return self


def parse_parameter(name: str, given: object, place: str) -> Parameter:
    """Read `(low, high)`, a table as in a study file, or a frozen `scipy.stats` distribution."""
    if hasattr(given, "ppf"):
        parameter = _from_frozen(name, given, place)
    elif isinstance(given, Mapping):
        parameter = _from_table(name, parse_table(_ParameterTable, given, place))
    elif isinstance(given, list | tuple | np.ndarray) and len(given) == 2:
        pair = {"low": given[0], "high": given[1]}
        parameter = _from_table(name, parse_table(_ParameterTable, pair, place))
    else:
        raise InputError(f"{place}: should be [low, high], a table or a distribution, but is {given!r}")
    low, high = parameter.low, parameter.high
    if not _NARROWEST_RANGE * max(abs(low), abs(high)) * (not parameter.whole) < high - low < math.inf:
        raise InputError(
            f"{place}: the range from {low!r} to {high!r} is too narrow or too wide for floating-point "
            "numbers; shift or rescale this input"
        )
    return parameter


def _from_table(name: str, table: _ParameterTable) -> Parameter:
    if choices := table.choices:
        return Parameter(name, (0.0, len(choices) - 1.0), unit=table.unit, whole=True, choices=choices)
    low = -math.inf if table.low is None else table.low
    high = math.inf if table.high is None else table.high
    scale: Literal["linear", "log"] = "log" if table.is_log else "linear"
    if table.mean is not None and table.std is not None:
        quantiles = _normal_quantiles(table.mean, table.std, low, high)
    elif table.median is not None and table.sigma is not None:
        log_low = math.log(low) if low > 0 else -math.inf
        quantiles = np.exp(_normal_quantiles(math.log(table.median), table.sigma, log_low, math.log(high)))
    else:
        kind = "loguniform" if table.is_log else "uniform"
        return Parameter(name, (low, high), scale, table.unit, table.size, kind, whole=table.integer)
    knots, tails = _knots_and_tails(np.clip(quantiles, low, high))
    return Parameter(name, knots, scale, table.unit, table.size, table.distribution, tails)


def _normal_quantiles(mean: float, std: float, low: float, high: float) -> Floats:
    from scipy.stats import truncnorm

    return _quantiles(truncnorm((low - mean) / std, (high - mean) / std, mean, std))


def _quantiles(distribution: Any) -> Floats:
    """At evenly spaced normal scores from -`TAIL_SIGMAS` to `TAIL_SIGMAS`."""
    from scipy.special import ndtr

    count = round(2 * TAIL_SIGMAS / BELL_SIGMAS / KNOT_SPACING) + 1
    # Some of SciPy's numerical inverses complain far out. What they give there is checked, and cut off.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return np.asarray(distribution.ppf(ndtr(np.linspace(-TAIL_SIGMAS, TAIL_SIGMAS, count))))


def _knots_and_tails(
    quantiles: Floats,
) -> tuple[tuple[float, ...], tuple[tuple[float, ...], tuple[float, ...]]]:
    first = (len(quantiles) - QUANTILE_KNOTS) // 2
    knots = quantiles[first:-first]

    def usable(outward: Floats) -> Floats:
        """`outward` starts at the last knot, and should rise."""
        with np.errstate(invalid="ignore"):
            least = _FINEST_TAIL_STEP * np.minimum(np.abs(outward[:-1]), knots[-1] - knots[0])
            is_sound = np.isfinite(outward[1:]) & (np.diff(outward) > least)
        return np.asarray(outward[1:][np.logical_and.accumulate(is_sound)])

    below, above = -usable(-quantiles[first::-1])[::-1], usable(quantiles[-first - 1 :])
    return tuple(knots.tolist()), (tuple(below.tolist()), tuple(above.tolist()))


def _from_frozen(name: str, frozen: Any, place: str) -> Parameter:
    if not hasattr(frozen, "pdf"):
        raise InputError(f"{place}: a discrete distribution is not supported; use integer = true, or choices")
    try:
        quantiles = _quantiles(frozen)
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: give the distribution its arguments, one number each: {error}") from None
    knots, tails = _knots_and_tails(quantiles) if quantiles.ndim == 1 else ((math.nan,), ((), ()))
    if not np.isfinite(knots).all():
        raise InputError(f"{place}: the distribution has no finite quantiles; check its arguments")
    family = str(getattr(getattr(frozen, "dist", frozen), "name", "custom"))
    low, high = (float(end) for end in frozen.support())
    if (
        family in {"loguniform", "reciprocal"}
        and low > 0
        and np.isclose(frozen.cdf(math.sqrt(low * high)), 0.5)
    ):
        return Parameter(name, (low, high), "log", distribution="loguniform")
    if family == "uniform":
        return Parameter(name, (low, high))
    is_log = family == "lognorm" and low == 0
    return Parameter(name, knots, "log" if is_log else "linear", distribution=family, tails=tails)
