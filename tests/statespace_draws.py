"""Random sums of the builders over the ranges that users have, and their errors against a twin."""

import warnings
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from kalman_twin import kalman_twin

from skspline import FitWarning
from skspline import statespace as ss

STEPS_AHEAD = 5
USUAL_PERIODS = [2, 4, 7, 12, 24, 52.18, 168, 365.25, 730.5]


class Draw(NamedTuple):
    model: ss.StructuralModel  # over the times of y and those ahead
    y: np.ndarray
    unit: float


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _period(rng, longest):
    usual = [each for each in USUAL_PERIODS if each <= longest]
    return rng.choice(usual) if rng.random() < 0.6 else log_uniform(rng, 2, min(longest, 730.5))


def smooth_regressors(rng, n, lowest_power):
    """Lower powers of time would repeat the trend."""
    t = np.arange(float(n))
    columns = []
    if rng.random() < 0.5:  # a polynomial, centred or in calendar years
        x = rng.choice([t / n - 0.5, t, 2000 + t / 12])
        columns += [x**power for power in range(lowest_power, lowest_power + rng.integers(1, 3))]
    if rng.random() < 0.5:
        turns = 2 * np.pi * t / log_uniform(rng, 30, 1.2 * n)
        columns += [
            wave(j * turns) for j in range(1, rng.integers(2, 6)) for wave in (np.sin, np.cos)
        ]
    if rng.random() < 0.5 or not columns:  # a dummy that starts late, and a noisy regressor
        columns += [t >= rng.uniform(0.3, 0.85) * n, rng.normal(size=n)]
    return np.column_stack(columns) * 10.0 ** rng.integers(-4, 5, len(columns))


def _simulate(rng, model, n, unit):
    """Each diffuse state moves y by some ten units."""
    given = model.matrices()
    Z, H, T, R, Q = (np.broadcast_to(M, (n, *M.shape[1:])) for M in list(given.values())[:5])
    reach = np.abs(Z).max(axis=(0, 1))
    diffuse = np.diag(given["diffuse_cov"]) / np.where(reach > 0, reach, 10)
    state = 10 * unit * diffuse * rng.normal(size=len(reach))
    y = np.empty(n)
    for t in range(n):
        y[t] = Z[t, 0] @ state + np.sqrt(H[t].item()) * rng.normal()
        state = T[t] @ state + R[t] @ (np.sqrt(np.diag(Q[t])) * rng.normal(size=Q.shape[1]))
    return y


def with_holes(rng, y):
    """At the start, scattered, or in a long run."""
    n = len(y)
    if rng.random() < 0.4:
        y[: rng.integers(1, n // 5)] = np.nan
    if rng.random() < 0.4:
        y[rng.random(n) < rng.uniform(0, 0.3)] = np.nan
    if rng.random() < 0.2:
        y[rng.integers(n // 2) :][: n // 6] = np.nan
    return y


def draw(seed, longest=1100):
    rng = np.random.default_rng(seed)
    n = int(log_uniform(rng, 60, longest))
    total = n + STEPS_AHEAD
    unit = 10.0 ** rng.integers(-8, 13)

    def variance(may_vanish=True):
        vanishes = may_vanish and rng.random() < 0.3
        return 0.0 if vanishes else unit**2 * log_uniform(rng, 1e-8, 1.0)

    def lags(most):
        return rng.uniform(-0.45, 0.45, rng.integers(0, most + 1))

    noise = unit**2 * log_uniform(rng, 0.01, 1.0)
    gaps = rng.choice([0.0, 1e-3, 1.0, 1.0, 2.5], total)
    trends = {
        "constant": lambda: ss.constant() + ss.noise(noise),
        "level": lambda: ss.local_level(variance(), noise),
        "walk": lambda: ss.local_level(noise, 0.0),
        "slope": lambda: ss.local_linear_trend(variance(), variance(), noise),
        "damped": lambda: ss.local_linear_trend(
            variance(), variance(False), noise, damping=rng.uniform(0.5, 0.999)
        ),
        "spline": lambda: ss.cubic_spline(gaps.cumsum(), variance(False), noise),
        "arima": lambda: ss.arima(lags(2), 1, lags(2), noise),
        "drift": lambda: ss.arima(lags(2), 1, lags(1), noise, drift=True),
        "twice": lambda: ss.arima(lags(1), 2, lags(2), noise),
        "airline": lambda: ss.arima(
            [], 1, [-0.4], noise, seasonal_d=1, seasonal_ma=[-0.6], period=4
        ),
    }
    trend = rng.choice(list(trends))
    parts = [trends[trend]()]
    if trend != "airline" and rng.random() < 0.25:
        parts.append(ss.seasonal(int(rng.choice([2, 4, 7, 12])), variance()))
    for _ in range(0 if trend == "airline" else rng.integers(0, 3)):
        period = _period(rng, 1.3 * n)
        harmonics = int(rng.integers(1, min(12, period // 2, n // 15) + 1))
        season = ss.trigonometric_seasonal(period, harmonics, variance())
        try:
            reduce(add, [*parts, season])
        except ValueError:  # it shares a wave with another
            continue
        parts.append(season)
    if rng.random() < 0.2:
        parts.append(ss.cycle(rng.uniform(3, 60), rng.uniform(0.5, 0.99), variance(False)))
    if rng.random() < 0.2:
        parts.append(ss.arma(lags(2), lags(2), variance(False)))
    if rng.random() < 0.5:
        has_slope = trend in ("slope", "drift", "twice", "airline")
        X = smooth_regressors(rng, total, 1 + has_slope)
        coef_var = [variance() if rng.random() < 0.1 else 0.0 for _ in X.T] / (X**2).max(axis=0)
        parts.append(ss.regression(X, coef_var=coef_var))
    model = reduce(add, [parts[j] for j in rng.permutation(len(parts))])

    return Draw(model, with_holes(rng, _simulate(rng, model, total, unit)[:n]), unit)


def _off(found, expected, variance):
    """In standard errors. What is certain is judged by its rounding."""
    scale = np.sqrt(np.maximum(variance, 0)) + 1e-8 * np.abs(expected).max()
    return float((np.abs(found - expected) / scale).max(initial=0))


def errors_of(case):
    """The worst error of each result, by name; or "warned" or "refused", with the twin's inflation.

    Means and standard errors are measured in standard errors.
    """
    model, y, unit = case
    padded = np.append(y, [np.nan] * STEPS_AHEAD)
    times = [0, len(y) // 10, len(y) // 2, len(y) - 1]
    twin = kalman_twin(model.matrices(), padded, times, unit)
    try:
        with warnings.catch_warnings(action="error", category=FitWarning):
            smoothed = model.smooth(padded)
    except (ValueError, FitWarning) as error:
        if "collinear" not in str(error):
            raise
        reach = np.abs(model.matrices()["design"]).max(axis=(0, 1))
        inflation = np.sqrt(np.diag(twin.state_cov[0]).clip(0)) * reach / unit
        return {"warned" if isinstance(error, Warning) else "refused": inflation.max()}

    filtered = model.filter(padded)
    mean, cov = model.forecast(y, STEPS_AHEAD)
    variances = np.diagonal(twin.state_cov, axis1=1, axis2=2)
    found_variances = np.diagonal(smoothed.state_cov[times], axis1=1, axis2=2)
    ahead, ahead_variance = twin.predicted[len(y) :].T
    # One-step predictions whose variance still dwarfs the noise depend on the design's last digits.
    usual = twin.predicted[:, 1] < 1e4 * np.median(twin.predicted[-20:, 1])
    usual &= ~np.isnan(padded) & (np.arange(len(padded)) >= 0.9 * len(y))
    expected, variance = twin.predicted[usual].T

    def off_in_spread(found, expected):
        floor = 1e-6 * unit**2  # of what is certain, such as the signal at a noiseless value
        return float((np.abs(found - expected) / (2 * np.abs(expected) + floor)).max(initial=0))

    return {
        "loglike": abs(model.loglike(padded) - twin.loglike),
        "state": _off(smoothed.state[times], twin.state, variances),
        "state's error": off_in_spread(found_variances, variances * (variances > 1e-30 * unit**2)),
        "forecast": _off(mean[:, 0], ahead, ahead_variance),
        "forecast's error": off_in_spread(cov[:, 0, 0], ahead_variance),
        "one step": _off((padded - filtered.innovations[:, 0])[usual], expected, variance),
        "one step's error": off_in_spread(filtered.innovation_cov[usual, 0, 0], variance),
    }
