"""The observed rows as the filter takes them: on a grid, in order, with sound covariates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._diagnostics.forecast_warnings import warn_of_near_collinearity
from .._regressors.models import Observations
from .._solver import dense
from .._time.axis import TimeAxis
from .._time.calendars.clocks import EvenClock
from .._time.wall_time import SECOND
from .._typing import Array, Mask

_JITTER = 0.05  # of a step, by which time stamps may miss their grid, as a logger's do
_FEWEST_TIMES = 10  # that could hardly all be so near a grid by chance
_ROUND_SECONDS = (3600, 60, 1)
_COLLINEAR = 1e-6  # a singular value of the standardised covariates, over the largest
_EXACTLY_COLLINEAR = 1e-12  # rounding, which centring magnifies
_CONSTANT = 1e-13  # a covariate's range, over its size
_ROUNDING = 1e-6


def without_jitter(axis: TimeAxis, steps: Array, may_round: bool) -> tuple[TimeAxis, Array]:
    """The grid that all dates are near, and their whole steps; or else the two as they were.

    With `may_round`, the step was only a typical gap, and a round one near it is tried.
    """
    clock = axis.clock
    if not isinstance(clock, EvenClock) or clock.unit == "day" or len(steps) < _FEWEST_TIMES:
        return axis, steps
    past_the_hour = float((clock.origin - clock.origin.astype("M8[h]")) / SECOND)
    seconds = axis.origin + axis.step * steps
    for unit in _ROUND_SECONDS:
        step = unit * round(axis.step / unit) if may_round else axis.step
        if abs(step - axis.step) > _JITTER * axis.step:
            continue
        origin = unit * round((axis.origin + past_the_hour) / unit) - past_the_hour
        exact = (seconds - origin) / step
        whole = np.rint(exact)
        if np.abs(exact - whole).max() < _JITTER:
            first = whole.min()
            origin += first * step
            grid = replace(
                axis, origin=float(origin), step=float(step), gridded=True, slack=_JITTER
            )
            return grid, whole - first
    return axis, steps


def in_order(rows: Observations) -> Observations:
    """The observed rows by time. Those with one time and the same covariates become their mean."""
    rows = rows.take(rows.seen)
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    if (np.diff(rows.steps) > 0).all():
        return rows._replace(weights=weights)
    keys, group = np.unique(np.vstack([rows.steps, rows.covariates]), axis=1, return_inverse=True)
    group = group.ravel()  # NumPy 2.0.0 gives it two dimensions
    totals = np.bincount(group, weights).astype(float)
    means = np.bincount(group, weights / totals[group] * rows.y).astype(float)
    return Observations(keys[0], keys[1:], means, totals)


def stretch(data: Observations, start: int, stop: int | None = None) -> Observations:
    """Some of the rows that `in_order` gave."""
    steps, covariates, y, weights = data
    assert weights is not None
    part = slice(max(start, 0), stop)
    return Observations(steps[part], covariates[:, part], y[part], weights[part])


class Directions(NamedTuple):
    """Uncorrelated combinations of the covariates, which span all that some rows can tell apart."""

    centres: Array
    matrix: Array  # (direction, covariate)
    identified: Mask  # whether a covariate's own effect can be told from the others'

    @classmethod
    def of(cls, covariates: Array, warns: bool = False) -> "Directions":
        if not len(covariates):
            return cls(np.empty(0), np.empty((0, 0)), np.empty(0, bool))
        centres = covariates.mean(axis=1)
        ranges = np.ptp(covariates, axis=1)
        ranges[ranges <= _CONSTANT * np.abs(centres)] = np.inf
        standard = (covariates - centres[:, None]) / ranges[:, None]
        vectors, sizes, _ = dense.svd(standard, full_matrices=False)
        kept = sizes > _COLLINEAR * sizes[0]
        if warns and (sizes[~kept] > _EXACTLY_COLLINEAR * sizes[0]).any():
            warn_of_near_collinearity()
        identified = (vectors[:, kept] ** 2).sum(axis=1) > 1 - _ROUNDING
        return cls(centres, (vectors[:, kept] / sizes[kept]).T / ranges, identified)

    def apply(self, covariates: Array) -> Array:
        return self.matrix @ (covariates - self.centres[:, None])
