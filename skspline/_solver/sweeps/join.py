"""A long circle at one lam, by the fast paths of an open series.

The smoother forgets, so the join matters only within its memory of the two ends. There the values
come from one short window across the join, which must agree with the open fit at both its seams.
"""

import numpy as np

from ..._typing import Array
from .fast_paths import _SEAM_TOLERANCE, _SEAMS_IN_MARGIN, _margin, smooth_into

_SHORTEST = 2000  # below this length the circle's own sweep is as quick, and a margin has no sample
_FEWEST_MARGINS = 8  # in the series, of which the window takes four


def smooth_across_join(
    out: Array, y: Array, weights: Array | None, lam: float, d: int, has_nan: bool
) -> bool:
    """Smooth the rows of y on a grid. Return False if they are too short for their memory."""
    n = y.shape[1]
    if n < _SHORTEST:
        return False
    own_weights = [None] * len(y) if weights is None else weights
    margin = max(_margin(row, own, lam, d, complete=False) for row, own in zip(y, own_weights))
    if n < _FEWEST_MARGINS * margin:
        return False
    complete = weights is None and not has_nan
    across = np.arange(-2 * margin, 2 * margin)
    window = np.empty((len(y), len(across)))
    in_window = None if weights is None else weights.take(across, axis=1)
    smooth_into(window, y.take(across, axis=1), in_window, lam, d, complete)
    smooth_into(out, y, weights, lam, d, complete)

    reach = margin // _SEAMS_IN_MARGIN
    for seam in (margin, 3 * margin):
        near = slice(seam - reach, seam + reach)
        errors = np.abs(window[:, near] - out[:, across[near]]).max(axis=1)
        if not (errors <= _SEAM_TOLERANCE * np.abs(window[:, near]).max(axis=1)).all():
            return False
    out[:, across[margin:-margin]] = window[:, margin:-margin]
    return True
