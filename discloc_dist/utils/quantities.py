"""Durations and amounts of memory. Both need units: a bare time is minutes to SLURM and seconds to PBS."""

from __future__ import annotations

import math
import re
from typing import Annotated

from pydantic import BeforeValidator

_SECONDS_IN = {
    **dict.fromkeys(("ms",), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_AMOUNT = r"(\d{1,12}(?:\.\d+)?)\s*"
_PART = re.compile(_AMOUNT + r"([a-z]+)\s*")
_CLOCK = re.compile(r"(?:(\d{1,4})-)?(\d{1,5}):([0-5]\d):([0-5]\d)")
_MEMORY = re.compile(_AMOUNT + r"([mgt])(?:i?b)?")


def parse_duration(given: object) -> float:
    """Seconds in "90s", "1h30min", "01:30:00" or "2-00:00:00"."""
    text = str(given).strip().lower()  # TOML reads an unquoted 01:30:00 as a time of day
    parts = _PART.findall(text)
    if clock := _CLOCK.fullmatch(text):
        parts = list(zip(clock.groups("0"), "dhms", strict=True))
    elif not parts or _PART.sub("", text) or any(unit not in _SECONDS_IN for _, unit in parts):
        raise ValueError(f'needs a unit, as in "90s", "10min", "2h" or "01:30:00", but is {given!r}')
    seconds = sum(float(amount) * _SECONDS_IN[unit] for amount, unit in parts)
    if seconds <= 0:
        raise ValueError("must be longer than zero; remove it to set no limit")
    return float(seconds)


def parse_memory(given: object) -> int:
    """Mebibytes in "500MiB" or "24GB". As in SLURM and PBS, a GB is a GiB."""
    match = _MEMORY.fullmatch(str(given).strip().lower())
    if match is None or float(match[1]) == 0:
        raise ValueError(f'needs an amount and a unit, as in "500MiB" or "4GiB", but is {given!r}')
    return math.ceil(float(match[1]) * (1 << 10 * "mgt".index(match[2])))


Seconds = Annotated[float, BeforeValidator(parse_duration)]
Mebibytes = Annotated[int, BeforeValidator(parse_memory)]
