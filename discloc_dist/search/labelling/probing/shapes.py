"""The shapes that a continuous transition may have on a line, and the smooth ones that could pass for them.

Each function takes offsets s of shape (h, n) from h centres, and gives features of shape (h, k, n): the
shape itself, then its derivatives by the centre and by its exponent or width. Those let a coarse grid of
centres, exponents and widths fit exact data.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from discloc_dist.utils.arrays import Floats

_ONSET_LENGTH = 0.7  # over which an onset has risen by about its size
_EXPONENT_SLACK, _WIDTH_SLACK, _SHIFT_SLACK = 0.2, 0.15, 0.2  # half a step of their grids, as shares
_TANH_RISE = 2 * np.arctanh(0.8)  # from 10% to 90% of its height
_RAMP_RISE = 1.6


def onset(offsets: Floats, exponent: float, slack: Floats, saturation: float = np.inf) -> Floats:
    """max(s, 0)^exponent times a slope, levelling off over the length `saturation`.

    `slack`, of shape (h, 1), is how far each centre may be off.
    """
    past, length = np.maximum(offsets, 1e-12), min(saturation, _ONSET_LENGTH)
    risen = past / length if np.isinf(saturation) else -np.expm1(-past / saturation)
    shape = np.where(offsets > 0, risen**exponent, 0)
    by_centre = exponent * shape / risen * np.exp(-past / saturation) * slack / length
    by_exponent = _EXPONENT_SLACK * exponent * shape * np.log(risen)
    return np.stack([shape, by_centre, by_exponent, shape * risen / 2], axis=1)


def rounded_onset(offsets: Floats, exponent: float, width: float) -> Floats:
    """An onset with an exponential tail of length `width`, as a solver leaves that runs for a finite time."""
    u = offsets / width
    risen = np.maximum(np.logaddexp(0, u), 1e-300)
    shape = (risen * width / _ONSET_LENGTH) ** exponent
    by_centre = exponent * shape * expit(u) / risen
    by_width = 2 * _WIDTH_SLACK * (exponent * shape - u * by_centre)
    return np.stack([shape, by_centre, by_width, shape * offsets / _ONSET_LENGTH], axis=1)


def layer(offsets: Floats, width: float, is_ramp: bool, tilt: float) -> Floats:
    """A tanh or a ramp that rises by 1, four fifths of it within `width`. `tilt` is a change of slope."""
    u = offsets / width * (_RAMP_RISE if is_ramp else _TANH_RISE)
    shape = np.clip(u, -1, 1) if is_ramp else np.tanh(u)
    slope = 1.0 * (np.abs(u) < 1) if is_ramp else 1 - shape**2
    return np.asarray(
        np.stack([shape, 2 * _SHIFT_SLACK * slope, _WIDTH_SLACK * u * slope, tilt * shape * offsets], axis=1)
        / 2
    )


def bend(offsets: Floats, width: float) -> Floats:
    """A kink that is rounded over `width`."""
    radius = np.hypot(offsets, width)
    by_width = 2 * _WIDTH_SLACK * width**2 / radius
    return np.stack([radius, width * offsets / radius, by_width, radius * offsets], axis=1) / _ONSET_LENGTH


def peak(offsets: Floats, width: float) -> Floats:
    """A resonance, of half width `width`."""
    u = offsets / width
    shape = 1 / (1 + u**2)
    return np.stack([shape, u * shape**2, 4 * _WIDTH_SLACK * (u * shape) ** 2, u * shape / 2], axis=1)
