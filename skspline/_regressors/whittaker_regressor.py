"""Whittaker's smoother as a regressor over time, with Guerrero's (2007) inference."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from sklearn.utils import Tags

from .._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_rate_target,
    refuse_together,
    require,
)
from .._diagnostics.rate_warnings import check_dispersion
from .._docstrings import shared_text
from .._limits import MAX_ORDER
from .._smoothing.circles import check_periodic, period_in_steps
from .._smoothing.constrained import check_shape
from .._smoothing.selection import Selection
from .._solver.constraints.signs import Signs
from .._solver.criteria.table import CRITERIA
from .._solver.fitting.penalised_rates import FAMILIES, Family
from .._solver.fitting.posterior import Mixture
from .._stored.state import public
from .._time.axis import TimeAxis
from .._typing import Array
from .base import TrendRegressor, fitted_trend_of
from .counts import RateTrend, check_rate_options, deviance_explained, fit_rates, rates_of
from .docstring_entries import CLASS_ENTRIES, METHOD_ENTRIES
from .drift_inference import Drift, least_squares_drift, mean_difference
from .fitted_trend import FittedTrend
from .models import (
    Observations,
    Parameters,
    TrendFit,
    WhittakerModel,
    posterior_at,
    robust_posterior_at,
)
from .noise_search import check_noise_ar, times_needed, with_noise

_DRIFT_LEVEL = 0.05  # at which order="auto" keeps a drift
_SLOPE_LEVEL = 0.01  # and of its second look, by least squares


@public("skspline")
@shared_text(CLASS_ENTRIES)
class WhittakerRegressor(TrendRegressor):
    """A trend whose differences of some order are penalised, with bands and forecasts.

    The trend minimises ``sum(weights * (y - trend)**2) + lam * sum(diff(trend, order)**2)``. X
    holds the times, as numbers or dates, and any covariates; y is the series. A Series on its own
    index can be fitted alone.

    Parameters
    ----------
    lam : float or {"reml", "gcv", "loocv", "aic", "bic", "vcurve"}, default="reml"
        The penalty on roughness, with time counted in steps. Larger is smoother: 0 follows the
        data, and ``inf`` gives a polynomial of degree ``order - 1``. A criterion chooses it from
        the data: "reml" is restricted maximum likelihood, "gcv" and "loocv" are generalised and
        leave-one-out cross-validation, "aic" and "bic" are information criteria, and "vcurve"
        tolerates correlated noise.
    order : int or "auto", default=2
        The order of the differences that are penalised, 0 to 10: 1 pulls the trend toward a
        constant, and 2 toward a straight line. "auto" differences until a unit root is rejected, at
        most twice, and needs statsmodels. It keeps the drift at order 0, where that is the mean,
        and at order 1 if it is significant. A stationary series about a significant slope gets
        order 2.
    smoothness : float, optional
        In place of `lam`, Guerrero's index ``1 - edf / n``, where edf is the effective number of
        parameters and n that of observations. It runs from 0 (no smoothing) to ``1 - order / n``.
    drift : bool, default=False
        Penalise the differences about their mean instead of zero: at order 1, allow steady growth.
    noise_ar : int or "auto", default=0
        The order of autoregressive noise, estimated by REML together with `lam`; 0 is independent
        noise. "auto" chooses among 0 to 4 by AIC. Not with `robust` or `smoothness`.
    robust : bool, default=False
        Give outliers less weight, and gross ones none.
    {time_column}
    {step}
    family : {"gaussian", "poisson", "binomial"}, default="gaussian"
        With the last two, y is events / exposure and `sample_weight` is the exposure, or the number
        of trials. The trend and the coefficients are on the log or logit scale. Predictions, with
        their errors and intervals, are of the underlying rate. `lam` is then a number, "reml",
        "aic" or "bic", and `order` a number from 1. Not with `drift`, `noise_ar` or `robust`.
    shape : str or list of str, optional
        Hold the trend to be "increasing", "decreasing", "convex", "concave" or "nonnegative", or
        several of these. `lam_`, `sigma_` and `edf_` are those of the fit without the shape. Not
        with `drift`, `noise_ar`, ``order="auto"`` or covariates.
    dispersion : float or "auto", default=1.0
        For counts, their variance over the variance that `family` allows. Most real counts have
        more than 1, and "auto" estimates it together with `lam`. Standard errors grow as its root,
        and a criterion chooses a larger `lam`; the trend at a given `lam` does not depend on it.
    periodic : bool or float, default=False
        Join the ends, so that the trend repeats. True makes the period the span of the times and
        one more step. A number is the period, in the unit of numeric times and in steps of dates;
        the data may then cover any number of turns. Not with `drift`, `noise_ar` or `shape`.

    Attributes
    ----------
    {lam_}
    {lam_at_bound_}
    {criterion_curve_}
    order_ : int
        The order in use.
    sigma_ : float
        The standard deviation of the noise at weight 1, in the unit of y. For counts it is the
        root of `dispersion_`.
    dispersion_ : float
        The dispersion in use, given or estimated. For Gaussian data it is ``sigma_**2``.
    {step_}
    {trend_}
    residuals_ : ndarray of shape (n,)
        The data less the smoothed fit; NaN where y is missing. For counts, the deviance residuals.
    {coef_}
    {coef_std_}
    drift_ : float
        The mean difference of order `order_`: at order 1, the growth per step. 0 without a drift.
    drift_std_ : float
        Its standard error, from the variances that REML finds whatever `lam` is. NaN without a
        drift.
    drift_pvalue_ : float
        The p-value of the two-sided t-test that the drift is zero. NaN without a drift.
    noise_ar_ : ndarray
        The noise's autoregressive coefficients, from lag 1.
    outliers_ : ndarray of bool of shape (n,)
        The rows to which `robust` gave no weight.
    {edf_}
    {smoothness_}
    {loglike_}
    {n_features_in_}
    {feature_names_in_}

    References
    ----------
    Whittaker, E. T. (1923). On a new method of graduation. Proceedings of the Edinburgh
    Mathematical Society, 41, 63-75.

    Guerrero, V. M. (2007). Time series smoothing by penalized least squares. Statistics &
    Probability Letters, 77, 1225-1234.

    Examples
    --------
    >>> import numpy as np
    >>> from skspline import WhittakerRegressor
    >>> from skspline.datasets import load_mexico_gdp
    >>> model = WhittakerRegressor(order=1, smoothness=0.6, drift=True)
    >>> model.fit(np.log(load_mexico_gdp())).forecast(2).round(3)
              mean   lower   upper
    2006Q1  14.398  14.362  14.433
    2006Q2  14.404  14.363  14.445

    Deaths by age, graduated and carried on to age 70:

    >>> age = np.arange(60, 66)[:, None]
    >>> deaths = np.array([3, 0, 5, 4, 9, 7])
    >>> years_lived = np.array([410, 95, 380, 300, 420, 290])
    >>> model = WhittakerRegressor(family="poisson")
    >>> model.fit(age, deaths / years_lived, sample_weight=years_lived).predict([[70]]).round(3)
    array([0.1])
    """

    _stored_parts = {"_trend": RateTrend}

    def __init__(
        self,
        lam: float | str = "reml",
        *,
        order: int | str = 2,
        smoothness: float | None = None,
        drift: bool = False,
        noise_ar: int | str = 0,
        robust: bool = False,
        time_column: int | str = "auto",
        step: Any = None,
        family: str = "gaussian",
        shape: str | Sequence[str] | None = None,
        dispersion: float | str = 1.0,
        periodic: bool | float = False,
    ) -> None:
        self.lam = lam
        self.order = order
        self.smoothness = smoothness
        self.drift = drift
        self.noise_ar = noise_ar
        self.robust = robust
        self.time_column = time_column
        self.step = step
        self.family = family
        self.shape = shape
        self.dispersion = dispersion
        self.periodic = periodic

    def _from_state(self, state: dict[str, Any]) -> None:
        older_pickles = {"family": "gaussian", "shape": None, "dispersion": 1.0, "periodic": False}
        super()._from_state(older_pickles | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = isinstance(self.family, str) and self.family in FAMILIES
        return tags

    def _count_family(self) -> Family | None:
        return FAMILIES.get(check_choice(self.family, "family", ("gaussian", *FAMILIES)))

    def _check_target(self, y: Any, sample_weight: Any, n_rows: int) -> tuple[Array, Array | None]:
        if self._count_family() is None:
            return super()._check_target(y, sample_weight, n_rows)
        return check_rate_target(self, y, sample_weight, n_rows, self.family)

    def _fit_trend(self, rows: Observations, axis: TimeAxis) -> FittedTrend:
        family = self._count_family()
        dispersion = check_dispersion(self.dispersion, self.family)
        if family is None:
            return super()._fit_trend(rows, axis)
        selection = self._selection()
        has_lags, drift = bool(check_noise_ar(self.noise_ar)), check_flag(self.drift, "drift")
        check_rate_options(family, selection, order=self.order, drift=drift, noise_ar=has_lags)
        data = rows.take(rows.seen)
        model = self._model(rows, axis)
        self._require_times(data.steps, model.n_free_terms + 1)
        self.order_ = model.order
        self.noise_ar_ = np.empty(0)
        signs = self._signs(rows)
        return self._adopt(*fit_rates(family, model, selection, rows, axis, signs, dispersion))

    def _fit(self, rows: Observations, axis: TimeAxis) -> TrendFit:
        selection = self._selection()
        n_lags = check_noise_ar(self.noise_ar)
        signs = self._signs(rows)
        data = rows.take(rows.seen)
        model = self._model(rows, axis)
        self._require_times(data.steps, model.n_free_terms + 1 + times_needed(n_lags))
        if n_lags:
            _check_noise_options(selection)
            model = with_noise(model, n_lags, data, selection.fixed_lam)
        self.order_ = model.order
        self.noise_ar_ = np.array(model.noise_ar)

        regression = model.pose(data)
        choice, factors = selection.resolve(regression)
        if factors is None:
            mixture = Mixture((posterior_at(regression, choice.lams[0]),))
        else:
            mixture = Mixture((robust_posterior_at(regression, choice.lams[0], factors),))
        parameters = Parameters.of([model], mixture, robust=selection.robust, signs=signs)
        return TrendFit(parameters, mixture, choice, factors)

    def _selection(self) -> Selection:
        return Selection(self.lam, smoothness=self.smoothness, robust=self.robust).check(CRITERIA)

    def _signs(self, rows: Observations) -> Signs | None:
        if (signs := check_shape(self.shape)) is not None:
            others = {"order='auto'": self.order == "auto", "covariates": len(rows.covariates)}
            refuse_together("shape", drift=self.drift, noise_ar=self.noise_ar, **others)
        return signs

    def _model(self, rows: Observations, axis: TimeAxis) -> WhittakerModel:
        drift, gridded, period = check_flag(self.drift, "drift"), axis.gridded, None
        if periodic := check_periodic(self.periodic, self.order):
            others = {"noise_ar": self.noise_ar, "shape": self.shape is not None}
            refuse_together("periodic", drift=drift, **others)
            period = period_in_steps(periodic, rows.steps, axis)
        if isinstance(self.order, str):
            check_choice(self.order, "order", ("auto",))
            data = rows.take(rows.seen)
            model = WhittakerModel(_integration_order(data), drift=drift, gridded=gridded)
            return model if drift else _with_any_growth(model, data)
        order = check_integer(self.order, "order", 0, MAX_ORDER)
        return WhittakerModel(order, drift=drift, gridded=gridded, period=period)

    def _describe(self, trend: FittedTrend) -> None:
        super()._describe(trend)
        self.outliers_ = np.zeros(len(trend.seen), bool)
        if trend.factors is not None:
            self.outliers_[trend.seen] = trend.factors[0] == 0

        (posterior,) = trend.mixture.parts
        self.drift_ = float(posterior.effects.drift()[0][0]) if posterior.regression.drift else 0.0
        for of_earlier_fit in ("drift_std_", "drift_pvalue_"):
            self.__dict__.pop(of_earlier_fit, None)

    @shared_text(METHOD_ENTRIES)
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared or, for counts, the share of the deviance explained.

        Parameters
        ----------
        {X_to_predict}
        y : array-like of shape (n,)
            The true values, or for counts the rates. NaN means missing.
        sample_weight : array-like of shape (n,), optional
            The weight of each row, or for counts its exposure.

        Returns
        -------
        float
            1 for a perfect fit, and 0 for one as good as the weighted mean of y.
        """
        trend = fitted_trend_of(self)
        if not isinstance(trend, RateTrend):
            return super().score(X, y, sample_weight)
        query, family = self._query(X), trend.rates.family
        predictor = trend.moments(query).mean
        y, exposure = check_rate_target(self, y, sample_weight, len(predictor), family.name)
        rows = Observations(query.times, cast(Array, query.covariates), y, exposure)
        if not rows.seen.any():
            raise ValueError("y has no observed value: each is NaN or has weight 0.")
        return deviance_explained(rates_of(family, rows.take(rows.seen)), predictor[rows.seen])

    @property
    def dispersion_(self) -> float:
        """The dispersion in use, given or estimated. For Gaussian data it is ``sigma_**2``."""
        trend = fitted_trend_of(self)
        return trend.dispersion if isinstance(trend, RateTrend) else self.sigma_**2

    # These cost a search, so they are worked out when they are first read.

    @cached_property
    def drift_std_(self) -> float:
        """The standard error of `drift_`."""
        drift = _likeliest_drift(fitted_trend_of(self))
        if drift is None:
            return np.nan
        # With covariates `drift_` depends on lam, and what a poor lam adds to it is error too.
        return float(np.hypot(drift.std, self.drift_ - drift.estimate))

    @cached_property
    def drift_pvalue_(self) -> float:
        """The p-value of the two-sided t-test that the drift is zero; NaN without a drift."""
        drift = _likeliest_drift(fitted_trend_of(self))
        return np.nan if drift is None else drift.pvalue


def _likeliest_drift(trend: FittedTrend) -> Drift | None:
    model = cast(WhittakerModel, trend.model)
    if not model.drift:
        return None
    data = trend.rows.take(trend.seen)
    if model.noise_ar:  # it may have been fitted at a given lam
        model = with_noise(model, len(model.noise_ar), data, lam=None)
    regression = model.pose(data)
    if trend.factors is not None:  # all but the outliers count in full
        regression = regression.reweighted(np.sign(trend.factors))
    return mean_difference(regression)


def _check_noise_options(selection: Selection) -> None:
    refuse_together(
        "noise_ar", robust=selection.robust, smoothness=selection.smoothness is not None
    )
    if selection.fixed_lam is None and not selection.by_likelihood:
        raise ValueError(f"noise_ar can't be combined with lam={selection.lam!r}. Use 'reml'.")


def _with_any_growth(model: WhittakerModel, data: Observations) -> WhittakerModel:
    """The model of the unit root test's order, changed if it would forecast a rise as flat."""
    if model.order == 2:
        return model
    walk = replace(model, order=1, drift=True).pose(data)
    slopes = least_squares_drift(walk).pvalue < _SLOPE_LEVEL
    if model.order == 0:  # order 2 fits a line by least squares, and a drift by its two ends
        return replace(model, order=2) if slopes else replace(model, drift=True)
    return replace(model, drift=slopes or mean_difference(walk).pvalue < _DRIFT_LEVEL)


def _integration_order(data: Observations) -> int:
    """Guerrero's test: augmented Dickey-Fuller with a constant and two lags, at the 1% level."""
    stattools = require("statsmodels.tsa.stattools", "statsmodels", "order='auto'")
    if len(data.covariates):
        X = np.vstack([np.ones(len(data.y)), data.covariates]).T
        data = data._replace(y=data.y - X @ np.linalg.lstsq(X, data.y)[0], covariates=X.T[:0])
    (y,) = WhittakerModel(order=0).pose(data).pooled.y
    y = y[~np.isnan(y)]  # holes are closed up, which changes no order of integration
    if len(y) < 12:
        raise ValueError(f"order='auto' needs 12 or more times, not {len(y)}. Give the order.")
    options: dict[str, Any] = {"maxlag": 2, "regression": "c", "autolag": None}
    if "result_object" in inspect.signature(stattools.adfuller).parameters:
        options["result_object"] = False  # statsmodels 0.15 warns unless it is told
    for order in (0, 1):
        differences = np.diff(y, order)
        if np.ptp(differences) <= 1e-12 * np.abs(y).max():
            return order
        if stattools.adfuller(differences, **options)[1] < 0.01:
            return order
    return 2
