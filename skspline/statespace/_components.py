"""The models of Durbin and Koopman, 5.6. Add them to combine them; their states follow in order."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_flag, check_integer, check_number, check_values, to_float
from .._containers.frames import as_pandas
from .._containers.grid_rows import measure_times, warn_of_disorder
from .._limits import MAX_ORDER
from .._stored.state import public
from .._warnings import warns_once
from ._kinds import Component, column_labels
from ._model import MAX_STATES
from ._parameters import (
    check_parameter,
    check_together,
    read_coef_var,
    read_coefficients,
    read_period_bounds,
)
from ._structural_model import StructuralModel


def _check_states(count: int, advice: str) -> None:
    """Before any matrix is made, as they grow with its square."""
    if count > MAX_STATES:
        raise ValueError(
            f"The number of states would be {count:,}; the limit is {MAX_STATES:,}. {advice}"
        )


def _regressor_names(X: Any) -> list[str] | None:
    table = as_pandas(X)
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if table is None or not all(isinstance(name, str) for name in table.columns):
        return None
    return list(table.columns)


def _component(kind: str, settings: dict[str, Any] | None = None, **params: Any) -> StructuralModel:
    params = {key: check_parameter(value, key) for key, value in params.items()}
    component = Component(kind, settings or {}, params)
    check_together(component)
    return StructuralModel(component)


@public("skspline.statespace")
def noise(obs_var: float = 1.0) -> StructuralModel:
    """Build white observation noise, to add to components that have none.

    It has no state, so it is no model by itself.

    Parameters
    ----------
    obs_var : float, default=1.0
        The variance of the observation noise, in squared units of y.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters. The
        values given here are where that search starts, and a variance of 0 stays 0.

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.constant() + statespace.noise()
    >>> round(model.fit([1.0, 2.0, 6.0]).params["obs_var"], 2)  # the sample variance
    7.0
    """
    return _component("noise", obs_var=obs_var)


@public("skspline.statespace")
def local_level(level_var: float = 1.0, obs_var: float = 1.0) -> StructuralModel:
    """Build a level that moves as a random walk and is seen through noise.

    The level is the one state. Its forecasts are flat, like those of exponential smoothing.

    Parameters
    ----------
    level_var : float, default=1.0
        The variance of the level's change in one step, in squared units of y.
    obs_var : float, default=1.0
        The variance of the observation noise, in squared units of y.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters. The
        values given here are where that search starts, and a variance of 0 stays 0.

    Examples
    --------
    >>> from skspline import statespace
    >>> from skspline.datasets import load_veracruz_temperature
    >>> fit = statespace.local_level().fit(load_veracruz_temperature())
    >>> {name: round(value, 2) for name, value in fit.params.items()}
    {'level_var': 0.01, 'obs_var': 0.58}
    """
    return _component("local_level", level_var=level_var, obs_var=obs_var)


@public("skspline.statespace")
def local_linear_trend(
    level_var: float = 1.0,
    slope_var: float = 1.0,
    obs_var: float = 1.0,
    *,
    damping: float | None = None,
) -> StructuralModel:
    """Build a level and a slope that both wander, and are seen through noise.

    These are the two states. At each step the level grows by the slope, and each gets a shock. With
    `level_var=0` the smoothed level is the Hodrick-Prescott trend at `lam = obs_var / slope_var`.

    Parameters
    ----------
    level_var : float, default=1.0
        The variance of the level's own shock in one step, in squared units of y.
    slope_var : float, default=1.0
        The variance of the slope's change in one step. The slope is in units of y per step.
    obs_var : float, default=1.0
        The variance of the observation noise, in squared units of y.
    damping : float, optional
        The share of the slope that is left after one step, strictly between 0 and 1, so that
        forecasts level off. The slope then starts from its stationary distribution, and `fit`
        estimates the damping too. By default the slope is a random walk.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters. The
        values given here are where that search starts, and a variance of 0 stays 0.

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.local_linear_trend(level_var=0, slope_var=1, obs_var=1600)
    >>> model.smooth([1.0, 3.0, np.nan, 7.0]).state[2].round(2)  # level and slope in the hole
    array([5., 2.])
    """
    params = {"level_var": level_var, "slope_var": slope_var, "obs_var": obs_var}
    if damping is not None:
        params["damping"] = damping
    return _component("local_linear_trend", {}, **params)


@public("skspline.statespace")
def seasonal(period: int, seasonal_var: float = 1.0) -> StructuralModel:
    """Build a season with a factor for each step of the period.

    The factors' sum over a period is a shock of mean zero. The states are the last `period - 1`
    factors, the present one first. It has no level and no observation noise.

    Parameters
    ----------
    period : int
        The steps in one period, from 2 to 1,000: 12 for monthly data with a yearly season.
    seasonal_var : float, default=1.0
        The variance of that shock, in squared units of y. With 0 the season is fixed.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters. The
        values given here are where that search starts, and a variance of 0 stays 0.

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.local_level() + statespace.seasonal(4, seasonal_var=0)
    >>> model.forecast([12.0, 9.0, 8.0, 11.0] * 3, steps=4).mean.ravel().round(1)
    array([12.,  9.,  8., 11.])
    """
    period = check_integer(period, "period", 2, MAX_STATES)
    return _component("seasonal", {"period": period}, seasonal_var=seasonal_var)


@public("skspline.statespace")
def trigonometric_seasonal(
    period: float, harmonics: Any = None, seasonal_var: float = 1.0
) -> StructuralModel:
    """Build a season as a sum of waves whose heights and phases wander.

    Each wave has two states, or one if it is two steps long. A few waves describe a long period
    with far fewer states than `seasonal`. It has no level and no observation noise.

    Parameters
    ----------
    period : float
        The steps in one period, at least 2. It need not be whole: a year has 52.18 weeks.
    harmonics : int or list of int, optional
        How many waves, or which: wave j repeats j times a period. By default all, up to `period /
        2`. Two seasons in one model must not share a wave, as the 7th of 168 hours and the first of
        24 would.
    seasonal_var : float, default=1.0
        The variance of each state's shock in one step, in squared units of y. With 0 the season is
        fixed.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters. The
        values given here are where that search starts, and a variance of 0 stays 0.

    Examples
    --------
    >>> from skspline import statespace
    >>> y = 10 + np.cos(2 * np.pi * np.arange(60) / 52.18)
    >>> model = statespace.local_level() + statespace.trigonometric_seasonal(52.18, harmonics=1)
    >>> model.forecast(y, steps=2).mean.ravel().round(2)
    array([10.59, 10.49])
    """
    period = check_number(period, "period", 2, np.inf, "[)")
    highest = int(period // 2)
    if np.ndim(harmonics):
        waves = [check_integer(each, "Each of harmonics", 1, highest) for each in harmonics]
        if not waves or len(set(waves)) < len(waves):
            raise ValueError(f"harmonics must list one or more distinct waves, not {harmonics!r}.")
        count = len(waves)
    else:
        count = highest if harmonics is None else check_integer(harmonics, "harmonics", 1, highest)
    _check_states(2 * count, "Give fewer harmonics.")
    if not np.ndim(harmonics):
        waves = list(range(1, count + 1))
    settings = {"period": period, "harmonics": waves}
    return _component("trigonometric_seasonal", settings, seasonal_var=seasonal_var)


@public("skspline.statespace")
def cycle(
    period: float,
    damping: float = 0.9,
    cycle_var: float = 1.0,
    *,
    period_bounds: tuple[float, float] | None = None,
) -> StructuralModel:
    """Build a wave that dies away unless shocks renew it, such as a business cycle.

    The two states are the cycle and the same wave a quarter turn on. They start from their
    stationary distribution. It has no level and no observation noise.

    Parameters
    ----------
    period : float
        The length of the wave in steps, above 2. `fit` estimates it too, unless it is given
        `fixed=["period"]`.
    damping : float, default=0.9
        The share of the wave's height that is left after one step, strictly between 0 and 1.
    cycle_var : float, default=1.0
        The variance of each state's shock in one step, in squared units of y.
    period_bounds : pair of float, optional
        The shortest and the longest period that `fit` may find, in steps, such as `(6, 32)` for a
        business cycle in quarterly data. They must include `period`, and the longest may be inf.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters. The
        values given here are where that search starts, and a variance of 0 stays 0.

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.local_linear_trend(level_var=0) + statespace.cycle(period=24)
    >>> list(model.params)
    ['level_var', 'slope_var', 'obs_var', 'period', 'damping', 'cycle_var']
    """
    settings = {} if period_bounds is None else {"period_bounds": read_period_bounds(period_bounds)}
    return _component("cycle", settings, period=period, damping=damping, cycle_var=cycle_var)


@public("skspline.statespace")
def constant() -> StructuralModel:
    """Build an unknown mean, as one state in the units of y.

    Leave it out beside a level or a differenced process, which already holds a mean.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)`, whose `estimates()` lists each
        coefficient with its standard error.

    Examples
    --------
    >>> from skspline import statespace
    >>> fit = (statespace.constant() + statespace.noise()).fit([1.0, 2.0, 6.0])
    >>> fit.estimates().loc["constant", ["estimate", "std_error"]].round(2).to_dict()
    {'estimate': 3.0, 'std_error': 1.53}
    """
    return _component("constant")


@public("skspline.statespace")
def arima(
    ar: Any = (),
    d: int = 1,
    ma: Any = (),
    shock_var: float = 1.0,
    *,
    seasonal_ar: Any = (),
    seasonal_d: int = 0,
    seasonal_ma: Any = (),
    period: int | None = None,
    drift: bool = False,
) -> StructuralModel:
    """Build a series whose differences are an autoregressive moving-average process.

    After differencing, `w[t] = ar[0] w[t-1] + ... + e[t] + ma[0] e[t-1] + ...`, where the shocks e
    are independent. It has no observation noise.

    Parameters
    ----------
    ar : list of float, default=()
        The autoregressive coefficients, one for each lag, so `[0, 0]` asks for two lags. They must
        describe a stationary process.
    d : int, default=1
        How many times y is differenced over one step, from 0 to 10.
    ma : list of float, default=()
        The moving-average coefficients, one for each lag.
    shock_var : float, default=1.0
        The variance of the shocks e, in squared units of y.
    seasonal_ar : list of float, default=()
        The autoregressive coefficients at lags of one period, two periods and so on. Their
        polynomial multiplies that of `ar`.
    seasonal_d : int, default=0
        How many times y is differenced over a period, from 0 to 10.
    seasonal_ma : list of float, default=()
        The moving-average coefficients at lags of whole periods. Their polynomial multiplies that
        of `ma`.
    period : int, optional
        The steps in one period. The seasonal terms need it, and without them it is an error.
    drift : bool, default=False
        Whether the differenced series has an unknown mean. It needs `d` or `seasonal_d`.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters. The
        values given here are where that search starts, and a variance of 0 stays 0.

    Examples
    --------
    >>> from skspline import statespace
    >>> walk = statespace.arima(d=1, drift=True).fit([1.0, 2.0, 5.0, 7.0])
    >>> walk.forecast(2)["mean"].round(1).tolist()
    [9.0, 11.0]
    >>> airline = statespace.arima(d=1, ma=[0], seasonal_d=1, seasonal_ma=[0], period=12)
    """
    d = check_integer(d, "d", 0, MAX_ORDER)
    seasonal_d = check_integer(seasonal_d, "seasonal_d", 0, MAX_ORDER)
    drift = check_flag(drift, "drift")
    seasonal_ar = read_coefficients(seasonal_ar, "seasonal_ar")
    seasonal_ma = read_coefficients(seasonal_ma, "seasonal_ma")
    is_seasonal = bool(seasonal_d or len(seasonal_ar) or len(seasonal_ma))
    if is_seasonal and period is None:
        raise ValueError("seasonal_ar, seasonal_d and seasonal_ma need a period, such as 12.")
    if period is not None and not is_seasonal:
        raise ValueError("period has no effect without seasonal_ar, seasonal_d or seasonal_ma.")
    if drift and not (d or seasonal_d):
        raise ValueError("drift needs d or seasonal_d. For a mean, add constant().")
    if not (is_seasonal or drift):
        return _component("arima", {"d": d}, ar=ar, ma=ma, shock_var=shock_var)

    period = 1 if period is None else check_integer(period, "period", 2, MAX_STATES)
    ar = read_coefficients(ar, "ar")
    ma = read_coefficients(ma, "ma")
    n_arma = max(len(ar) + period * len(seasonal_ar), len(ma) + period * len(seasonal_ma) + 1)
    _check_states(d + period * seasonal_d + n_arma, "Use trigonometric_seasonal instead.")
    settings = {"d": d, "seasonal_d": seasonal_d, "period": period, "drift": drift}
    seasons = {"seasonal_ar": seasonal_ar, "seasonal_ma": seasonal_ma} if is_seasonal else {}
    return _component("seasonal_arima", settings, ar=ar, ma=ma, **seasons, shock_var=shock_var)


@public("skspline.statespace")
def arma(ar: Any = (), ma: Any = (), shock_var: float = 1.0) -> StructuralModel:
    """Build a stationary autoregressive moving-average process of mean zero.

    It is `y[t] = ar[0] y[t-1] + ... + e[t] + ma[0] e[t-1] + ...`, where the shocks e are
    independent. For another mean, add `constant()`.

    Parameters
    ----------
    ar : list of float, default=()
        The autoregressive coefficients, one for each lag, so `[0, 0]` asks for two lags. They must
        describe a stationary process.
    ma : list of float, default=()
        The moving-average coefficients, one for each lag.
    shock_var : float, default=1.0
        The variance of the shocks e, in squared units of y.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters. The
        values given here are where that search starts, and a variance of 0 stays 0.

    Examples
    --------
    >>> from skspline import statespace
    >>> statespace.arma(ar=[0.5]).forecast([1.0, 8.0], steps=3).mean.ravel()
    array([4., 2., 1.])
    """
    return arima(ar, 0, ma, shock_var)


@public("skspline.statespace")
@warns_once
def regression(X: Any, *, coef_var: Any = 0.0) -> StructuralModel:
    """Build the effect of regressors, whose coefficients are the states.

    It has no intercept and no errors: add `constant` or a level, and `noise` or `arma`.

    Parameters
    ----------
    X : array-like of shape (n, k) or (n,)
        The k regressors at each of y's n rows, with no NaN. A frame's columns name the
        coefficients, each in units of y per unit of its regressor. Rows are matched to those of y
        by position, and `fit` warns if their dates differ; `skspline.StructuralRegressor` matches
        them by label.
    coef_var : float, list of float or dict, default=0.0
        The variance of a coefficient's change in one step: one for all, one for each column, or a
        dict by the names of some. With 0 the coefficient is constant. Otherwise it follows a random
        walk, and `fit` estimates the variance, which for a column `price` is `price_coef_var`.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)`, whose `estimates()` lists each
        coefficient with its standard error.

    Examples
    --------
    >>> from skspline import statespace
    >>> X = pd.DataFrame({"price": [1.0, 2.0, 3.0, 4.0]})
    >>> model = statespace.constant() + statespace.regression(X) + statespace.noise()
    >>> fit = model.fit([9.1, 6.9, 4.9, 3.1])
    >>> fit.estimates().loc["price", ["estimate", "std_error"]].round(2).to_dict()
    {'estimate': -2.0, 'std_error': 0.06}
    """
    warn_of_disorder(X)
    labels: dict[str, Any] = {"names": _regressor_names(X)}
    if isinstance(getattr(X, "index", None), pd.DatetimeIndex | pd.PeriodIndex):
        labels["dates"] = X.index
    X = to_float(X, "X")
    if X.ndim not in (1, 2):
        raise ValueError(f"X must have shape (n, k), not {X.shape}.")
    _check_states(X.shape[1] if X.ndim == 2 else 1, "Each column of X is one: give fewer.")
    check_values(X, "X", allow_nan=False)
    X = X.reshape(len(X), -1).copy()
    params = read_coef_var(coef_var, column_labels(X.shape[1], labels["names"]))
    return _component("regression", {"X": X, **labels}, **params)


@public("skspline.statespace")
@warns_once
def cubic_spline(
    times: Any, slope_var: float = 1.0, obs_var: float = 1.0, *, step: Any = None
) -> StructuralModel:
    """Build a smooth trend at uneven times, seen through noise.

    The states are the level and the slope. The smoothed level is the cubic smoothing spline at `lam
    = obs_var / slope_var`. To forecast, include the later times and call the model's own
    `forecast(y, steps)`.

    Parameters
    ----------
    times : array-like of shape (n,)
        The sorted time of each row of y: numbers or dates, which may tie.
    slope_var : float, default=1.0
        The variance of the slope's change over one unit of time. The slope is in units of y per
        unit of time.
    obs_var : float, default=1.0
        The variance of the observation noise, in squared units of y.
    step : str, offset or float, optional
        The unit of time, such as "D" for days. By default numbers count in their own unit, and
        dates in steps of their calendar.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters. The
        values given here are where that search starts, and a variance of 0 stays 0.

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.cubic_spline([0.0, 1.0, 2.5, 6.0])
    >>> model.forecast([1.0, 3.0, 6.0], steps=1).mean.round(1)  # at time 6
    array([[13.]])
    """
    times = measure_times(times, step)
    if (np.diff(times) < 0).any():
        raise ValueError("times must be one-dimensional and sorted. Sort y along with them.")
    gaps = np.diff(times, append=times[-1])
    return _component("cubic_spline", {"gaps": gaps}, slope_var=slope_var, obs_var=obs_var)
