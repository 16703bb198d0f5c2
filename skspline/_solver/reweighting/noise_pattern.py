"""Where the noise of a series is not alike everywhere: flat stretches, rounding, rough stretches.

Each would make one robust scale too small for the points that matter. Arrays are (series, n), with
the observed points first, in the order of time, and then NaN. The compiled steps take one series,
as rows of `round_kernels` whose points end before the column `stop`.
"""

from typing import Any

import numpy as np

from ..._typing import Array, Index, Mask
from ..jit.compilation import step
from ..jit.lanes import WIDTH, if_greater
from .round_kernels import MARGIN, absolute, largest, least, load, median, repeat, store

_LEAST_VARIED = 0.05  # the share of rounded readings that differ from the commonest one
_JUMP = 0.5  # the share of its height that a run of outliers gains or loses in one step
_GROSS = 25.0  # interquartile ranges from the median
_SORTED_AT_ONCE = 2**15  # values, which stay in the cache
_NEIGHBOURS = 3  # on each side
_REACH = 7  # of the window whose roughness counts, on each side
_WIDENED = 3  # points on each side of a rough window's centre
_ROUGH = 4.0  # times the series' own roughness: up to this, a stretch may just be unlucky


@step
def rounding_error(values: Any, stop: Any, moves: Any) -> Any:
    """The standard deviation that rounding adds to a series; 0 if it shows none.

    Readings are rounded if they mostly move by one and the same smallest amount. A constant with
    a few equal spikes does that too, but it seldom leaves its level.
    """
    smallest = repeat(np.inf)
    for t in range(MARGIN, stop, WIDTH):
        move = absolute(load(values, t + 1) - load(values, t))
        move = if_greater(move, 0.0, move, np.nan)
        smallest = if_greater(smallest, move, move, smallest)
        store(moves, t, move)
    unit = least(smallest)
    if not median(moves, stop) < 1.5 * unit:
        return 0.0

    # Boyer and Moore's vote: if one value has a majority, it is the last to lead.
    level, lead = 0.0, 0
    for t in range(MARGIN, stop):
        level = level if lead else values[t]
        lead += 1 if values[t] == level else -1
    n_varied = 0
    for t in range(MARGIN, stop):
        n_varied += values[t] != level
    return unit / np.sqrt(12.0) if n_varied >= _LEAST_VARIED * (stop - MARGIN) else 0.0


@step
def local_spread(
    residuals: Any, mute: Any, spread: Any, stop: Any, roughness: Any, spare: Any
) -> Any:
    """Set by how much the scale should widen at each point: 1, except in a much rougher stretch.

    A point's roughness is its distance to the nearest in value of its neighbours. Outliers, even a
    run of them, leave that of most points alone, where more noise or a sharp bend does not.
    """
    for t in range(MARGIN, stop, WIDTH):
        own = load(residuals, t)
        nearest = repeat(np.inf)
        for lag in range(1, _NEIGHBOURS + 1):
            before = absolute(own - load(residuals, t - lag))
            after = absolute(own - load(residuals, t + lag))
            nearest = if_greater(nearest, before, before, nearest)
            nearest = if_greater(nearest, after, after, nearest)
        nearest = if_greater(np.inf, nearest, nearest, np.nan)
        store(roughness, t, nearest)
        store(spare, t, nearest + load(mute, t))
        store(spread, t, repeat(1.0))
    store(roughness, stop, repeat(np.nan))
    usual = median(spare, stop) + 1e-300

    # The median of a window is costly, and matters only where most of the window is rough.
    limit = _ROUGH * usual
    majority = 0  # of the rough points over the smooth ones, in the window around t
    for t in range(MARGIN - _REACH, stop):
        entering = roughness[t + _REACH]
        majority += (entering > limit) - (entering < limit)
        if t < MARGIN:
            continue
        if majority > 0:
            store(spare, MARGIN, load(roughness, t - _REACH))
            store(spare, MARGIN + WIDTH, load(roughness, t - _REACH + WIDTH))
            spare[MARGIN + 2 * _REACH + 1] = np.nan
            ratio = median(spare, MARGIN + 2 * _REACH + 1) / usual
            widening = ratio * ratio / _ROUGH**2 if ratio < _ROUGH**2 else min(ratio, 1e100)
            for near in range(t - _WIDENED, t + _WIDENED + 1):
                if widening > spread[near]:
                    spread[near] = widening
        leaving = roughness[t - _REACH]
        majority -= (leaving > limit) - (leaving < limit)


@step
def _least_of_three(sizes: Any, first: Any) -> Any:
    """The least absolute size of three in a row, if they have one sign. NaN may be overlooked."""
    lowest = highest = load(sizes, first)
    for ahead in range(1, 3):
        size = load(sizes, first + ahead)
        lowest = if_greater(lowest, size, size, lowest)
        highest = if_greater(size, highest, size, highest)
    return if_greater(lowest, 0.0, lowest, 0.0 - highest)


@step
def forgive_gradual_runs(residuals: Any, sizes: Any, spread: Any, stop: Any, large: Any) -> Any:
    """Widen the spread, and shrink the signed sizes, along runs that build up slowly.

    A run is three or more `large` sizes of one sign. Gradual ones are signal that the curve is too
    stiff for, such as a peak. Outliers come with a jump.
    """
    strongest = repeat(0.0)
    for first in range(MARGIN, stop, WIDTH):
        least_sizes = _least_of_three(sizes, first)
        strongest = if_greater(least_sizes, strongest, least_sizes, strongest)
    if largest(strongest) <= large:
        return

    end = MARGIN  # of the last run
    for first in range(MARGIN, stop, WIDTH):
        if largest(if_greater(_least_of_three(sizes, first), large, 1.0, 0.0)) == 0:
            continue
        for start in range(first, first + WIDTH):
            if start < end:
                continue
            sign = 1.0 if sizes[start] > 0 else -1.0
            height = widening = jump = 0.0
            end = start
            while sign * sizes[end] > large:
                height = max(height, sign * residuals[end])
                widening = max(widening, sign * sizes[end])
                for beside in (end - 1, end + 1):
                    if abs(residuals[beside] - residuals[end]) > jump:
                        jump = abs(residuals[beside] - residuals[end])
                end += 1
            if end - start >= 3 and jump < _JUMP * height:
                for t in range(start, end):
                    spread[t] *= widening
                    sizes[t] /= widening


def _quantiles(y: Array) -> Array:
    """The least value, the quartiles and the greatest value of each series, as five columns."""
    count = y.shape[1] - np.isnan(y).sum(axis=1, dtype=np.int32, keepdims=True)
    ranks = np.minimum((count * np.linspace(0, 1, 5)).astype(np.intp), count - 1)
    length = max(_SORTED_AT_ONCE // y.shape[1], 1)
    found = np.empty(ranks.shape)
    for first in range(0, len(y), length):
        part = slice(first, first + length)
        ordered = np.sort(y[part])
        found[part] = ordered[np.arange(len(ordered))[:, None], ranks[part]]
    return found.T[..., None]


def with_gross_values(y: Array) -> Index:
    """The series that may have `gross_runs`. Here the points may be in any order, among NaN."""
    lowest, lower, middle, upper, highest = _quantiles(y)
    height = np.maximum(highest - middle, middle - lowest)
    return np.flatnonzero((height > _GROSS * (upper - lower)) & (upper > lower))


def gross_runs(y: Array) -> Mask:
    """Runs far outside a series' range that begin and end with a jump, such as fill values.

    However long, they would drag any first curve along. A run at an end may be a new level, so it
    counts only if it is constant.
    """
    _, lower, middle, upper, _ = _quantiles(y)
    heights = np.abs(y - middle)
    rows, columns = np.nonzero((heights > _GROSS * (upper - lower)) & (upper > lower))
    gross = np.zeros(y.shape, bool)
    if not len(rows):
        return gross
    starts = np.flatnonzero(np.diff(rows * (y.shape[1] + 1) + columns, prepend=-2) > 1)
    lengths = np.diff(starts, append=len(rows))
    own = heights[rows, columns]
    lowest = np.minimum.reduceat(own, starts)
    highest = np.maximum.reduceat(own, starts)
    padded = np.pad(heights, [(0, 0), (1, 1)], constant_values=np.nan)
    beside = padded[rows[starts], [columns[starts], columns[starts] + lengths + 1]]
    ends = own[[starts, starts + lengths - 1]]
    jumps = np.where(np.isnan(beside), lowest == highest, ends - beside > _JUMP * highest)
    is_sudden = jumps.all(axis=0) | (np.fmax.reduce(beside) < lowest / _GROSS**2)
    gross[rows, columns] = is_sudden.repeat(lengths)
    return gross
