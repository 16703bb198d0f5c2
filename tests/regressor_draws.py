"""Random regressors and forecasters with covariates, seasons and AR noise, against a twin."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from kalman_twin import kalman_twin
from scipy.signal import lfilter
from statespace_draws import log_uniform, smooth_regressors, with_holes

from skspline import (
    AutoSplineForecaster,
    CubicSplineForecaster,
    FitWarning,
    HPSplineTrend,
    StructuralRegressor,
    WhittakerRegressor,
)
from skspline import statespace as ss

STEPS_AHEAD = 5
KINDS = ("whittaker", "hp", "spline", "structural", "automatic")


class Draw(NamedTuple):
    estimator: Any
    covariates: np.ndarray  # over the times of y and those ahead
    y: np.ndarray
    unit: float


def _estimator(rng, kind, n, unit):
    lam = log_uniform(rng, 0.1, 1e9)
    if kind == "whittaker":
        order = int(rng.integers(1, 4))
        return WhittakerRegressor(lam, order=order, noise_ar=int(rng.integers(0, 3)), step=1)
    if kind == "hp":
        return HPSplineTrend(lam, noise_ar=int(rng.integers(0, 2)), step=1)
    period = int(rng.choice([each for each in (4, 7, 12, 24, 52) if 4 * each < n]))
    if kind == "spline":
        seasonal = rng.choice(["fixed", "stochastic"])
        damping = rng.choice([None, None, 0.8, 0.98])
        return CubicSplineForecaster(
            lam, damping=damping, seasonal_period=period, seasonal=seasonal, step=1
        )
    if kind == "automatic":
        return AutoSplineForecaster(period, box_cox=None, step=1)
    long_period = log_uniform(rng, 25, min(n, 730.5))
    season = ss.trigonometric_seasonal(long_period, int(rng.integers(1, 7)), 1e-4 * unit**2)
    model = ss.local_level(unit**2 / lam, unit**2) + season
    return StructuralRegressor(model, fixed=list(model.params), step=1)


def draw(seed, longest=800):
    rng = np.random.default_rng(seed)
    n = int(log_uniform(rng, 80, longest))
    unit = 10.0 ** rng.integers(-8, 13)
    estimator = _estimator(rng, KINDS[seed % len(KINDS)], n, unit)
    covariates = smooth_regressors(rng, n + STEPS_AHEAD, lowest_power=3)
    effect = (covariates / np.abs(covariates).max(axis=0)) @ rng.normal(size=covariates.shape[1])
    period = getattr(estimator, "seasonal_period", 12)
    season = np.resize(rng.normal(size=period), n) * np.linspace(1, 2, n)
    noise = lfilter([1], [1, -0.5], rng.normal(size=n))
    y = 20 + 0.1 * rng.normal(size=n).cumsum() + 3 * effect[:n] + season + noise
    return Draw(estimator, covariates, unit * with_holes(rng, y), unit)


def _damped_spline(damping, lam):
    """The integral of a stationary Ornstein-Uhlenbeck slope, whose shocks have the rate 1 / lam."""
    k = -np.log(damping)
    lost = 1 - damping
    shared = lost**2 / k
    shocks = [[(2 * (k - lost) - lost**2) / k**2, shared], [shared, 1 - damping**2]]
    slope_var = 1 / (2 * k * lam)
    return ss.StateSpaceModel(
        [1, 0],
        1.0,
        [[1, lost / k], [0, damping]],
        state_cov=slope_var * np.array(shocks),
        initial_cov=np.diag([0, slope_var]),
        diffuse_cov=np.diag([1, 0]),
    )


def _as_state_space(fitted, n):
    """The fitted model without its covariates, and the standard deviation that is its unit."""
    if isinstance(fitted, StructuralRegressor):
        return fitted.model, 1.0
    if isinstance(fitted, CubicSplineForecaster):
        trend = ss.cubic_spline(np.arange(float(n + 1)), 1 / fitted.lam_).matrices()
        first_step = {name: each[:1] if each.ndim == 3 else each for name, each in trend.items()}
        trend = ss.StateSpaceModel(**first_step)
        if fitted.damping:
            trend = _damped_spline(fitted.damping, fitted.lam_)
        ratio = (fitted.seasonal_sigma_ / fitted.sigma_) ** 2
        return trend + ss.seasonal(fitted.seasonal_period, ratio), fitted.sigma_
    ar = fitted.noise_ar_
    noise = ss.arma(ar, shock_var=1 / ss.arma(ar).matrices()["initial_cov"][0, 0])
    return ss.arima(
        d=getattr(fitted, "order_", 2), shock_var=1 / fitted.lam_
    ) + noise, fitted.sigma_


def _fit(estimator, covariates, y):
    X = np.column_stack([np.arange(len(covariates)), covariates])
    with warnings.catch_warnings(record=True, action="always", category=FitWarning) as caught:
        estimator.fit(X[: len(y)], y)
        mean, std = estimator.predict(X[len(y) :], return_std=True)
    return X, mean, std, any("collinear" in str(each.message) for each in caught)


def errors_of(case):
    """The worst error of each result by name, in its standard errors; or that it was warned of."""
    estimator, covariates, y, unit = case
    try:
        X, mean, std, has_warned = _fit(estimator, covariates, y)
    except ValueError as error:
        if "collinear" not in str(error):
            raise
        return {"refused": np.inf}
    if has_warned:
        return {"warned": np.inf}
    is_hp = isinstance(estimator, HPSplineTrend)
    if isinstance(estimator, AutoSplineForecaster) or (is_hp and estimator.noise_ar):
        # These follow no one model to be a twin of. But only the covariates' span may matter.
        basis = np.linalg.qr(covariates - covariates.mean(axis=0)).Q
        _, expected, spread, _ = _fit(estimator, basis, y / unit)
        name = "forecast after a search" if is_hp else "forecast"  # which ends within its tolerance
        return {
            name: np.abs((mean / unit - expected) / spread).max(),
            f"{name}'s error": np.abs(std / unit / spread - 1).max(),
        }

    model, sigma = _as_state_space(estimator, len(X))
    first = np.flatnonzero(~np.isnan(y))[0]  # where a damped slope starts stationary
    padded = np.append(y, [np.nan] * STEPS_AHEAD)[first:] / sigma
    matrices = (model + ss.regression(covariates[first:])).matrices()
    last = np.flatnonzero(~np.isnan(padded))[-1]
    times = [0, last // 2, last]
    twin = kalman_twin(matrices, padded, times, unit / sigma)

    own = slice(-covariates.shape[1], None)
    coef_std = np.sqrt(np.diag(twin.state_cov[0])[own])
    n_terms = getattr(estimator, "order_", 2 * is_hp) + 1  # of the states that sum to the trend
    level = twin.state[:, :n_terms].sum(axis=1)
    level_std = np.sqrt(twin.state_cov[:, :n_terms, :n_terms].sum(axis=(1, 2)))
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        trend, trend_std = estimator.trend(first + np.array(times), return_std=True)
    errors = {
        "trend": (np.abs(trend / sigma - level) / level_std).max(),
        "trend's error": np.abs(trend_std / sigma / level_std - 1).max(),
        "coefficient": (np.abs(estimator.coef_ / sigma - twin.state[0, own]) / coef_std).max(),
        "coefficient's error": np.abs(estimator.coef_std_ / sigma / coef_std - 1).max(),
    }
    if not is_hp:  # whose forecasts leave along a spline's tangent
        expected, variance = twin.predicted[-STEPS_AHEAD:].T
        errors["forecast"] = (np.abs(mean / sigma - expected) / np.sqrt(variance)).max()
        errors["forecast's error"] = np.abs(std / sigma / np.sqrt(variance) - 1).max()
    return errors
