"""The terms of a structural model (Durbin and Koopman, 5.6), and what each has to tell.

A component is one subclass of `Component`, beside its public builder in the file of its family.
The fit, its search and its tables know a component only through the members of this base.

A parameter's name gives its range: a key of `POLYNOMIAL_SIGNS` holds lag coefficients, "damping"
lies between 0 and 1, "period" is above 2 steps, and any other is a variance, which its class must
list in `variances`. The search knows no further range.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from ..._checks import check_number, to_float
from ..._diagnostics.statespace_warnings import SHORTEST_PERIOD
from ..._typing import Array, Mask
from ..._warnings import InputWarning, warn
from .._model import MAX_STATES

# With these signs, coefficients are those of a stationary autoregression.
POLYNOMIAL_SIGNS = {"ar": 1.0, "ma": -1.0, "seasonal_ar": 1.0, "seasonal_ma": -1.0}
CYCLE_KEYS = ("damping", "period")
USUAL_DAMPING = 0.9  # enough for the likelihood to feel a cycle's period

# What a component's states may be, and the column of a regressor's `components()` that has them.
ROLES = {
    "level": "trend",
    "constant": "trend",
    "arima": "trend",
    "season": "season",
    "regressor": "covariates",
    "cycle": "remainder",
    "arma": "remainder",
    "irregular": "remainder",
    "slope": None,  # these two move other states, and are no part of y themselves
    "drift": None,
}

BUILDER_TEXTS = {
    "obs_var": """
        obs_var : float, default=1.0
            The variance of the observation noise, in squared units of y.
    """,
    "ar": """
        ar : list of float, default=()
            The autoregressive coefficients, one for each lag, so `[0, 0]` asks for two lags. They
            must describe a stationary process.
    """,
    "ma": """
        ma : list of float, default=()
            The moving-average coefficients, one for each lag.
        shock_var : float, default=1.0
            The variance of the shocks e, in squared units of y.
    """,
    "returns": """
        Returns
        -------
        StructuralModel
            The component. Add others to it with `+`, and call `fit(y)` to estimate the parameters.
            The values given here are where that search starts, and a variance of 0 stays 0.
    """,
}


def roles_in(column: str) -> tuple[str, ...]:
    return tuple(role for role, own in ROLES.items() if own == column)


def is_variance(key: str) -> bool:
    return key not in POLYNOMIAL_SIGNS and key not in CYCLE_KEYS


def read_coefficients(values: Any, name: str) -> Array:
    if isinstance(values, int | np.integer) and values > 0:
        advice = f"For that order, give a starting value for each lag: {name}=[0] * {values}."
        if name.endswith("ar"):
            raise ValueError(f"{name}={values} is a coefficient that is not stationary. {advice}")
        warn(InputWarning, f"{name}={values} was taken as one coefficient. {advice}")
    coefficients = np.array(to_float(values, name), ndmin=1)
    is_short_list = coefficients.ndim == 1 and len(coefficients) < MAX_STATES
    if not (is_short_list and np.isfinite(coefficients).all()):
        raise ValueError(f"{name} must be a list of finite coefficients, not {values!r}.")
    return coefficients


def check_parameter(value: Any, key: str) -> Array | float:
    if key in POLYNOMIAL_SIGNS:
        return read_coefficients(value, key)
    if key == "period":
        return check_number(value, key, SHORTEST_PERIOD, np.inf, "()")
    if key == "damping":
        return check_number(value, key, 0, 1, "()")
    return check_number(value, key, 0, np.inf, "[)")


def check_states(count: int, advice: str) -> None:
    """Before any matrix is made, as they grow with its square."""
    if count > MAX_STATES:
        raise ValueError(
            f"The number of states would be {count:,}; the limit is {MAX_STATES:,}. {advice}"
        )


def _stack(values: Any) -> Array:
    return np.array(values, dtype=float, ndmin=3)


def after_zeros(matrix: Array, n_rows: int, n_columns: int) -> Array:
    """`numpy.pad` above and to the left, without the overhead that a search would feel."""
    padded = np.zeros((n_rows + matrix.shape[0], n_columns + matrix.shape[1]))
    padded[n_rows:, n_columns:] = matrix
    return padded


def make_matrices(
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
        initial_cov = after_zeros(stationary_cov, n_diffuse, n_diffuse)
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


class StateGroup(NamedTuple):
    """The states behind one column of `components()`."""

    name: str
    role: str  # a key of `ROLES`
    states: slice
    shock: int | None  # its place among the shocks, if it has exactly one

    def loadings(self, design: Array) -> Array:
        """What makes this column out of the state, for each row of a design (n, m)."""
        loadings = np.zeros_like(design)
        is_seen = ROLES[self.role] is not None
        loadings[:, self.states] = design[:, self.states] if is_seen else 1.0
        return loadings


class _Fields(NamedTuple):
    kind: str
    settings: dict[str, Any]  # what is never estimated, such as a season's period
    params: dict[str, Any]


class Component(_Fields):
    """One term of a structural model. It needs a `kind`, a `role`, `variances` and `_matrices`.

    Its fields are plain data, from which `Component(**fields)` makes the class of that kind again.
    Pickles hold them, so a change to a kind or to a key needs a migration.
    """

    _classes: ClassVar[dict[str, type[Any]]] = {}
    _kind: ClassVar[str]
    role = ""  # a key of `ROLES`, and the name of its column in a fit's `components()`
    variances: ClassVar[tuple[str, ...]] = ()  # the parameters that are in squared units of y
    holds_level = False  # whether its diffuse states take up any constant that is added to y
    damped_variance: str | None = None  # the parameter for the shocks that "damping" wears away

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is None:
            return
        if isinstance(cls.role, str) and cls.role not in ROLES:  # or it is a property
            raise TypeError(
                f"{cls.__name__} has the role {cls.role!r}, which is none of {list(ROLES)}. Take "
                "one of them, or add a row to ROLES."
            )
        if taken := [key for key in cls.variances if not is_variance(key)]:
            raise TypeError(f"{cls.__name__}.variances has {taken}, which name other parameters.")
        cls._kind = kind
        cls._classes[kind] = cls

    def __new__(cls, kind: str, settings: dict[str, Any], params: dict[str, Any]) -> Self:
        return super().__new__(cls._classes[kind], kind, settings, params)

    @classmethod
    def of(cls, settings: dict[str, Any] | None = None, **params: Any) -> Self:
        """From a builder's arguments, of which it checks the parameters."""
        if unknown := [key for key in params if not cls.declares(key)]:
            raise TypeError(
                f"{cls.__name__} does not declare the parameters {unknown}. List a variance in its "
                f"`variances`. Any other must be one of {[*POLYNOMIAL_SIGNS, *CYCLE_KEYS]}."
            )
        params = {key: check_parameter(value, key) for key, value in params.items()}
        component = cls(cls._kind, settings or {}, params)
        component.check()
        return component

    @classmethod
    def declares(cls, key: str) -> bool:
        """Whether the range of a parameter of this name is known."""
        return key in cls.variances or not is_variance(key)

    def check(self) -> None:
        """Refuse values that are valid one by one, but not together."""

    def check_beside(self, other: "Component") -> None:
        """Refuse a sum with a later component that no data could tell from this one."""

    def check_labels(self, labels: pd.Index) -> None:
        """Warn if y's labels are not those of the rows that it holds."""

    def _matrices(self) -> dict[str, Array]:
        """By `make_matrices`. The covariances must be linear in the variances."""
        raise NotImplementedError

    def matrices(self) -> dict[str, Array]:
        """The setting "tied" marks the rows whose next row is at the same time."""
        matrices = self._matrices()
        if (tied := self.settings.get("tied")) is not None:
            stays = tied[:, None, None]
            identity = np.eye(len(matrices["initial_mean"]))
            matrices["transition"] = np.where(stays, identity, matrices["transition"])
            matrices["state_cov"] = np.where(stays, 0.0, matrices["state_cov"])
        return matrices

    def for_one_step(self) -> Self:
        """Without what it holds for each row, to forecast by. Any regressors are zero."""
        settings = {name: each for name, each in self.settings.items() if name != "tied"}
        return self._replace(settings=settings)

    def arma_coefficients(self, polynomials: Mapping[str, Array]) -> tuple[Array, Array]:
        """If it has polynomials: from rows of each, the AR and MA rows of its last states."""
        raise NotImplementedError

    def state_groups(self, n_states: int, n_shocks: int) -> list[StateGroup]:
        """With its own states and shocks counted from 0."""
        shock = 0 if n_shocks == 1 else None
        return [StateGroup(self.role, self.role, slice(0, n_states), shock)] if n_states else []

    def regressor_names(self) -> list[str]:
        return []

    def describe(self) -> str:
        """As a call of its builder, without the data that it holds."""
        return self._as_call(self.kind)

    def _as_call(self, builder: str, *left_out: str) -> str:
        arguments = (self.settings | self.params).items()
        shown = ((key, each) for key, each in arguments if key not in ("tied", *left_out))
        return (
            f"{builder}({', '.join(f'{key}={np.asarray(each).tolist()}' for key, each in shown)})"
        )

    def bounds(self, key: str) -> tuple[float, float]:
        """Within which a search and the confidence limits stay. Only a period has any."""
        if key != "period":
            return -np.inf, np.inf
        shortest, longest = self.settings.get("period_bounds", (SHORTEST_PERIOD, np.inf))
        return shortest, longest

    def even_variance(self, key: str, seen: Mask) -> float:
        """The value at which a variance adds about 1 to that of y in one step."""
        return 1.0

    def other_starts(self, key: str, n_steps: int) -> list[dict[str, float]]:
        """The parameters from which to search again, if this damping or period is free."""
        return []

    def warn_of_estimate(self, key: str, name: str, n_steps: int) -> None:
        """If a free parameter ended where the component loses its meaning."""
