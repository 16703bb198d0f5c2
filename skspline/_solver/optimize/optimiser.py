"""The one optimiser for parameters other than lam: of noise, seasons and state space models."""

from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from ..._typing import Array

# These three are for an objective of order 1.
_FLAT = 1e-4  # a gradient this small is an optimum
_PROGRESS = 1e-7  # a smaller fall is no sign that a search has got clear of an obstacle
_SAME_VALUE = 1e-10

_MOST_RUNS = 6  # from one start, each with a fresh estimate of the curvature
_OUT_OF_ITERATIONS = 1  # statuses of SciPy's quasi-Newton methods
_LINE_SEARCH_FAILED = 2

# The statuses by which SciPy's other methods say that they used up their iterations or evaluations.
_EXHAUSTED = {
    "cobyla": (2, 3),
    "cobyqa": (5, 6),
    "nelder-mead": (1, 2),
    "powell": (1, 2),
    "slsqp": (9,),
    "tnc": (3,),
    "trust-constr": (0,),
}
_STOPPED_BY_CALLBACK = 99

_Objective = Callable[[Array], float]


class SearchEnd(StrEnum):
    """How a search ended, in words for a user. SciPy's own differ by method and release."""

    FOUND = "the search converged"
    EXHAUSTED = "the search ran out of iterations"
    STOPPED = "the callback stopped the search"
    AT_EDGE = "the search ended at the edge of the valid parameters"
    STUCK = "the search could not leave its start"
    STALLED = "the search found no better point, although the slope is not zero"
    BAD_START = "the value at the start is not finite, or can't be worked out"


class Optimum(NamedTuple):
    point: Array
    value: float
    converged: bool
    message: str


def _quietly(objective: _Objective, point: Array) -> float:
    """The value, or inf in place of any that is not finite."""
    with np.errstate(all="ignore"):
        value = float(objective(point))
    return value if np.isfinite(value) else np.inf


def value_at(objective: _Objective, point: Array) -> float:
    """The objective at a trial point: inf if it is not finite there, or can't be worked out."""
    try:
        return _quietly(objective, point)
    # LinAlgError is a ValueError. SciPy's LinAlgWarning is raised if the user has asked for that.
    except (ValueError, ArithmeticError, RuntimeWarning):
        return np.inf


class _Walled:
    """An objective that is a little above its starting value wherever it is impossible.

    A line search interpolates between its trials. From a huge value it would take a step of
    nearly zero and report convergence; from this one it backs off by a fair share of the step.
    """

    def __init__(self, objective: _Objective, start: Array, first_value: float) -> None:
        self._objective = objective
        self._wall = first_value + 1 + abs(first_value)
        self.lowest = first_value
        self.lowest_point = start
        self.blocked = False  # by an impossible point, with no progress since

    def __call__(self, point: Array) -> float:
        value = value_at(self._objective, point)
        if value == np.inf:
            self.blocked = True
        elif value < self.lowest - _PROGRESS:
            self.blocked = False
        if value < self.lowest:
            self.lowest = value
            self.lowest_point = np.array(point)
        if value > self._wall:  # a logarithm tames huge values and keeps their order
            return self._wall + (0.0 if value == np.inf else np.log1p(value - self._wall))
        return value


def limits_of(bounds: Any) -> tuple[Any, Any]:
    """The lower and upper limits, from either of SciPy's spellings."""
    if bounds is None:
        return -np.inf, np.inf
    if isinstance(bounds, Bounds):
        return bounds.lb, bounds.ub
    lower = [-np.inf if low is None else low for low, _ in bounds]
    upper = [np.inf if high is None else high for _, high in bounds]
    return lower, upper


def _slope(result: OptimizeResult, options: dict[str, Any]) -> float | None:
    """The largest part of the gradient that no bound holds back, if the method has a gradient."""
    gradient = result.get("grad", result.get("jac"))
    if gradient is None or options.get("constraints"):
        return None
    downhill = np.clip(result.x - gradient, *limits_of(options.get("bounds")))
    return float(np.abs(downhill - result.x).max(initial=0.0))


def _failure(result: OptimizeResult, method: Any) -> SearchEnd:
    if result.status == _STOPPED_BY_CALLBACK:
        return SearchEnd.STOPPED
    exhausted = _EXHAUSTED.get(str(method).lower(), (_OUT_OF_ITERATIONS,))
    return SearchEnd.EXHAUSTED if result.status in exhausted else SearchEnd.STALLED


def _descend(objective: _Objective, start: Array, value: float, options: dict[str, Any]) -> Optimum:
    """The local minimum from a `start` at which the objective has this finite `value`."""
    point = start
    for _ in range(_MOST_RUNS):
        walled = _Walled(objective, point, value)
        with np.errstate(all="ignore"):
            result = minimize(walled, point, **options)
        slope = _slope(result, options)
        sloping = slope is not None and not slope < _FLAT
        before = value
        point = result.x
        value = value_at(objective, point)
        # A line search that fails forgets its best trial. Under constraints that may be infeasible.
        forgot = not result.success and walled.lowest < value - _PROGRESS
        if forgot and not options.get("constraints"):
            sloping = True
            point = walled.lowest_point
            value = walled.lowest
        gain = before - value
        interrupted = walled.blocked or result.status == _LINE_SEARCH_FAILED
        if not (sloping and interrupted and gain > _PROGRESS):
            break
        if result.status == _OUT_OF_ITERATIONS:
            break

    if value == np.inf or (sloping and walled.blocked):
        return Optimum(point, value, False, SearchEnd.AT_EDGE)
    if sloping and np.array_equal(point, start):
        return Optimum(point, value, False, SearchEnd.STUCK)
    # A line search also stops when rounding errors hide the last digits of the optimum.
    stalled = result.status == _LINE_SEARCH_FAILED and slope is not None and not sloping
    if result.success or stalled:
        return Optimum(point, value, True, SearchEnd.FOUND)
    return Optimum(point, value, False, _failure(result, options["method"]))


def minimise_from(objective: _Objective, starts: Iterable[Array], **options: Any) -> Optimum:
    """The best of the local minima from `starts`. Scale `objective` to be of order 1.

    The search backs off from a trial point at which the objective is not finite or raises a
    ValueError. At a start that error is the caller's, and is raised; but a start that only fails
    numerically is passed over. If all do, the value is inf and `converged` is false.

    `options` go to `scipy.optimize.minimize`, whose method is L-BFGS-B unless they say otherwise.
    """
    if "method" not in options:
        tight = {"ftol": 1e-13, "gtol": 1e-7}
        options = {"method": "L-BFGS-B", "jac": "3-point", "options": tight} | options
    optima = []
    for given in starts:
        start = np.clip(given, *limits_of(options.get("bounds")))
        try:
            value = _quietly(objective, start)
        except np.linalg.LinAlgError:
            value = np.inf
        if value < np.inf:
            optima.append(_descend(objective, start, value, options))
        else:
            optima.append(Optimum(start, value, False, SearchEnd.BAD_START))
    return best_of(optima)


def best_of(optima: list[Optimum]) -> Optimum:
    """The lowest, or one that is as low and has converged."""
    best = min(optima, key=lambda optimum: optimum.value)
    confirmed = (each for each in optima if each.converged)
    return next((each for each in confirmed if each.value <= best.value + _SAME_VALUE), best)
