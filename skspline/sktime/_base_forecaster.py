"""What the sktime forecasters share: a regressor behind sktime's interface and its horizons."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from .._checks import check_values, require, to_float
from .._containers.frames import read_covariates
from .._regressors.base import TimeRegressor, fitted_trend_of
from .._regressors.box_cox import BoxCox
from .._regressors.fitted_trend import FittedTrend
from .._regressors.models import Observations, join
from .._regressors.predictive import Predictive
from .._solver.fitting.fixed_effects import Query
from .._time.axis import TimeAxis
from .._time.parsing.codes import names_no_time, names_years
from .._typing import Array
from .._warnings import InputWarning, warn, warns_once
from ._state import History, StoredInSktime

_PROBED = 60  # steps of a guessed frequency that are checked against the calendar

_TIME = "__time__"
_STEP_DIGITS = 6  # times whose steps agree to this many decimals are one


class _HorizonUnit(NamedTuple):
    """What a relative horizon counts on dates: a frequency, or else steps of the fitted calendar.

    sktime guesses a frequency from the last data that it saw, such as "D" from three weekdays, and
    writes it into each horizon. Those `guesses` are noted, to tell them from one that a user gave.
    """

    freq: str | None = None
    guesses: tuple[str, ...] = ()

    def to_state(self) -> dict[str, Any]:
        return self._asdict()

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "_HorizonUnit":
        return cls(**state)

    def fitted_to(self, index: pd.Index, axis: TimeAxis) -> "_HorizonUnit":
        if not isinstance(index, pd.DatetimeIndex):
            return _HorizonUnit()
        if index.freq is not None:
            return self._replace(freq=index.freqstr if _is_named_in_full(index.freq) else None)
        guess = pd.DatetimeIndex(index, freq="infer").freqstr
        return self._replace(freq=guess if guess and _keeps_pace(guess, index, axis) else None)

    def noting(self, cutoff: pd.Index) -> "_HorizonUnit":
        guess = cutoff.freqstr if isinstance(cutoff, pd.DatetimeIndex) else None
        if guess is None or guess in self.guesses:
            return self
        return self._replace(guesses=(*self.guesses, guess))

    def without_guess(self, fh: Any) -> Any:
        """A copy of a relative horizon, so that no guess is written into the user's own."""
        if not isinstance(fh, ForecastingHorizon) or not fh.is_relative:
            return fh
        if fh.freq is not None and fh.freq not in self.guesses:
            return fh
        return ForecastingHorizon(fh.to_pandas(), is_relative=True)

    def times(
        self,
        fh: ForecastingHorizon,
        cutoff: pd.Index,
        axis: TimeAxis,
        history: Callable[[], pd.Index],
    ) -> pd.Index:
        """`history` gives the times that were seen, which label the horizons in the sample."""
        if not fh.is_relative or not _has_own_steps(axis):
            return fh.to_absolute_index(cutoff)
        fh = self.without_guess(fh)
        ahead = fh.to_pandas()
        counts = ahead.dtype.kind in "iu"
        if not isinstance(cutoff, pd.DatetimeIndex):
            if not counts:
                return fh.to_absolute_index(cutoff)
            return _count_steps(ahead.to_numpy(), cutoff, axis, history)
        freq = fh.freq or self._freq_from(cutoff, axis)
        if freq is None and counts:
            return _count_steps(ahead.to_numpy(), cutoff, axis, history)
        fh = ForecastingHorizon(ahead, is_relative=True, freq=freq)
        return fh.to_absolute_index(pd.DatetimeIndex(cutoff, freq=None))

    def _freq_from(self, cutoff: pd.DatetimeIndex, axis: TimeAxis) -> str | None:
        """None after a stray date, from which the frequency would leave the calendar."""
        if self.freq is None or not axis.gridded:
            return self.freq
        return None if axis.to_steps(cutoff).item() % 1 else self.freq


def _has_own_steps(axis: TimeAxis) -> bool:
    """Periods and plain numbers are left to sktime, which adds the horizon to them."""
    return axis.kind in ("dates", "durations")


def _is_named_in_full(freq: pd.DateOffset) -> bool:
    """sktime passes a frequency on by its name, which leaves out holidays and opening hours."""
    try:
        return bool(to_offset(freq.freqstr) == freq)
    except ValueError:
        return False


def _keeps_pace(freq: str, index: pd.DatetimeIndex, axis: TimeAxis) -> bool:
    """Whether a frequency that the dates suggest goes on evenly on their calendar."""
    ahead = pd.date_range(index[-1], periods=_PROBED, freq=freq, unit="us")
    gaps = np.diff(axis.to_steps(ahead))
    return bool(np.allclose(gaps, gaps[0]))


def _count_steps(
    ahead: np.ndarray, cutoff: pd.Index, axis: TimeAxis, history: Callable[[], pd.Index]
) -> pd.Index:
    last = axis.to_steps(cutoff).item()
    steps = last + ahead
    if axis.gridded:  # from a stray time, the first step either way leads back to the grid
        steps = np.select([ahead > 0, ahead < 0], [np.floor(steps), np.ceil(steps)], last)
    times = axis.from_steps(steps)
    if ahead.min() > 0:
        return times
    # A date that a holiday moved keeps the label that it came with.
    seen = history().unique()
    rows = pd.Index(axis.steps_of_rows(seen, "The index")).get_indexer(steps)
    return times.where(rows < 0, seen[rows])


if TYPE_CHECKING:
    from skpro.distributions.base import BaseDistribution
STORED_PARTS: dict[str, Any] = {"_series": History, "_exogenous": History, "_unit": _HorizonUnit}


class _Forecaster(StoredInSktime, BaseForecaster):
    """`regressor_` is the scikit-learn estimator of the last fit, with all its attributes."""

    _stored_parts = STORED_PARTS
    _unit = _HorizonUnit()
    step: Any
    _regressor: type[TimeRegressor]
    _tags = {
        "authors": "skspline developers",
        "maintainers": "skspline developers",
        "requires-fh-in-fit": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:insample": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
    }

    # A panel is fitted series by series, and each might warn.
    fit = warns_once(BaseForecaster.fit)
    fit_predict = warns_once(BaseForecaster.fit_predict)
    update = warns_once(BaseForecaster.update)
    update_predict_single = warns_once(BaseForecaster.update_predict_single)
    predict = warns_once(BaseForecaster.predict)
    predict_interval = warns_once(BaseForecaster.predict_interval)
    predict_quantiles = warns_once(BaseForecaster.predict_quantiles)
    predict_var = warns_once(BaseForecaster.predict_var)
    predict_proba = warns_once(BaseForecaster.predict_proba)

    @property
    def step_(self) -> Any:
        """The time step, as `step` would take it. Those of a panel are in `forecasters_`."""
        if "_trend" not in vars(self):
            raise AttributeError("step_ is set by a fit to one series. A panel has forecasters_.")
        return self._trend.axis.describe_step()

    def _fit(self, y: pd.Series, X: pd.DataFrame | None = None, fh: Any = None) -> Self:
        # A column loses what the index says of itself: that it holds years, or its frequency.
        is_telling = names_years(y.index.name) or names_no_time(y.index.name)
        table = pd.DataFrame({y.index.name if is_telling else _TIME: y.index})
        options = self.get_params()
        if self.step is None and isinstance(y.index, pd.DatetimeIndex) and not _ends_off(y.index):
            options["step"] = y.index.freq
        if X is not None:
            rows = X if X.index.equals(y.index) else X.loc[y.index]
            rows = rows.rename(columns=str).reset_index(drop=True)
            table = table.add_suffix(_TIME) if table.columns[0] in rows else table
            table = pd.concat([table, rows], axis=1)
        self.regressor_ = self._regressor(**options).fit(table, y)
        self._trend = fitted_trend_of(self.regressor_)
        _warn_if_row_labels(y.index, self._trend.axis)
        if isinstance(self._trend, FittedTrend):
            # Worked out now, so that no update has to pass over the history.
            _ = self._trend.last_states, self._trend.missed_period
        self._unit = self._unit.fitted_to(y.index, self._trend.axis).noting(self.cutoff)
        self._series = History.of(y)
        self._exogenous = None if X is None else History.of(X)
        return self

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        values = to_float(y, "y")
        check_values(values, "y")
        X = self._in_fitted_order(X)
        series, exogenous = self._series.extended(y), self._exogenous
        if exogenous is not None and X is not None:
            exogenous = exogenous.extended(X)
        self._set_cutoff_from_y(y)  # sktime 1.0 leaves that out when it is told to keep no data
        if update_params:
            whole = _with_freq_of(self._series.first.index, series.whole())
            return self._fit(whole, None if exogenous is None else exogenous.whole())
        news = ~np.isnan(values)
        if news.any():
            steps, covariates = self._locate(y.index[news], X)
            self._trend = self._trend.updated(Observations(steps, covariates, values[news]))
        self._unit = self._unit.noting(self.cutoff)
        self._series, self._exogenous = series, exogenous
        return self

    def _set_cutoff_from_y(self, y: Any) -> None:
        if isinstance(y, pd.Series | pd.DataFrame) and _ends_off(y.index):
            self._set_cutoff(pd.DatetimeIndex(y.index[-1:], freq=None))
        else:
            super()._set_cutoff_from_y(y)

    def _check_fh(self, fh: Any, *args: Any, **kwargs: Any) -> ForecastingHorizon | None:
        return super()._check_fh(self._unit.without_guess(fh), *args, **kwargs)

    @warns_once
    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Update and predict in turn, over the windows of `cv`.

        Parameters
        ----------
        y : Series or DataFrame
            The new observations. Dates need a `freq`, which `asfreq` gives them.
        cv : sktime splitter, optional
            The windows and the horizon. By default, one more observation at a time.
        X : DataFrame, optional
            The covariates, at the times of y and of the forecasts.
        update_params : bool, default=True
            Refit at each window, instead of holding the fitted parameters.
        reset_forecaster : bool, default=True
            Leave the forecaster as it was before the call.

        Returns
        -------
        Series or DataFrame
            The forecasts, in the unit of y; a column for each cutoff if their times overlap.
        """
        try:
            return super().update_predict(y, cv, X, update_params, reset_forecaster)
        except pd.errors.NullFrequencyError as error:
            raise ValueError(
                "sktime's update_predict needs dates with a freq. Give y one with asfreq, which "
                "fills its holes with NaN, or call update_predict_single for each window."
            ) from error

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return y less the smoothed fit or, after the sample, less the forecast.

        Parameters
        ----------
        y : Series or DataFrame, optional
            The observations, on their times. Needed unless sktime's `remember_data` config is on.
        X : DataFrame, optional
            The covariates at those times.

        Returns
        -------
        Series or DataFrame
            The residuals, with the index and unit of y.
        """
        if "_trend" not in vars(self) or not _has_own_steps(self._trend.axis):
            return super().predict_residuals(y, X)
        # After a relative horizon, sktime would count y's times back from the cutoff in its way.
        horizon: ForecastingHorizon | None = self._fh
        self._fh: ForecastingHorizon | None = None
        try:
            return super().predict_residuals(y, X)
        finally:
            self._fh = horizon

    def _in_fitted_order(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        if X is None:
            return None
        if self._exogenous is None:
            raise ValueError("X was given, but the forecaster was fitted without one. Fit with X.")
        names = self._exogenous.first.columns
        if set(X.columns) != set(names):
            raise ValueError(f"X must have the columns {list(names)}, not {list(X.columns)}.")
        return X[names]

    def _locate(self, index: pd.Index, X: pd.DataFrame | None) -> tuple[Array, Array]:
        """The steps of some times, and their covariates: from X, or else from an earlier X."""
        steps = self._trend.axis.to_steps(index, "The index")
        if self._exogenous is None:
            return steps, np.empty((0, len(steps)))
        rows = None if X is None else self._rows_at(X, index, steps)
        if rows is None or rows.isna().any(axis=None):
            earlier = self._rows_at(self._exogenous.whole(), index, steps)
            rows = earlier if rows is None else rows.fillna(earlier)
        if (missing := rows.isna().all(axis=1).to_numpy()).any():
            raise ValueError(f"X has no row for {index[missing][0]}, nor perhaps for later times.")
        return steps, read_covariates(rows, range(rows.shape[1]))

    def _rows_at(self, X: pd.DataFrame, index: pd.Index, steps: Array) -> pd.DataFrame:
        """By label or, as for a month that X dates in another way, by step. NaN if X has none."""
        if X.index.equals(index):
            return X.reset_index(drop=True)
        X = X[~X.index.duplicated(keep="last")]
        places = X.index.get_indexer(index)
        if (places < 0).any():
            own = self._trend.axis.to_steps(X.index, "X's index").round(_STEP_DIGITS)
            place_of_step = pd.Series(np.arange(len(X)), own)
            place_of_step = place_of_step[~place_of_step.index.duplicated(keep=False)]
            by_step = place_of_step.reindex(steps.round(_STEP_DIGITS), fill_value=-1)
            places = np.where(places < 0, by_step, places)
        return X.reset_index(drop=True).reindex(places).reset_index(drop=True)

    def _query(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> tuple[Query, pd.Index]:
        index = self._unit.times(
            fh, self.cutoff, self._trend.axis, lambda: self._series.whole().index
        )
        index = index.rename(self._series.first.index.name)
        steps, covariates = self._locate(index, self._in_fitted_order(X))
        self._trend.review_covariates(covariates, self.regressor_.coef_std_)
        return Query(steps, covariates), index

    def _predictive(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, joint: bool = False
    ) -> tuple[Predictive, pd.Index]:
        query, index = self._query(fh, X)
        return self._trend.predictive(query, joint), index

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None = None) -> pd.Series:
        query, index = self._query(fh, X)
        return pd.Series(self._trend.predict(query), index, name=self._series.first.name)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        predictive, index = self._predictive(fh, X)
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return pd.DataFrame(predictive.quantiles(np.array(alpha)), index, columns)

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        predictive, index = self._predictive(fh, X, joint=cov)
        _, spread = predictive.moments()
        columns = index if cov else self._get_columns(method="predict_var")
        return pd.DataFrame(spread, index, columns)

    def _predict_proba(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, marginal: bool = True
    ) -> "BaseDistribution":
        """Marginal distributions: sktime has no joint ones. `predict_var` has the covariance."""
        distributions = require("skpro.distributions", "proba", "predict_proba")
        predictive, index = self._predictive(fh, X)
        labels = {"index": index, "columns": self._get_columns(method="predict_var")}
        shape = {"mu": predictive.location[:, None], "sigma": np.sqrt(predictive.spread)[:, None]}
        if predictive.degrees_of_freedom == np.inf:
            plain = distributions.Normal(**shape, **labels)
        else:
            plain = distributions.TDistribution(df=predictive.degrees_of_freedom, **shape, **labels)
        transform = cast(BoxCox | None, predictive.transform)  # no forecaster here takes counts
        if transform is None:
            return plain
        return distributions.TransformedDistribution(
            plain, transform.inverse, inverse_transform=transform.apply, **labels
        )

    def _to_state(self) -> dict[str, Any]:
        """A FittedTrend is that of `regressor_`, so only the rows of its updates are stored."""
        state = super()._to_state()
        if isinstance(state.get("_trend"), FittedTrend):
            updates = state.pop("_trend").batches[1:]
            state["_updates"] = join(updates)._asdict() if updates else None
        return state

    def _from_state(self, state: dict[str, Any]) -> None:
        super()._from_state({name: state[name] for name in state if name != "_updates"})
        if "_updates" not in state:
            return
        self._trend = fitted = fitted_trend_of(self.regressor_)
        if state["_updates"] is not None:
            assert isinstance(fitted, FittedTrend)
            batches = (*fitted.batches, Observations(**state["_updates"]))
            self._trend = FittedTrend(fitted.axis, batches, fitted.parameters)


def _warn_if_row_labels(index: pd.Index, axis: TimeAxis) -> None:
    """Rows 201901 to 201912 pass for months, which have a season and go on with 202001."""
    is_coded = axis.kind == "dates" and index.dtype.kind in "iu"
    if is_coded and index.name is None and (np.diff(index) == 1).all():
        warn(
            InputWarning,
            f"The index, {index[0]} to {index[-1]}, was taken as {axis.spelling.code}, but may be "
            "the row labels of a slice. If it is the time, name it, as with rename_axis('date'). "
            "If not, use reset_index(drop=True).",
        )


def _ends_off(index: pd.Index) -> bool:
    """Whether the last date is off the index's own frequency, as `insert` can leave it."""
    if not isinstance(index, pd.DatetimeIndex) or index.freq is None or index.empty:
        return False
    return not index.freq.is_on_offset(index[-1])


def _with_freq_of(fitted: pd.Index, series: pd.Series) -> pd.Series:
    """The frequency that the fitted dates carried, if the later ones keep it too."""
    if not isinstance(fitted, pd.DatetimeIndex) or fitted.freq is None:
        return series
    try:
        return series.set_axis(pd.DatetimeIndex(series.index, freq=fitted.freq))
    except ValueError:
        return series
