"""The fits of state space models that failed, lost digits or are probably not what was wanted."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._solver.kalman.recursions import Filtered
from .._solver.optimize.optimiser import Optimum, SearchEnd
from .._typing import Array
from .._warnings import FitWarning, warn

SHORTEST_PERIOD = 2.0  # steps; a shorter wave looks like a longer one
ON_BOUND = 1e-3  # as a share of a period: the search nears a bound only slowly
# The share of a shock that dies away over the whole series. On 40 random walks of 100 steps, the
# AR(1) estimates lost either 1e-5, at the edge of their range, or about 0.1 and more.
_NO_DECAY = 0.05
_NEARLY_ALTERNATING = 2.5  # steps: a wave this short changes sign at four steps in five
# Collinear states magnify rounding errors by their standard errors' inflation, and those in their
# covariance by its square. Past the first, that keeps under four digits. Past the second, the
# states' separation may itself be rounding.
_LOSES_DIGITS = 1e6
_LOSES_ALL = 1e10
# In standard deviations of y. A local level's errors kept four digits at 2e7, and none at 2e9.
_FAR_FROM_ZERO = 1e6

_FOR_ANY_MODEL: dict[str, str] = {
    SearchEnd.EXHAUSTED: 'Allow more, as with options={"maxiter": 5000}, or start from the result.',
    SearchEnd.STOPPED: "Let it run for longer, or start again from the result.",
}
STRUCTURAL_REMEDIES = _FOR_ANY_MODEL | {
    SearchEnd.AT_EDGE: (
        "If an AR part is near a unit root, difference y with arima(d=1) or add a level; "
        "otherwise drop a component, or hold some parameters with fixed."
    ),
    SearchEnd.BAD_START: "Give the builders other starting values, with variances above zero.",
}
OWN_MODEL_REMEDIES = _FOR_ANY_MODEL | {
    SearchEnd.AT_EDGE: (
        "Give that edge as bounds, or let build take parameters of which any value is valid, such "
        "as the logarithms of variances. If the model can fit y exactly, there is no maximum."
    ),
    SearchEnd.BAD_START: "Give a start whose variances are above zero and nearer to that of y.",
}
_OTHERWISE = (
    'Try other starting values, fewer free parameters or method="Nelder-Mead". If y lies far from '
    "zero beside its variation, subtract its mean."
)


def warn_unless_converged(best: Optimum, remedies: Mapping[str, str]) -> None:
    if not best.converged:
        remedy = remedies.get(best.message, _OTHERWISE)
        warn(
            ConvergenceWarning, f"The likelihood's maximum was not found: {best.message}. {remedy}"
        )


def check_collinearity(filtered: Filtered, name_states: Callable[[list[int]], str]) -> None:
    """Refuse diffuse states that only rounding tells apart, and warn of those nearly so."""
    equations = filtered.equations
    inflation = equations.inflation(filtered.last_variance / filtered.n_augmented)
    worst = inflation.max()
    if worst <= _LOSES_DIGITS:
        return
    involved = ~(inflation < worst / _LOSES_DIGITS**0.5)
    places = np.flatnonzero(equations.origin[:, involved].any(axis=1))
    states = name_states(places.tolist())
    remedy = (
        "Centre the regressors or drop one that repeats others; for a long season, give fewer "
        "harmonics or more of its period."
    )
    if not worst <= _LOSES_ALL:
        raise ValueError(
            f"The data never pin down the initial state: {states} are collinear to within "
            f"rounding. {remedy}"
        )
    warn(
        FitWarning,
        f"The model's {states} are nearly collinear over the whole sample, which costs about "
        f"{np.log10(worst):.0f} of the 16 digits, and twice as many in their covariances. "
        + remedy,
        topic="collinear start",
    )


def warn_of_unit_root(name: str, ar: Array, ma: Array, n_steps: int, period: int = 1) -> None:
    """For polynomials in lags of `period` steps. A stationary part's inverse roots are below 1."""
    if not len(ar):
        return
    n_lags = max(n_steps / period, 1)
    roots = np.roots(np.r_[1.0, -ar])
    largest = roots[np.abs(roots).argmax()]
    if (1 - abs(largest)) * n_lags >= _NO_DECAY:
        return
    ma_roots = np.roots(np.r_[1.0, ma])
    if (np.abs(ma_roots - largest) * n_lags < 1).any():
        return  # the two cancel over the series, as in 3% of fits to sound ARMA(2, 2) data
    if period > 1:
        remedy = "Use seasonal differencing, by raising arima's seasonal_d."
    elif abs(np.angle(largest)) * n_steps < 2 * np.pi:  # less than one turn in the series
        remedy = "Use differencing, as in arima(d=1), or a trend such as local_level()."
    else:
        remedy = (
            f"It is a lasting wave of {2 * np.pi / abs(np.angle(largest)):.3g} steps: use seasonal "
            "differencing or a seasonal component, or fewer lags."
        )
    warn(FitWarning, f"{name} ended at a unit root, so that part is not stationary. {remedy}")


def warn_of_period(name: str, period: float, bounds: Sequence[float] | None, n_steps: int) -> None:
    """Of a cycle, with the `bounds` that the user gave."""
    shortest, longest = bounds or (SHORTEST_PERIOD, np.inf)
    remedy = "Give cycle the period_bounds of the waves that you mean, or drop it."
    if bounds and np.isclose(period, bounds, rtol=ON_BOUND, atol=0).any():
        fault = f"on a bound of period_bounds=({shortest:g}, {longest:g})"
        remedy = "The data favour no wave between them: widen them, or drop the cycle."
    elif period > n_steps:
        fault = f"longer than the {n_steps:,} steps of y can show"
    elif period < _NEARLY_ALTERNATING and shortest == SHORTEST_PERIOD:
        fault = "which is little more than a change of sign at each step"
    else:
        return
    warn(FitWarning, f"The cycle's {name} ended at {period:.6g} steps, {fault}. {remedy}")


def warn_of_no_damping(name: str, damping: float, n_steps: int) -> None:
    if (1 - damping) * n_steps < _NO_DECAY:
        warn(
            FitWarning,
            f"The trend's {name} ended at 1, so the data show no damping, and the limits of the "
            "slope's variance mean little. Leave damping out.",
        )


def warn_of_flat_likelihood(names: list[str]) -> None:
    if names:
        warn(
            FitWarning,
            "The likelihood is flat, or at no maximum, in some direction, which leaves "
            f"{', '.join(names)} with no standard errors. Drop a component that repeats another, "
            "or hold some parameters with fixed.",
        )


def warn_of_impossible_y() -> None:
    """For a model that has nothing to estimate, and a likelihood of 0."""
    warn(FitWarning, "The model can't have produced y. Free a variance that is held at 0.")


def warn_of_ridge() -> None:
    warn(
        FitWarning,
        "The likelihood is flat in some combination of the parameters, so those have no standard "
        "errors. Let build hold one of them at a set value.",
    )


def lies_far_from_zero(y: Array) -> bool:
    """Whether some column's mean dwarfs its variation."""
    columns = (column[~np.isnan(column)] for column in y.T)
    return any(0 < _FAR_FROM_ZERO * each.std() < abs(each.mean()) for each in columns if len(each))


def warn_of_lost_errors(names: list[str], y: Array) -> None:
    """For the parameters that have no standard errors, and y (n, p) as the filter saw it."""
    if names and lies_far_from_zero(y):
        warn(
            FitWarning,
            f"There are no standard errors for {', '.join(names)}, probably as y lies so far from "
            "zero beside its variation that rounding hides the likelihood's curvature. Subtract "
            "its mean.",
        )
