"""The sktime forecaster over a sum of state space components."""

from collections.abc import Collection
from typing import Any

from .._stored.state import public
from .._trend.structural_regressor import StructuralRegressor
from .._trend.structural_trend import StructuralTrend
from ..statespace import StructuralModel, arima, noise
from ._base_forecaster import _STORED_PARTS, _Forecaster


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
