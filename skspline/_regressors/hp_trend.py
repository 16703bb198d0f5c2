"""The HP trend as a curve in continuous time (Djehiche, Marcus and Rahmania, 2011)."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from .._checks import check_choice, check_flag, refuse_together, to_real
from .._containers.arrays import Request, ask_about_fills, check_data
from .._containers.indexes import warn_if_row_labels
from .._containers.nodata import NoData
from .._docstrings import shared_text
from .._smoothing.at_steps import smooth_at
from .._smoothing.hp_recipe import HPRecipe, count_rounds
from .._smoothing.options import SmoothingOptions
from .._solver.criteria.table import choose
from .._solver.fitting.fixed_effects import Query
from .._solver.fitting.posterior import Mixture, Moments, Spread
from .._solver.priors.interpolation import with_straight_ends
from .._stored.state import public
from .._time.axis import TimeAxis
from .._typing import Array
from .base import TrendRegressor, fitted_trend_of
from .docstring_entries import CLASS_ENTRIES
from .fitted_trend import FittedTrend
from .models import (
    BOUNDARIES,
    HPModel,
    Observations,
    Parameters,
    TrendFit,
    WhittakerModel,
    posterior_at,
)
from .noise_search import check_noise_ar, times_needed, with_noise


@public("skspline")
@shared_text(CLASS_ENTRIES)
class HPSplineTrend(TrendRegressor):
    """The Hodrick-Prescott (HP) trend as a curve in continuous time, with bands and forecasts.

    It is the HP trend at each time step, a cubic spline between them and a straight line beyond. X
    holds the times, as numbers or dates, and any covariates; y is the series. A Series on its own
    index can be fitted alone.

    Parameters
    ----------
    lam : float or str, default="auto"
        The penalty on the trend's second differences. Larger is smoother. "auto" is ``6.25 * f**4``
        for a calendar with f observations a year, and 1600 without one. These estimate it from the
        series: "reml" (restricted maximum likelihood), "gcv" and "loocv" (generalised and
        leave-one-out cross-validation), "aic" and "bic" (information criteria), "vcurve" (which
        tolerates a correlated cycle) and "ddr" (the noisy moment estimator of Dermoune, Djehiche
        and Rahmania).
    smoothness : float, optional
        In place of `lam`, Guerrero's index ``1 - edf / n``, where edf is the effective number of
        parameters and n that of observations. It runs from 0 (no smoothing) to ``1 - 2 / n``.
    boundary : {"natural", "min_norm"}, default="natural"
        The least curved spline through the trend, or that of Djehiche, Marcus and Rahmania (2011),
        whose ends depend on the level of the data.
    boost : int or "bic", default=1
        The number of rounds. Each after the first filters the cycle again and adds what it finds to
        the trend. "bic" stops by the information criterion of Phillips and Shi. Standard errors
        stay those of one round.
    {time_column}
    {step}
    noise_ar : int or "auto", default=0
        The order of an autoregressive cycle for bands and forecasts to allow for; "auto" picks up
        to 4 by AIC. The trend stays the same. It needs times on a regular grid.
    one_sided : bool, default=False
        Give the real-time trend, from the data up to each time. Before the last observation it has
        no derivatives or standard errors. Not with `boost`, `boundary` or covariates.
    nodata : float, list of float or False, optional
        Fill values in y that mean missing, such as -9999. False says that there are none.

    Attributes
    ----------
    {lam_}
    {lam_at_bound_}
    {criterion_curve_}
    sigma_ : float
        The standard deviation of the cycle in the HP model, in the unit of y.
    boost_ : int
        The number of rounds.
    noise_ar_ : ndarray
        The cycle's autoregressive coefficients, from lag 1.
    {step_}
    {trend_}
    cycle_ : ndarray of shape (n,)
        The data less the trend and the covariates' effect; NaN where y is missing.
    residuals_ : ndarray of shape (n,)
        The same as `cycle_`.
    spline_ : scipy.interpolate.BSpline
        The trend as a function of numeric times, or of `to_steps` for dates.
    {coef_}
    {coef_std_}
    {edf_}
    {smoothness_}
    {loglike_}
    {n_features_in_}
    {feature_names_in_}

    References
    ----------
    Hodrick, R. J. and Prescott, E. C. (1997). Postwar U.S. business cycles: an empirical
    investigation. Journal of Money, Credit and Banking, 29, 1-16.

    Djehiche, B., Marcus, M. and Rahmania, N. (2011). On a graduation problem involving both the
    Hodrick-Prescott filter and optimal spline smoothing. Far East Journal of Theoretical
    Statistics, 36(1), 1-19.

    Dermoune, A., Djehiche, B. and Rahmania, N. (2008). Consistent estimators of the smoothing
    parameter in the Hodrick-Prescott filter. Journal of the Japan Statistical Society, 38(2),
    225-241.

    Phillips, P. C. B. and Shi, Z. (2021). Boosting: why you can use the HP filter. International
    Economic Review, 62(2), 521-570.

    Examples
    --------
    >>> import numpy as np
    >>> from skspline import HPSplineTrend
    >>> from skspline.datasets import load_mexico_gdp
    >>> gdp = np.log(load_mexico_gdp())
    >>> model = HPSplineTrend().fit(gdp)
    >>> (400 * model.trend(gdp.index[-1:], derivative=1)).round(1)  # percent a year
    array([2.5])
    """

    def __init__(
        self,
        lam: float | str = "auto",
        *,
        smoothness: float | None = None,
        boundary: str = "natural",
        boost: int | str = 1,
        time_column: int | str = "auto",
        step: Any = None,
        noise_ar: int | str = 0,
        one_sided: bool = False,
        nodata: Any = None,
    ) -> None:
        self.lam = lam
        self.smoothness = smoothness
        self.boundary = boundary
        self.boost = boost
        self.time_column = time_column
        self.step = step
        self.noise_ar = noise_ar
        self.one_sided = one_sided
        self.nodata = nodata

    def _from_state(self, state: dict[str, Any]) -> None:
        super()._from_state({"one_sided": False, "nodata": None} | state)  # as in older pickles
        if self.__dict__.pop("_is_one_sided", False):
            self._trend = _OneSidedTrend.like(self._trend)

    def _to_state(self) -> dict[str, Any]:
        is_one_sided = isinstance(vars(self).get("_trend"), _OneSidedTrend)
        return super()._to_state() | ({"_is_one_sided": True} if is_one_sided else {})

    def _without_fills(self, y: Any) -> Any:
        if y is None or not (data := to_real(y, "y")).ndim:
            return y
        nodata = check_data(data, Request("y", nodata=NoData.check(self.nodata))).nodata
        return data if nodata is None else nodata.as_nan(data)

    def _check_target(self, y: Any, sample_weight: Any, n_rows: int) -> tuple[Array, Array | None]:
        y, weights = super()._check_target(self._without_fills(y), sample_weight, n_rows)
        request = Request("y", nodata=NoData.check(self.nodata))
        ask_about_fills(check_data(y, request), y, weights, request)
        return y, weights

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        return super().score(X, self._without_fills(y), sample_weight)

    score.__doc__ = TrendRegressor.score.__doc__

    def _fit_trend(self, rows: Observations, axis: TimeAxis) -> FittedTrend:
        if not check_flag(self.one_sided, "one_sided"):
            return super()._fit_trend(rows, axis)
        others = {"boost": self.boost != 1, "boundary": self.boundary != "natural"}
        refuse_together("one_sided", covariates=len(rows.covariates), **others)  # each looks ahead
        return _OneSidedTrend.like(super()._fit_trend(rows, axis))

    def _review_time(self, X: Any, axis: TimeAxis) -> None:
        is_by_index = self._is_own_series or self._time_position is None
        is_auto = self.lam == "auto" and self.smoothness is None and self.step is None
        if is_auto and is_by_index and isinstance(X, pd.Series | pd.DataFrame):
            warn_if_row_labels(X.index)

    def _fit(self, rows: Observations, axis: TimeAxis) -> TrendFit:
        recipe = HPRecipe.check(self.lam, self.smoothness, self.boost)
        model = HPModel(check_choice(self.boundary, "boundary", BOUNDARIES), gridded=axis.gridded)
        refuse_together("lam='ddr'", covariates=self.lam == "ddr" and len(rows.covariates))
        n_lags = check_noise_ar(self.noise_ar)
        data = rows.take(rows.seen)
        self._require_times(data.steps, 3 + times_needed(n_lags))

        regression = model.pose(data)
        has_labels = not (axis.counts_from_zero and axis.gridded)
        choice, _ = recipe.selection_for(axis.per_year, has_labels).resolve(regression)
        mixture = Mixture((posterior_at(regression, choice.lams[0]),))
        self.boost_ = count_rounds(
            mixture.parts[0].without_covariates(), choice.lams, recipe.boost
        ).item()
        parameters = Parameters.of([replace(model, rounds=self.boost_)], mixture)
        self.noise_ar_ = np.empty(0)
        if n_lags:
            # A criterion that took the cycle for white has misjudged the ratio of the variances.
            ratio = choice.lams[0] if choice.scan is None and self.lam != "ddr" else None
            white = WhittakerModel(2, gridded=axis.gridded)
            noisy = with_noise(white, n_lags, data, ratio)
            self.noise_ar_ = np.array(noisy.noise_ar)
            parameters = parameters._replace(error_model=_settle(noisy, data, ratio))
        return TrendFit(parameters, mixture, choice)

    @property
    def spline_(self) -> BSpline:
        """The trend as a SciPy spline: in the unit of numeric times, or of `to_steps` for dates."""
        trend = fitted_trend_of(self)
        if isinstance(trend, _OneSidedTrend):
            raise AttributeError("A one-sided trend jumps at each observation, so it is no spline.")
        spline = with_straight_ends(trend.spline)
        if trend.axis.kind != "numbers":
            return spline
        return BSpline(trend.axis.origin + trend.axis.step * spline.t, spline.c, 3)

    @property
    def cycle_(self) -> Array:
        """The data less the trend and the covariates' effect, at the rows that were fitted."""
        return self.residuals_


class _OneSidedTrend(FittedTrend):
    """From the last observation on, it is the two-sided trend."""

    @classmethod
    def like(cls, trend: FittedTrend) -> "_OneSidedTrend":
        return cls(trend.axis, trend.batches, trend.parameters)

    def moments(self, query: Query, spread: Spread = None) -> Moments:
        is_past = query.times < self.last_observed
        if not is_past.any():
            return super().moments(query, spread)
        if spread is not None or query.derivative:
            raise ValueError(
                "With one_sided=True, the trend has derivatives and standard errors only from the "
                "last observation on. For those of an earlier time, fit the data up to it."
            )
        options = SmoothingOptions(lam=float(self.parameters.parts[0].lams[0]), one_sided=True)
        rows, mean = self.rows.take(self.seen), super().moments(query).mean
        mean[is_past] = smooth_at(
            options, self.axis.gridded, rows.steps, rows.y, rows.weights, query.times[is_past]
        )
        return Moments(mean, None)


def _settle(model: WhittakerModel, data: Observations, lam: float | None) -> Parameters:
    """The model's parameters at `lam`, or else at the likeliest."""
    regression = model.pose(data)
    if lam is None:
        lam = choose(regression, "reml").lams[0]
    return Parameters.of([model], Mixture((posterior_at(regression, lam),)))
