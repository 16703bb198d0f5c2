"""Maximum-likelihood estimation of a user's own model, and the tables that every fit has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._checks import normal_quantile, to_float
from .._containers.grid_rows import as_series_table
from .._diagnostics.statespace_warnings import (
    OWN_MODEL_REMEDIES,
    warn_of_lost_errors,
    warn_of_ridge,
    warn_unless_converged,
)
from .._docstrings import shared_text
from .._stored.state import Stored, public
from .._typing import Array
from .._warnings import warns_once
from ._fit_tables import (
    FEWEST_RESIDUALS,
    FitRecord,
    ParameterEstimate,
    diagnose,
    estimates_table,
    one_step_forecasts,
    standardized_errors,
)
from ._inference import at_rows, read_rows
from ._model import StateSpaceModel
from ._own_search import OwnSearch
from ._results import TEXTS


@public("skspline.statespace")
@dataclass(frozen=True)
@shared_text(TEXTS)
class FitResult(Stored):
    """A model at the parameters that maximise its likelihood.

    `maximize_likelihood` returns one, with each parameter below as an attribute. Its tables over
    time have the rows and labels of y, or row numbers if y had no labels.

    Parameters
    ----------
    model : StateSpaceModel
        The model at `params`, ready to `filter`, `smooth`, `forecast` or `simulate`.
    params : ndarray of shape (k,)
        The best parameters, on the scale on which `build` takes them.
    {loglike}
    converged : bool
        Whether the search reached a maximum. If not, it gave a `ConvergenceWarning`.
    _series : object, optional
        The private record of y and the standard errors, which `maximize_likelihood` supplies.
        Without it there are only the four attributes above.

    Examples
    --------
    >>> from skspline import statespace
    >>> def build(params):
    ...     return statespace.local_level(level_var=0, obs_var=np.exp(params[0]))
    >>> fit = statespace.maximize_likelihood(build, [1.0, 2.0, 6.0], start=[0.0])
    >>> fit.converged, round(fit.model.params["obs_var"], 2)
    (True, 7.0)
    """

    model: StateSpaceModel
    params: Any
    loglike: float
    converged: bool
    # A subclass may keep another kind of record, which has `y`, `places` and `labels` too.
    _series: Any = field(default=None, repr=False, compare=False)
    _stored_parts: ClassVar[dict[str, Any]] = {"_series": FitRecord}

    def _record(self) -> Any:
        if self._series is None:
            raise ValueError(
                "This FitResult holds only model, params, loglike and converged, as it was made by "
                "hand or stored by skspline 0.2.0 or earlier. Fit the model again for the rest."
            )
        return self._series

    def _y(self) -> Array:
        """Of shape (n, p), on the model's steps."""
        y = self._record().y
        return y.reshape(len(y), -1)

    def _n_estimated(self) -> int:
        return self._record().n_free

    def _estimates(self) -> list[ParameterEstimate]:
        if self._record().has_ridge:
            warn_of_ridge()
        return self._series.estimates

    def _table(self, columns: dict[str, Array]) -> pd.DataFrame:
        at_given = {name: at_rows(each, self._series.places) for name, each in columns.items()}
        return pd.DataFrame(at_given, self._series.labels)

    def _table_by_series(self, columns: dict[str, Array]) -> pd.DataFrame:
        """From arrays (n, p). For several series, each name heads a frame like y."""
        if self._y().shape[1] == 1:
            return self._table({name: each[:, 0] for name, each in columns.items()})
        series = self._series
        frames = {
            name: pd.DataFrame(at_rows(each, series.places), series.labels, series.columns)
            for name, each in columns.items()
        }
        return pd.concat(frames, axis=1)

    @property
    def n_observed(self) -> int:
        """The number of values of y that are not missing, in all its series."""
        return int(np.count_nonzero(~np.isnan(self._y())))

    @property
    def n_params(self) -> int:
        """The number of estimated parameters and unknown initial states, which `aic` counts."""
        diffuse_cov = self.model.matrices()["diffuse_cov"]
        sizes = np.sqrt(np.diag(diffuse_cov))
        sizes[sizes == 0] = 1.0
        n_diffuse = np.linalg.matrix_rank(diffuse_cov / np.outer(sizes, sizes), hermitian=True)
        return self._n_estimated() + int(n_diffuse)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, `-2 loglike + 2 n_params`.

        Lower is better, among models with the same differencing, trend, seasons and regressors.
        """
        return -2 * self.loglike + 2 * self.n_params

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion, `-2 loglike + log(n_observed) n_params`.

        Lower is better, among models with the same differencing, trend, seasons and regressors.
        """
        return -2 * self.loglike + float(np.log(self.n_observed)) * self.n_params

    @warns_once
    def estimates(self, coverage: float = 0.95) -> pd.DataFrame:
        """Tabulate the estimates with their standard errors, tests and confidence limits.

        A parameter's error comes from the likelihood's curvature. It is NaN on the edge of its
        range, as for a variance of zero, and where the likelihood is flat. The error of a
        structural model's regressor, constant or drift takes the parameters as known.

        Parameters
        ----------
        coverage : float, default=0.95
            The confidence level of the limits, strictly between 0 and 1.

        Returns
        -------
        DataFrame
            The columns `estimate`, `std_error`, `z` (their ratio), its two-sided normal `p_value`,
            `lower` and `upper`. There is a row for each parameter that was free, and then for each
            regressor, constant and drift of a structural model.

        Notes
        -----
        `z` and `p_value` are NaN for a variance, a damping and a period, for which 0 is on or
        beyond the edge of the range, so that the test is not valid. Their limits stay in that
        range: they are symmetric in the variance's logarithm, the damping's logit and the logarithm
        of the period less 2. Variances are in squared units of y, and a regressor's coefficient in
        units of y per unit of the regressor.

        From `maximize_likelihood`, all is on the scale on which `build` takes the parameters, and
        the limits are symmetric on it, but cut at any `bounds`. A parameter that moves a variance
        in `obs_cov` or `state_cov` has no test. A search that did not converge gives no errors.
        """
        quantile = normal_quantile(coverage)
        return estimates_table(self._estimates(), quantile)

    @warns_once
    def fitted_values(self, coverage: float = 0.95) -> pd.DataFrame:
        """Forecast each row of y from the data before it, with prediction intervals.

        The parameters are the estimates from all the data, and are taken as known.

        Parameters
        ----------
        coverage : float, default=0.95
            The probability that an interval holds its observation, strictly between 0 and 1.

        Returns
        -------
        DataFrame of shape (n, 3) or (n, 3 * p)
            The columns `mean`, `lower` and `upper`, in the units of y, also where y is missing.
            They are NaN where earlier data do not yet determine a forecast. For p series, each of
            the three has a column for each series.
        """
        quantile = normal_quantile(coverage)
        mean, std = one_step_forecasts(self.model, self._y())
        margin = quantile * std
        return self._table_by_series({"mean": mean, "lower": mean - margin, "upper": mean + margin})

    def standardized_residuals(self) -> pd.Series | pd.DataFrame:
        """Divide the errors of the one-step forecasts by their standard deviations.

        Returns
        -------
        Series of shape (n,) or DataFrame of shape (n, p)
            A value without units for each row of y, with a column for each of several series. Under
            the model they are standard normal and independent over time, though not between the
            series at one time. It is NaN where y is missing, and where earlier data do not yet
            determine a forecast.
        """
        errors = standardized_errors(self.model, self._y())
        return self._table_by_series({"residual": errors})["residual"]

    def _diagnose(self, errors: Array, lags: int | None) -> pd.DataFrame:
        tables = [diagnose(each, lags) for each in errors.T]
        if len(tables) == 1:
            return tables[0]
        columns = self._series.columns
        return pd.concat(tables, keys=range(len(tables)) if columns is None else columns)

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Test whether the standardised one-step errors behave as the model says.

        Parameters
        ----------
        lags : int, optional
            How many autocorrelations are tested; by default 10, or a fifth of the residuals if that
            is less.

        Returns
        -------
        DataFrame of shape (3 * p, 2)
            The `statistic` and `p_value` of `serial_correlation` (Ljung and Box's test, with `lags`
            degrees of freedom), `normality` (Jarque and Bera's) and `constant_variance` (the mean
            square of the last third over that of the first). A small p-value speaks against the
            model. For several series, the rows are indexed by the series and then the test.
        """
        return self._diagnose(standardized_errors(self.model, self._y()), lags)

    @warns_once
    def summary(self) -> str:
        """Describe the fit in text.

        Returns
        -------
        str
            To print: the log-likelihood, `aic` and `bic`, the table of `estimates` with a dash for
            NaN and, if each series has at least five residuals, that of `diagnostics`.
        """
        outcome = "" if self.converged else " (the maximum was not found)"
        blocks = [
            f"{self.n_observed} observations, log-likelihood {self.loglike:.3f}{outcome}\n"
            f"AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        ]
        tables = [self.estimates()]
        errors = standardized_errors(self.model, self._y())
        if np.count_nonzero(~np.isnan(errors), axis=0).min() >= FEWEST_RESIDUALS:
            tables.append(self._diagnose(errors, None))
        shown = (each for each in tables if len(each))
        blocks += [each.to_string(float_format="{:.4g}".format, na_rep="-") for each in shown]
        return "\n\n".join(blocks)


def _read_starts(start: Any) -> Array:
    starts = np.atleast_2d(to_float(start, "start"))
    if starts.ndim > 2 or not starts.size or not np.isfinite(starts).all():
        raise ValueError(
            "start must hold a finite number for each parameter, or several rows of them, not "
            f"{start!r}."
        )
    return starts


def _read_names(names: Any, size: int) -> list[str]:
    if names is None:
        return [f"params[{j}]" for j in range(size)]
    listed = list(names) if np.iterable(names) and not isinstance(names, str) else [names]
    are_texts = all(isinstance(name, str) for name in listed)
    if not (are_texts and len(listed) == len(set(listed)) == size):
        raise ValueError(
            f"names must be {size} distinct strings, one for each parameter, not {names!r}."
        )
    return [str(name) for name in listed]


@public("skspline.statespace")
@warns_once
@shared_text(TEXTS)
def maximize_likelihood(
    build: Callable[[Array], StateSpaceModel],
    y: Any,
    start: Any,
    *,
    step: Any = None,
    names: Sequence[str] | None = None,
    **options: Any,
) -> FitResult:
    """Estimate the parameters of a state space model of your own by maximum likelihood.

    The search finds each parameter's scale, so the start need not suit the unit of y. It has
    converged only if no step from its end, short or long, raises the likelihood. That maximum may
    still be a local one. It backs off from parameters at which `build` raises a ValueError or the
    likelihood is not finite. At a start, that error is raised.

    Parameters
    ----------
    build : callable
        Takes an array of k parameters and returns a `StateSpaceModel`. Let it take the logarithms
        of variances, so that any value is valid.
    {y}
    start : array-like of shape (k,) or (n_starts, k)
        Where the search starts. With several rows it climbs from each and keeps the best.
    {step}
    names : list of str, optional
        The parameters' names in `estimates` and `summary`; by default "params[0]" and so on.
    **options : dict
        Passed to `scipy.optimize.minimize` for each climb, as in `bounds=[(0, None)]` or
        `options={"maxiter": 500}`. The method is L-BFGS-B, or SLSQP under `constraints`, unless
        they name another. A climb that uses up a given `maxiter` ends the search.

    Returns
    -------
    FitResult
        The best `params`, of shape (k,), the `model` and `loglike` at them, and whether the search
        `converged`, with methods such as `summary`, `estimates` and `fitted_values`.

    Examples
    --------
    >>> from skspline import statespace
    >>> def build(params):
    ...     return statespace.StateSpaceModel(1.0, np.exp(params[0]), 1.0, state_cov=0.0)
    >>> fit = statespace.maximize_likelihood(build, [1.0, 2.0, 6.0], start=[0.0])
    >>> np.exp(fit.params).round(3)  # the unbiased sample variance
    array([7.])
    """
    starts = _read_starts(start)
    parameter_names = _read_names(names, starts.shape[1])
    values, places = read_rows(y, step, lambda: build(starts[0].copy()).matrices())
    search = OwnSearch(build, values, starts.shape[1], options)
    summit = search.maximum(starts)
    best = summit.optimum
    warn_unless_converged(best, OWN_MODEL_REMEDIES)

    model = build(best.point.copy())
    n_series = model.matrices()["design"].shape[1]
    table = None if isinstance(y, np.ndarray | list | tuple) else as_series_table(y, n_series)
    record = FitRecord(
        y=values.reshape(-1, n_series).copy(),
        places=places,
        labels=None if table is None else table.index,
        columns=getattr(table, "columns", None) if n_series > 1 else None,
        estimates=search.estimates(summit, parameter_names),
        n_free=search.count_free(best.point),
        has_ridge=summit.curvature is not None and bool(summit.curvature.in_flat_axis.any()),
    )
    if best.converged:
        lost = [each.name for each in record.estimates if np.isnan(each.std_error)]
        warn_of_lost_errors(lost, search.centred_y(model))
    loglike = model.loglike(values) if best.value < np.inf else -np.inf
    return FitResult(model, best.point, loglike, best.converged, record)
