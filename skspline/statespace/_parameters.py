"""The names of a structural model's parameters, and which of them the argument `fixed` holds.

It holds whole parameters, as "ma", or single coefficients of a polynomial, as "ma[1]".
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from .._checks import check_number
from .._typing import Mask
from ._components import POLYNOMIAL_SIGNS, Component, check_parameter
from ._coordinates import Place, stationary_completion


def numbered(names: Iterable[str]) -> list[str]:
    """A name's second use gets the suffix _2, and so on."""
    uses: Counter[str] = Counter()
    distinct: list[str] = []
    for name in names:
        uses[name] += 1
        while (label := name if uses[name] == 1 else f"{name}_{uses[name]}") in distinct:
            uses[name] += 1
        distinct.append(label)
    return distinct


def name_places(components: tuple[Component, ...]) -> dict[str, Place]:
    """Each parameter's public name, with its place."""
    places = [Place(at, key) for at, each in enumerate(components) for key in each.params]
    return dict(zip(numbered(place.key for place in places), places))


def _lag_names(name: str, coefficients: Any) -> list[str]:
    """As `estimates` lists them. A number has none."""
    return [f"{name}[{lag}]" for lag in range(len(coefficients))] if np.ndim(coefficients) else []


def named_params(components: tuple[Component, ...]) -> dict[str, Any]:
    places = name_places(components).items()
    return {name: components[position].params[key] for name, (position, key) in places}


def read_fixed(components: tuple[Component, ...], fixed: Collection[str]) -> list[str]:
    """The names in `fixed`, all of which the model must have."""
    names = [fixed] if isinstance(fixed, str) else list(fixed)
    params = named_params(components)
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
    for name, value in named_params(components).items():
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
        component.check()
    return changed
