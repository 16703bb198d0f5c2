"""Standard errors of a structural model's parameters, from the curvature of its likelihood."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .._solver.kalman.blocks import to_partial
from .._solver.kalman.recursions import run_filter
from .._solver.optimize.optimiser import value_at
from .._typing import Array
from .._warnings import FitWarning, warn
from ._curvature import measure_curvature
from ._fit_tables import Estimate
from ._fitted_series import FittedSeries, system_of
from ._parameters import check_parameter
from ._parts import name_places, without_level
from ._template import POLYNOMIAL_SIGNS, Place, is_variance

_ON_CIRCLE = 1 - 1e-4  # a partial autocorrelation, or a damping
_NO_LOSS = 1e-5  # of log-likelihood: a variance that can vanish at this cost counts as zero
_ON_BOUND = 1e-3  # as a share of a period: the search nears a bound only slowly
_UNBOUNDED = (-np.inf, np.inf)
_USUAL_ERROR = 0.1  # of a coefficient, and as a share of any other parameter; only a first guess


class Scalar(NamedTuple):
    """One estimated number."""

    name: str
    place: Place
    lag: int | None  # among a polynomial's coefficients
    value: float
    bounds: tuple[float, float] = _UNBOUNDED  # that the user gave

    def with_error(self, std_error: float) -> Estimate:
        lowest, highest = self.bounds
        estimate = Estimate(self.name, self.value, std_error, lowest=lowest, highest=highest)
        if is_variance(self.place.key):
            return estimate._replace(kind="variance")
        if self.place.key in POLYNOMIAL_SIGNS:
            return estimate
        return estimate._replace(kind="period" if self.place.key == "period" else "damping")


def estimated_scalars(series: FittedSeries) -> list[Scalar]:
    """`series.estimated` names whole parameters, as "ma", or single coefficients, as "ma[3]"."""
    scalars = []
    for name, at in name_places(series.components).items():
        component = series.components[at.position]
        value = component.params[at.key]
        if np.ndim(value):
            own = [Scalar(f"{name}[{lag}]", at, lag, each) for lag, each in enumerate(value)]
        else:
            bounds = component.settings.get(f"{at.key}_bounds", _UNBOUNDED)
            own = [Scalar(name, at, None, value, bounds)]
        scalars += [each for each in own if {name, each.name}.intersection(series.estimated)]
    return scalars


def _loglike(series: FittedSeries, scalars: list[Scalar], values: Array) -> float:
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


def _is_on_edge(series: FittedSeries, scalar: Scalar, best: float) -> bool:
    if is_variance(scalar.place.key):
        return abs(_loglike(series, [scalar], np.zeros(1)) - best) < _NO_LOSS
    if scalar.place.key in POLYNOMIAL_SIGNS:
        return _has_unit_root(series, scalar.place)
    if scalar.place.key == "damping":
        return scalar.value > _ON_CIRCLE
    return bool(np.isclose(scalar.value, scalar.bounds, rtol=_ON_BOUND, atol=0).any())


def standard_errors(series: FittedSeries, scalars: list[Scalar]) -> Array:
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
    if is_flat.any():
        names = ", ".join(each.name for each, flat in zip(free, is_flat) if flat)
        warn(
            FitWarning,
            f"The likelihood is flat, or at no maximum, in some direction, which leaves {names} "
            "with no standard errors. Drop a component that repeats another, or hold some "
            "parameters with fixed.",
        )
    return errors
