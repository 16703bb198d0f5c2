"""The one-sided trend: at each time, the last value of the fit to the data up to that time."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._solver.fitting.likelihood import Problem, observed_weights
from .._solver.priors.differences import Differences, drift_curve
from .._typing import Array
from .knots import OnKnots


def one_sided_trend(placed: OnKnots, problem: Problem, lams: Array) -> Array:
    """At the rows. `problem` is that of `placed`, perhaps with other weights.

    A filter F is linear, so with the drift m of the data so far, and the curve c of a unit drift,
    the trend F(y - m c) + m c is F(y) + m (c - F(c)).
    """
    plain = replace(problem, drift=False) if problem.drift else problem
    at_knots, between = _filter(placed, plain, lams)
    if problem.drift:
        order, pooled = plain.prior.order, plain.pooled
        knots = np.broadcast_to(plain.prior.knots, pooled.y.shape)
        weights = observed_weights(pooled.y, pooled.weights)
        drifts = _running_drifts(knots, pooled.y, weights, order)
        curve = drift_curve(knots, order, knots)
        curve_between = drift_curve(
            knots[:, [0, -1]][placed.series], order, placed.times[:, None]
        ).ravel()
        filtered, filtered_between = _filter(placed, Problem(plain.prior, curve, weights), lams)
        at_knots = at_knots + drifts * (curve - filtered)
        between = between + drifts[placed.series, placed.left] * (curve_between - filtered_between)
    return placed.at_rows(at_knots, between)


def _filter(placed: OnKnots, problem: Problem, lams: Array) -> tuple[Array, Array]:
    """Values at the knots, and at the rows between them."""
    prior, jobs = cast(Differences, problem.prior), problem.jobs(np.arange(len(lams)), lams)
    between = prior.one_sided_after(jobs, placed.series, placed.left, placed.times)
    return prior.one_sided(jobs), between


def _running_drifts(knots: Array, y: Array, weights: Array, order: int) -> Array:
    """The estimate of `drift_functional` from the data up to each knot; 0 while there is none."""
    seen = weights > 0
    y = np.where(seen, y, 0.0)
    if order == 0:
        totals = weights.cumsum(axis=1)
        return np.asarray((weights * y).cumsum(axis=1) / np.where(totals > 0, totals, 1.0))
    if y.shape[1] <= order:
        return np.zeros(y.shape)
    observed_first = np.argsort(~seen, axis=1, kind="stable")
    times, differences = (np.take_along_axis(each, observed_first, axis=1) for each in (knots, y))
    for k in range(1, order):
        differences = k * np.diff(differences) / (times[:, k:] - times[:, :-k])
    # A window's mean time moves on by these steps, over the order.
    spans = (times[:, order:] - times[:, :-order]).cumsum(axis=1) / order
    n_spare = seen.cumsum(axis=1) - order
    latest = np.maximum(n_spare - 1, 0)
    change = np.take_along_axis(differences, latest + 1, axis=1) - differences[:, :1]
    span = np.take_along_axis(spans, latest, axis=1)
    return np.asarray(np.divide(change, span, out=np.zeros(y.shape), where=n_spare > 0))
