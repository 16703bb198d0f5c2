"""The checks of a structural model's estimates that end in a FitWarning."""

from collections.abc import Collection

import numpy as np

from .._typing import Array
from .._warnings import FitWarning, warn
from ._kinds import Component
from ._parameters import SHORTEST_PERIOD, period_range
from ._parts import name_places
from ._template import Place

# The share of a shock that dies away over the whole series. On 40 random walks of 100 steps, the
# AR(1) estimates lost either 1e-5, at the edge of their range, or about 0.1 and more.
_NO_DECAY = 0.05
_NEARLY_ALTERNATING = 2.5  # steps: a wave this short changes sign at four steps in five
_ON_BOUND = 1e-3  # as a share of the bound


def _doubt_unit_root(name: str, component: Component, key: str, n_steps: int) -> None:
    """The roots are the inverse ones, which a stationary part has inside the unit circle."""
    is_seasonal = key == "seasonal_ar"
    n_lags = max(n_steps / component.settings["period"], 1) if is_seasonal else n_steps
    roots = np.roots(np.r_[1.0, -component.params[key]])
    largest = roots[np.abs(roots).argmax()]
    if (1 - abs(largest)) * n_lags >= _NO_DECAY:
        return
    ma_roots = np.roots(np.r_[1.0, component.params["seasonal_ma" if is_seasonal else "ma"]])
    if (np.abs(ma_roots - largest) * n_lags < 1).any():
        return  # the two cancel over the series, as in 3% of fits to sound ARMA(2, 2) data
    if is_seasonal:
        remedy = "Use seasonal differencing, by raising arima's seasonal_d."
    elif abs(np.angle(largest)) * n_steps < 2 * np.pi:  # less than one turn in the series
        remedy = "Use differencing, as in arima(d=1), or a trend such as local_level()."
    else:
        remedy = (
            f"It is a lasting wave of {2 * np.pi / abs(np.angle(largest)):.3g} steps: use seasonal "
            "differencing or a seasonal component, or fewer lags."
        )
    warn(FitWarning, f"{name} ended at a unit root, so that part is not stationary. {remedy}")


def _doubt_period(name: str, cycle: Component, n_steps: int) -> None:
    period = cycle.params["period"]
    shortest, longest = period_range(cycle)
    remedy = "Give cycle the period_bounds of the waves that you mean, or drop it."
    on_bound = np.isclose(period, [shortest, longest], rtol=_ON_BOUND, atol=0).any()
    if "period_bounds" in cycle.settings and on_bound:
        fault = f"on a bound of period_bounds=({shortest:g}, {longest:g})"
        remedy = "The data favour no wave between them: widen them, or drop the cycle."
    elif period > n_steps:
        fault = f"longer than the {n_steps:,} steps of y can show"
    elif period < _NEARLY_ALTERNATING and shortest == SHORTEST_PERIOD:
        fault = "which is little more than a change of sign at each step"
    else:
        return
    warn(FitWarning, f"The cycle's {name} ended at {period:.6g} steps, {fault}. {remedy}")


def doubt_estimates(components: tuple[Component, ...], free: Collection[Place], y: Array) -> None:
    """Warn of the `free` parameters that ended where their component loses its meaning."""
    seen = np.flatnonzero(~np.isnan(y))
    tied = components[0].settings.get("tied", np.zeros(len(y), bool))
    n_steps = 1 + int(np.count_nonzero(~tied[seen[0] : seen[-1]]))
    for name, at in name_places(components).items():
        component = components[at.position]
        if at not in free:
            continue
        if at.key == "period":
            _doubt_period(name, component, n_steps)
        elif at.key == "damping" and component.kind == "local_linear_trend":
            if (1 - component.params["damping"]) * n_steps < _NO_DECAY:
                warn(
                    FitWarning,
                    f"The trend's {name} ended at 1, so the data show no damping, and the limits "
                    "of the slope's variance mean little. Leave damping out.",
                )
        elif at.key in ("ar", "seasonal_ar") and len(component.params[at.key]):
            _doubt_unit_root(name, component, at.key, n_steps)
