"""What the argument `fixed` holds: whole parameters, and single coefficients of polynomials."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._checks import check_number
from .._typing import Mask
from ._coordinates import stationary_completion
from ._kinds import Component
from ._parameters import check_parameter, check_together
from ._parts import name_places
from ._template import POLYNOMIAL_SIGNS, Place


def _lag_names(name: str, coefficients: Any) -> list[str]:
    """As `estimates` lists them. A number has none."""
    return [f"{name}[{lag}]" for lag in range(len(coefficients))] if np.ndim(coefficients) else []


def _params(components: tuple[Component, ...]) -> dict[str, Any]:
    places = name_places(components).items()
    return {name: components[position].params[key] for name, (position, key) in places}


def read_fixed(components: tuple[Component, ...], fixed: Collection[str]) -> list[str]:
    """The names in `fixed`, all of which the model must have."""
    names = [fixed] if isinstance(fixed, str) else list(fixed)
    params = _params(components)
    singles = [each for name, value in params.items() for each in _lag_names(name, value)]
    if unknown := [name for name in names if name not in (*params, *singles)]:
        also = f", with the single coefficients {singles}" if singles else ""
        raise ValueError(f"fixed names {unknown}, but the parameters are {list(params)}{also}.")
    return names


def held_lags(components: tuple[Component, ...], fixed: Collection[str]) -> dict[Place, Mask]:
    """Of each polynomial that has coefficients which `fixed` names one by one."""
    held = {}
    for name, at in name_places(components).items():
        lags = _lag_names(name, components[at.position].params[at.key])
        if any(each in fixed for each in lags):
            held[at] = np.array([each in fixed for each in lags])
    return held


def free_places(components: tuple[Component, ...], fixed: Collection[str]) -> list[Place]:
    """Of the parameters that are not held as a whole."""
    held = held_lags(components, fixed)
    whole = [at for at, lags in held.items() if lags.all()]
    places = name_places(components).items()
    return [at for name, at in places if name not in fixed and at not in whole]


def estimated_names(components: tuple[Component, ...], fixed: Collection[str]) -> list[str]:
    """All but what is `fixed` and the variances of 0. A partly held polynomial is listed by lag."""
    fixed = read_fixed(components, fixed)
    names = []
    for name, value in _params(components).items():
        if name in fixed or (np.isscalar(value) and value == 0):
            continue
        lags = _lag_names(name, value)
        free = [each for each in lags if each not in fixed]
        names += [name] if free == lags else free
    return names


def with_values(components: tuple[Component, ...], values: Mapping[str, Any]) -> list[Component]:
    """Where single values leave an AR part not stationary, its other coefficients make it so."""
    changed = [each._replace(params=dict(each.params)) for each in components]
    held = held_lags(components, values)
    for name, at in name_places(components).items():
        params = changed[at.position].params
        if name in values and at in held:
            raise ValueError(f"fixed gives both {name} and single coefficients of it. Give either.")
        if name in values:
            params[at.key] = check_parameter(values[name], at.key)
        elif at in held:
            coefficients = params[at.key].copy()
            for lag, label in enumerate(_lag_names(name, coefficients)):
                if label in values:
                    coefficients[lag] = check_number(values[label], label, closed="()")
            sign = POLYNOMIAL_SIGNS[at.key]
            completed = stationary_completion(sign * coefficients, held[at])
            if completed is None and at.key.endswith("ar"):
                raise ValueError(
                    f"No stationary {name} was found with the coefficients that fixed gives. For "
                    "a unit root, use arima with d=1 or seasonal_d=1."
                )
            params[at.key] = coefficients if completed is None else sign * completed
    for component in changed:
        check_together(component)
    return changed
