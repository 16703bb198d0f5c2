"""The option `shape`, for every entry: from a free fit to the best one that has the shape."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_choice
from .._solver.constraints.interior_point import solve_with_signs
from .._solver.constraints.signs import SHAPES, ShapedCurve, Signs
from .._solver.fitting.likelihood import Problem, observed_weights
from .._solver.priors.differences import Differences
from .._solver.sweeps.jobs import chunks
from .._typing import Array, Index
from .._warnings import warn

_ARRAYS = 16  # of a series' length, that the solve works through at each step


def check_shape(shape: Any) -> Signs | None:
    """One word or several. None where nothing is asked for."""
    if shape is None:
        return None
    words = list(shape) if isinstance(shape, list | tuple | set | np.ndarray) else [shape]
    by_order: dict[int, str] = {}
    for word in words:
        order, _ = SHAPES[check_choice(word, "shape", SHAPES)]
        if by_order.setdefault(order, word) != word:
            flat = "a constant: use order=1" if order == 1 else "a straight line: use order=2"
            raise ValueError(
                f"shape {by_order[order]!r} can't be combined with {word!r}. Together they leave "
                f"only {flat} and lam=inf."
            )
    signs = [SHAPES[by_order[order]][1] if order in by_order else 0 for order in range(3)]
    return Signs(*signs) if words else None


def _groups(
    problem: Problem, weights: Array, series: Index
) -> Iterator[tuple[Index, Array, slice]]:
    """Series that share their knots, those knots, and the ones at which the shape is imposed.

    On a grid these are all. At uneven times, the knots beyond the observations are arbitrary.
    """
    prior = cast(Differences, problem.prior)
    if not prior.uneven or (not problem.has_own_knots and weights[:, [0, -1]].all()):
        for part in chunks(len(series), _ARRAYS * problem.n_knots):
            yield series[part], prior.knots, slice(0, problem.n_knots)
        return
    for row in series:
        first, last = np.flatnonzero(weights[row])[[0, -1]]
        knots = prior.knots[row] if problem.has_own_knots else prior.knots
        yield np.array([row]), knots, slice(first, last + 1)


def constrained_trend(problem: Problem, lams: Array, signs: Signs) -> Array:
    """At the knots, for each series at its lam. NaN where the data do not determine it."""
    order = problem.prior.order
    trend = np.array(problem.trend(np.arange(len(lams)), lams))
    y = problem.pooled.y
    weights = observed_weights(y, problem.pooled.weights)
    determined = np.count_nonzero(weights, axis=1) >= max(order, 1)
    for series, knots, span in _groups(problem, weights, np.flatnonzero(determined)):
        wrong = series[~signs.are_kept(knots[span], trend[series, span])]
        if len(wrong):
            data = y[wrong, span], weights[wrong, span]
            solved = solve_with_signs(knots[span], *data, lams[wrong], order, signs)
            trend[wrong, span] = solved.values
            if not solved.converged.all():
                warn(ConvergenceWarning, "The fit with this shape did not converge. Change lam.")
        if span.stop - span.start < len(knots):
            (row,) = series
            trend[row] = ShapedCurve(knots[span], trend[row, span], signs, order).at(knots)
    return trend
