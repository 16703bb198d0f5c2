"""What fitting a structural model returns: estimates with their errors, and tables by time."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal, NamedTuple, overload

import numpy as np
import pandas as pd

from .._checks import check_integer, normal_quantile
from .._containers.future_covariates import FittedColumns, read_future_covariates
from .._diagnostics.statespace_warnings import ON_BOUND, warn_of_flat_likelihood
from .._docstrings import shared_text
from .._limits import MAX_HORIZON
from .._solver.kalman.blocks import to_partial
from .._solver.kalman.recursions import run_filter
from .._solver.optimize.optimiser import value_at
from .._stored.state import public
from .._typing import Array
from .._warnings import warns_once
from ._components import POLYNOMIAL_SIGNS, check_parameter, is_variance
from ._estimation import FitResult
from ._fit_tables import ParameterEstimate
from ._fitted_series import FittedSeries, project
from ._likelihood import system_of, without_level
from ._maximum import measure_curvature
from ._parameters import Place, name_places, numbered
from ._results import TEXTS

_UNKNOWABLE = 1e-10  # the data explain less than this share of a disturbance's variance
_ON_CIRCLE = 1 - 1e-4  # a partial autocorrelation, or a damping
_NO_LOSS = 1e-5  # of log-likelihood: a variance that can vanish at this cost counts as zero
_USUAL_ERROR = 0.1  # of a coefficient, and as a share of any other parameter; only a first guess


class _Scalar(NamedTuple):
    """One estimated number."""

    name: str
    place: Place
    lag: int | None  # among a polynomial's coefficients
    value: float
    bounds: tuple[float, float]

    def with_error(self, std_error: float) -> ParameterEstimate:
        lowest, highest = self.bounds
        estimate = ParameterEstimate(
            self.name, self.value, std_error, lowest=lowest, highest=highest
        )
        if is_variance(self.place.key):
            return estimate._replace(kind="variance")
        if self.place.key in POLYNOMIAL_SIGNS:
            return estimate
        return estimate._replace(kind="period" if self.place.key == "period" else "damping")


def _estimated_scalars(series: FittedSeries) -> list[_Scalar]:
    """`series.estimated` names whole parameters, as "ma", or single coefficients, as "ma[3]"."""
    scalars = []
    for name, at in name_places(series.components).items():
        component = series.components[at.position]
        value = component.params[at.key]
        bounds = component.bounds(at.key)
        if np.ndim(value):
            own = [
                _Scalar(f"{name}[{lag}]", at, lag, each, bounds) for lag, each in enumerate(value)
            ]
        else:
            own = [_Scalar(name, at, None, value, bounds)]
        scalars += [each for each in own if {name, each.name}.intersection(series.estimated)]
    return scalars


def _loglike(series: FittedSeries, scalars: list[_Scalar], values: Array) -> float:
    """With other values for some parameters. It raises a ValueError if they make no model."""
    components = [each._replace(params=dict(each.params)) for each in series.components]
    for scalar, value in zip(scalars, values):
        params = components[scalar.place.position].params
        key = scalar.place.key
        if scalar.lag is None:
            params[key] = check_parameter(value, key)
        else:
            params[key] = params[key].copy()
            params[key][scalar.lag] = value
    system, start = system_of(components)
    return float(run_filter(system, start, series.y.reshape(-1, 1, 1), tracing=False).loglike)


def _has_unit_root(series: FittedSeries, at: Place) -> bool:
    """There an AR part ends, and an MA part's likelihood is symmetric: its curvature misleads."""
    coefficients = POLYNOMIAL_SIGNS[at.key] * series.components[at.position].params[at.key]
    return bool(np.abs(to_partial(coefficients)).max() > _ON_CIRCLE)


def _is_on_edge(series: FittedSeries, scalar: _Scalar, best: float) -> bool:
    if is_variance(scalar.place.key):
        return abs(_loglike(series, [scalar], np.zeros(1)) - best) < _NO_LOSS
    if scalar.place.key in POLYNOMIAL_SIGNS:
        return _has_unit_root(series, scalar.place)
    if scalar.place.key == "damping":
        return scalar.value > _ON_CIRCLE
    return bool(np.isclose(scalar.value, scalar.bounds, rtol=ON_BOUND, atol=0).any())


def _standard_errors(series: FittedSeries, scalars: list[_Scalar]) -> Array:
    """From the observed information. A parameter on the edge of its range is held, and has NaN."""
    errors = np.full(len(scalars), np.nan)
    series = replace(series, y=without_level(series.components, series.y))
    best = _loglike(series, [], np.empty(0))
    inside = [j for j, scalar in enumerate(scalars) if not _is_on_edge(series, scalar, best)]
    if not inside:
        return errors
    free = [scalars[j] for j in inside]

    @cache
    def loss(*values: float) -> float:
        return value_at(lambda point: -_loglike(series, free, point), np.array(values))

    point = np.array([each.value for each in free])
    sizes = np.where([each.place.key in POLYNOMIAL_SIGNS for each in free], 1.0, point)
    curvature = measure_curvature(lambda point: loss(*point), point, _USUAL_ERROR * sizes)
    errors[inside] = curvature.std_errors
    is_flat = curvature.in_flat_axis | np.isnan(curvature.steps)
    warn_of_flat_likelihood([each.name for each, flat in zip(free, is_flat) if flat])
    return errors


def _standardise(mean: Array, variance_before: Array, variance_after: Array) -> Array:
    """A smoothed disturbance varies by as much as the data took from its variance."""
    explained = variance_before - variance_after
    return mean / np.sqrt(np.where(explained > _UNKNOWABLE * variance_before, explained, np.nan))


@public("skspline.statespace")
@dataclass(frozen=True)
@shared_text(TEXTS)
class StructuralFit(FitResult):
    """A structural model fitted to a series, with its estimates, components and forecasts.

    `StructuralModel.fit` returns one, with each parameter below as an attribute. Its tables over
    time have the rows and labels of y, or row numbers if y had no labels.

    Parameters
    ----------
    model : StructuralModel
        The model at the estimates, ready to `filter`, `smooth` or `simulate`.
    params : dict
        Every parameter by name, whether estimated or held. Variances are in squared units of y.
    {loglike}
    converged : bool
        Whether the search reached a maximum. If not, it gave a `ConvergenceWarning`.
    _series : object
        The private record of y and its times, which `fit` supplies.

    Examples
    --------
    >>> from skspline import statespace
    >>> from skspline.datasets import load_mexico_gdp
    >>> fit = statespace.local_linear_trend().fit(np.log(load_mexico_gdp()))
    >>> list(fit.components())
    ['level', 'slope', 'irregular']
    >>> str(fit.forecast(4).index[0])
    '2006Q1'
    """

    _series: FittedSeries = field(repr=False, compare=False)
    _stored_parts = {"_series": FittedSeries}

    def _n_estimated(self) -> int:
        return len(_estimated_scalars(self._series))

    def _estimates(self) -> list[ParameterEstimate]:
        scalars = _estimated_scalars(self._series)
        errors = _standard_errors(self._series, scalars)
        coefficients = self._series.coefficients(("regressor", "constant", "drift"))
        rows = [scalar.with_error(error) for scalar, error in zip(scalars, errors)]
        rows += [ParameterEstimate(*each) for each in zip(*coefficients)]
        names = numbered(each.name for each in rows)
        return [each._replace(name=name) for each, name in zip(rows, names)]

    @overload
    def components(self, return_std: Literal[False] = False) -> pd.DataFrame: ...

    @overload
    def components(self, return_std: Literal[True]) -> tuple[pd.DataFrame, pd.DataFrame]: ...

    def components(
        self, return_std: bool = False
    ) -> pd.DataFrame | tuple[pd.DataFrame, pd.DataFrame]:
        """Estimate each component at each row of y from all the data.

        Parameters
        ----------
        return_std : bool, default=False
            Whether to return the standard errors too.

        Returns
        -------
        means : DataFrame of shape (n, n_components)
            A column for each component, such as `level`, `season` and the noise, `irregular`. A
            regressor's column is its effect on y. All but `slope` and `drift`, which are rates of
            change, are in the units of y and add up to it.
        errors : DataFrame of shape (n, n_components)
            Their standard errors, which take the parameters as known. Only with `return_std`.
        """
        series = self._series
        smoothed = series.smoothed
        design = np.broadcast_to(self.model.matrices()["design"][:, 0], smoothed.state.shape)
        means = {}
        errors = {}
        for part in series.parts:
            own = part.states
            loadings = part.loadings(design)[:, own]
            found = project(loadings, smoothed.state[:, own], smoothed.state_cov[:, own, own])
            means[part.name] = found.mean
            errors[part.name] = np.sqrt(found.cov)
        if series.noise_var:
            means["irregular"] = smoothed.obs_disturbance[:, 0]
            errors["irregular"] = np.sqrt(smoothed.obs_disturbance_cov[:, 0, 0])
        return (self._table(means), self._table(errors)) if return_std else self._table(means)

    @overload
    def coefficients(self, return_std: Literal[False] = False) -> pd.DataFrame: ...

    @overload
    def coefficients(self, return_std: Literal[True]) -> tuple[pd.DataFrame, pd.DataFrame]: ...

    def coefficients(
        self, return_std: bool = False
    ) -> pd.DataFrame | tuple[pd.DataFrame, pd.DataFrame]:
        """Estimate each regressor's coefficient at each row of y from all the data.

        Only those with a `coef_var` vary.

        Parameters
        ----------
        return_std : bool, default=False
            Whether to return the standard errors too.

        Returns
        -------
        means : DataFrame of shape (n, k)
            A column for each regressor, in units of y per unit of the regressor.
        errors : DataFrame of shape (n, k)
            Their standard errors, which take the parameters as known. Only with `return_std`.
        """
        means, errors = self._series.coefficient_paths()
        if not means:
            raise ValueError("The model has no regressors. Add regression(X) to it.")
        return (self._table(means), self._table(errors)) if return_std else self._table(means)

    def auxiliary_residuals(self) -> pd.DataFrame:
        """Look for outliers and breaks, in the estimated noise and shocks.

        A large `irregular`, say beyond 3 either way, marks an outlier. A large `level` or `slope`
        marks a break, at the first time after it.

        Returns
        -------
        DataFrame
            The smoothed disturbances over their standard deviations, without units, at each row of
            y. There is a column for the noise and for each component that has a single shock,
            unless its variance is 0. It is NaN where the data say nothing of a disturbance.
        """
        series = self._series
        smoothed = series.smoothed
        matrices = self.model.matrices()
        columns = {}
        if series.noise_var:
            columns["irregular"] = _standardise(
                smoothed.obs_disturbance[:, 0],
                matrices["obs_cov"][:, 0, 0],
                smoothed.obs_disturbance_cov[:, 0, 0],
            )
        for name, _, _, shock in series.parts:
            if shock is not None and (variance := matrices["state_cov"][:, shock, shock]).any():
                leaving = _standardise(
                    smoothed.state_disturbance[:, shock],
                    variance,
                    smoothed.state_disturbance_cov[:, shock, shock],
                )
                columns[name] = np.append(np.nan, leaving[:-1])
        return self._table(columns)

    def _fitted_columns(self) -> FittedColumns:
        regressions = [each for each in self._series.components if each.regressor_names()]
        names = [name for each in regressions for name in each.regressor_names()]
        were_named = all(each.settings.get("names") for each in regressions)
        return FittedColumns(len(names), names if were_named else None, noun="regressors")

    @warns_once
    def forecast(self, h: int, X: Any = None, coverage: float = 0.95) -> pd.DataFrame:
        """Forecast the steps after the latest time of y, with prediction intervals.

        The intervals allow for the noise and for the error in the states and the regressors'
        coefficients. They take the other parameters as known.

        Parameters
        ----------
        h : int
            How many steps ahead.
        X : array-like of shape (h, k), optional
            The k regressors at those times, which a model with regressors needs. A frame is matched
            by its columns' names and its dates, and an array by position.
        coverage : float, default=0.95
            The probability that an interval holds its observation, strictly between 0 and 1.

        Returns
        -------
        DataFrame of shape (h, 3)
            The columns `mean`, `lower` and `upper`, in the units of y, indexed by the future times.
        """
        series = self._series
        quantile = normal_quantile(coverage)
        axis, steps = series.future(check_integer(h, "h", 1, MAX_HORIZON))
        design = series.design(read_future_covariates(X, self._fitted_columns(), axis, steps).T)
        mean, variance = series.ahead(np.arange(h), design)
        margin = quantile * np.sqrt(variance + series.noise_var)
        columns = {"mean": mean, "lower": mean - margin, "upper": mean + margin}
        return pd.DataFrame(columns, axis.from_steps(steps))
