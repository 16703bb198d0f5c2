"""The automatic forecaster: its options, and the choice of the seasons that its models get."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import detrend

from .._checks import check_choice, check_number
from .._diagnostics.forecast_warnings import review_periods_of_peaks, warn_of_short_season
from .._docstrings import shared_text
from .._regressors.base import TimeRegressor, fitted_trend_of
from .._regressors.docstring_entries import CLASS_ENTRIES
from .._regressors.models import Observations
from .._stored.state import public
from .._time.axis import TimeAxis
from .._time.seasons import calendar_periods
from .._typing import Array
from .._warnings import InputWarning, warn
from .averaged_trend import AveragedTrend
from .candidates import TUNED
from .ensemble import (
    FEWEST_CYCLES,
    in_order,
    span_of,
    stretch,
    usable_periods,
    window,
    without_jitter,
)

_FEWEST_TIMES = 3
_LONGEST_PERIOD = 1_000_000
_MOST_PERIODS = 4
_OFF_GRID = (
    "AutoSplineForecaster is made for times on a regular grid, with or without holes, and these "
    "keep none. For uneven times use CubicSplineForecaster; for dates that keep a calendar only "
    "roughly, name it in step, such as step='MS'."
)

# For a cycle that no calendar sets.
_FEWEST_ROWS = 50
_FEWEST_CYCLES = 6  # a random walk often seems to have fewer
_SHORTEST = 5  # steps
_BAND = 0.15  # of its frequency, on either side
_DOMINANT = 0.5  # of the variance about a line
_PADDING = 16  # frequencies tried between those of the periodogram
_MOST_STEPS_A_ROW = 2
_ROUNDING = 1e-9


@public("skspline")
@shared_text(CLASS_ENTRIES)
class AutoSplineForecaster(TimeRegressor):
    """Forecast by a weighted average of damped splines with drift and seasons.

    It needs no setting. Hundreds of models, each on up to three Box-Cox scales (powers of y), are
    weighted by a prior and by how well they predicted the series. The forecast is the median of
    their combined distribution. All results are in the unit of y, and no forecast is negative if y
    never was.

    X holds the times, as numbers or dates, and any covariates; y is the series. A Series on its own
    index can be fitted alone. Unlike in the other regressors, the trend is that at the covariates'
    means, from which `components` measures their effect.

    Parameters
    ----------
    seasonal_period : "auto", float, list of float or None, default="auto"
        Steps in each seasonal cycle. "auto" takes them from the calendar: 4, 12 or 52.18; 7 and
        365.25 for days; 24 and 168 for hours. Years and plain numbers get a cycle only if one
        dominates the series. A season is used once the data span one and a half cycles. None or 1
        means no season.
    box_cox : "auto", float or None, default="auto"
        The power of y to model. "auto" averages over 0 (the logarithm), 0.5 and 1, unless y has
        negative values or many zeros. A number from 0 to 1 fixes the power, and None is 1.
    {time_column}
    {step}

    Attributes
    ----------
    seasonal_periods_ : tuple of float
        The seasonal periods in use, in steps.
    box_cox_ : float
        The weighted mean of the models' powers.
    sigma_ : float
        The standard deviation of the white noise, at the typical level of y.
    {step_}
    {trend_}
    seasonal_ : ndarray of shape (n,)
        What the season adds to the trend at each of those rows.
    {residuals_}
    coef_ : ndarray of shape (n_covariates,)
        The effect of one unit of each covariate, at the typical level of y. The trend holds the
        effect of their means.
    {coef_std_}
    edf_ : float
        The effective degrees of freedom (how many parameters a fit is worth), averaged over the
        models.
    {smoothness_}
    loglike_ : float
        The likeliest model's log-likelihood, with nothing assumed about the trend's start.
    {n_features_in_}
    {feature_names_in_}

    References
    ----------
    Hyndman, R. J., King, M. L., Pitrun, I. and Billah, B. (2004). Local linear forecasts using
    cubic smoothing splines. Working paper, 13 January 2004.

    Examples
    --------
    >>> from skspline import AutoSplineForecaster
    >>> from skspline.datasets import load_mexico_gdp
    >>> model = AutoSplineForecaster().fit(load_mexico_gdp() / 1e6)
    >>> model.forecast(2).round(2)
            mean  lower  upper
    2006Q1  1.79   1.75   1.83
    2006Q2  1.80   1.74   1.86
    """

    _smooths_any_x = False
    _stored_parts = {"_trend": AveragedTrend}
    _constants = TUNED

    def __init__(
        self,
        seasonal_period: Any = "auto",
        *,
        box_cox: float | str | None = "auto",
        time_column: int | str = "auto",
        step: Any = None,
    ) -> None:
        self.seasonal_period = seasonal_period
        self.box_cox = box_cox
        self.time_column = time_column
        self.step = step

    def _power(self) -> float | None:
        """None for all that suit the data."""
        if isinstance(self.box_cox, str):
            check_choice(self.box_cox, "box_cox", ("auto",))
            return None
        return 1.0 if self.box_cox is None else check_number(self.box_cox, "box_cox", 0, 1)

    def _given_periods(self, axis: TimeAxis) -> tuple[float, ...]:
        given = self.seasonal_period
        listed = [] if given is None else list(given) if np.iterable(given) else [given]
        periods = {check_number(each, "seasonal_period", 1, _LONGEST_PERIOD) for each in listed}
        if any(1 < each < 2 for each in periods) or len(periods) > _MOST_PERIODS:
            raise ValueError(
                f"seasonal_period must be up to {_MOST_PERIODS} periods of 2 or more steps, or 1 "
                f"for no season, not {given!r}."
            )
        counted = {each if each % 1 else float(axis.open_steps_in(int(each))) for each in periods}
        return tuple(sorted(counted - {1.0}))

    def _wanted_periods(self, rows: Observations, axis: TimeAxis) -> tuple[float, ...]:
        if isinstance(self.seasonal_period, str):
            if self.seasonal_period != "auto":
                raise ValueError(
                    "seasonal_period must be 'auto', a number such as 12, a list of numbers or "
                    f"None, not the string {self.seasonal_period!r}."
                )
            periods = calendar_periods(axis)
            # The swings of y may be those of a covariate.
            may_cycle = axis.gridded and not periods and not len(rows.covariates)
            return _free_cycle(in_order(rows)) if may_cycle else periods
        wanted = self._given_periods(axis)
        span = span_of(np.unique(rows.steps[rows.seen]), wanted)
        used = usable_periods(wanted, span)
        if used != wanted:
            warn_of_short_season(wanted[len(used)], FEWEST_CYCLES, span)
        return wanted

    def _review_time(self, X: Any, axis: TimeAxis) -> None:
        is_dated = isinstance(getattr(X, "index", None), pd.DatetimeIndex | pd.PeriodIndex)
        if is_dated and axis.kind == "numbers" and isinstance(self.seasonal_period, str):
            warn(
                InputWarning,
                "The time is a column of numbers in X, so the dates in its index give no season. "
                "Drop that column, as the model has a trend of its own, or give seasonal_period.",
                topic="calendar",
            )

    def _fit_trend(self, rows: Observations, axis: TimeAxis) -> AveragedTrend:
        power = self._power()
        if not axis.gridded:
            axis, steps = without_jitter(axis, rows.steps, may_round=self.step is None)
            rows = rows._replace(steps=steps)
        self._require_times(rows.steps[rows.seen], _FEWEST_TIMES)
        periods = self._wanted_periods(rows, axis)
        if not axis.gridded:
            instead = f"They are used as they are, in steps of {axis.describe_step()}."
            warn(InputWarning, f"{_OFF_GRID} {instead}", topic="off grid")
        trend = AveragedTrend.fit(axis, rows, periods, power, self._constants)
        self.seasonal_periods_ = trend.setup.waves.periods
        if trend.setup.has_peaks:
            review_periods_of_peaks(self.seasonal_periods_, axis)
        self.box_cox_ = float(trend.ensemble.weights.sum(axis=0) @ trend.setup.scales.powers)
        self.sigma_ = trend.sigma()
        return trend

    @property
    def seasonal_(self) -> Array:
        """What the season adds to the trend at each row that was fitted."""
        return fitted_trend_of(self).components()["season"]


def _free_cycle(data: Observations) -> tuple[float, ...]:
    """The period of a cycle that no calendar sets, like that of sunspots; or else nothing.

    A narrow band of frequencies must hold most of the variance.
    """
    steps, _, y, _ = stretch(data, len(data.y) - window(()))
    if len(y) < _FEWEST_ROWS or steps[-1] - steps[0] > _MOST_STEPS_A_ROW * len(y) or not y.any():
        return ()
    even = np.interp(np.arange(steps[0], steps[-1] + 1), steps, y / np.abs(y).max())
    swings = detrend(even)
    if np.ptp(swings) < _ROUNDING:
        return ()
    power = np.abs(np.fft.rfft(swings, _PADDING * len(even))) ** 2
    frequencies = np.fft.rfftfreq(_PADDING * len(even))
    strongest = frequencies[power.argmax()]
    if not _FEWEST_CYCLES / len(even) <= strongest <= 1 / _SHORTEST:
        return ()
    band = np.abs(frequencies - strongest) <= _BAND * strongest
    return (float(1 / strongest),) if power[band].sum() > _DOMINANT * power.sum() else ()
