"""The regressor over a sum of state space components."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks import name_rows
from .._docstrings import shared_text
from .._stored.state import public
from .._time.axis import TimeAxis
from .._warnings import InputWarning, warn
from ..statespace import local_level
from ..statespace._components import Component
from ..statespace._components.regression import column_labels, read_coef_var
from ..statespace._parameters import estimated_names
from ..statespace._structural_fit import StructuralFit
from ..statespace._structural_model import StructuralModel, components_of
from .base import TimeRegressor
from .docstring_entries import CLASS_ENTRIES, METHOD_ENTRIES
from .models import Observations
from .structural_trend import Schedule, StructuralTrend, keeps_grid


@public("skspline")
@shared_text(CLASS_ENTRIES)
class StructuralRegressor(TimeRegressor):
    """A structural time series model, such as trend plus season, fitted by maximum likelihood.

    X holds the times, as numbers or dates, and any covariates; y is the series. A Series on its own
    index can be fitted alone. `predict` gives the smoothed signal in the sample and forecasts after
    it; for one-step forecasts in the sample, use `result_.fitted_values()`. `trend` is the sum of
    the levels, constants and integrated processes.

    Parameters
    ----------
    model : StructuralModel, optional
        Any sum of the builders in `skspline.statespace`, such as ``local_level() + seasonal(12)``,
        but for `regression` and `cubic_spline`. The default is ``local_level()``, a random walk
        seen through noise.
    fixed : collection of str or dict, default=()
        The names of parameters to hold at the model's values, or a dict of names and values. A
        name such as "ma[1]" holds one coefficient, counted from 0.
    {time_column}
    step : float, str, offset or Timedelta, optional
        The time that one step of the model takes, such as "MS". By default it is found from the
        times.
    coef_var : float, list of float or dict, default=0.0
        The variance of a covariate's change of effect in one step: one for all, one for each, or a
        dict by the names of some. With 0 the effect is constant. Otherwise it follows a random
        walk, whose variance is estimated, as `price_coef_var` for a column `price`.

    Attributes
    ----------
    params_ : dict
        The model's parameters by name. Variances are per step, in the squared unit of y.
    converged_ : bool
        Whether the search for the maximum likelihood converged.
    result_ : StructuralFit
        The fit's components, estimates, residuals and summary, labelled by the rows' times.
    {step_}
    {trend_}
    {residuals_}
    coef_ : ndarray of shape (n_covariates,)
        The effect of one unit of each covariate; at the latest time if it varies.
    {coef_std_}
    {edf_}
    {smoothness_}
    {loglike_}
    {n_features_in_}
    {feature_names_in_}

    References
    ----------
    Durbin, J. and Koopman, S. J. (2012). Time Series Analysis by State Space Methods, second
    edition. Oxford University Press.

    Examples
    --------
    >>> import numpy as np
    >>> from skspline import StructuralRegressor, statespace
    >>> from skspline.datasets import load_mexico_gdp
    >>> model = statespace.local_linear_trend() + statespace.seasonal(4)
    >>> fitted = StructuralRegressor(model).fit(np.log(load_mexico_gdp()))
    >>> fitted.forecast(4).shape
    (4, 3)
    >>> list(fitted.result_.components())
    ['level', 'slope', 'season', 'irregular']
    """

    _trend: StructuralTrend
    _smooths_any_x = False
    _stored_parts = {"_trend": StructuralTrend}

    def __init__(
        self,
        model: StructuralModel | None = None,
        *,
        fixed: Collection[str] = (),
        time_column: int | str = "auto",
        step: Any = None,
        coef_var: Any = 0.0,
    ) -> None:
        self.model = model
        self.fixed = fixed
        self.time_column = time_column
        self.step = step
        self.coef_var = coef_var

    def _from_state(self, state: dict[str, Any]) -> None:
        super()._from_state({"coef_var": 0.0} | state)  # older pickles have none

    @shared_text(METHOD_ENTRIES)
    def fit(self, X: Any, y: Any = None) -> Self:  # type: ignore[override]
        """Fit the series y over the times in X. Rows have no weights.

        Parameters
        ----------
        {X_and_y_to_fit}

        Returns
        -------
        self
            The fitted estimator.
        """
        return super().fit(X, y)

    def set_params(self, **params: Any) -> Self:
        """Set the estimator's parameters.

        Parameters
        ----------
        **params : dict
            New values of `model`, `fixed`, `time_column`, `step` or `coef_var`. A `model` is
            replaced whole: nested names such as ``model__level_var`` are refused.

        Returns
        -------
        self
            The estimator.
        """
        if nested := [name for name in params if name.startswith("model__")]:
            raise ValueError(
                f"{nested[0]} can't be set: fit estimates a model's parameters, unless `fixed` "
                'names them. To compare models, search over {"model": [one, another]}.'
            )
        return super().set_params(**params)

    def _components(self) -> tuple[Component, ...]:
        model = local_level() if self.model is None else self.model
        if not isinstance(model, StructuralModel):
            raise TypeError(
                "model must be a sum of skspline.statespace's builders, such as local_level() + "
                f"seasonal(12), not {model!r}."
            )
        components = components_of(model)
        if any(each.kind in ("regression", "cubic_spline") for each in components):
            raise ValueError(
                "model can't hold regression or cubic_spline, whose rows would not follow those of "
                "X. Give regressors as columns of X; for a spline, use CubicSplineForecaster."
            )
        return components

    def _check_grid(self, rows: Observations, axis: TimeAxis) -> None:
        if keeps_grid(rows.steps, axis):
            return
        off_grid = name_rows(rows.steps != np.rint(rows.steps))
        if self.step is not None:
            raise ValueError(
                f"X has times between the steps that step asks for (rows {off_grid}). Drop or "
                "move them, or give a finer step."
            )
        fault = f"X has stray times (rows {off_grid})" if axis.gridded else "X's times keep no grid"
        warn(
            InputWarning,
            f"{fault}, so the distinct times were taken as consecutive steps. Give a step that "
            "they all keep, or use CubicSplineForecaster.",
        )

    def _regressor_names(self) -> list[str] | None:
        if not hasattr(self, "feature_names_in_"):
            return None
        return [name for j, name in enumerate(self.feature_names_in_) if j != self._time_position]

    def _coef_vars(self, rows: Observations, names: list[str] | None) -> dict[str, float]:
        if len(rows.covariates):
            return read_coef_var(self.coef_var, column_labels(len(rows.covariates), names))
        if np.any(np.asarray(self.coef_var, dtype=object) != 0):
            raise ValueError(
                "coef_var has no effect without covariates. Give them as columns of X."
            )
        return {}

    def _fit_trend(self, rows: Observations, axis: TimeAxis) -> StructuralTrend:
        given = self._components()
        self._require_times(rows.steps[rows.seen], 2)
        self._check_grid(rows, axis)
        names = self._regressor_names()
        schedule = Schedule.of(rows, axis)
        model = StructuralModel(*schedule.complete(given, names, self._coef_vars(rows, names)))
        fit = model.fit(schedule.y, self.fixed)
        assert isinstance(fit.model, StructuralModel)
        found = components_of(fit.model)
        components = tuple(old._replace(params=new.params) for old, new in zip(given, found))
        coef_vars = found[-1].params if len(rows.covariates) else {}
        estimated = estimated_names(components_of(model), self.fixed)
        self.params_ = fit.params
        self.converged_ = fit.converged
        return StructuralTrend(axis, rows, components, names, estimated, coef_vars)

    @property
    def result_(self) -> StructuralFit:
        """The fit's components, estimates, residuals and summary, labelled by the rows' times."""
        check_is_fitted(self)
        trend = self._trend
        labels = trend.axis.from_steps(trend.rows.steps)
        series = replace(trend.series, labels=labels, axis=trend.axis)
        model = StructuralModel(*series.components)
        return StructuralFit(model, model.params, trend.loglike(), self.converged_, series)
