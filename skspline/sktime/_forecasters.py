"""The sktime forecasters. Each names its regressor, whose options and their texts it takes."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar

from .._docstrings import shared_text
from .._forecasting import forecaster as auto_forecaster
from .._forecasting.averaged_trend import AveragedTrend
from .._regressors import spline_forecaster, whittaker_regressor
from .._regressors.docstring_entries import entries_of
from .._regressors.structural_regressor import StructuralRegressor
from .._regressors.structural_trend import StructuralTrend
from .._stored.state import public
from ..statespace import StructuralModel, arima, noise
from ._base_forecaster import STORED_PARTS, _Forecaster

_Class = TypeVar("_Class", bound=type)

_STEP_ENTRY = entries_of("""
    step : float, str, offset or Timedelta, optional
        The time that counts as one step, such as "MS". By default it is found from y's index.
""")


def _documented_as(regressor: type) -> Callable[[_Class], _Class]:
    return shared_text(entries_of(regressor.__doc__), _STEP_ENTRY)


@public("skspline.sktime")
@_documented_as(auto_forecaster.AutoSplineForecaster)
class AutoSplineForecaster(_Forecaster):
    """Forecast by a weighted average of damped splines with drift and seasons, in sktime.

    The index of y is the time, and X holds any covariates. In-sample predictions are the smoothed
    fit. `update` refits. With ``update_params=False`` it keeps the models and their weights, unless
    a season becomes usable or y first reaches zero, when it warns and refits.

    Parameters
    ----------
    {seasonal_period}
    {box_cox}
    {step}

    Attributes
    ----------
    regressor_ : skspline.AutoSplineForecaster
        The last fit, with `trend_` and the other estimates.
    {step_}

    Examples
    --------
    >>> from skspline.datasets import load_mexico_gdp
    >>> from skspline.sktime import AutoSplineForecaster
    >>> model = AutoSplineForecaster().fit(load_mexico_gdp())
    >>> model.predict_quantiles(fh=[1, 2, 3], alpha=[0.1, 0.9]).shape
    (3, 2)
    """

    _regressor = auto_forecaster.AutoSplineForecaster
    _stored_parts = STORED_PARTS | {"_trend": AveragedTrend}
    _test_params = [{}, {"seasonal_period": 2.5, "box_cox": None}]

    def __init__(
        self, seasonal_period: Any = "auto", box_cox: float | str | None = "auto", step: Any = None
    ) -> None:
        self.seasonal_period = seasonal_period
        self.box_cox = box_cox
        self.step = step
        super().__init__()


@public("skspline.sktime")
@_documented_as(spline_forecaster.CubicSplineForecaster)
class CubicSplineForecaster(_Forecaster):
    """Forecast by continuing a cubic smoothing spline, in sktime.

    The index of y is the time, and X holds any covariates. In-sample predictions are the smoothed
    fit. `update` refits, unless ``update_params=False``. On dates without a frequency, and on codes
    such as 196012, a relative horizon counts steps of the fitted calendar.

    Parameters
    ----------
    {lam}
    {damping}
    {average}
    {seasonal_period}
    {seasonal}
    {box_cox}
    {bias_adjust}
    {prior_scale}
    {step}
    {drift}

    Attributes
    ----------
    regressor_ : skspline.CubicSplineForecaster
        The last fit, with `lam_`, `trend_` and the other estimates.
    {step_}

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
    _test_params = [{}, {"lam": 10.0, "damping": 0.8, "seasonal_period": 2}]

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


@public("skspline.sktime")
@_documented_as(whittaker_regressor.WhittakerRegressor)
class WhittakerForecaster(_Forecaster):
    """Forecast by continuing a trend whose differences are penalised, in sktime.

    The index of y is the time, and X holds any covariates. In-sample predictions are the smoothed
    fit. `update` refits, unless ``update_params=False``.

    Parameters
    ----------
    {lam}
    {order}
    {smoothness}
    {drift}
    {noise_ar}
    {robust}
    {step}
    {shape}

    Attributes
    ----------
    regressor_ : skspline.WhittakerRegressor
        The last fit, with `lam_`, `trend_` and the other estimates.
    {step_}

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
    _test_params = [{}, {"lam": 10.0, "order": 1, "drift": True}]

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


@public("skspline.sktime")
@_documented_as(StructuralRegressor)
class StructuralForecaster(_Forecaster):
    """A structural time series model, such as trend plus season, as an sktime forecaster.

    The index of y is the time, and X holds any covariates, with linear effects. The fit is by
    maximum likelihood, and in-sample predictions are the smoothed fit.
    ``update(update_params=False)`` keeps the parameters and filters the whole series again;
    otherwise `update` refits.

    Parameters
    ----------
    {model}
    {fixed}
    {step}
    {coef_var}

    Attributes
    ----------
    regressor_ : skspline.StructuralRegressor
        The last fit. Its `result_` has the components, estimates and diagnostics.
    {step_}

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
    _stored_parts = STORED_PARTS | {"_trend": StructuralTrend}
    # sktime's checks make thousands of fits, so little is searched.
    _test_params = [
        {"model": arima(d=1)},
        {"model": arima(ar=[0.5]) + noise(), "fixed": ("ar", "ma", "shock_var", "obs_var")},
    ]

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
