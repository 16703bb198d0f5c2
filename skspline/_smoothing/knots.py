"""The knots of a batch of series, and the values of a trend at the rows that are no knots.

On a grid every step is a knot. At uneven times the penalty depends on where the knots are, so a
time without an observation can't be one: it would change the fit, where a dropped row does not.
Each series then has knots of its own, and its trend is interpolated at the times that it misses.
"""

from typing import NamedTuple

import numpy as np

from .._containers.batches import Panel, Timing
from .._solver.fitting.likelihood import Problem
from .._solver.priors.differences import Differences
from .._solver.priors.interpolation import blended_weights, natural_spline
from .._solver.priors.periodic import PeriodicDifferences
from .._time.grids import count_steps, distinct_knots, find_grid, on_grid, place_knots
from .._typing import Array, Index, Mask


class OnKnots(NamedTuple):
    """A problem, and its rows that lie between knots: each after the knot `left`."""

    problem: Problem
    series: Index = np.empty(0, np.intp)
    columns: Index = np.empty(0, np.intp)
    left: Index = np.empty(0, np.intp)
    times: Array = np.empty(0)

    def _knots(self) -> Array:
        return np.broadcast_to(
            self.problem.prior.knots, (len(self.problem.y), self.problem.n_knots)
        )

    def at_rows(self, at_knots: Array, between: Array | float) -> Array:
        values = self.problem.at_rows(at_knots)
        values[self.series, self.columns] = between
        return values

    def interpolate(self, trend: Array, reach: int) -> Array:
        """From the trend at the knots, as `WhittakerRegressor` does."""
        if isinstance(prior := self.problem.prior, PeriodicDifferences):
            return self._interpolate_on_circles(prior, trend)
        stencil = self.series[:, None], self.left[:, None] + np.arange(-reach, reach + 2)
        weights = blended_weights(self._knots()[stencil] - self.times[:, None], reach, 0)
        return (weights * trend[stencil]).sum(axis=1)

    def _interpolate_on_circles(self, prior: PeriodicDifferences, trend: Array) -> Array:
        values = np.empty(len(self.times))
        edges = np.searchsorted(self.series, np.arange(len(trend) + 1))
        for row in np.flatnonzero(np.diff(edges)):
            own = slice(edges[row], edges[row + 1])
            values[own] = prior.circle(int(row)).probe(self.times[own]).apply(trend[row])
        return values

    def interpolate_by_spline(self, trend: Array, reach: int) -> Array:
        """The same, but between observations as `HPSplineTrend` does."""
        values = self.interpolate(trend, reach)
        knots, observed = self._knots(), ~np.isnan(self.problem.pooled.y)
        edges = np.searchsorted(self.series, np.arange(len(trend) + 1))
        for row in np.flatnonzero((np.diff(edges) > 0) & (observed.sum(axis=1) > 2)):
            first, last = np.flatnonzero(observed[row])[[0, -1]]
            own = np.arange(edges[row], edges[row + 1])
            inside = own[(first <= self.left[own]) & (self.left[own] < last)]
            spline = natural_spline(knots[row, first : last + 1], trend[row, first : last + 1])
            values[inside] = spline(self.times[inside])
        return values


def put_on_knots(panel: Panel, order: int, drift: bool) -> OnKnots:
    values, weights, timing = panel.values, panel.weights, panel.timing
    steps, degree = timing.steps, order if drift else order - 1
    if steps is None:
        prior = Differences(np.arange(float(values.shape[1])), order)
        return OnKnots(Problem(prior, values, weights, None, drift))
    observed = None if on_grid(steps) else panel.observed()
    on_ticks = steps == np.rint(steps)
    # The holes of a grid are knots, so it takes an unobserved stray to make the series differ.
    must_be_seen = ~on_ticks if timing.gridded and on_ticks.mean() > 0.5 else slice(None)
    if observed is None or observed[:, must_be_seen].all():
        knots = place_knots(steps, with_strays=timing.gridded)
        prior = Differences(knots.times, order, knots.uneven, degree)
        return OnKnots(Problem(prior, values, weights, knots.of_row, drift))

    patterns = observed[:1] if (observed == observed[0]).all() else observed
    own = [_own_knots(steps, timing, seen, order) for seen in patterns]
    n_knots = max(len(each.knots) for each in own)
    all_knots = np.array([_continued(each.knots, n_knots) for each in own])
    index = np.array([each.left for each in own])
    times = np.broadcast_to([each.steps for each in own], values.shape)
    at_left = np.take_along_axis(all_knots, index, axis=1)
    series, columns = np.nonzero(~observed & (times != at_left))
    left = np.broadcast_to(index, values.shape)[series, columns]
    if len(patterns) == 1:
        all_knots, index = all_knots[0], index[0]
    problem = Problem(Differences(all_knots, order, True, degree), values, weights, index, drift)
    return OnKnots(problem, series, columns, left, times[series, columns])


class _OwnKnots(NamedTuple):
    steps: Array  # of every row, in the series' own step
    knots: Array
    left: Index  # the knot that each row is at, or after


def _own_knots(steps: Array, timing: Timing, seen: Mask, order: int) -> _OwnKnots:
    """A series' observed times, with room for a stencil around every other time.

    Beyond the observations the trend is a polynomial wherever the knots are, so there the missing
    times can be knots themselves.
    """
    if not seen.any():
        seen = ~seen
    if not timing.shares_step:
        grid = find_grid(steps[seen], with_strays=False)
        steps = count_steps(steps, grid.origin, grid.step)
    elif not timing.gridded:
        steps = count_steps(steps, steps[seen].min(), 1.0)
    inner = place_knots(steps[seen], with_strays=timing.gridded)
    room = np.arange(1.0, order // 2 + 3)
    near = np.concatenate([inner.times[0] - room[::-1], inner.times, inner.times[-1] + room])
    before = distinct_knots(steps[steps < near[0] - 0.5]).times
    after = distinct_knots(steps[steps > near[-1] + 0.5]).times
    far = np.concatenate([before, near, after])
    knots = np.concatenate([far[0] - room[::-1], far, far[-1] + room])
    left = np.searchsorted(knots, steps, side="right") - 1
    return _OwnKnots(steps, knots, left)


def _continued(knots: Array, length: int) -> Array:
    return np.concatenate([knots, knots[-1] + np.arange(1, length - len(knots) + 1)])
