"""sktime forecasters over the scikit-learn regressors.

The sktime forecaster over a sum of state space components.
"""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

from .._forecasting import forecaster as auto_forecaster
from .._forecasting.averaged_trend import AveragedTrend
from .._regressors import spline_forecaster, whittaker_regressor
from .._regressors.structural_regressor import StructuralRegressor
from .._regressors.structural_trend import StructuralTrend
from .._stored.state import public
from ..statespace import StructuralModel, arima, noise
from ._base_forecaster import _STORED_PARTS, _Forecaster

if TYPE_CHECKING:
    pass


@public("skspline.sktime")
class AutoSplineForecaster(_Forecaster):
    """Forecast by a weighted average of damped splines with drift and seasons, in sktime.

    The index of y is the time, and X holds any covariates. In-sample predictions are the smoothed
    fit. `update` refits. With ``update_params=False`` it keeps the models and their weights, unless
    a season becomes usable or y first reaches zero, when it warns and refits.

    Parameters
    ----------
    seasonal_period : "auto", float, list of float or None, default="auto"
        Steps in each seasonal cycle. "auto" takes them from the calendar; None means no season.
    box_cox : "auto", float or None, default="auto"
        The power of y to model, from 0 (the logarithm) to 1 (or None). "auto" averages over those
        of 0, 0.5 and 1 that suit y.
    step : float, str, offset or Timedelta, optional
        The time that counts as one step, such as "MS". By default it is found from y's index.

    Attributes
    ----------
    regressor_ : skspline.AutoSplineForecaster
        The last fit, which has `components`, `simulate` and `forecast_sum`.
    step_ : float, offset, Timedelta or str
        The time step, as `step` would take it.

    Examples
    --------
    >>> from skspline.datasets import load_mexico_gdp
    >>> from skspline.sktime import AutoSplineForecaster
    >>> model = AutoSplineForecaster().fit(load_mexico_gdp())
    >>> model.predict_quantiles(fh=[1, 2, 3], alpha=[0.1, 0.9]).shape
    (3, 2)
    """

    _regressor = auto_forecaster.AutoSplineForecaster
    _stored_parts = _STORED_PARTS | {"_trend": AveragedTrend}

    def __init__(
        self, seasonal_period: Any = "auto", box_cox: float | str | None = "auto", step: Any = None
    ) -> None:
        self.seasonal_period = seasonal_period
        self.box_cox = box_cox
        self.step = step
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's checks.

        Parameters
        ----------
        parameter_set : str, default="default"
            Ignored.

        Returns
        -------
        list of dict
            The constructor's arguments for each test instance.
        """
        return [{}, {"seasonal_period": 2.5, "box_cox": None}]


@public("skspline.sktime")
class CubicSplineForecaster(_Forecaster):
    """Forecast by continuing a cubic smoothing spline, in sktime.

    The index of y is the time, and X holds any covariates. In-sample predictions are the smoothed
    fit. `update` refits, unless ``update_params=False``. On dates without a frequency, and on codes
    such as 196012, a relative horizon counts steps of the fitted calendar.

    Parameters
    ----------
    lam : float or {"mle", "reml", "gcv"}, default="mle"
        The penalty on curvature, with time in steps. Larger is smoother. "mle" and "reml" choose it
        by restricted maximum likelihood, and "gcv" by generalised cross-validation.
    damping : float or "auto", optional
        The share of the slope kept from one step to the next, in (0, 1]. "auto" estimates it.
    average : bool, default=False
        Weight every `lam`, and every "auto" damping, by its likelihood instead of taking the best.
    seasonal_period : int, optional
        Steps in a seasonal cycle, such as 12 for months. By default there is no season.
    seasonal : {"fixed", "stochastic"}, default="fixed"
        Whether the seasonal effects stay the same or may change over time.
    box_cox : float or "auto", optional
        Model this power of y (0 is the logarithm). "auto" picks one from 0 to 1.
    bias_adjust : bool, default=False
        With `box_cox`, forecast the mean instead of the median.
    prior_scale : float, optional
        The prior variance of the start, over that of the noise: 100 in R's ``splinef``.
    step : float, str, offset or Timedelta, optional
        The time that counts as one step, such as "MS". By default it is found from y's index.
    drift : bool, default=False
        Damp the slope toward the mean growth instead of toward zero. It needs `damping`.

    Attributes
    ----------
    regressor_ : skspline.CubicSplineForecaster
        The last fit, with `lam_`, `trend_` and the other estimates.
    step_ : float, offset, Timedelta or str
        The time step, as `step` would take it.

    References
    ----------
    Hyndman, R. J., King, M. L., Pitrun, I. and Billah, B. (2004). Local linear forecasts using
    cubic smoothing splines. Working paper, 13 January 2004.

    Examples
    --------
    >>> from skspline.datasets import load_mexico_gdp
    >>> from skspline.sktime import CubicSplineForecaster
    >>> model = CubicSplineForecaster().fit(load_mexico_gdp())
    >>> model.predict_interval(fh=[1, 2, 3]).shape
    (3, 2)
    """

    _regressor = spline_forecaster.CubicSplineForecaster

    def __init__(
        self,
        lam: float | str = "mle",
        damping: float | str | None = None,
        average: bool = False,
        seasonal_period: int | None = None,
        seasonal: str = "fixed",
        box_cox: float | str | None = None,
        bias_adjust: bool = False,
        prior_scale: float | None = None,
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
        self.step = step
        self.drift = drift
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's checks.

        Parameters
        ----------
        parameter_set : str, default="default"
            Ignored.

        Returns
        -------
        list of dict
            The constructor's arguments for each test instance.
        """
        return [{}, {"lam": 10.0, "damping": 0.8, "seasonal_period": 2}]


@public("skspline.sktime")
class WhittakerForecaster(_Forecaster):
    """Forecast by continuing a trend whose differences are penalised, in sktime.

    The index of y is the time, and X holds any covariates. In-sample predictions are the smoothed
    fit. `update` refits, unless ``update_params=False``.

    Parameters
    ----------
    lam : float or {"reml", "gcv", "loocv", "aic", "bic", "vcurve"}, default="reml"
        The penalty on roughness, with time in steps. Larger is smoother. A criterion chooses it
        from the data: "reml" is restricted maximum likelihood, "gcv" and "loocv" are generalised
        and leave-one-out cross-validation, "aic" and "bic" are information criteria, and "vcurve"
        tolerates correlated noise.
    order : int or "auto", default=2
        Of the differences, 0 to 10: 1 forecasts a level and 2 a line. "auto" tests for unit roots.
    smoothness : float, optional
        In place of `lam`, Guerrero's index ``1 - edf / n``, where edf is the effective number of
        parameters and n that of observations. It runs from 0 (no smoothing) to ``1 - order / n``.
    drift : bool, default=False
        Penalise the differences about their mean instead of zero: at order 1, allow steady growth.
    noise_ar : int or "auto", default=0
        The order of autoregressive noise. "auto" chooses among 0 to 4 by AIC.
    robust : bool, default=False
        Give outliers less weight, and gross ones none.
    step : float, str, offset or Timedelta, optional
        The time that counts as one step, such as "MS". By default it is found from y's index.
    shape : str or list of str, optional
        Hold the trend "increasing", "decreasing", "convex", "concave" or "nonnegative".

    Attributes
    ----------
    regressor_ : skspline.WhittakerRegressor
        The last fit, with `lam_`, `trend_` and the other estimates.
    step_ : float, offset, Timedelta or str
        The time step, as `step` would take it.

    References
    ----------
    Guerrero, V. M. (2007). Time series smoothing by penalized least squares. Statistics &
    Probability Letters, 77, 1225-1234.

    Examples
    --------
    >>> from skspline.datasets import load_mexico_gdp
    >>> from skspline.sktime import WhittakerForecaster
    >>> model = WhittakerForecaster().fit(load_mexico_gdp())
    >>> str(model.predict(fh=1).index[0])
    '2006Q1'
    """

    _regressor = whittaker_regressor.WhittakerRegressor

    def __init__(
        self,
        lam: float | str = "reml",
        order: int | str = 2,
        smoothness: float | None = None,
        drift: bool = False,
        noise_ar: int | str = 0,
        robust: bool = False,
        step: Any = None,
        shape: str | Sequence[str] | None = None,
    ) -> None:
        self.lam = lam
        self.order = order
        self.smoothness = smoothness
        self.drift = drift
        self.noise_ar = noise_ar
        self.robust = robust
        self.step = step
        self.shape = shape
        super().__init__()

    def _from_state(self, state: dict[str, Any]) -> None:
        super()._from_state({"shape": None} | state)  # older pickles have none

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's checks.

        Parameters
        ----------
        parameter_set : str, default="default"
            Ignored.

        Returns
        -------
        list of dict
            The constructor's arguments for each test instance.
        """
        return [{}, {"lam": 10.0, "order": 1, "drift": True}]


@public("skspline.sktime")
class StructuralForecaster(_Forecaster):
    """A structural time series model, such as trend plus season, as an sktime forecaster.

    The index of y is the time, and X holds any covariates, with linear effects. The fit is by
    maximum likelihood, and in-sample predictions are the smoothed fit.
    ``update(update_params=False)`` keeps the parameters and filters the whole series again;
    otherwise `update` refits.

    Parameters
    ----------
    model : StructuralModel, optional
        Any sum of the builders in `skspline.statespace`, such as ``local_level() + seasonal(12)``,
        but for `regression` and `cubic_spline`. The default is ``local_level()``, a random walk
        seen through noise.
    fixed : collection of str or dict, default=()
        The names of parameters to hold at the model's values, or a dict of names and values. A
        name such as "ma[1]" holds one coefficient, counted from 0.
    step : float, str, offset or Timedelta, optional
        The time that counts as one step, such as "MS". By default it is found from y's index.
    coef_var : float, list of float or dict, default=0.0
        The variance of a covariate's change of effect in one step: one for all, one for each, or a
        dict by the names of some. With 0 the effect is constant. Otherwise it follows a random
        walk, whose variance is estimated, as `price_coef_var` for a column `price`.

    Attributes
    ----------
    regressor_ : skspline.StructuralRegressor
        The last fit. Its `result_` has the components, estimates and diagnostics.
    step_ : float, offset, Timedelta or str
        The time step, as `step` would take it.

    References
    ----------
    Durbin, J. and Koopman, S. J. (2012). Time Series Analysis by State Space Methods, second
    edition. Oxford University Press.

    Examples
    --------
    >>> from skspline.datasets import load_mexico_gdp
    >>> from skspline.sktime import StructuralForecaster
    >>> from skspline.statespace import local_linear_trend
    >>> model = StructuralForecaster(local_linear_trend()).fit(load_mexico_gdp())
    >>> model.predict_interval(fh=[1, 2, 3]).shape
    (3, 2)
    """

    _regressor = StructuralRegressor
    _stored_parts = _STORED_PARTS | {"_trend": StructuralTrend}

    def __init__(
        self,
        model: StructuralModel | None = None,
        fixed: Collection[str] = (),
        step: Any = None,
        coef_var: Any = 0.0,
    ) -> None:
        self.model = model
        self.fixed = fixed
        self.step = step
        self.coef_var = coef_var
        super().__init__()

    def _from_state(self, state: dict[str, Any]) -> None:
        super()._from_state({"coef_var": 0.0} | state)  # older pickles have none

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's checks, which make thousands of fits, so little is searched.

        Parameters
        ----------
        parameter_set : str, default="default"
            Ignored.

        Returns
        -------
        list of dict
            The constructor's arguments for each test instance.
        """
        held = ("ar", "ma", "shock_var", "obs_var")
        return [{"model": arima(d=1)}, {"model": arima(ar=[0.5]) + noise(), "fixed": held}]
