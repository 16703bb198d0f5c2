"""One run of SciPy's `minimize` under the user's options, with each parameter in its own scale.

SciPy's difference steps and tolerances suit parameters and an objective of order 1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from .._solver.optimize.optimiser import Optimum, SearchEnd, limits_of, minimise_from
from .._typing import Array

_TAKE_CONSTRAINTS = ("SLSQP", "trust-constr", "COBYLA", "COBYQA")
_TOLERANCES = {"l-bfgs-b": {"ftol": 1e-13, "gtol": 1e-7}, "slsqp": {"ftol": 1e-12}}
# These options speak of the parameters as `build` takes them, so they rule out any rescaling.
_FUNCTIONS = ("jac", "hess", "hessp", "callback", "method")
_LENGTHS = {
    "direc",
    "eps",
    "finite_diff_rel_step",
    "initial_simplex",
    "initial_tr_radius",
    "offset",
    "rhobeg",
    "scale",
    "xatol",
    "xtol",
}
_BUDGETS = {"maxiter", "maxfun", "maxfev"}
_ROUGH = 1e-5  # the fall in one iteration, for each observation, at which a rough climb ends
_NUDGE = 1e-4  # of a scale, for a rough slope of a constraint


class _Constraint(NamedTuple):
    """`lower <= values(point) <= upper`, from any of SciPy's three spellings."""

    function: Callable[[Array], Any]
    lower: Any
    upper: Any
    jacobian: Any  # a function, or the name of a scheme of differences
    keep_feasible: Any = False

    @classmethod
    def read(cls, given: Any) -> "_Constraint":
        if isinstance(given, NonlinearConstraint):
            return cls(given.fun, given.lb, given.ub, given.jac, given.keep_feasible)
        if isinstance(given, LinearConstraint):
            return cls(given.A.dot, given.lb, given.ub, lambda _: given.A, given.keep_feasible)
        kind = str(given.get("type")).lower() if isinstance(given, dict) else None
        if kind not in ("eq", "ineq") or "fun" not in given:
            raise ValueError(
                "A constraint must be a LinearConstraint, a NonlinearConstraint or a dict with a "
                f"'fun' and the 'type' 'eq' or 'ineq', not {given!r}."
            )
        args = given.get("args", ())
        return cls(
            lambda point: given["fun"](point, *args),
            0.0,
            0.0 if kind == "eq" else np.inf,
            (lambda point: given["jac"](point, *args)) if given.get("jac") else "3-point",
        )

    def values(self, point: Array) -> Array:
        return np.asarray(self.function(point), float).ravel()

    def excess(self, point: Array) -> Array:
        values = self.values(point)
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)

    def rescaled(self, origin: Array, scales: Array) -> NonlinearConstraint:
        """For the point `origin + scales * z`, with values whose slope in z is about 1."""
        nudged = np.array([self.values(origin + move) for move in np.diag(_NUDGE * scales)])
        slopes = np.fmax.reduce(np.abs(nudged - self.values(origin)), axis=0) / _NUDGE
        units = np.where((slopes > 0) & (slopes < np.inf), slopes, 1.0)

        def jacobian(z: Array) -> Array:
            given = self.jacobian(origin + scales * z)
            dense = np.atleast_2d(given.toarray() if issparse(given) else given)
            return dense * scales / units[:, None]

        return NonlinearConstraint(
            lambda z: self.values(origin + scales * z) / units,
            self.lower / units,
            self.upper / units,
            jacobian if callable(self.jacobian) else self.jacobian,
            keep_feasible=self.keep_feasible,
        )


def _with_defaults(options: dict[str, Any], is_constrained: bool) -> dict[str, Any]:
    method = options.get("method")
    if method is None:
        method = "SLSQP" if is_constrained else "L-BFGS-B"
        options = {"jac": "3-point"} | options | {"method": method}
    name = str(method).lower()
    if is_constrained and not (callable(method) or name in map(str.lower, _TAKE_CONSTRAINTS)):
        raise ValueError(f"method={method!r} ignores constraints. Use one of {_TAKE_CONSTRAINTS}.")
    tolerances = _TOLERANCES.get(name, {}) if options.get("tol") is None else {}
    return options | {"options": tolerances | (options.get("options") or {})}


class Climber:
    """The options for `minimize`, and the region to which they keep `size` parameters."""

    def __init__(self, size: int, options: dict[str, Any]) -> None:
        lower, upper = limits_of(options.get("bounds"))
        if np.size(lower) not in (1, size):
            raise ValueError(f"bounds has {np.size(lower)} pairs, but start has {size} parameters.")
        self.lower = np.full(size, lower, float)
        self.upper = np.full(size, upper, float)
        if not (self.lower <= self.upper).all():
            raise ValueError("bounds must be (lower, upper) pairs, with None for no limit.")
        given = options.get("constraints") or []
        given = given if isinstance(given, list | tuple) else [given]
        self._constraints = [_Constraint.read(each) for each in given]
        self.is_constrained = bool(given)
        self._options = _with_defaults(options, self.is_constrained)
        self.has_budget = bool(_BUDGETS & self._options["options"].keys())
        self._may_rescale = not (
            any(callable(options.get(name)) for name in _FUNCTIONS)
            or any(callable(getattr(each, "hess", None)) for each in given)
            or _LENGTHS & self._options["options"].keys()
        )

    def rough(self) -> "Climber":
        """For the same region, and only to tell one local maximum from another."""
        region = {name: self._options.get(name) for name in ("bounds", "constraints")}
        return Climber(len(self.lower), region | {"jac": "2-point", "tol": _ROUGH})

    def clip(self, point: Array) -> Array:
        return np.clip(point, self.lower, self.upper)

    def is_within_bounds(self, point: Array) -> bool:
        return bool(((self.lower <= point) & (point <= self.upper)).all())

    def allows(self, point: Array, origin: Array) -> bool:
        """Whether `point` keeps the constraints as well as `origin`, which may miss by rounding."""
        try:
            return all((c.excess(point) <= c.excess(origin)).all() for c in self._constraints)
        except (ValueError, ArithmeticError):
            return False

    def count_free(self, point: Array) -> int:
        """The parameters, less those that equal bounds or equality constraints decide."""
        n_equalities = sum(
            np.broadcast_to(np.equal(each.lower, each.upper), each.values(point).shape).sum()
            for each in self._constraints
        )
        return int(np.count_nonzero(self.lower < self.upper) - n_equalities)

    def climb(
        self, objective: Callable[[Array], float], origin: Array, scales: Array, unit: float
    ) -> Optimum:
        """A step of `scales` changes `objective` by up to about `unit`."""
        if (self.lower == self.upper).all():  # SciPy would give a result of another form
            is_feasible = not any(each.excess(origin).any() for each in self._constraints)
            outcome = SearchEnd.FOUND if is_feasible else SearchEnd.STUCK
            return Optimum(origin, objective(origin), is_feasible, outcome)
        if not self._may_rescale:
            found = minimise_from(objective, [origin], **self._options)
            return found._replace(point=self.clip(found.point))
        lower = (self.lower - origin) / scales
        upper = (self.upper - origin) / scales

        def point_at(z: Array) -> Array:
            inside = self.clip(origin + scales * z)
            return np.where(z <= lower, self.lower, np.where(z >= upper, self.upper, inside))

        options = dict(self._options)
        if options.get("bounds") is not None:
            options["bounds"] = Bounds(
                lower, upper, getattr(options["bounds"], "keep_feasible", False)
            )
        options["constraints"] = [each.rescaled(origin, scales) for each in self._constraints]
        first = objective(origin)
        found = minimise_from(
            lambda z: (objective(point_at(z)) - first) / unit, [np.zeros(len(origin))], **options
        )
        point = point_at(found.point)
        return found._replace(point=point, value=objective(point))
