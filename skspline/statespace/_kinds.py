"""The matrices of each kind of component (Durbin and Koopman, 5.6)."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import cosdg, sindg

from .._solver.kalman.blocks import arma_matrices, seasonal_transition, to_partial
from .._solver.priors.spline import spline_matrices
from .._typing import Array

_UNIT_ROOT = 1 - 1e-12  # a partial autocorrelation this large counts as one
_NO_LAGS = np.empty(0)


class Component(NamedTuple):
    """One term of a structural model, as plain data."""

    kind: str  # a key of _KINDS
    settings: dict[str, Any]  # what is never estimated, such as a period
    params: dict[str, Any]  # each is a polynomial's coefficients, "damping", "period" or a variance

    def varying_columns(self) -> dict[str, int]:
        """A regression's parameters, each with the column of X whose coefficient it moves."""
        if self.kind != "regression":
            return {}
        columns = _varying_columns(self.settings["X"], self.settings.get("names"), self.params)
        return dict(zip(self.params, columns))

    def matrices(self) -> dict[str, Array]:
        """The setting "tied" marks the rows whose next row is at the same time."""
        settings = dict(self.settings)
        tied = settings.pop("tied", None)
        matrices = _KINDS[self.kind](**settings, **self.params)
        if tied is not None:
            stays = tied[:, None, None]
            identity = np.eye(len(matrices["initial_mean"]))
            matrices["transition"] = np.where(stays, identity, matrices["transition"])
            matrices["state_cov"] = np.where(stays, 0.0, matrices["state_cov"])
        return matrices


def _stack(values: Any) -> Array:
    return np.array(values, dtype=float, ndmin=3)


def _after_zeros(matrix: Array, n_rows: int, n_columns: int) -> Array:
    """`numpy.pad` above and to the left, without the overhead that a search would feel."""
    padded = np.zeros((n_rows + matrix.shape[0], n_columns + matrix.shape[1]))
    padded[n_rows:, n_columns:] = matrix
    return padded


def _matrices(
    *,
    design: Any,
    transition: Any,
    selection: Any,
    state_cov: Any,
    obs_var: float = 0.0,
    stationary_cov: Array | None = None,
) -> dict[str, Array]:
    """The last states start with `stationary_cov`, and all others are diffuse."""
    transition = _stack(transition)
    n_states = transition.shape[-1]
    if stationary_cov is None:
        n_diffuse = n_states
        initial_cov = np.zeros((n_states, n_states))
    else:
        n_diffuse = n_states - len(stationary_cov)
        initial_cov = _after_zeros(stationary_cov, n_diffuse, n_diffuse)
    return {
        "design": _stack(design),
        "obs_cov": _stack(obs_var),
        "transition": transition,
        "selection": _stack(selection),
        "state_cov": _stack(state_cov),
        "initial_mean": np.zeros(n_states),
        "initial_cov": initial_cov,
        "diffuse_cov": np.diag(np.where(np.arange(n_states) < n_diffuse, 1.0, 0.0)),
    }


def _noise(obs_var: float) -> dict[str, Array]:
    empty = np.empty((0, 0))
    return _matrices(
        design=np.empty((1, 0)), transition=empty, selection=empty, state_cov=empty, obs_var=obs_var
    )


def _local_level(level_var: float, obs_var: float) -> dict[str, Array]:
    return _matrices(design=1, transition=1, selection=1, state_cov=level_var, obs_var=obs_var)


def _local_linear_trend(
    level_var: float, slope_var: float, obs_var: float, damping: float | None = None
) -> dict[str, Array]:
    return _matrices(
        design=[1, 0],
        transition=[[1, 1], [0, 1 if damping is None else damping]],
        selection=np.eye(2),
        state_cov=np.diag([level_var, slope_var]),
        obs_var=obs_var,
        stationary_cov=None if damping is None else np.array([[slope_var / (1 - damping**2)]]),
    )


def _seasonal(period: int, seasonal_var: float) -> dict[str, Array]:
    present = np.eye(1, period - 1)
    return _matrices(
        design=present,
        transition=seasonal_transition(period),
        selection=present.T,
        state_cov=seasonal_var,
    )


def _constant() -> dict[str, Array]:
    return _regression(np.ones((1, 1)))


def _rotation(turns: float) -> Array:
    """In degrees a quarter turn has exact zeros, so rounding shows no state that is hidden."""
    cos, sin = cosdg(360 * turns), sindg(360 * turns)
    return np.array([[cos, sin], [-sin, cos]])


def _trigonometric_seasonal(
    period: float, harmonics: list[int], seasonal_var: float
) -> dict[str, Array]:
    """A wave that turns by half a circle each step only changes sign, so it has one state."""
    blocks = [
        -np.eye(1) if 2 * harmonic == period else _rotation(harmonic / period)
        for harmonic in harmonics
    ]
    design = np.hstack([np.eye(1, len(block)) for block in blocks])
    identity = np.eye(design.size)
    return _matrices(
        design=design,
        transition=block_diag(*blocks),
        selection=identity,
        state_cov=seasonal_var * identity,
    )


def _cycle(
    period: float, damping: float, cycle_var: float, period_bounds: list[float] | None = None
) -> dict[str, Array]:
    """`period_bounds` only limit a search."""
    return _matrices(
        design=[1, 0],
        transition=damping * _rotation(1 / period),
        selection=np.eye(2),
        state_cov=cycle_var * np.eye(2),
        stationary_cov=cycle_var / (1 - damping**2) * np.eye(2),
    )


def _check_stationary(ar: Array, name: str, differences: str) -> None:
    if (np.abs(to_partial(ar)) >= _UNIT_ROOT).any():
        raise ValueError(
            f"{name}={ar.tolist()} is not stationary: its polynomial has a root on or inside the "
            f"unit circle. For a unit root, use arima with {differences}=1."
        )


def _lag_polynomial(coefficients: Array, spacing: int = 1) -> Array:
    """1 + c[0] B**spacing + c[1] B**(2 spacing) + ..., by rising powers of the lag B."""
    polynomial = np.zeros(len(coefficients) * spacing + 1)
    polynomial[::spacing] = np.append(1.0, coefficients)
    return polynomial


def _seasonal_arima(
    d: int,
    seasonal_d: int,
    period: int,
    drift: bool,
    ar: Array,
    ma: Array,
    shock_var: float,
    seasonal_ar: Array = _NO_LAGS,
    seasonal_ma: Array = _NO_LAGS,
) -> dict[str, Array]:
    """The states are the past values that differencing takes, any drift, then the ARMA's."""
    _check_stationary(ar, "ar", "d")
    _check_stationary(seasonal_ar, "seasonal_ar", "seasonal_d")
    whole_ar = -np.convolve(_lag_polynomial(-ar), _lag_polynomial(-seasonal_ar, period))[1:]
    whole_ma = np.convolve(_lag_polynomial(ma), _lag_polynomial(seasonal_ma, period))[1:]
    transition, selection, stationary_cov = arma_matrices(whole_ar, whole_ma)

    differencing = np.ones(1)
    for spacing in [1] * d + [period] * seasonal_d:
        differencing = np.convolve(differencing, _lag_polynomial(-np.ones(1), spacing))
    n_past = len(differencing) - 1
    n_diffuse = n_past + 1 if drift else n_past
    transition = _after_zeros(transition, n_diffuse, n_diffuse)
    # A value is what the differencing takes away, plus the drift and the ARMA process.
    design = np.zeros(len(transition))
    design[:n_past] = -differencing[1:]
    design[n_past : n_diffuse + 1] = 1.0
    if n_past:
        transition[:n_past, :n_past] = np.eye(n_past, k=-1)
        transition[0] = design
    if drift:
        transition[n_past, n_past] = 1.0
    return _matrices(
        design=design,
        transition=transition,
        selection=_after_zeros(selection, n_diffuse, 0),
        state_cov=shock_var,
        stationary_cov=shock_var * stationary_cov,
    )


def _arima(d: int, ar: Array, ma: Array, shock_var: float) -> dict[str, Array]:
    """The states are the last value's differences of orders 0 to d - 1, then the ARMA process's."""
    _check_stationary(ar, "ar", "d")
    transition, selection, stationary_cov = arma_matrices(ar, ma)
    transition = _after_zeros(transition, d, d)
    # A difference is its last value plus those of all higher orders, up to the ARMA process.
    transition[:d, : d + 1] = np.triu(np.ones((d, d + 1)))
    design = np.zeros(len(transition))
    design[: d + 1] = 1.0
    return _matrices(
        design=design,
        transition=transition,
        selection=_after_zeros(selection, d, 0),
        state_cov=shock_var,
        stationary_cov=shock_var * stationary_cov,
    )


def column_labels(n_columns: int, names: list[str] | None) -> list[str]:
    return names or [f"x{j}" for j in range(n_columns)]


def coef_var_key(label: str) -> str:
    """The parameter that a regressor has if its coefficient varies."""
    return f"{label}_coef_var"


def _varying_columns(X: Array, names: list[str] | None, keys: Collection[str]) -> list[int]:
    """The column of X to which each of a regression's parameters belongs."""
    possible = [coef_var_key(label) for label in column_labels(X.shape[1], names)]
    return [possible.index(key) for key in keys]


def _regression(
    X: Array, names: list[str] | None = None, dates: Any = None, **coef_vars: float
) -> dict[str, Array]:
    """Only the coefficients in `coef_vars` have shocks. `dates` are checked against those of y."""
    identity = np.eye(X.shape[1])
    return _matrices(
        design=X[:, None],
        transition=identity,
        selection=identity[:, _varying_columns(X, names, coef_vars)],
        state_cov=np.diag(list(coef_vars.values())),
    )


def _cubic_spline(gaps: Array, slope_var: float, obs_var: float) -> dict[str, Array]:
    # The solver puts the slope before the level.
    transition, shock_cov = (each[:, ::-1, ::-1] for each in spline_matrices(gaps, 0.0))
    return _matrices(
        design=[1, 0],
        transition=transition,
        selection=np.eye(2),
        state_cov=slope_var * shock_cov,
        obs_var=obs_var,
    )


# Pickles hold these keys and the names of the functions' arguments: a change needs a migration.
_KINDS: dict[str, Callable[..., dict[str, Array]]] = {
    "arima": _arima,
    "constant": _constant,
    "cubic_spline": _cubic_spline,
    "cycle": _cycle,
    "local_level": _local_level,
    "local_linear_trend": _local_linear_trend,
    "noise": _noise,
    "regression": _regression,
    "seasonal": _seasonal,
    "seasonal_arima": _seasonal_arima,
    "trigonometric_seasonal": _trigonometric_seasonal,
}
