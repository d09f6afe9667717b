"""A front that is sharper than its grid moves in steps of one cell. Those are the grid's, and no jump."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from discloc_dist.core.fields import Field, Solution
from discloc_dist.core.sketch import as_components
from discloc_dist.search.labelling.fields import tuning
from discloc_dist.utils.arrays import Floats


def without_sliding(before: Solution, after: Solution) -> Solution:
    """`after`, with each front that has moved by a cell or two put back where it was `before`."""
    parts = dict(after.parts)
    for name, new in after.parts.items():
        if isinstance(old := before.parts[name], Field) and isinstance(new, Field):
            pairs = zip(as_components(old.load()), as_components(new.load()), strict=True)
            parts[name] = Field.of([_put_back(*pair) if pair[0].ndim else pair[1] for pair in pairs])
    return Solution(parts)


def _put_back(before: Floats, after: Floats) -> Floats:
    """A slide changes a thin strip of cells by much, and gives them values that their neighbours had."""
    changes = np.abs(after - before)
    large = tuning.LARGE_CHANGE * changes.max()
    is_thin = (changes > large) & (ndimage.grey_opening(changes, tuning.SLIDE_CELLS + 1) <= large)
    reach = 2 * tuning.SLIDE_CELLS + 1
    for old, new in ((before, after), (after, before)):
        low, high = ndimage.minimum_filter(old, reach), ndimage.maximum_filter(old, reach)
        is_thin &= np.abs(new - np.clip(new, low, high)) <= large
    return np.where(is_thin, before, after)
