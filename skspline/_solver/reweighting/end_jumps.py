"""Jumps near the ends of a series, among the points that a robust fit has kept.

Inside a series, a run of outliers has good points on both sides. At an end it has none beyond it,
so a curve can turn to meet it and leave no large residual. The data still show it: going outward,
each point is predicted from the one before and the recent slope, and a run begins with one error
far larger than those before. A turn differs in that its steps build up, or go on.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from ..._typing import Array
from ..fitting.likelihood import Problem
from ..jit.compilation import kernel, reads, step, writes
from ..jit.lanes import WIDTH, if_greater
from .round_kernels import absolute, load, store
from .rounds import contiguous_data, rounding_noise, time_order

_LONGEST_RUN = 10  # points; a longer one has earned its place as a new level
_SLOPE_STEPS = 4  # an error is then 1.6 times the noise, against 2.4 for the slope of one step
_MOST_ERRORS, _FEWEST_ERRORS = 24, 6  # before a jump, that say how large errors usually are
_WINDOW = _LONGEST_RUN + _MOST_ERRORS + _SLOPE_STEPS + 1
_FEW_ERRORS = 4.0  # their scale is widened by this over their count, as Student's quantiles are
_KEPT = 0.01  # a smaller factor leaves a point next to no pull
_HOLE = 4.0  # missing steps that add as much to an error's variance as the noise does
_GRADUAL = 1 / 3  # of a jump: steps of this size beside it, in its direction, make it a turn
_COMMON = 0.02  # a share of steps as large as half a jump, at which jumps are the series' nature

# The rows of the window, which has the kept points of one end from the outermost on.
# _RANK counts the observed points, kept or not.
_N_ROWS = 6
_VALUE, _TIME, _WEIGHT, _RANK, _SLOPE, _SQUARE = range(_N_ROWS)


class EndJumps(NamedTuple):
    """Each is (series, 2), for the start and the end, and 0 where there is no jump."""

    sizes: Array  # in standard deviations of the errors before
    lengths: Array  # the kept points beyond it


@step
def _is_observed(y: Any, weights: Any, column: Any) -> Any:
    return (y[column] == y[column]) & (weights[column] > 0 if len(weights) else True)


@step
def _fill_window(data: Any, times: Any, by_time: Any, end: Any, window: Any) -> Any:
    y, weights, factors = data  # unsigned indices spare the test for a negative one
    n, count, rank = len(y), numba.uintp(0), 0.0
    for i in range(n):
        column = by_time[numba.uintp(n - 1 - i if end else i)]
        window[_VALUE, count], window[_TIME, count] = y[column], times[column]
        if len(weights):
            window[_WEIGHT, count] = weights[column]
        window[_RANK, count] = rank
        observed = _is_observed(y, weights, column)
        rank += observed
        count += numba.uintp(observed & (factors[column] > _KEPT))  # or the next overwrites it
        if count == _WINDOW:
            break
    return numba.intp(count)


@step
def _error(window: Any, i: Any, slope: Any) -> Any:
    """Of the step out to point i."""
    rise = window[_VALUE, i] - window[_VALUE, i + 1]
    return rise - slope * (window[_TIME, i] - window[_TIME, i + 1])


@step
def _square_errors(window: Any, n_errors: Any) -> Any:
    """Set the slope before each point, and its squared error as for unit weights and no hole."""
    values, times, weights, ranks = window[_VALUE], window[_TIME], window[_WEIGHT], window[_RANK]
    for i in range(0, n_errors, WIDTH):
        value, time, inner = load(values, i + 1), load(times, i + 1), i + 1 + _SLOPE_STEPS
        span, gap = time - load(times, inner), load(times, i) - time
        per_span = if_greater(absolute(span), 0.0, 1.0 / span, 0.0)
        slope = (value - load(values, inner)) * per_span
        missing = gap * per_span * _SLOPE_STEPS - (load(ranks, i + 1) - load(ranks, i))
        hole = if_greater(missing, 0.0, missing * (1 / _HOLE), 0.0)
        own, other = load(weights, i), load(weights, i + 1)
        error = load(values, i) - value - slope * gap
        square = error * error * if_greater(own, other, other, own) / (1.0 + hole * hole)
        store(window[_SLOPE], i, slope)
        store(window[_SQUARE], i, square)


@step
def _is_sudden(data: Any, by_time: Any, end: Any, window: Any, i: Any) -> Any:
    """Whether the series reaches point i by a jump, and stays away until near its end."""
    y, weights, _ = data
    slope = window[_SLOPE, i]
    jump = _error(window, i, slope)
    builds_up = _error(window, i + 1, window[_SLOPE, i + 1]) / jump > _GRADUAL
    goes_on = i > 0
    for later in range(max(i - 2, 0), i):
        goes_on &= _error(window, later, slope) / jump > _GRADUAL
    offset = jump  # of the last point but one, as the last alone may have come back
    for later in range(1, i):
        offset += _error(window, later, slope)

    # Rejected points may lead up to it in small steps.
    before, steepest, rank = np.nan, 0.0, 0
    for place in range(len(y)):
        column = by_time[len(y) - 1 - place if end else place]
        if _is_observed(y, weights, column):
            if window[_RANK, i] < rank <= window[_RANK, i + 1]:
                steepest = max(steepest, abs(y[column] - before))
            before, rank = y[column], rank + 1
            if rank > window[_RANK, i + 1]:
                break
    at_once = 2 * steepest > abs(window[_VALUE, i] - window[_VALUE, i + 1])
    return at_once and 2 * abs(offset) > abs(jump) and not builds_up and not goes_on


@step
def _is_rare(data: Any, by_time: Any, jump: Any) -> Any:
    """Whether few steps come near the size of a jump, besides one at each end."""
    y, weights, factors = data
    before, n_steps, n_large = np.nan, 0, 0
    rise = np.nan  # of the step before: the steps of a steep, smooth stretch are no jumps
    for column in by_time:
        if _is_observed(y, weights, column) and factors[column] > _KEPT:
            n_steps += 1
            earlier, rise = rise, y[column] - before
            n_large += 2 * abs(rise) > abs(jump) and 2 * abs(rise - earlier) > abs(jump)
            before = y[column]
    return n_large <= 2 + _COMMON * n_steps


@kernel(*[reads(2, "C")] * 4, numba.uintp[:, ::1], reads(1), numba.float64, writes(3, "C"))
def _find_end_jumps(
    y: Any, weights: Any, factors: Any, times: Any, order: Any, floors: Any, least: Any, out: Any
) -> None:
    window = np.full((_N_ROWS, _WINDOW + WIDTH), 1.0)
    for row in range(len(y)):
        data, own = (y[row], weights[row], factors[row]), row if len(order) > 1 else 0
        by_time = order[own]
        for end in range(2):
            n_errors = _fill_window(data, times[own], by_time, end, window) - _SLOPE_STEPS - 1
            _square_errors(window, n_errors)
            total = 0.0
            for i in range(_LONGEST_RUN, n_errors):
                total += window[_SQUARE, i]
            for i in range(min(n_errors, _LONGEST_RUN) - 1, -1, -1):
                count, square = n_errors - 1 - i, window[_SQUARE, i]
                if square * count > least * least * total and count >= _FEWEST_ERRORS:
                    scale = max(np.sqrt(total / count), floors[row]) * (1 + _FEW_ERRORS / count)
                    size = np.sqrt(square) / scale
                    if size > least and _is_sudden(data, by_time, end, window, i):
                        if _is_rare(data, by_time, _error(window, i, window[_SLOPE, i])):
                            out[0, row, end], out[1, row, end] = size, i + 1
                        break
                total += square


def find_end_jumps(problem: Problem, factors: Array, least_size: float) -> EndJumps:
    """The innermost jump at each end of each series that is larger than `least_size`."""
    times = np.ascontiguousarray(np.atleast_2d(problem.at_rows(problem.prior.knots)), float)
    data = *contiguous_data(problem), np.ascontiguousarray(factors), times, time_order(problem)
    out = np.zeros((2, len(factors), 2))
    _find_end_jumps(*data, rounding_noise(problem), least_size, out)
    return EndJumps(*out)
