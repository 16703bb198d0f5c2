"""Checking the value that is given for a component's parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_number, to_float
from .._typing import Array
from .._warnings import InputWarning, warn
from ._kinds import Component, coef_var_key
from ._model import MAX_STATES
from ._template import POLYNOMIAL_SIGNS

SHORTEST_PERIOD = 2.0  # steps; a shorter wave looks like a longer one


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


def read_period_bounds(bounds: Any) -> list[float]:
    if np.shape(np.array(bounds, dtype=object)) != (2,):
        raise ValueError(f"period_bounds must be a pair (shortest, longest), not {bounds!r}.")
    shortest, longest = bounds
    shortest = check_number(
        shortest, "The shortest of period_bounds", SHORTEST_PERIOD, np.inf, "[)"
    )
    return [shortest, check_number(longest, "The longest of period_bounds", shortest, np.inf, "(]")]


def period_range(component: Component) -> tuple[float, float]:
    """The shortest and longest period of a cycle."""
    shortest, longest = component.settings.get("period_bounds", (SHORTEST_PERIOD, np.inf))
    return shortest, longest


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
            params[coef_var_key(label)] = variance
    return params


def check_parameter(value: Any, key: str) -> Array | float:
    if key in POLYNOMIAL_SIGNS:
        return read_coefficients(value, key)
    if key == "period":
        return check_number(value, key, SHORTEST_PERIOD, np.inf, "()")
    if key == "damping":
        return check_number(value, key, 0, 1, "()")
    return check_number(value, key, 0, np.inf, "[)")


def check_together(component: Component) -> None:
    """Refuse values that are valid one by one, but not with the rest of their component."""
    params = component.params
    if component.kind == "cycle":
        shortest, longest = period_range(component)
        if not shortest <= params["period"] <= longest:
            raise ValueError(
                f"period={params['period']:g} is outside period_bounds=({shortest:g}, {longest:g})."
            )
    if "damping" in params and params.get("slope_var") == 0:
        raise ValueError(
            "With damping and slope_var=0 the slope is always 0. For a constant slope leave "
            "damping out, and for none use local_level."
        )
