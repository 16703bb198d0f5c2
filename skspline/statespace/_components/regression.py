"""Coefficients as diffuse states: a mean, and the effects of regressors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_number, check_values, to_float
from ..._containers.frames import as_pandas
from ..._containers.grid_rows import warn_of_disorder
from ..._stored.state import public
from ..._typing import Array, Mask
from ..._warnings import InputWarning, warn, warns_once
from .._structural_model import StructuralModel
from . import (
    Component,
    StateGroup,
    check_states,
    make_matrices,
)


class _Constant(Component, kind="constant"):
    role = "constant"
    holds_level = True

    def _matrices(self) -> dict[str, Array]:
        no_shocks = np.empty((1, 0))
        return make_matrices(
            design=1, transition=1, selection=no_shocks, state_cov=np.empty((0, 0))
        )


@public("skspline.statespace")
def constant() -> StructuralModel:
    """Build an unknown mean, as one state in the units of y.

    Leave it out beside a level or a differenced process, which already holds a mean.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)`, whose `estimates()` lists each
        coefficient with its standard error.

    Examples
    --------
    >>> from skspline import statespace
    >>> fit = (statespace.constant() + statespace.noise()).fit([1.0, 2.0, 6.0])
    >>> fit.estimates().loc["constant", ["estimate", "std_error"]].round(2).to_dict()
    {'estimate': 3.0, 'std_error': 1.53}
    """
    return StructuralModel(_Constant.of())


def column_labels(n_columns: int, names: list[str] | None) -> list[str]:
    return names or [f"x{j}" for j in range(n_columns)]


def _coef_var_key(label: str) -> str:
    """The parameter that a regressor has if its coefficient varies."""
    return f"{label}_coef_var"


class _Regression(Component, kind="regression"):
    """The settings are "X" and any "names" and "dates". Only varying coefficients have shocks."""

    role = "regressor"

    @classmethod
    def declares(cls, key: str) -> bool:
        """Its variances are named after the columns of X."""
        return key.endswith(_coef_var_key(""))

    def regressor_names(self) -> list[str]:
        return column_labels(self.settings["X"].shape[1], self.settings.get("names"))

    def _varying_columns(self) -> dict[str, int]:
        """Each parameter, with the column of X whose coefficient it moves."""
        possible = [_coef_var_key(label) for label in self.regressor_names()]
        return {key: possible.index(key) for key in self.params}

    def check_labels(self, labels: pd.Index) -> None:
        dates = self.settings.get("dates")
        if dates is not None and type(dates) is type(labels) and not dates.equals(labels):
            warn(
                InputWarning,
                "The regressors' dates are not those of y, and their rows were matched by "
                "position. Reindex X to y's dates, or use skspline.StructuralRegressor.",
            )

    def _matrices(self) -> dict[str, Array]:
        identity = np.eye(self.settings["X"].shape[1])
        return make_matrices(
            design=self.settings["X"][:, None],
            transition=identity,
            selection=identity[:, list(self._varying_columns().values())],
            state_cov=np.diag(list(self.params.values())),
        )

    def for_one_step(self) -> "_Regression":
        zeros = np.zeros_like(self.settings["X"][:1])
        return self._replace(settings={"X": zeros, "names": self.settings.get("names")})

    def state_groups(self, n_states: int, n_shocks: int) -> list[StateGroup]:
        shocks = {column: at for at, column in enumerate(self._varying_columns().values())}
        names = enumerate(self.regressor_names())
        return [StateGroup(name, "regressor", slice(j, j + 1), shocks.get(j)) for j, name in names]

    def describe(self) -> str:
        labels = self.regressor_names()
        coef_var = {labels[j]: self.params[key] for key, j in self._varying_columns().items()}
        return f"regression(..., coef_var={coef_var})" if coef_var else "regression(...)"

    def even_variance(self, key: str, seen: Mask) -> float:
        column = self.settings["X"][:, self._varying_columns()[key]]
        return float(1 / np.mean(np.broadcast_to(column, seen.shape)[seen] ** 2))


def _by_column(coef_var: Any, labels: list[str]) -> list[Any]:
    if isinstance(coef_var, pd.Series) and coef_var.index.inferred_type == "string":
        coef_var = coef_var.to_dict()
    if isinstance(coef_var, Mapping):
        if unknown := [name for name in coef_var if name not in labels]:
            raise ValueError(f"coef_var names {unknown}, but the regressors are {labels}.")
        return [coef_var.get(label, 0.0) for label in labels]
    values = np.array(coef_var, dtype=object)
    if values.shape not in ((), (len(labels),)):
        raise ValueError(
            f"coef_var must be a number, or one for each of the {len(labels)} regressors, not "
            f"{coef_var!r}."
        )
    return list(np.broadcast_to(values, len(labels)))


def read_coef_var(coef_var: Any, labels: list[str]) -> dict[str, float]:
    """The parameters of a regression on these columns: a variance for each that is not 0."""
    params = {}
    for label, value in zip(labels, _by_column(coef_var, labels)):
        if variance := check_number(value, "coef_var", 0, np.inf, "[)"):
            if labels.count(label) > 1:
                raise ValueError(
                    f"Several regressors are named {label!r}, so their coef_var would have one "
                    "name. Rename them."
                )
            params[_coef_var_key(label)] = variance
    return params


def _read_names(X: Any) -> list[str] | None:
    table = as_pandas(X)
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if table is None or not all(isinstance(name, str) for name in table.columns):
        return None
    return list(table.columns)


@public("skspline.statespace")
@warns_once
def regression(X: Any, *, coef_var: Any = 0.0) -> StructuralModel:
    """Build the effect of regressors, whose coefficients are the states.

    It has no intercept and no errors: add `constant` or a level, and `noise` or `arma`.

    Parameters
    ----------
    X : array-like of shape (n, k) or (n,)
        The k regressors at each of y's n rows, with no NaN. A frame's columns name the
        coefficients, each in units of y per unit of its regressor. Rows are matched to those of y
        by position, and `fit` warns if their dates differ; `skspline.StructuralRegressor` matches
        them by label.
    coef_var : float, list of float or dict, default=0.0
        The variance of a coefficient's change in one step: one for all, one for each column, or a
        dict by the names of some. With 0 the coefficient is constant. Otherwise it follows a random
        walk, and `fit` estimates the variance, which for a column `price` is `price_coef_var`.

    Returns
    -------
    StructuralModel
        The component. Add others to it with `+`, and call `fit(y)`, whose `estimates()` lists each
        coefficient with its standard error.

    Examples
    --------
    >>> from skspline import statespace
    >>> X = pd.DataFrame({"price": [1.0, 2.0, 3.0, 4.0]})
    >>> model = statespace.constant() + statespace.regression(X) + statespace.noise()
    >>> fit = model.fit([9.1, 6.9, 4.9, 3.1])
    >>> fit.estimates().loc["price", ["estimate", "std_error"]].round(2).to_dict()
    {'estimate': -2.0, 'std_error': 0.06}
    """
    warn_of_disorder(X)
    labels: dict[str, Any] = {"names": _read_names(X)}
    if isinstance(getattr(X, "index", None), pd.DatetimeIndex | pd.PeriodIndex):
        labels["dates"] = X.index
    X = to_float(X, "X")
    if X.ndim not in (1, 2):
        raise ValueError(f"X must have shape (n, k), not {X.shape}.")
    check_states(X.shape[1] if X.ndim == 2 else 1, "Each column of X is one: give fewer.")
    check_values(X, "X", allow_nan=False)
    X = X.reshape(len(X), -1).copy()
    params = read_coef_var(coef_var, column_labels(X.shape[1], labels["names"]))
    return StructuralModel(_Regression.of({"X": X, **labels}, **params))
