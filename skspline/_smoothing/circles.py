"""The option `periodic`: the length of a turn, and the knots of series that run round it.

Rows a whole number of turns apart are ties. As in `knots`, every step of a grid is a knot, while at
uneven times only the observed ones are.
"""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_number
from .._containers.batches import Batch, LongPanel, Panel, Timing
from .._limits import MAX_STEPS
from .._solver.fitting.likelihood import Problem
from .._solver.priors.periodic import OwnCircles, PeriodicDifferences
from .._time.axis import TimeAxis
from .._time.grids import count_steps, distinct_knots, find_grid, on_grid
from .._typing import Array, Index, Mask
from .._warnings import InputWarning, warn
from .gaps import GapRules
from .knots import OnKnots

_AT_THE_JOIN = 1e-7  # steps short of a whole turn, which `count_steps` too takes for rounding

_COARSER_THAN_DAYS = 100  # steps a year; with more, a period such as 365 does count the steps


def check_periodic(periodic: Any, order: Any) -> bool | float:
    """False, True or the period."""
    if isinstance(periodic, bool | np.bool_):
        checked: bool | float = bool(periodic)
    elif isinstance(periodic, Real):
        checked = check_number(periodic, "periodic", 0, np.inf, "()")
    else:
        raise TypeError(
            f"periodic must be True, False or the period as a number, not {periodic!r}. For dates "
            "it counts steps, such as 12 for the year in monthly data."
        )
    if checked and (isinstance(order, str) or order == 0):
        raise ValueError(f"periodic can't be combined with order={order!r}. Give 1 or more.")
    return checked


def _unit(axis: TimeAxis | None) -> float:
    """A step, in the unit of a period: that of numeric times, and otherwise steps."""
    return axis.step if axis is not None and axis.kind == "numbers" else 1.0


def period_in_steps(periodic: bool | float, steps: Array, axis: TimeAxis | None) -> float:
    """True stands for the span of the rows' `steps`, observed or not, and one more."""
    if periodic is True:
        return float(np.ptp(steps)) + 1
    if axis is not None and axis.kind != "numbers":
        _warn_if_never_round(periodic, float(np.ptp(steps)), axis.per_year)
    return _as_steps(periodic, _unit(axis))


def _warn_if_never_round(period: float, span: float, a_year: float | None) -> None:
    """For a period in days on coarser dates."""
    if a_year is not None and a_year < _COARSER_THAN_DAYS and period > 2 * max(span, a_year):
        warn(
            InputWarning,
            f"periodic={period:g} counts steps, and these dates have {a_year:.4g} a year, so "
            f"nothing comes round. For a year, give periodic={a_year:.4g}, or step='1D'.",
        )


def _as_steps(period: float, step: float) -> float:
    (count,) = count_steps(np.array([period]), 0.0, step)
    if not 1 < count <= MAX_STEPS:
        raise ValueError(
            f"periodic={period:g} is {count:.6g} steps of the times, and must be more than 1 and "
            f"at most {MAX_STEPS:,}. Give it in the unit of numeric times, and in steps for dates; "
            "periodic=True joins the last row to the first."
        )
    return float(count)


def circle_of(
    steps: Array, period: float, order: int, gridded: bool
) -> tuple[PeriodicDifferences, Index | None]:
    """The prior for rows at these steps, and the knot of each unless row i is at knot i."""
    phases = steps % period
    phases[phases > period - _AT_THE_JOIN] = 0.0
    mostly_whole = 2 * np.count_nonzero(phases == np.rint(phases)) > len(phases)
    if period % 1 or not (on_grid(phases) or gridded and mostly_whole):
        times, index, _ = distinct_knots(phases)
        return PeriodicDifferences(times, order, period, uneven=True), index
    if np.array_equal(phases, grid := np.arange(period)):
        return PeriodicDifferences(grid, order, period), None
    if on_grid(phases):
        return PeriodicDifferences(grid, order, period), phases.astype(np.intp)
    times, index, _ = distinct_knots(np.concatenate([phases, grid]))
    index = np.arange(len(times)) if index is None else index
    return PeriodicDifferences(times, order, period, uneven=True), index[: len(phases)]


def check_one_unit(batch: Batch, periodic: bool | float) -> None:
    """The ids of a long table are swept together by their steps, which must then be as long."""
    if isinstance(periodic, bool) or not isinstance(batch, LongPanel):
        return
    units = [_unit(each.timing.axis) for each in batch.members if each.timing.steps is None]
    if units and max(units) > min(units) * (1 + 1e-9):
        raise ValueError(
            f"periodic={periodic:g} needs one step for all the ids, but they have steps from "
            f"{min(units):g} to {max(units):g}. Give step, or smooth them apart."
        )


def is_one_turn(panel: Panel, periodic: bool | float) -> bool:
    """Whether the rows of every series are just the steps of its circle, in order."""
    timing, n = panel.timing, panel.values.shape[1]
    if timing.steps is not None:
        return False
    if periodic is True:
        return panel.padding is None or not panel.padding[:, -1].any()
    if _as_steps(periodic, _unit(timing.axis)) == n:
        return True
    if timing.axis is None and timing.has_labels and timing.per_year is None:
        raise ValueError(
            f"periodic={periodic:g} could count the {n} rows or the unit of their labels, which "
            "are not read as times. Pass the labels as positions, or give time=False for rows."
        )
    return False


class _OwnCircle(NamedTuple):
    prior: PeriodicDifferences
    steps: Array  # of every row, in the series' own step
    of_row: Index  # the knot of each row, or 0 if it has none
    between: Mask  # the rows that have none


def put_on_circle(panel: Panel, order: int, periodic: bool | float) -> OnKnots:
    if panel.timing.axis is None:  # a regular index of dates needs none
        _warn_if_never_round(periodic, panel.values.shape[1], panel.timing.per_year)
    values, weights, timing = panel.values, panel.weights, panel.timing
    n_series, n = values.shape
    steps = np.arange(float(n)) if timing.steps is None else timing.steps
    if is_one_turn(panel, periodic):
        return OnKnots(Problem(PeriodicDifferences(steps, order, float(n)), values, weights))
    if periodic is True and timing.steps is None:
        return _padded_turns(panel, order)
    period, observed = period_in_steps(periodic, steps, timing.axis), panel.observed()
    if observed is None or (on_grid(steps) and period % 1 == 0):
        prior, index = circle_of(steps, period, order, timing.gridded)
        return OnKnots(Problem(prior, values, weights, index))

    patterns = observed[:1] if (observed == observed[0]).all() else observed
    own = [_own_circle(steps, timing, seen, order, periodic) for seen in patterns]
    if len(own) == 1:
        problem = Problem(own[0].prior, values, weights, own[0].of_row)
    else:
        prior = OwnCircles.of([each.prior for each in own])
        problem = Problem(prior, values, weights, np.array([each.of_row for each in own]))
    series, columns = np.nonzero(np.broadcast_to([each.between for each in own], (n_series, n)))
    times = np.broadcast_to([each.steps for each in own], (n_series, n))[series, columns]
    return OnKnots(problem, series, columns, times=times)


def apply_round(gaps: GapRules, trend: Array, panel: Panel, periodic: bool | float) -> None:
    """Measure the holes round the circle: on the middle one of three turns."""
    timing, lengths = panel.timing, _lengths(panel)
    for length in np.unique(lengths):
        cells = np.ix_(lengths == length, np.tile(np.arange(length), 3))
        steps = np.arange(float(length)) if timing.steps is None else timing.steps
        period = period_in_steps(periodic, steps, timing.axis)
        turns = (steps % period + period * np.arange(3)[:, None]).ravel()
        weights = None if panel.weights is None else panel.weights[cells]
        unrolled = timing._replace(steps=turns, shares_step=True)
        shown = trend[cells]
        gaps.apply(shown, Panel(panel.values[cells], panel.has_nan, weights, unrolled))
        trend[lengths == length, :length] = shown[:, length : 2 * length]


def _lengths(panel: Panel) -> Index:
    """Of each series, without the padding after its last row."""
    n_series, n = panel.values.shape
    if panel.padding is None:
        return np.full(n_series, n)
    return n - panel.padding[:, ::-1].argmin(axis=1)


def _padded_turns(panel: Panel, order: int) -> OnKnots:
    """The ids of a long table, each of which ends its turn with its last row."""
    n, lengths = panel.values.shape[1], _lengths(panel)
    circles = [PeriodicDifferences(np.arange(float(each)), order, each) for each in lengths]
    index = np.minimum(np.arange(n), lengths[:, None] - 1)
    return OnKnots(Problem(OwnCircles.of(circles), panel.values, panel.weights, index))


def _own_circle(
    steps: Array, timing: Timing, seen: Mask, order: int, periodic: bool | float
) -> _OwnCircle:
    if not seen.any():
        seen = ~seen
    unit = _unit(timing.axis)
    if not timing.shares_step:
        grid = find_grid(steps[seen], with_strays=False)
        steps, unit = count_steps(steps, grid.origin, grid.step), unit * grid.step
    elif not timing.gridded:
        steps = count_steps(steps, steps[seen].min(), 1.0)
    period = float(np.ptp(steps)) + 1 if periodic is True else _as_steps(periodic, unit)
    prior, of_seen = circle_of(steps[seen], period, order, timing.gridded)
    index = np.zeros(len(steps), np.intp)
    index[seen] = np.arange(np.count_nonzero(seen)) if of_seen is None else of_seen
    return _OwnCircle(prior, steps, index, ~seen)
