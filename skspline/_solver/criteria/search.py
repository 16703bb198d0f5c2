"""Finding lam: the minimum of a criterion on log lam, for many series at once."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..._typing import Array, Mask

# Scores (series, points) at some points for each series.
Score = Callable[[Array], Array]

_LANES = 8  # each round scores whole sets of them
_ROUNDS, _ZOOM = 2, 6  # of interpolation, and how much narrower each is than the last
_NODES = np.cos(np.pi * (np.arange(_LANES - 1, -1, -1) + 0.5) / _LANES)  # Chebyshev's, in [-1, 1]

# Scores at the nodes, times these, give their polynomial at the inner points of a fine grid, and
# its first and second central differences there.
_FINE, _FINE_STEP = np.linspace(-1, 1, 201, retstep=True)
_TO_FINE = (chebvander(_FINE, _LANES - 1) @ np.linalg.inv(chebvander(_NODES, _LANES - 1))).T
_TO_INNER = np.ascontiguousarray(_TO_FINE[:, 1:-1])
_TO_SLOPE = np.ascontiguousarray((_TO_FINE[:, 2:] - _TO_FINE[:, :-2]).T / 2)
_TO_CURVATURE = np.ascontiguousarray(np.diff(_TO_FINE, 2).T)


class Minimum(NamedTuple):
    """For each series, the best log lam and the grid that bracketed it."""

    log_lam: Array
    at_lower: Mask
    at_upper: Mask
    grid: Array
    scores: Array


def _lowest(scores: Array) -> Array:
    """Where in [-1, 1] the polynomial through each row of scores at _NODES is lowest."""
    scores = scores - scores[:, :1]
    best = (scores @ _TO_INNER).argmin(axis=1)
    # Newton's step from that point of the fine grid, by at most one step of it.
    slope = np.vecdot(scores, _TO_SLOPE[best])
    curvature = np.vecdot(scores, _TO_CURVATURE[best])
    return _FINE[1:][best] - _FINE_STEP * slope / np.maximum(curvature, abs(slope) + 1e-300)


def minimise(
    score: Score, lower: Array, upper: Array, spacing: float, skip_first_rise: bool = False
) -> Minimum:
    """Scan a grid no coarser than `spacing`, then interpolate twice around its best point.

    Interpolation, unlike bisection, moves smoothly with the data, so rounding errors in a flat
    criterion do not move the result.

    With `skip_first_rise`, the scores that rise from the lower edge are no candidates unless they
    are all there is: BIC falls without limit as the fit comes to interpolate.
    """
    width = upper - lower
    n_points = _LANES * max(ceil(width.max() / spacing / _LANES), 3)
    radius = width / (n_points - 1)
    grid = lower[:, None] + radius[:, None] * np.arange(n_points)
    scores = candidates = score(grid)
    if skip_first_rise:
        rising = np.logical_and.accumulate(np.diff(scores, prepend=-np.inf) > 0, axis=1)
        candidates = np.where(rising & ~rising[:, -1:], np.inf, scores)
    centre = lower + radius * candidates.argmin(axis=1)
    seen = [candidates]
    for _ in range(_ROUNDS):
        centre = np.minimum(np.maximum(centre, lower + radius), upper - radius)
        seen.append(score(centre[:, None] + radius[:, None] * _NODES))
        centre = centre + radius * _lowest(seen[-1])
        radius = radius / _ZOOM
    lowest = np.concatenate(seen, axis=1).min(axis=1)
    as_good = lowest + (1e-9 + 1e-12 * np.abs(lowest))  # but for rounding
    at_upper = candidates[:, -1] <= as_good
    at_lower = (candidates[:, 0] <= as_good) & ~at_upper
    best = np.where(at_upper, upper, np.where(at_lower, lower, centre))
    return Minimum(best, at_lower, at_upper, grid, scores)
