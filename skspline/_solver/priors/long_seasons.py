"""Two ways to filter a spline and a long season on a grid, where the general filter is too slow.

- `differenced_likelihood` costs the period at each step, but needs a full grid and one weight. The
  change over one period has no diffuse part if the slope is damped, and otherwise its first
  difference has none. That series is stationary, and past one period its autocovariances shrink by
  the damping at each lag, or are 0. So Schur's algorithm needs a window of only one period.
- `filter_ring` costs its square, and takes holes and weights. It is the exact initial Kalman
  filter, in place and without a trace. The factors lie in a ring. A step overwrites the oldest with
  minus the sum of them all, so it moves one row of the covariance, and no other. The symbols are
  those of the general filter.
"""

from math import log
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ..jit.compilation import kernel, step
from ..kalman.filter_kernel import Belief, System
from ..kalman.steps import CANCELLED
from .spline import spline_steps

SLOPE, LEVEL, SEASON = range(3)  # the state: the spline's, then the factors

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


class RingFiltered(NamedTuple):
    logdet: float
    predictions: Array  # (k, n), NaN while diffuse
    precision: Array  # (n,) of their errors, 0 while diffuse and at the holes
    mean: Array  # (k, m) at the last knot, with the factors from the present one backwards
    cov: Array


@step
def _sum_or_zero(first: Any, second: Any) -> Any:
    total = first + second
    return total if abs(total) > CANCELLED * (abs(first) + abs(second)) else 0.0


@step
def _move_rows(X: Any, n_columns: Any, T: Any, oldest: Any, total: Any) -> Any:
    """X <- T X, where T is the spline's transition and the turn of the ring."""
    for c in range(n_columns):
        X[LEVEL, c] += T[LEVEL, SLOPE] * X[SLOPE, c]
        X[SLOPE, c] *= T[SLOPE, SLOPE]
        total[c] = 0.0
    for i in range(SEASON, len(X)):
        for c in range(n_columns):
            total[c] += X[i, c]
    for c in range(n_columns):
        X[oldest, c] = -total[c]


@step
def _move_covariance(P: Any, T: Any, V: Any, ratio: Any, oldest: Any, work: Any) -> Any:
    """P <- T P T' + V. Outside their own block, the moved columns mirror the moved rows."""
    m = len(P)
    _move_rows(P, m, T, oldest, work)
    for i in (SLOPE, LEVEL, oldest):
        P[i, LEVEL] += T[LEVEL, SLOPE] * P[i, SLOPE]
        P[i, SLOPE] *= T[SLOPE, SLOPE]
        total = 0.0
        for j in range(SEASON, m):
            total += P[i, j]
        P[i, oldest] = -total
    for i in range(SEASON):
        for j in range(SEASON):
            P[i, j] += V[i, j]
    P[oldest, oldest] += ratio
    for i in (SLOPE, LEVEL, oldest):
        for j in range(m):
            P[j, i] = P[i, j]


@step
def _eliminate(A: Any, rank: Any, seen: Any, pivot: Any, K: Any) -> Any:
    """Take the pivot's direction out of A, so that the rest go unseen. K becomes the gain."""
    for i in range(len(A)):
        K[i] = A[i, pivot] / seen[pivot]
        for c in range(rank):
            A[i, c] = _sum_or_zero(A[i, c], -K[i] * seen[c])
        A[i, pivot] = A[i, rank - 1]


@kernel(work=lambda y, noise, T, V, ratio, belief, *_: len(noise) * belief[1].size)
def _filter(
    y: Array,
    noise: Array,
    T: Array,
    V: Array,
    ratio: float,
    belief: tuple[Array, Array, Array],
    predictions: Array,
    precision: Array,
) -> tuple[float, int]:
    """Move the belief to the last time. Return the log determinant and the place of its factor.

    `predictions` and `precision` are written only where there are any.
    """
    a, P, A = belief
    k, n = y.shape
    m, rank = A.shape
    M = np.empty(m)
    K = np.empty(m)
    seen = np.empty(m)
    errors = np.empty(k)
    work = np.empty(max(m, k))
    logdet = 0.0
    present = SEASON
    for t in range(n):
        if t:
            present = present - 1 if present > SEASON else m - 1
            _move_rows(a, k, T, present, work)
            _move_covariance(P, T, V, ratio, present, work)
            if rank:
                _move_rows(A, rank, T, present, work)
        diffuse = False
        pivot = 0
        for c in range(rank):
            seen[c] = _sum_or_zero(A[LEVEL, c], A[present, c])
            diffuse = diffuse or seen[c] != 0.0
            if abs(seen[c]) > abs(seen[pivot]):
                pivot = c
        for c in range(k):
            prediction = a[LEVEL, c] + a[present, c]
            errors[c] = y[c, t] - prediction
            if not diffuse:
                predictions[c, t] = prediction
        if noise[t] == np.inf:
            continue
        for i in range(m):
            M[i] = P[LEVEL, i] + P[present, i]
        F = noise[t] + M[LEVEL] + M[present]
        if diffuse:
            logdet += log(seen[pivot] ** 2)
            _eliminate(A, rank, seen, pivot, K)
            rank -= 1
            for i in range(m):
                gain = K[i]
                excess = gain * F - M[i]
                for j in range(m):
                    P[i, j] += excess * K[j] - gain * M[j]
        else:
            logdet += log(F)
            precision[t] = 1 / F
            for i in range(m):
                gain = K[i] = M[i] / F
                for j in range(m):
                    P[i, j] -= gain * M[j]
        for i in range(m):
            for c in range(k):
                a[i, c] += K[i] * errors[c]
    return logdet, present


def filter_ring(
    y: Array, noise: Array, spline: System, ratio: float, start: Belief
) -> RingFiltered:
    """Filter y (k, n) on a grid, whose `noise` variances are infinite at the holes."""
    a, P, A = (np.array(each, order="C") for each in start[:3])  # the kernel moves these
    T, V = spline.T[0].copy(), spline.V[0].copy()
    predictions = np.full(y.shape, np.nan)
    precision = np.zeros(len(noise))
    logdet, present = _filter(
        np.ascontiguousarray(y), noise, T, V, float(ratio), (a, P, A), predictions, precision
    )
    order = np.r_[:SEASON, present : len(P), SEASON:present]
    cov = P[np.ix_(order, order)]
    return RingFiltered(logdet, predictions, precision, a[order].T, (cov + cov.T) / 2)
