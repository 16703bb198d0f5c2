"""The likeliest values of a prior's other parameters, such as those of its noise or seasons."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..criteria.table import choose, scorer
from ..fitting.likelihood import Problem
from .optimiser import Optimum, minimise_from

_N_POLISHED = 2  # of the starts
# A gradient costs a likelihood for each parameter, so more than a few are found less closely.
_FEW = 4
_OF_FEW = {"ftol": 1e-11, "gtol": 1e-6}
_ENOUGH = 1e-3  # the log-likelihood that may be left to gain in each of many
_LAM_INFORMATION = 2.0  # about what a whole series holds on log lam


class PriorFamily(NamedTuple):
    """A family of problems over a box of parameters, with some points to start from.

    At the point `nested` it is a simpler model at its best, below which a search never ends.
    """

    problem_at: Callable[[Array], Problem]
    nested: Array
    starts: Sequence[Array]
    bounds: Sequence[tuple[float, float]]


def fit_prior_parameters(
    family: PriorFamily, lam: float | None, upper: float | None = None
) -> Optimum:
    """Maximise the likelihood over the box, and over lam, up to `upper`, if that is None.

    The value is minus the log-likelihood for each observation, up to a constant.
    """
    size = len(family.bounds)
    simplest = family.problem_at(family.nested)
    n_observed = float(simplest.stats.n_observed[0])
    # In this unit of log lam the objective bends about as much as it does in the other parameters.
    unit = np.sqrt(n_observed / _LAM_INFORMATION)

    def objective(point: Array) -> float:
        at = np.exp(unit * point[size]) if lam is None else lam
        with np.errstate(all="ignore"):
            deviance = scorer(family.problem_at(point[:size]), "reml")(np.full((1, 1), at)).item()
        return deviance / (2 * n_observed) if np.isfinite(deviance) else np.inf

    points = [family.nested, *family.starts]
    bounds = list(family.bounds)
    if lam is None:
        lowest, highest = np.log(simplest.lam_range()).ravel()
        if upper is not None:
            highest = max(np.log(upper), lowest)
        bounds.append((lowest / unit, highest / unit))
        for i, point in enumerate(points):
            best_lam = choose(family.problem_at(point), "reml", upper).lams
            points[i] = np.append(point, np.clip(np.log(best_lam), lowest, highest) / unit)
    nested, *others = points
    starts = [nested, *sorted(others, key=objective)[:_N_POLISHED]]
    options = _OF_FEW
    if size > _FEW:  # at a curvature of 1, a gradient g leaves g**2 / 2 to gain
        options = {"ftol": 0.1 * _ENOUGH / n_observed, "gtol": np.sqrt(2 * _ENOUGH / n_observed)}
    best = minimise_from(objective, starts, bounds=bounds, jac="2-point", options=options)
    if (floor := objective(nested)) < best.value:
        best = best._replace(point=nested, value=floor)
    return best._replace(point=best.point[:size])
