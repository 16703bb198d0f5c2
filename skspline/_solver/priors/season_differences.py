"""The likelihood of a spline and a season on a full grid, at a cost of the period for each step.

The change over one period has no diffuse part if the slope is damped, and otherwise its first
difference has none. That series is stationary, and past one period its autocovariances shrink by
the damping at each lag, or are 0. So Schur's algorithm needs a window of only one period.
"""

from math import log

import numpy as np

from ..._typing import Array
from ..jit.compilation import kernel
from .spline import spline_steps

# Differencing squares the condition number, which grows as (n**2 / period)**2 and as 1 / decay.
_LARGEST_SPAN = 5e5  # n**2 / period
_SMALLEST_DECAY = 1e-2


def is_well_conditioned(n: int, period: int, decay: float) -> bool:
    return n * n / period <= _LARGEST_SPAN and (decay == 0 or decay >= _SMALLEST_DECAY)


@kernel(work=lambda series, autocovariance, tail: len(series) * len(autocovariance))
def _schur(series: Array, autocovariance: Array, tail: float) -> tuple[float, float]:
    """Sum of squares and log determinant. Each later autocovariance is `tail` times the last."""
    last = len(autocovariance) - 1
    # Covariances of the coming values with the forward and the backward prediction error.
    forward = autocovariance.copy()
    backward = np.append(autocovariance[1:], tail * autocovariance[last])
    predicted = np.zeros(last + 1)
    next_backward = np.empty(last + 1)
    next_predicted = np.empty(last + 1)
    rss = logdet = 0.0
    for value in series:
        error = value - predicted[0]
        gain = error / forward[0]
        reflection = backward[0] / forward[0]
        rss += error * gain
        logdet += log(forward[0])
        for j in range(last):
            next_predicted[j] = predicted[j + 1] + gain * forward[j + 1]
            next_backward[j] = backward[j + 1] - reflection * forward[j + 1]
        next_predicted[last] = tail * next_predicted[last - 1]
        next_backward[last] = tail * next_backward[last - 1]
        for j in range(last + 1):
            forward[j] -= reflection * backward[j]
        backward, next_backward = next_backward, backward
        predicted, next_predicted = next_predicted, predicted
    return rss, logdet


def _of_moving_average(coefficients: Array, n_lags: int) -> Array:
    """Autocovariances, for shocks of variance 1."""
    lagged = np.correlate(coefficients, coefficients, "full")[len(coefficients) - 1 :]
    return np.pad(lagged, (0, n_lags - len(lagged)))


def _of_trend(period: int, decay: float, n_lags: int) -> Array:
    """Autocovariances at lam = 1 of the sum over a period of the trend's stationary differences."""
    lags = np.abs(np.arange(1 - period, n_lags + period - 1))
    if decay:
        phi, a, c, qa, qb = spline_steps(np.ones(1), decay)[0]
        from_slope = a * a / (2 * decay) * phi ** np.maximum(lags - 1, 0)
        single = from_slope + np.where(lags == 0, c * c * qa + qb, 0.0)
    else:
        single = np.select([lags == 0, lags == 1], [2 / 3, 1 / 6])
    return np.convolve(single, period - np.abs(np.arange(1.0 - period, period)), "valid")


def differenced_likelihood(
    y: Array, weight: float, lams: Array, period: int, ratio: float, decay: float
) -> tuple[Array, Array]:
    """`Prior.likelihood` at each lam, for y (n,) with no holes and one weight."""
    n_lags = period + 4  # the last two are in the tail
    series = y[period:] - y[:-period]
    on_noise = np.r_[1.0, np.zeros(period - 1), -1.0]
    on_season = np.array([1.0, -1.0])
    if decay:
        tail = np.exp(-decay)
        n_diffuse_trend = 1
    else:
        series = np.diff(series)
        on_noise = np.convolve(on_noise, [1.0, -1.0])
        on_season = np.convolve(on_season, [1.0, -1.0])
        tail = 0.0
        n_diffuse_trend = 2
    others = _of_moving_average(on_noise, n_lags) / weight
    others += ratio * _of_moving_average(on_season, n_lags)
    trend = _of_trend(period, decay, n_lags)
    rss, logdet = np.array([_schur(series, others + trend / lam, tail) for lam in lams]).T
    # The map from the diffuse start to the first observations has determinant `period` for the
    # level and the factors, and as much again for a diffuse slope.
    return rss, logdet + 2 * n_diffuse_trend * log(period) + len(y) * log(weight)
