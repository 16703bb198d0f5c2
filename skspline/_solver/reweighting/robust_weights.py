"""The factors that weight outliers down, for series and curves alike."""

import numpy as np

from ..._typing import Array

HUBER_ROUNDS = 6
# Each is 95% efficient for normal noise.
_HUBER_BEND = 1.345
CUT_OFF = 4.685  # of Tukey's bisquare
MEDIAN_TO_STD = 1.4826  # for the absolute values of normal noise
REJECTED = 1e-12  # an outlier's factor: a trace of weight keeps the fit determined


def row_medians(values: Array) -> Array:
    """As a column. NaN is left out, far faster than `numpy.nanmedian` does it."""
    if not values.shape[-1]:
        return np.full((*values.shape[:-1], 1), np.nan)
    ordered = np.sort(values, axis=-1)
    count = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True), 1)
    middle = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2], -1), -1)
    return middle.mean(axis=-1, keepdims=True)


def robust_scale(residuals: Array) -> Array:
    """The median absolute residual by row, as a standard deviation. NaN is left out."""
    return MEDIAN_TO_STD * row_medians(np.abs(residuals))


def _huber_factors(sizes: Array) -> Array:
    """For absolute residuals in units of their scale."""
    return np.maximum(_HUBER_BEND / np.maximum(sizes, _HUBER_BEND), REJECTED)


def _bisquare_factors(sizes: Array) -> Array:
    return np.maximum((1 - np.minimum(sizes / CUT_OFF, 1) ** 2) ** 2, REJECTED)


def robust_factors(standardised: Array, round_: int) -> Array:
    """Huber's weights, which can't lose their way, for the first rounds; then the bisquare's."""
    sizes = np.abs(np.nan_to_num(standardised))
    return _huber_factors(sizes) if round_ < HUBER_ROUNDS else _bisquare_factors(sizes)
