"""What a table's rows so far lead one to expect of the next."""

from __future__ import annotations

import math
import re

from discloc_dist.tables.numerals import parse_number

_PACE_TOLERANCE = 1e-3
_ROWS_THAT_SHOW_A_COUNT = 3
_ROWS_THAT_SHOW_A_FORMAT = 3
_MOST_STEP_GROWTH = 2.5
_PADDED_WITH_ZEROS = re.compile(r"\.\d+0(?!\d)")  # only a fixed format prints 1.50
_MOST_FIXED_DECIMALS = 12  # with more, numbers are printed in full, and vary in length


class History:
    """Follows the rows' first number, which may count steps or time, and the format of their last cell."""

    def __init__(self) -> None:
        self._first = self._last = self._step = math.nan
        self._rows = 0
        self._has_fallen = self._is_uneven = False
        self._ending, self._rows_ending_so, self._is_padded = "", 0, False

    def note(self, count: str, last_cell: str) -> None:
        value = _as_number(count)
        self._first, self._rows = self._first if self._rows else value, self._rows + 1
        self._has_fallen |= math.isnan(value) or value < self._last
        self._is_uneven |= abs(value - self._last - self._step) > _PACE_TOLERANCE * self._step
        self._last, self._step = value, value - self._last
        ending = _ending(last_cell)
        if ending != self._ending:
            self._ending, self._rows_ending_so, self._is_padded = ending, 0, False
        self._rows_ending_so += 1
        self._is_padded = self._is_padded or _PADDED_WITH_ZEROS.search(last_cell) is not None

    @property
    def has_one_row(self) -> bool:
        return self._rows == 1

    @property
    def counts_up(self) -> bool:
        """A few numbers may rise by chance, unless they start as counts do."""
        starts_as_a_count = self._first in {0, 1} or (self._first > 0 and self._first % 10 == 0)
        has_risen = self._last > self._first and self._rows >= _ROWS_THAT_SHOW_A_COUNT + self._is_uneven
        return not self._has_fallen and (starts_as_a_count or has_risen)

    def starts_again_at(self, count: str) -> bool:
        repeats_the_only_row = self._rows == 1 and _as_number(count) == self._last != 0
        return self.counts_up and (_as_number(count) < self._last or repeats_the_only_row)

    def keeps_its_pace_at(self, count: str) -> bool:
        step = _as_number(count) - self._last
        return not self._has_fallen and step > 0 and not abs(step - self._step) > _PACE_TOLERANCE * step

    def goes_on_at(self, count: str, following: str = "") -> bool:
        """Whether `count` is the likely next. After one row, the `following` count shows the pace.

        A count of 1 proves nothing, as any table might start there.
        """
        value = _as_number(count)
        step = value - self._last
        if self.has_one_row:
            is_near = math.isclose(step, _as_number(following) - value, rel_tol=_PACE_TOLERANCE)
        else:
            is_near = step <= _MOST_STEP_GROWTH * self._step
        return self.counts_up and step > 0 and is_near and value != 1

    def breaks_an_even_pace_at(self, count: str) -> bool:
        has_even_pace = self.counts_up and self._step > 0 and not self._is_uneven
        return has_even_pace and not self.keeps_its_pace_at(count) and _as_number(count) != self._last

    def is_cut_short(self, last_cell: str) -> bool:
        """Whether it lacks digits that the rows' fixed format has. One fewer may be a dropped zero."""
        ending, usual = _ending(last_cell), self._ending
        is_repeated = self._rows_ending_so >= min(max(self._rows, 2), _ROWS_THAT_SHOW_A_FORMAT)
        has_format = self._is_padded or (is_repeated and usual.count("0") <= _MOST_FIXED_DECIMALS)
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
