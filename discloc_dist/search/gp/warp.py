"""A monotone change of the output's scale, for outputs that span decades."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from discloc_dist.utils.arrays import Floats

# The scale stays logarithmic down to this share of the distance from the pivot to the nearest value.
_KNEE = 0.05
_TIED = 1e-12  # values nearer than this share of their size differ by rounding
_WIDEST = 1e-200  # the least share of the range that a warp resolves
_LARGEST_ARGUMENT = 700.0  # of sinh, which overflows beyond
_FEWEST_VALUES = 6
_CROWDED_END = 0.3  # values crowd at an end if their median is within this share of the range from it
_CROWDED_MIDDLE = 10  # and in the middle if both ends are this many median deviations away
_MANY_TIED = 0.15  # of the runs
_PIVOTS_PER_DECADE, _MAX_PIVOTS = 5, 50


@dataclass(frozen=True)
class Warp:
    """z = (asinh((y - pivot) / knee) - shift) / spread, or without the asinh when `curved` is false.

    It is a logarithm far from the pivot, yet defined for every value that a later run may bring.
    """

    pivot: float = 0.0
    knee: float = 1.0
    curved: bool = False
    shift: float = 0.0
    spread: float = 1.0

    @classmethod
    def standardizing(cls, values: Floats, pivot: float, knee: float, curved: bool) -> Warp:
        bent = cls(pivot, knee, curved).forward(values)
        return cls(pivot, knee, curved, float(bent.mean()), float(bent.std()) or 1.0)

    @classmethod
    def linear(cls, values: Floats) -> Warp:
        # A constant that differs by rounding alone should not be blown up into a signal.
        span = max(float(np.ptp(values)), 1e-10 * float(np.abs(values).max())) or 1.0
        centred = (values - values.min()) / span
        spread = float(centred.std()) if span == np.ptp(values) else 1.0
        return cls(float(values.min()), span, False, float(centred.mean()), spread)

    def forward(self, values: Floats) -> Floats:
        scaled = (values - self.pivot) / self.knee
        return ((np.arcsinh(scaled) if self.curved else scaled) - self.shift) / self.spread

    def backward(self, warped: Floats) -> Floats:
        bent = warped * self.spread + self.shift
        if self.curved:
            bent = np.sinh(np.clip(bent, -_LARGEST_ARGUMENT, _LARGEST_ARGUMENT))
        return self.pivot + self.knee * bent

    def log_slope(self, values: Floats) -> Floats:
        """log(dz/dy), which makes likelihoods under different warps comparable."""
        bend = (
            np.log(np.hypot(1, (values - self.pivot) / self.knee)) if self.curved else np.zeros(len(values))
        )
        return np.asarray(-np.log(self.knee) - np.log(self.spread) - bend)


def curved_warps(values: Floats) -> list[Warp]:
    """Warps worth trying if the values crowd at one end or in the middle. They shift and scale with them."""
    distinct = np.unique(values)
    if len(distinct) < _FEWEST_VALUES:
        return []
    span, middle = distinct[-1] - distinct[0], np.median(distinct)
    warps = []
    for end, inner, sign in ((distinct[0], distinct[2], -1), (distinct[-1], distinct[-3], 1)):
        if abs(middle - end) < _CROWDED_END * span:
            # A pivot much nearer than the runs' own spacing would gain likelihood from one run alone, and
            # one beside a value that many runs share would gain without bound.
            gaps = np.abs(values - end)
            tied = gaps <= _TIED * np.maximum(np.abs(values), abs(end))
            spacing = (
                np.quantile(gaps[~tied], 0.25)
                if _MANY_TIED < tied.mean() < 1 and tied.sum() > 2
                else abs(inner - end) / 10
            )
            nearest = min(max(spacing, _TIED * abs(end), _WIDEST * span), span / 4)
            count = int(np.clip(_PIVOTS_PER_DECADE * np.log10(span / nearest), 2, _MAX_PIVOTS))
            for gap in np.geomspace(nearest, span / 2, count):
                warps.append(Warp.standardizing(values, float(end + sign * gap), float(_KNEE * gap), True))
    quartile = float(np.median(np.abs(distinct - middle)))
    if (
        min(middle - distinct[0], distinct[-1] - middle)
        > _CROWDED_MIDDLE * quartile
        > max(1e4 * _TIED * abs(middle), _WIDEST * span)
    ):
        warps += [Warp.standardizing(values, float(middle), quartile * each, True) for each in (0.01, 0.1, 1)]
    return warps
