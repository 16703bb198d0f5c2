"""The base of the regressors over time: it reads X, and puts the user's questions to their fit.

A regressor only checks its options and makes a `Trend`. So all forecast by the same methods.
"""

from abc import ABC, abstractmethod
from typing import Any, Literal, Self, cast, overload

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._base import Regressor
from .._checks import check_integer, check_number, check_target, random_generator, refuse_together
from .._containers.frames import as_pandas, check_features, check_table, read_covariates
from .._containers.future_covariates import FittedColumns, read_future_covariates
from .._containers.nodata import warn_of_fills_in_target, without_own_fills
from .._containers.regressor_input import from_xarray, read_sample, times_alone, times_of_table
from .._diagnostics.forecast_warnings import warn_of_near_collinearity
from .._docstrings import shared_text
from .._limits import MAX_HORIZON
from .._smoothing.selection import criterion_curve
from .._solver.criteria.table import Choice
from .._solver.fitting.fixed_effects import Query
from .._stored.state import Stored
from .._time.axis import TimeAxis
from .._typing import Array
from .._warnings import warns_once
from .docstring_entries import METHOD_ENTRIES
from .fitted_trend import FittedTrend
from .models import Observations, TrendFit
from .trend import Trend

_MAX_SIMULATED = 10**8  # numbers, which take 800 MB
_FORECAST_COLUMNS = pd.Index(["mean", "lower", "upper"])


class TimeRegressor(Stored, Regressor, ABC):
    """A trend over the time in X, plus a linear term in its other columns."""

    time_column: int | str
    step: Any
    coef_std_: Array
    _trend: Trend
    _smooths_any_x = True  # and not only over time, so that X's first column may well be meant

    def _upgrade(self, version: int) -> None:
        if version == 1 and self.time_column == 0:  # which was the default, and meant "auto"
            self.time_column = "auto"

    @abstractmethod
    def _fit_trend(self, rows: Observations, axis: TimeAxis) -> Trend:
        """Check the options, fit the rows that are `seen`, and set the model's own attributes."""

    @warns_once
    @shared_text(METHOD_ENTRIES)
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the series y over the times in X.

        Parameters
        ----------
        {X_and_y_to_fit}
        sample_weight : array-like of shape (n,), optional
            Precisions (inverse variances of the noise), or under a `family` of counts the
            exposures. A weight of 0 leaves a row out. A Series is matched by its labels.

        Returns
        -------
        self
            The fitted estimator.
        """
        self.__dict__.pop("_trend", None)
        if getattr(self, "nodata", None) is None:
            X, y = (without_own_fills(X), y) if y is None else (X, without_own_fills(y))
        sample = read_sample(X, y, sample_weight, self.time_column, self._smooths_any_x)
        check_features(self, sample.table, reset=True)
        self._time_position = sample.time_position
        self._is_own_series = y is None
        covariates = self._covariates(sample.table)
        y, weights = self._check_target(sample.y, sample.sample_weight, len(sample.table))
        seen = ~np.isnan(y) if weights is None else ~np.isnan(y) & (weights > 0)
        if not np.count_nonzero(seen):
            raise ValueError("y has no observed value: each is NaN or has weight 0.")
        axis, steps = TimeAxis.fit(sample.times, "X's time column", self.step, seen)
        self._review_time(X, axis)
        weights = None if weights is None else weights.copy()
        rows = Observations(steps, covariates, y.copy(), weights)
        trend = self._fit_trend(rows, axis)
        self.coef_, self.coef_std_ = trend.coefficients
        self._trend = trend
        return self

    def _check_target(self, y: Any, sample_weight: Any, n_rows: int) -> tuple[Array, Array | None]:
        y, weights = check_target(self, y, sample_weight, n_rows)
        if not hasattr(self, "nodata"):
            warn_of_fills_in_target(y, weights)
        return y, weights

    def _review_time(self, X: Any, axis: TimeAxis) -> None:
        """Warn if the time that was found in X can't serve this model."""

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_trend")

    def _require_times(self, steps: Array, needed: int) -> None:
        distinct = len(set(steps[: 4 * needed].tolist()))  # mostly enough, and much cheaper
        if distinct < needed and (distinct := len(np.unique(steps))) < needed:
            raise ValueError(
                f"{type(self).__name__} needs observations at {needed} or more distinct times "
                f"with these settings, but y has {distinct} (from {len(steps)} sample(s))."
            )

    def _covariates(self, table: Any) -> Array:
        others = [j for j in range(table.shape[1]) if j != self._time_position]
        return read_covariates(table, others)

    def _query(self, X: Any) -> Query:
        if fitted_trend_of(self).n_covariates:
            query = self._query_table(X)
            self._trend.review_covariates(cast(Array, query.covariates), self.coef_std_)
            return query
        steps = self.to_steps(X)
        return Query(steps, np.empty((0, len(steps))))

    def _query_table(self, X: Any) -> Query:
        """For an X with the columns that were fitted."""
        table = check_table(from_xarray(X))
        check_features(self, table, reset=False)
        times = times_of_table(table, self._time_position)
        return Query(self._trend.axis.to_steps(times), self._covariates(table))

    @overload
    def predict(
        self, X: Any, return_std: Literal[False] = False, return_cov: Literal[False] = False
    ) -> Array: ...

    @overload
    def predict(
        self, X: Any, return_std: bool = False, return_cov: bool = False
    ) -> Array | tuple[Array, Array]: ...

    @shared_text(METHOD_ENTRIES)
    def predict(
        self, X: Any, return_std: bool = False, return_cov: bool = False
    ) -> Array | tuple[Array, Array]:
        """Predict y at any times: past, between or future.

        Within the sample this is the smoothed fit: the trend, any season and the covariates'
        effect.

        Parameters
        ----------
        {X_to_predict}
        return_std : bool, default=False
            Also return the standard deviations.
        return_cov : bool, default=False
            Also return the covariance matrix. Not with `return_std`.

        Returns
        -------
        prediction : ndarray of shape (n,)
            In the unit of y. On a Box-Cox scale it is the median, unless `bias_adjust` is set.
        spread : ndarray of shape (n,) or (n, n)
            Only if asked for: the standard deviation or covariance of new observations of weight 1,
            noise included. Under a `family` of counts it is that of the underlying rate, to first
            order.
        """
        refuse_together("return_cov", return_std=return_std and return_cov)
        query = self._query(X)
        if not return_std and not return_cov:
            return self._trend.predict(query)
        predictive = self._trend.predictive(query, joint=return_cov)
        _, spread = predictive.moments()
        return predictive.point(), spread if return_cov else np.sqrt(spread)

    @shared_text(METHOD_ENTRIES)
    def predict_interval(self, X: Any, coverage: float = 0.95) -> Array:
        """Return prediction limits for new observations at any times.

        Parameters
        ----------
        {X_to_predict}
        {coverage}

        Returns
        -------
        ndarray of shape (n, 2)
            The lower and upper limits, in the unit of y. They include the noise of an observation
            of weight 1. Under a `family` of counts they are for the underlying rate.
        """
        query = self._query(X)
        return self._trend.predictive(query).interval(coverage)

    @overload
    def trend(self, X: Any, derivative: int = 0, return_std: Literal[False] = False) -> Array: ...

    @overload
    def trend(
        self, X: Any, derivative: int = 0, return_std: bool = False
    ) -> Array | tuple[Array, Array]: ...

    @shared_text(METHOD_ENTRIES)
    def trend(
        self, X: Any, derivative: int = 0, return_std: bool = False
    ) -> Array | tuple[Array, Array]:
        """Evaluate the trend alone, without season, covariates or noise, at any times.

        Parameters
        ----------
        {X_of_times}
        derivative : {0, 1, 2}, default=0
            The trend itself (0), its slope (1) or its curvature (2). Derivatives are per unit of
            numeric times, and per time step (see `step_`) of dates.
        return_std : bool, default=False
            Also return the standard errors.

        Returns
        -------
        trend : ndarray of shape (n,)
            In the unit of y. It is on the log or logit scale under a `family` of counts, and on the
            Box-Cox scale for a `CubicSplineForecaster` with `box_cox`.
        std : ndarray of shape (n,)
            Only with `return_std`: its standard error, on the same scale.
        """
        derivative = check_integer(derivative, "derivative", 0, 2)
        query = Query(self.to_steps(X), None, derivative)
        mean, variance = self._trend.moments(query, "variance" if return_std else None)
        axis = self._trend.axis
        unit = axis.step**derivative if axis.kind == "numbers" else 1.0
        return mean / unit if variance is None else (mean / unit, np.sqrt(variance) / unit)

    @shared_text(METHOD_ENTRIES)
    def to_steps(self, X: Any) -> Array:
        """Count times in steps from the earliest time that was fitted.

        A step is the model's unit of time, such as a month for monthly data. `step_` shows it.

        Parameters
        ----------
        {X_of_times}

        Returns
        -------
        ndarray of shape (n,)
            The number of steps, which may be fractional or negative.
        """
        trend = fitted_trend_of(self)
        series = trend.to_data_scale(trend.rows.y) if self._is_own_series else None
        times = times_alone(X, trend.axis, self._time_position is None, series)
        return self._query_table(X).times if times is None else trend.axis.to_steps(times)

    def _future(self, h: int, X: Any) -> tuple[Query, pd.Index]:
        """The next `h` steps after the last row with their covariates, and their times."""
        trend = fitted_trend_of(self)
        steps, index = trend.axis.after(trend.last_row, check_integer(h, "h", 1, MAX_HORIZON))
        names = list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        fitted = FittedColumns(trend.n_covariates, names, self._time_position)
        covariates = read_future_covariates(X, fitted, trend.axis, steps)
        trend.review_covariates(covariates, self.coef_std_)
        return Query(steps, covariates), index

    @shared_text(METHOD_ENTRIES)
    def forecast(self, h: int, X: Any = None, coverage: float = 0.95) -> pd.DataFrame:
        """Forecast the next `h` steps, with prediction limits.

        Parameters
        ----------
        {h}
        {X_ahead}
        {coverage}

        Returns
        -------
        DataFrame of shape (h, 3)
            The forecast `mean` and the limits `lower` and `upper`, in the unit of y, indexed by the
            future times. On a Box-Cox scale `mean` holds the median, unless `bias_adjust` is set.
            The limits are for new observations, or under a `family` of counts for the rate.
        """
        query, index = self._future(h, X)
        predictive = self._trend.predictive(query)
        values = np.empty((len(index), len(_FORECAST_COLUMNS)))
        values[:, 0] = predictive.point()
        values[:, 1:] = predictive.interval(coverage)
        return pd.DataFrame(values, index, _FORECAST_COLUMNS, copy=False)

    @shared_text(METHOD_ENTRIES)
    def forecast_quantiles(
        self, h: int, levels: Any = (0.1, 0.5, 0.9), X: Any = None
    ) -> pd.DataFrame:
        """Forecast quantiles of the next `h` observations, or for counts of their rates.

        Parameters
        ----------
        {h}
        levels : float or array-like, default=(0.1, 0.5, 0.9)
            The probabilities, each between 0 and 1. 0.5 gives the median.
        {X_ahead}

        Returns
        -------
        DataFrame of shape (h, n_levels)
            A column for each level, in the unit of y, indexed by the future times.
        """
        is_table = isinstance(as_pandas(levels), pd.DataFrame)
        if X is None and fitted_trend_of(self).n_covariates and (is_table or np.ndim(levels) > 1):
            raise ValueError(
                "The second argument of forecast_quantiles is levels, but it is a table. Pass the "
                "covariates by name: forecast_quantiles(h, X=...)."
            )
        checked = [check_number(each, "levels", 0, 1, "()") for each in np.ravel(levels)]
        query, index = self._future(h, X)
        quantiles = self._trend.predictive(query).quantiles(np.array(checked))
        return pd.DataFrame(quantiles, index, checked)

    @shared_text(METHOD_ENTRIES)
    def forecast_sum(self, h: int, X: Any = None, coverage: float = 0.95) -> pd.Series:
        """Forecast the total over the next `h` steps, or for counts the total of their rates.

        Without a `family` of counts, the limits are for the sum of new observations, noise
        included. With one, they are for the expected total. They leave out the scatter of the
        counts about their rates, so they are too narrow for the demand in a lead time.

        Parameters
        ----------
        {h}
        {X_ahead}
        {coverage}

        Returns
        -------
        Series
            The total's `mean`, `std`, `lower` and `upper`, in the unit of y. On a Box-Cox scale and
            for counts, `mean` is a true mean, where `forecast` gives medians, and the limits are
            quantiles of simulated paths, with a fixed seed. For "binomial" all four are simulated.
        """
        query, _ = self._future(h, X)
        total = self._trend.predictive(query, joint=True).total(coverage)
        return pd.Series(list(total), ["mean", "std", "lower", "upper"])

    @shared_text(METHOD_ENTRIES)
    def simulate(
        self, h: int, n_paths: int = 1000, X: Any = None, random_state: Any = None
    ) -> pd.DataFrame:
        """Draw random future paths of the series, noise included.

        Under a `family` of counts they are paths of the underlying rate. A fit with a `shape` has
        none, since they would not keep it.

        Parameters
        ----------
        {h}
        n_paths : int, default=1000
            The number of paths.
        {X_ahead}
        random_state : int, Generator or RandomState, optional
            The seed or source of the random numbers. An int gives the same paths each time.

        Returns
        -------
        DataFrame of shape (h, n_paths)
            A column for each path, in the unit of y, indexed by the future times.
        """
        query, index = self._future(h, X)
        n_paths = check_integer(n_paths, "n_paths", 1, _MAX_SIMULATED // len(index))
        self._trend.check_has_paths()
        joint = self._trend.predictive(query, joint=True)
        return pd.DataFrame(joint.draw(n_paths, random_generator(random_state)), index)

    def components(self) -> pd.DataFrame:
        """Split the fitted series into parts that add up to it.

        On a Box-Cox, log or logit scale, each part is what it adds to the median of those before
        it. A cycle or correlated noise is in the remainder.

        The covariates' effect is measured from covariates of 0. Only `AutoSplineForecaster`
        measures it from their means, so that its trend holds their average effect.

        Returns
        -------
        DataFrame
            The columns `trend`, `season` (0 without one), `covariates` (their effect, if there are
            any) and `remainder`, in the unit of y. It has the fitted rows, indexed by their times.
        """
        trend = fitted_trend_of(self)
        return pd.DataFrame(trend.components(), trend.axis.from_steps(trend.rows.steps))

    @property
    def step_(self) -> Any:
        """The time step: a number, or for a calendar a pandas offset where one describes it."""
        return fitted_trend_of(self).axis.describe_step()

    # These each cost a sweep, so they are worked out when they are read.

    @property
    def trend_(self) -> Array:
        """The trend at the rows that were fitted."""
        return fitted_trend_of(self).trend_at_rows()

    @property
    def residuals_(self) -> Array:
        """The data less the smoothed fit, or for counts the deviance residuals; NaN if missing."""
        return fitted_trend_of(self).residuals()

    @property
    def edf_(self) -> float:
        """The effective degrees of freedom: how many parameters the fit is worth.

        It is the trace of the hat matrix, which turns the data into the fit.
        """
        return fitted_trend_of(self).edf()

    @property
    def smoothness_(self) -> float:
        """Guerrero's index, ``1 - edf_ / n`` for n observed rows: 0 means no smoothing."""
        return float(1 - self.edf_ / self._trend.seen.sum())

    @property
    def loglike_(self) -> float:
        """The diffuse log-likelihood, which assumes nothing about the trend's start.

        It is that of the likeliest model, with the noise variance at its best.
        """
        return fitted_trend_of(self).loglike()


class TrendRegressor(TimeRegressor):
    """One whose smoothness is set by a penalty, `lam`."""

    lam: float | str
    _trend: FittedTrend
    _stored_parts = {"_trend": FittedTrend}

    @abstractmethod
    def _fit(self, rows: Observations, axis: TimeAxis) -> TrendFit:
        """Check the options, and fit the rows that are `seen`."""

    def _describe(self, trend: FittedTrend) -> None:
        """Set the fitted attributes that cost no further sweep."""
        self.sigma_ = trend.sigma()

    def _fit_trend(self, rows: Observations, axis: TimeAxis) -> FittedTrend:
        fit = self._fit(rows, axis)
        return self._adopt(FittedTrend.of(axis, rows, fit), fit.choice)

    def _adopt(self, trend: FittedTrend, choice: Choice) -> FittedTrend:
        self.lam_ = float(choice.lams[0])
        self.lam_at_bound_ = bool(choice.at_bound[0])
        self._criterion = choice.curve
        self._describe(trend)
        if trend.mixture.parts[0].regression.is_nearly_collinear:
            warn_of_near_collinearity()
        return trend

    @property
    def criterion_curve_(self) -> pd.Series:
        """The criterion at each `lam` of the search's grid, as a Series; lower is better."""
        return criterion_curve(self._criterion, self.lam)


@overload
def fitted_trend_of(regressor: TrendRegressor) -> FittedTrend: ...


@overload
def fitted_trend_of(regressor: TimeRegressor) -> Trend: ...


def fitted_trend_of(regressor: TimeRegressor) -> Trend:
    """The fit inside a regressor, for the rest of the package. Users have its methods instead."""
    if not isinstance(regressor, TimeRegressor):
        raise TypeError(
            f"This {type(regressor).__name__} has no trend over time. Pass one of skspline's "
            "scikit-learn regressors, or the regressor_ of an sktime forecaster."
        )
    if not hasattr(regressor, "_trend"):
        check_is_fitted(regressor)
    return regressor._trend
