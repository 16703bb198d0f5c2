"""Local linear forecasts from a cubic smoothing spline (Hyndman, King, Pitrun and Billah, 2004).

The spline is the mean of a stochastic model, whose likelihood chooses lam, the damping and the
seasonal variance, or weights an average over them.
"""

from dataclasses import replace
from math import log
from typing import Any, NamedTuple, cast

import numpy as np

from .._checks import check_choice, check_flag, check_integer, check_number, refuse_together
from .._docstrings import shared_text
from .._smoothing.selection import Selection
from .._solver.criteria.table import Choice, deviance
from .._solver.fitting.covariates import Estimate, Regression
from .._solver.fitting.fixed_effects import FixedSeasons
from .._solver.fitting.posterior import Mixture, Posterior
from .._solver.optimize.prior_parameters import PriorFamily
from .._solver.sweeps.jobs import SMALLEST_LAM, finite_lam
from .._stored.state import public
from .._time.axis import TimeAxis
from .._time.seasons import Seasons
from .._typing import Array
from .base import TrendRegressor, fitted_trend_of
from .box_cox import BoxCox, check_not_negative, guerrero_power
from .docstring_entries import CLASS_ENTRIES
from .fitted_trend import FittedTrend
from .models import Observations, Parameters, SplineModel, TrendFit, posterior_at

_MAX_PERIOD = {"fixed": 1000, "stochastic": 400}
_LAM_BOUND = 1.640519  # times n**3, as in Hyndman et al.
# Without 1, whose first slope is diffuse, so that its likelihood can't be compared with these.
_DAMPING_GRID = (0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
_LOWEST_DECADE, _LAMS_A_DECADE = -3, 4  # of the grid that is averaged over
_NEGLIGIBLE = 1e-9  # share of the likeliest model
_LOG_SEASON_RATIOS = (-16.0, 8.0)
_LOG_SEASON_STARTS = (-6.0, -1.0)


@public("skspline")
@shared_text(CLASS_ENTRIES)
class CubicSplineForecaster(TrendRegressor):
    """Forecast by continuing a cubic smoothing spline, with intervals from its stochastic model.

    The defaults are the method of Hyndman, King, Pitrun and Billah (2004). For accuracy use
    `AutoSplineForecaster`. X holds the times, as numbers or dates, and any covariates; y is the
    series. A Series on its own index can be fitted alone.

    Parameters
    ----------
    lam : float or {"mle", "reml", "gcv"}, default="mle"
        The penalty on ``integral(f''**2)`` for the trend f, with time in steps. Larger is smoother.
        "mle" and "reml" both choose it by restricted maximum likelihood, and "gcv" by generalised
        cross-validation, up to ``1.640519 * n**3`` for n observations.
    damping : float or "auto", optional
        The share of the slope kept from one step to the next, in (0, 1]. "auto" estimates it. By
        default the slope is not damped.
    average : bool, default=False
        Weight every `lam`, and every "auto" damping, by its likelihood instead of taking the best.
    seasonal_period : int, optional
        Steps in a seasonal cycle, such as 12 for months. It counts open days and hours, and follows
        the local clock. By default there is no season.
    seasonal : {"fixed", "stochastic"}, default="fixed"
        Whether the seasonal effects stay the same or may change over time.
    box_cox : float or "auto", optional
        Model this power of y (0 is the logarithm). "auto" picks one from 0 to 1, or from 0.25 if y
        has zeros. The trend, season, drift, coefficients, standard deviations and residuals are
        then on that Box-Cox scale; forecasts are in the unit of y.
    bias_adjust : bool, default=False
        With `box_cox`, forecast the mean instead of the median.
    prior_scale : float, optional
        Give the starting level and slope a prior with this many times the noise variance: c in
        Hyndman et al., and 100 in R's ``splinef``. By default the start is diffuse, so that nothing
        is assumed about it.
    {time_column}
    {step}
    drift : bool, default=False
        Damp the slope toward the mean growth, which is estimated, instead of toward zero. It needs
        a `damping` below 1, or "auto".

    Attributes
    ----------
    lam_ : float
        The penalty in use; with `average`, that of the likeliest model.
    {lam_at_bound_}
    {criterion_curve_}
    damping_ : float or None
        The damping in use; with `average`, that of the likeliest model. None without `damping`.
    box_cox_ : float or None
        The power in use. None without `box_cox`.
    sigma_ : float
        The standard deviation of the noise.
    {step_}
    {trend_}
    seasonal_ : ndarray of shape (n,)
        What the season adds to the trend at each of those rows.
    seasonal_sigma_ : float
        The standard deviation of the sum of a cycle's effects: 0 unless they are stochastic.
    {residuals_}
    one_step_fit_ : ndarray of shape (n,)
        Each observed row's forecast from earlier times, in the unit of y; NaN at the start.
    one_step_residuals_ : ndarray of shape (n,)
        The errors of those forecasts.
    {coef_}
    {coef_std_}
    drift_ : float
        The mean growth per step. 0 without `drift`.
    drift_std_ : float
        Its standard error. NaN without `drift`.
    arima_ : dict
        The equivalent ARIMA(0,2,2) model's `theta1`, `theta2` and `sigma2`. A damped, averaged or
        stochastic seasonal model has none.
    holt_ : dict
        The constants `alpha` and `beta` of the equivalent Holt's method, where `arima_` exists.
    {edf_}
    {smoothness_}
    {loglike_}
    {n_features_in_}
    {feature_names_in_}

    References
    ----------
    Hyndman, R. J., King, M. L., Pitrun, I. and Billah, B. (2004). Local linear forecasts using
    cubic smoothing splines. Working paper, 13 January 2004.

    Examples
    --------
    >>> from skspline import CubicSplineForecaster
    >>> from skspline.datasets import load_mexico_gdp
    >>> model = CubicSplineForecaster(damping="auto", average=True).fit(load_mexico_gdp() / 1e6)
    >>> model.forecast(2).round(2)
            mean  lower  upper
    2006Q1  1.79   1.75   1.82
    2006Q2  1.79   1.73   1.85
    """

    def __init__(
        self,
        lam: float | str = "mle",
        *,
        damping: float | str | None = None,
        average: bool = False,
        seasonal_period: int | None = None,
        seasonal: str = "fixed",
        box_cox: float | str | None = None,
        bias_adjust: bool = False,
        prior_scale: float | None = None,
        time_column: int | str = "auto",
        step: Any = None,
        drift: bool = False,
    ) -> None:
        self.lam = lam
        self.damping = damping
        self.average = average
        self.seasonal_period = seasonal_period
        self.seasonal = seasonal
        self.box_cox = box_cox
        self.bias_adjust = bias_adjust
        self.prior_scale = prior_scale
        self.time_column = time_column
        self.step = step
        self.drift = drift

    def _dampings(self) -> tuple[float, ...]:
        if self.damping is None:
            return (1.0,)
        if isinstance(self.damping, str):
            check_choice(self.damping, "damping", ("auto",))
            return _DAMPING_GRID
        return (check_number(self.damping, "damping", 0, 1, "(]"),)

    def _search(self) -> "_SplineSearch":
        selection = Selection(self.lam).check(("mle", "reml", "gcv"))
        dampings = self._dampings()
        stochastic = check_choice(self.seasonal, "seasonal", _MAX_PERIOD) == "stochastic"
        period = 1
        if self.seasonal_period is not None:
            limit = _MAX_PERIOD[self.seasonal]
            period = check_integer(self.seasonal_period, "seasonal_period", 1, limit)
        if stochastic and period == 1:
            raise ValueError("seasonal='stochastic' needs a seasonal_period of 2 or more.")
        average = check_flag(self.average, "average")
        if average and selection.fixed_lam is not None and len(dampings) == 1:
            raise ValueError("average=True needs lam='mle' or damping='auto' to average over.")
        by_likelihood = {"seasonal='stochastic'": stochastic, "damping='auto'": len(dampings) > 1}
        if selection.lam == "gcv":
            refuse_together("lam='gcv'", average=average, **by_likelihood)
        drift = check_flag(self.drift, "drift")
        damped = dampings != (1.0,)
        prior_scale = self.prior_scale
        if prior_scale is not None:
            prior_scale = check_number(prior_scale, "prior_scale", 1e-50, 1e50)
            refuse_together("prior_scale", damping=damped, drift=drift, **by_likelihood)
        if drift and not damped:
            raise ValueError(
                "drift=True needs damping: a slope that is not damped never returns to a mean. "
                "Set damping='auto' or a number below 1, or leave out drift."
            )
        return _SplineSearch(
            selection=selection,
            dampings=dampings,
            average=average,
            period=period,
            stochastic=stochastic,
            prior_scale=prior_scale,
            drift=drift,
        )

    def _fit_box_cox(self, rows: Observations, period: int) -> BoxCox | None:
        bias_adjust = check_flag(self.bias_adjust, "bias_adjust")
        if self.box_cox is None:
            if bias_adjust:
                raise ValueError("bias_adjust=True has no effect without box_cox. Set box_cox.")
            return None
        check_not_negative(rows.y)
        if isinstance(self.box_cox, str):
            check_choice(self.box_cox, "box_cox", ("auto",))
            data = rows.take(rows.seen)
            in_time = data.y[np.argsort(data.steps, kind="stable")]
            return BoxCox(guerrero_power(in_time, period, has_zeros=bool((rows.y == 0).any())))
        power = check_number(self.box_cox, "box_cox", -5, 5)
        if bias_adjust and power < 0:
            raise ValueError(
                "bias_adjust can't be combined with box_cox < 0: the mean is infinite."
            )
        return BoxCox(power)

    def _fit(self, rows: Observations, axis: TimeAxis) -> TrendFit:
        search = self._search()
        data = rows.take(rows.seen)
        period = axis.open_steps_in(search.period)
        seasons = Seasons.of(period, data.steps, axis) if period > 1 else None
        if seasons is not None and np.ptp(data.steps) + 1 >= 2 * period:
            period = seasons.n_seen  # in a shorter series, the others may be yet to come
        self._require_times(data.steps, period + 2)
        transform = self._fit_box_cox(rows, period)
        if transform is None:
            return search.fit(data, seasons)
        fit = search.fit(data._replace(y=transform.forward(rows.y)[rows.seen]), seasons)
        parameters = fit.parameters._replace(transform=transform, bias_adjust=self.bias_adjust)
        return fit._replace(parameters=parameters)

    def _describe(self, trend: FittedTrend) -> None:
        super()._describe(trend)
        transform, decay = trend.parameters.transform, cast(SplineModel, trend.model).decay
        self.box_cox_ = None if transform is None else transform.power
        self.damping_ = None if self.damping is None else round(float(np.exp(-decay)), 14)

    @property
    def drift_(self) -> float:
        """The growth per step that the slope returns to, by generalised least squares."""
        return _drift(fitted_trend_of(self))[0]

    @property
    def drift_std_(self) -> float:
        """The standard error of `drift_`: infinite if the covariates hold a straight line too."""
        return _drift(fitted_trend_of(self))[1]

    @property
    def seasonal_(self) -> Array:
        """What the season adds to the trend at each row that was fitted, on any Box-Cox scale."""
        return fitted_trend_of(self).seasonal_at_rows()

    @property
    def seasonal_sigma_(self) -> float:
        """The standard deviation of the sum of a cycle's factors: 0 unless they are stochastic."""
        ratio = cast(SplineModel, fitted_trend_of(self).model).season_ratio
        return 0.0 if ratio is None else self.sigma_ * ratio**0.5

    @property
    def one_step_fit_(self) -> Array:
        """Each observed row's forecast from earlier times; NaN while too little is known."""
        trend = fitted_trend_of(self)
        return trend.to_data_scale(trend.one_step())

    @property
    def one_step_residuals_(self) -> Array:
        """The errors of the forecasts in `one_step_fit_`, on any Box-Cox scale."""
        trend = fitted_trend_of(self)
        return trend.rows.y - trend.one_step()

    @property
    def arima_(self) -> dict[str, float]:
        """The equivalent ARIMA(0,2,2): `theta1`, `theta2` and the shocks' variance `sigma2`.

        The second differences of y are ``e[t] - theta1 e[t-1] - theta2 e[t-2]`` for the shocks e.
        statsmodels reverses these signs.
        """
        model = cast(SplineModel, fitted_trend_of(self).model)
        if model.decay or self.average or model.season_ratio is not None:
            raise AttributeError(
                "A damped, averaged or stochastic seasonal model is no ARIMA(0,2,2)."
            )
        lam = finite_lam(max(self.lam_, SMALLEST_LAM))
        # With u = 2 - z - 1 / z the spectrum of the second differences is u**2 + (1 - u / 6) / lam.
        # Each of its roots in u gives a pair z and 1 / z, of which the smaller is invertible.
        u = np.roots([lam, -1 / 6, 1]).astype(complex)
        half, offset = 1 - u / 2, np.sqrt(u * (u / 4 - 1))
        roots = 1 / np.where(abs(half + offset) > abs(half - offset), half + offset, half - offset)
        theta1 = float(roots.sum().real)
        theta2 = float(-roots.prod().real)
        sigma2 = self.sigma_**2 * (6 + 2 / (3 * lam)) / (1 + theta1**2 + theta2**2)
        return {"theta1": theta1, "theta2": theta2, "sigma2": float(sigma2)}

    @property
    def holt_(self) -> dict[str, float]:
        """The smoothing constants `alpha` and `beta` at which Holt's method forecasts the same."""
        theta1, theta2, _ = self.arima_.values()
        return {"alpha": 1 + theta2, "beta": (1 - theta1 - theta2) / max(1 + theta2, 1e-300)}


def _drift(trend: FittedTrend) -> tuple[float, float]:
    """Its estimate and standard error. It is the coefficient of the model's last covariate."""
    if not cast(SplineModel, trend.model).drift:
        return 0.0, np.nan
    coef, cov = trend.mixture.coefficients()
    identified = trend.mixture.parts[0].regression.identified[-1]
    return float(coef[-1]), float(np.sqrt(cov[-1, -1])) if identified else np.inf


class _SplineSearch(NamedTuple):
    """Checked options."""

    selection: Selection
    dampings: tuple[float, ...]
    average: bool
    period: int
    stochastic: bool
    prior_scale: float | None
    drift: bool

    def fit(self, data: Observations, seasons: Seasons | None) -> TrendFit:
        span = float(data.steps.max() - data.steps.min()) + 1
        weight = 1.0 if data.weights is None else float(data.weights.mean())
        bound = _LAM_BOUND * span**3 * weight
        selection = self.selection._replace(upper=bound)
        models = self._models(seasons, span)

        def search(models: list[SplineModel]) -> _Outcome:
            if not self.average:
                return _best(models, data, selection)
            fixed = selection.fixed_lam
            decades = np.arange(_LOWEST_DECADE, np.log10(bound / weight), 1 / _LAMS_A_DECADE)
            lams = weight * 10**decades if fixed is None else np.array([fixed])
            return _average(models, data, lams)

        outcome = search(models)
        if self.stochastic:
            ratio = _season_ratio(models, data, selection)
            moving = search([replace(model, season_ratio=ratio) for model in models])
            # Fixed seasons are the stochastic ones of variance 0, which no logarithm reaches.
            if outcome.deviance() < moving.deviance():
                moving = search([replace(model, season_ratio=0.0) for model in models])
            outcome = moving
        models, posteriors, choice = outcome
        if not self.average:
            selection.review(posteriors[0].regression, choice)
        if self.prior_scale is not None:
            posteriors = [_without_first_error(each) for each in posteriors]
        mixture = Mixture(tuple(posteriors))
        dof = posteriors[0].regression.n_free if self.average else np.inf
        return TrendFit(Parameters.of(models, mixture, degrees_of_freedom=dof), mixture, choice)

    def _models(self, seasons: Seasons | None, span: float) -> list[SplineModel]:
        """One for each damping, with any seasons fixed."""
        if self.prior_scale is not None:  # the paper's prior is on the slope over the whole span
            precisions = (span * span / self.prior_scale, 1 / self.prior_scale)
            return [SplineModel(seasons=seasons, start_precisions=precisions)]
        decays = (abs(log(each)) for each in self.dampings)
        return [SplineModel(decay, seasons, drift=self.drift) for decay in decays]


def _season_ratio(models: list[SplineModel], data: Observations, selection: Selection) -> float:
    """One seasonal variance serves every damping: that of the middle one."""
    middle = models[len(models) // 2]
    family = PriorFamily(
        lambda point: replace(middle, season_ratio=float(np.exp(point[0]))).pose(data),
        nested=np.array(_LOG_SEASON_RATIOS[:1]),
        starts=[np.array([start]) for start in _LOG_SEASON_STARTS],
        bounds=[_LOG_SEASON_RATIOS],
    )
    (log_ratio,) = selection.fit_prior_parameters(family, "the seasonal variance")
    return float(np.exp(log_ratio))


class _Outcome(NamedTuple):
    """The models that count, the likeliest first."""

    models: list[SplineModel]
    posteriors: list[Posterior]
    choice: Choice

    def deviance(self) -> float:
        """Of the likeliest model."""
        fit = self.posteriors[0]
        return float(_deviances(fit.regression, fit.estimate)[0])


def _best(models: list[SplineModel], data: Observations, selection: Selection) -> _Outcome:
    """The likeliest model, each at the lam that is chosen for it."""
    outcomes = []
    for model in models:
        regression = model.pose(data)
        choice = selection.choose(regression)
        outcomes.append(_Outcome([model], [posterior_at(regression, choice.lams[0])], choice))
    return outcomes[0] if len(outcomes) == 1 else min(outcomes, key=_Outcome.deviance)


def _average(models: list[SplineModel], data: Observations, lams: Array) -> _Outcome:
    """Every model at every lam, weighted by its likelihood."""
    regressions = [model.pose(data) for model in models]
    scored = [_score(regression, lams) for regression in regressions]
    deviances = np.array([each for each, _ in scored])
    shares = np.exp((deviances.min() - deviances) / 2)  # (model, lam)
    shares[shares <= _NEGLIGIBLE] = 0.0
    shares /= shares.sum()

    kept_models = _largest_first(shares.max(axis=1))
    posteriors = []
    for row in kept_models:
        kept = _largest_first(shares[row])
        _, known = scored[row]
        estimate = regressions[row].estimate(lams[kept]) if known is None else known.take(kept)
        variances = estimate.rss / regressions[row].n_free
        posteriors.append(
            Posterior(regressions[row], lams[kept], estimate, variances, shares[row, kept])
        )

    likeliest = posteriors[0].lams[:1]
    choice = Choice.given(likeliest)
    if len(lams) > 1:
        at_bound = np.isin(likeliest, lams[[0, -1]])
        choice = Choice(likeliest, at_bound, (lams, deviances.min(axis=0)))
    return _Outcome([models[row] for row in kept_models], posteriors, choice)


def _score(regression: Regression, lams: Array) -> tuple[Array, Estimate | None]:
    """The deviances, and the estimate if they can't be had for less."""
    if isinstance(regression, FixedSeasons) and regression.scores_quickly:
        rss, logdet = regression.likelihood(np.zeros(len(lams), np.intp), lams)
        return deviance(np.maximum(rss, regression.rounding_floor), logdet, regression.n_free), None
    estimate = regression.estimate(lams)
    return _deviances(regression, estimate), estimate


def _largest_first(shares: Array) -> np.ndarray:
    """The positions of the shares that are not 0."""
    return np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]


def _deviances(regression: Regression, estimate: Estimate) -> Array:
    rss = np.maximum(estimate.rss, regression.rounding_floor)
    return deviance(rss, estimate.logdet, regression.n_free)


def _without_first_error(fit: Posterior) -> Posterior:
    """The paper's noise variance leaves out the first error, which measures the level itself."""
    errors = fit.regression.whitened(fit.lams).errors[:, :, 1]  # knot 0 only carries the prior
    first = errors[:, -1]
    if fit.effects.coef is not None:
        first = first - (fit.effects.coef.mean * errors[:, :-1]).sum(axis=1)
    variances = np.maximum(fit.estimate.rss - first**2, 0) / max(fit.regression.n_free - 1, 1)
    return replace(fit, variances=variances)
