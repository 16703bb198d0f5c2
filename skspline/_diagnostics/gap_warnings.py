"""Filled values that no one would believe: far outside a series' data, or below zero.

Reading a large batch once more would add a quarter to the time of its sweep. So of such a batch
only a sample is looked at, with the series whose ends lie furthest out.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._solver.sweeps.criterion_kernels import extremes
from .._typing import Array, Index, Mask
from .._warnings import FitWarning, holding_warnings, warn

_FAR = 0.5  # of the observed range: a straight line gets there when a third of it is missing
_FEW_STEPS = 3  # beyond a short series, so many of its mean steps are never far
_DIP = 0.1  # of the range: so far any smooth may dip in a short hole, or below data that touch zero
_SHORT_HOLE = 5  # places; with a fifth missing at random, 1 hole in 3,000 is longer
_LONG = 2**13  # values, from which a series repays a call of its own
_ROUNDING = 1e-5  # relative, for a constant series in float32
_SAMPLE = 2**15  # values, which take about 1% of the time of a sweep over ten million
_FEWEST_SAMPLED = 64  # series: they show a fault that 1 in 20 has, 96 times in 100


def warn_of_wild_fills(
    trend: np.ndarray,
    values: np.ndarray,
    has_nan: bool,
    weights: Array | None,
    unseen: Mask | None,
    by_sample: bool,
) -> None:
    """The series are in rows. `unseen` places are not returned to the user."""
    if by_sample and len(trend) > (count := max(_SAMPLE // trend.shape[1], _FEWEST_SAMPLED)):
        rows = _sample(trend, count)
        trend, values = trend[rows], values[rows]
        weights = None if weights is None else weights[rows]
        unseen = None if unseen is None else unseen[rows]
    if weights is not None and not weights.min() > 0:
        values = np.where(weights > 0, values, np.nan)
    elif not has_nan:
        return
    one_by_one = len(trend) == 1 or trend.shape[1] >= _LONG and trend.flags.c_contiguous
    if one_by_one and all(map(_is_plainly_tame, trend, values)):
        return
    if unseen is not None:
        trend = np.where(unseen, np.nan, trend)
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    least, most = np.fmin.reduce(trend, axis=1), np.fmax.reduce(trend, axis=1)
    rows = np.flatnonzero(_may_be_wild(low, high, least, most))
    if len(rows):
        _review(trend[rows].astype(float), values[rows], low[rows, None], high[rows, None])


def _may_be_wild(low: Any, high: Any, least: Any, most: Any) -> Any:
    """From the extremes of the data and of the trend."""
    reach = _FAR * (high - low)
    return (least < low - reach) | (most > high + reach) | ((least < 0) & (low >= 0))


def _is_plainly_tame(trend: np.ndarray, values: np.ndarray) -> bool:
    """For one series, whose sweep is quicker than NumPy's four reductions."""
    if trend.dtype != float or values.dtype != float:
        return False
    some = values[:: len(values) // _LONG * 8 + 1]  # their range can only be narrower
    (low, high, _), (least, most, _) = extremes(some), extremes(trend)
    return low <= high and not _may_be_wild(low, high, least, most)


def _sample(trend: np.ndarray, count: int) -> Index:
    # Multiples of the golden ratio spread evenly, and keep in step with no raster's width.
    spread = (np.arange(count) * 0.6180339887498949 % 1 * len(trend)).astype(np.intp)
    ends = np.nan_to_num(np.stack([trend[:, 0], trend[:, -1]]), copy=False)
    return np.concatenate([spread, ends.argmin(axis=1), ends.argmax(axis=1)])


def _review(trend: Array, values: np.ndarray, low: Array, high: Array) -> None:
    observed = ~np.isnan(values)
    filled = np.where(observed, np.nan, trend)
    fitted = np.where(observed, trend, np.nan)
    # What the trend does at the observations themselves is no fault of a gap.
    bottom = np.fmin(low, np.fmin.reduce(fitted, axis=1, keepdims=True))
    top = np.fmax(high, np.fmax.reduce(fitted, axis=1, keepdims=True))
    n_steps = np.maximum(observed.sum(axis=1, keepdims=True) - 1, 1)
    rounding = _ROUNDING * np.maximum(-bottom, top)
    reach = np.maximum(_FAR, _FEW_STEPS / n_steps) * (top - bottom) + rounding
    is_far = (filled < bottom - reach) | (filled > top + reach)

    floor = 2 * np.minimum(bottom, 0) - rounding
    is_negative = (low >= 0) & (filled < floor)
    if is_negative.any():
        is_deep = filled < floor - _DIP * (high - low)
        is_negative &= is_deep | (low > 0) & ~_in_short_holes(observed)
    if not (is_wild := is_far | is_negative).any():
        return
    excess = np.where(is_wild, np.maximum(low - filled, filled - high) / (reach + 1e-300), -1)
    row, column = np.unravel_index(excess.argmax(), excess.shape)
    warn(
        FitWarning,
        f"Where data are missing the trend reaches {trend[row, column]:.4g}, in a series observed "
        f"from {low[row, 0]:.4g} to {high[row, 0]:.4g}. Pass extrapolate=False or 'flat' for the "
        "ends, and max_gap to leave long holes empty.",
        topic="gaps",
    )


def _in_short_holes(observed: Mask) -> Mask:
    n = observed.shape[1]
    columns = np.arange(n)
    left = np.maximum.accumulate(np.where(observed, columns, -1), axis=1)
    right = np.minimum.accumulate(np.where(observed, columns, n)[:, ::-1], axis=1)[:, ::-1]
    return right - left <= _SHORT_HOLE + 1


@contextmanager
def without_fit_warnings() -> Iterator[None]:
    """For data with an evident fill value: it has its own warning, and these would mislead."""
    with holding_warnings() as held:
        yield
    for category, messages in held.items():
        for topic, message in messages.items() if category is not FitWarning else ():
            warn(category, message, topic)
