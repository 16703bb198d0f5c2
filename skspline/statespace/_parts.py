"""The names of a structural model's parameters, components and shocks."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._kinds import Component, column_labels
from ._template import Place

_BY_ROW = ("X", "names", "gaps", "tied")
_NAMES = {
    "local_level": "level",
    "local_linear_trend": "level",
    "cubic_spline": "level",
    "seasonal": "season",
    "trigonometric_seasonal": "season",
}


class Part(NamedTuple):
    """A named piece of the state."""

    name: str
    role: str  # its name before any suffix, or "regressor"
    states: slice
    shock: int | None  # its place among the shocks, if it has exactly one

    def loadings(self, design: Array) -> Array:
        """What makes this part out of the state, for each row of a design (n, m)."""
        loadings = np.zeros_like(design)
        is_seen = self.role not in ("slope", "drift")
        loadings[:, self.states] = design[:, self.states] if is_seen else 1.0
        return loadings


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


def regressor_names(component: Component) -> list[str]:
    return column_labels(component.settings["X"].shape[1], component.settings.get("names"))


def _role(component: Component) -> str:
    if component.kind in ("arima", "seasonal_arima"):
        return (
            "arima" if component.settings["d"] or component.settings.get("seasonal_d") else "arma"
        )
    return _NAMES.get(component.kind, component.kind)


def _parts(components: tuple[Component, ...]) -> Iterator[Part]:
    state = 0
    shock = 0
    for component in components:
        n_states, n_shocks = component.matrices()["selection"].shape[1:]
        settings = component.settings
        role = _role(component)
        if role == "regression":
            shocks = {j: at for at, j in enumerate(component.varying_columns().values(), shock)}
            for j, name in enumerate(regressor_names(component)):
                yield Part(name, "regressor", slice(state + j, state + j + 1), shocks.get(j))
        elif role == "level":
            for j, name in enumerate(("level", "slope")[:n_states]):
                yield Part(name, name, slice(state + j, state + j + 1), shock + j)
        elif n_states:
            yield Part(role, role, slice(state, state + n_states), shock if n_shocks == 1 else None)
        if settings.get("drift"):
            at = state + settings["d"] + settings["period"] * settings["seasonal_d"]
            yield Part("drift", "drift", slice(at, at + 1), None)
        state += n_states
        shock += n_shocks


def name_parts(components: tuple[Component, ...]) -> list[Part]:
    """In the order of the states. No part takes the name of the noise, "irregular"."""
    parts = list(_parts(components))
    _, *names = numbered(["irregular", *(part.name for part in parts)])
    return [part._replace(name=name) for part, name in zip(parts, names)]


def without_level(components: tuple[Component, ...], y: Array) -> Array:
    """y about zero, if a diffuse level takes up any constant. The likelihood then rounds less."""
    has_level = any(_role(each) in ("level", "constant", "arima") for each in components)
    observed = y[~np.isnan(y)]
    return y - observed[0] if has_level and len(observed) else y


def describe(component: Component) -> str:
    """As a call of its builder, without the data that it holds."""
    if component.kind == "regression":
        labels = regressor_names(component)
        varying = component.varying_columns().items()
        coef_var = {labels[column]: component.params[key] for key, column in varying}
        return f"regression(..., coef_var={coef_var})" if coef_var else "regression(...)"
    settings = {key: each for key, each in component.settings.items() if key not in _BY_ROW}
    if component.kind == "seasonal_arima" and "seasonal_ar" not in component.params:
        del settings["period"]
    arguments = (settings | component.params).items()
    listed = ", ".join(f"{key}={np.asarray(each).tolist()}" for key, each in arguments)
    builder = "arima" if component.kind == "seasonal_arima" else component.kind
    return f"{builder}({listed})"
