"""What a table's rows so far lead one to expect of the next."""

from __future__ import annotations

import math
import re

from discloc_dist.tables.numerals import parse_number

_PACE_TOLERANCE = 1e-3
_ROWS_THAT_SHOW_A_COUNT = 3
_ROWS_THAT_SHOW_A_FORMAT = 3
_MOST_FIXED_DECIMALS = 12  # with more, numbers are printed in full, and vary in length


class History:
    """Follows the rows' first number, which may count steps or time, and the format of their last cell."""

    def __init__(self) -> None:
        self._first = self._last = self._step = math.nan
        self._rows = 0
        self._has_fallen = self._is_uneven = False
        self._ending, self._rows_ending_so = "", 0

    def note(self, count: str, last_cell: str) -> None:
        value = _as_number(count)
        self._first, self._rows = self._first if self._rows else value, self._rows + 1
        self._has_fallen |= math.isnan(value) or value < self._last
        self._is_uneven |= abs(value - self._last - self._step) > _PACE_TOLERANCE * self._step
        self._last, self._step = value, value - self._last
        ending = _ending(last_cell)
        self._ending, self._rows_ending_so = ending, 1 + self._rows_ending_so * (ending == self._ending)

    @property
    def _counts_up(self) -> bool:
        """A few numbers may rise by chance, unless they start as counts do."""
        starts_as_a_count = self._first in {0, 1} or (self._first > 0 and self._first % 10 == 0)
        has_risen = self._last > self._first and self._rows >= _ROWS_THAT_SHOW_A_COUNT + self._is_uneven
        return not self._has_fallen and (starts_as_a_count or has_risen)

    def starts_again_at(self, count: str) -> bool:
        repeats_the_only_row = self._rows == 1 and _as_number(count) == self._last != 0
        return self._counts_up and (_as_number(count) < self._last or repeats_the_only_row)

    def keeps_its_pace_at(self, count: str) -> bool:
        step = _as_number(count) - self._last
        return not self._has_fallen and step > 0 and not abs(step - self._step) > _PACE_TOLERANCE * step

    def breaks_an_even_pace_at(self, count: str) -> bool:
        has_even_pace = self._counts_up and self._step > 0 and not self._is_uneven
        return has_even_pace and not self.keeps_its_pace_at(count) and _as_number(count) != self._last

    def is_cut_short(self, last_cell: str) -> bool:
        """Whether it lacks digits that the rows' fixed format has. One fewer may be a dropped zero."""
        ending, usual = _ending(last_cell), self._ending
        has_format = (
            self._rows_ending_so >= _ROWS_THAT_SHOW_A_FORMAT and usual.count("0") <= _MOST_FIXED_DECIMALS
        )
        lacks_enough = len(usual) - len(ending) > ("e" not in usual.lower())
        return (
            has_format
            and len(usual) > 3
            and usual.startswith(ending)
            and lacks_enough
            and any(map(str.isdigit, last_cell))
        )


def _as_number(cell: str) -> float:
    value = parse_number(cell.replace(",", "."))
    return math.nan if value is None else value


def _ending(cell: str) -> str:
    """The shape of a number from its decimal point on, such as ".000e+00"."""
    return re.sub(r"\d", "0", "".join(cell.partition(".")[1:])).replace("-", "+")
