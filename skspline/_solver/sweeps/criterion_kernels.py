"""Kernels that reduce each series to the few numbers that a check or a criterion for lam needs.

First come plain passes over the data, or over a finished fit. Then come two sweeps for a difference
penalty that add up a criterion as they go, and never write the fit. Only large searches repay
their compilation; small ones use `sum_residuals` after the sweep that they need anyway.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._threads import map_in_threads
from ..._typing import Array
from ..jit.compilation import Kernel, kernel, reads, writes
from ..jit.interpreter import InPython
from ..jit.lanes import (
    WIDTH,
    block,
    dual,
    dual_registers,
    gather,
    if_greater,
    lookup,
    record,
    registers,
    replay,
    scatter,
    value_and_slope,
)
from .difference_kernels import (
    MEASURES,
    R_COLUMNS,
    SHOCK_SPREAD,
    advance,
    retreat,
    retreat_covariance,
    rotate,
    unit_steps,
)
from .information import (
    N_SUMS,
    RSS,
    invert_equations,
    observation,
    observe,
    reciprocal,
    solve_state,
)
from .jobs import JOB_TYPES, UNIT_WEIGHTS, Jobs

_WORTH_THREADS = 2**20  # values; fewer take about as long as starting a thread
_WORTH_LANES = 1024  # values; fewer can run as Python, with nothing to compile
# Four times its statements, since these kernels compile in a fraction of the usual time.
_WORK_A_VALUE = 20
_LEAST_SLACK = 1e-14  # of 1 - leverage, which below this is all rounding

_SMALLEST, _LARGEST, _MISSING = range(3)  # what each lane of `_extremes` holds


@kernel()
def _extremes(values: Array) -> tuple[float, float, bool]:
    held = registers(WIDTH, 3, 1)
    n = len(values)
    held[_SMALLEST] = np.inf
    held[_LARGEST] = -np.inf
    whole = n - n % WIDTH
    for first in range(0, whole, WIDTH):
        value = gather(values, block(first, first + WIDTH, WIDTH), ())
        held[_SMALLEST] = if_greater(held[_SMALLEST], value, value, held[_SMALLEST])
        held[_LARGEST] = if_greater(value, held[_LARGEST], value, held[_LARGEST])
        held[_MISSING] = if_greater(value, -np.inf, held[_MISSING], 1.0)
    found = np.empty((WIDTH, 3))
    for i in range(3):
        scatter(found, block(0, WIDTH, WIDTH), (i,), held[i])
    smallest = np.inf
    largest = -np.inf
    missing = False
    for lane in range(WIDTH):
        smallest = min(smallest, found[lane, _SMALLEST])
        largest = max(largest, found[lane, _LARGEST])
        missing |= found[lane, _MISSING] > 0
    for value_left in values[whole:]:
        if np.isnan(value_left):
            missing = True
        else:
            smallest = min(smallest, value_left)
            largest = max(largest, value_left)
    return smallest, largest, missing


@kernel(in_python=InPython(lambda values: _WORK_A_VALUE * len(values)))
def _extremes_of_few(values: Array) -> tuple[float, float, bool]:
    smallest = np.inf
    largest = -np.inf
    missing = False
    for value in values:
        smallest = value if value < smallest else smallest
        largest = value if value > largest else largest
        if np.isnan(value):
            missing = True
    return smallest, largest, missing


def extremes(values: np.ndarray, threads: int = 1) -> tuple[float, float, bool]:
    """The smallest and the largest number in an array of floats, and whether it has a NaN."""
    flat = values.ravel(order="K").view()
    flat.flags.writeable = False  # one type, hence one compilation
    if len(flat) < _WORTH_LANES:
        return _extremes_of_few(flat)
    if threads == 1 or len(flat) < _WORTH_THREADS:
        return _extremes(flat)
    shares = np.array_split(flat, threads)
    smallest, largest, missing = zip(*map_in_threads(_extremes, shares, threads))
    return min(smallest), max(largest), any(missing)


class SeriesStats(NamedTuple):
    """Facts about the observed points of each series."""

    n_observed: Array
    weight: Array  # in total
    largest: Array  # absolute value
    first: Array  # column
    last: Array

    @property
    def mean_weight(self) -> Array:
        return self.weight / np.maximum(self.n_observed, 1)


@cache
def _stats_kernel() -> Kernel:
    n_facts = len(SeriesStats._fields)

    @kernel(reads(2), reads(2), in_python=InPython(lambda y, weights: _WORK_A_VALUE * y.size))
    def run(y: Array, weights: Array) -> Array:
        facts = np.zeros((n_facts, len(y)))
        for row in range(len(y)):
            count = first = last = 0
            total = largest = 0.0
            for t in range(y.shape[1]):
                weight = weights[row, t] if len(weights) else 1.0
                if weight > 0 and not np.isnan(y[row, t]):
                    first = first if count else t
                    last = t
                    count += 1
                    total += weight
                    largest = max(largest, abs(y[row, t]))
            in_order = (float(count), total, largest, float(first), float(last))  # of the fields
            for i in range(n_facts):
                facts[i, row] = in_order[i]
        return facts

    return run


def series_stats(y: Array, weights: Array | None) -> SeriesStats:
    return SeriesStats(*_stats_kernel()(y, UNIT_WEIGHTS if weights is None else weights))


@cache
def _residual_kernel() -> Kernel:
    in_python = InPython(lambda *arguments: _WORK_A_VALUE * arguments[-1].size)

    @kernel(*JOB_TYPES, reads(2), reads(2), in_python=in_python)
    def add_up(y: Any, weights: Any, series: Any, lams: Any, fitted: Any, variance: Any) -> Array:
        sums = np.zeros((3, len(series)))
        for job, row in enumerate(series):
            rss = edf = press = 0.0
            for t in range(y.shape[1]):
                weight = weights[row, t] if len(weights) else 1.0
                if weight > 0 and not np.isnan(y[row, t]):
                    error = y[row, t] - fitted[job, t]
                    square = weight * (error * error)
                    leverage = min(weight * variance[job, t], 1.0)
                    rss += square
                    edf += leverage
                    slack = max(1 - leverage, _LEAST_SLACK)
                    press += square / (slack * slack)
            sums[0, job] = rss
            sums[1, job] = edf
            sums[2, job] = press
        return sums

    return add_up


def sum_residuals(jobs: Jobs, fitted: Array, variance: Array) -> Array:
    """Weighted sums (3, jobs) of squared residuals, leverages and squared leave-one-out errors."""
    return _residual_kernel()(*jobs.arguments(), fitted, variance)


class Misfit(NamedTuple):
    """For each job. These are the columns that `misfit_kernel` writes."""

    rss: Array  # sum of squared residuals
    edf: Array
    share: Array  # of rss in the sum that it was taken from: its rounding error grows as 1 / share


_RSS, _EDF, _SHARE = range(len(Misfit._fields))


@cache
def misfit_kernel(d: int, spacing: int) -> Kernel:
    """The sum of squared residuals and the degrees of freedom, from a forward sweep alone.

    Both are derivatives of the likelihood's terms in log q, where q = 1 / lam. The penalised sum
    g is the misfit plus lam times the roughness, at their best, so its slope is minus that penalty
    and the misfit is g plus its slope. The slope of `Summary.logdet` is the trace of the smoother,
    less d.
    """
    measure = MEASURES[spacing]

    @kernel(*JOB_TYPES, reads(2), writes(2), variant=(d, spacing))
    def misfit(y: Any, weights: Any, series: Any, lams: Any, times: Any, out: Any) -> None:
        for first in range(0, len(lams), WIDTH):
            jobs = block(first, len(lams), WIDTH)
            rows = lookup(series, jobs)
            q = 1.0 / gather(lams, jobs, ())
            U = dual_registers(WIDTH, d, d)
            p = dual_registers(WIDTH, d, 1)
            z = dual_registers(WIDTH, d, 1)
            R = dual_registers(WIDTH, d, R_COLUMNS)
            G = dual_registers(WIDTH, d, 1)
            sums = dual_registers(WIDTH, N_SUMS, 1)
            h = registers(WIDTH, d, 1)
            trace = registers(WIDTH, 1, 1)
            unit_steps(h)
            for t in range(y.shape[1]):
                measure(h, times, rows, t)
                factor, slope = value_and_slope(advance(U, p, h, dual(q, q), R, G))
                trace[0] += slope * (1.0 / factor)  # `advance` has done this division
                rotate(z, R)
                value, weight = observation(y, weights, rows, t)
                observe(p, z, value, weight, sums)
            for i in range(d):
                factor, slope = value_and_slope(p[i])
                trace[0] += slope * reciprocal(factor)
            penalised, slope = value_and_slope(sums[RSS])
            scatter(out, jobs, (_RSS,), penalised + slope)
            scatter(out, jobs, (_EDF,), trace[0] + d)
            scatter(out, jobs, (_SHARE,), 1.0 + slope * reciprocal(penalised))

    return misfit


def left_out_slots(d: int) -> int:
    """What `left_out_kernel` records for each time: G, and four more."""
    return d + 4


@cache
def left_out_kernel(d: int, spacing: int) -> Kernel:
    """`smoothing_kernel` with variances, adding up squared residuals and leave-one-out errors."""
    wide = d + 1  # columns of S: the state's, and one for a shock
    stride = left_out_slots(d)
    pull_slot, variance_slot, value_slot, weight_slot = range(d, stride)
    measure = MEASURES[spacing]

    @kernel(*JOB_TYPES, reads(2), writes(1, "C"), writes(1), writes(1), variant=(d, spacing))
    def left_out(
        y: Any, weights: Any, series: Any, lams: Any, times: Any, tape: Any, rss: Any, press: Any
    ) -> None:
        n = y.shape[1]
        for first in range(0, len(lams), WIDTH):
            jobs = block(first, len(lams), WIDTH)
            rows = lookup(series, jobs)
            q = 1.0 / gather(lams, jobs, ())
            U = registers(WIDTH, d, d)
            p = registers(WIDTH, d, 1)
            z = registers(WIDTH, d, 1)
            R = registers(WIDTH, d, R_COLUMNS)
            G = registers(WIDTH, d, 1)
            h = registers(WIDTH, d, 1)
            unused_sums = registers(WIDTH, N_SUMS, 1)
            unit_steps(h)
            for t in range(n):
                measure(h, times, rows, t)
                advance(U, p, h, q, R, G)
                for i in range(d):
                    record(tape, t * stride + i, G[i])
                record(tape, t * stride + pull_slot, rotate(z, R))
                record(tape, t * stride + variance_slot, R[0, SHOCK_SPREAD])
                value, weight = observation(y, weights, rows, t)
                record(tape, t * stride + value_slot, value)
                record(tape, t * stride + weight_slot, weight)
                observe(p, z, value, weight, unused_sums)

            x = registers(WIDTH, d, 1)
            S = registers(WIDTH, d, wide)
            v = registers(WIDTH, wide, 1)
            fit = registers(WIDTH, 1, 1)
            prediction = registers(WIDTH, 1, 1)
            solve_state(U, p, z, x)
            invert_equations(U, p, S, v)
            for t in range(n - 1, -1, -1):
                weight = replay(tape, t * stride + weight_slot, jobs)
                residual = replay(tape, t * stride + value_slot, jobs) - x[d - 1]
                square = if_greater(weight, 0.0, weight * (residual * residual), 0.0)
                slack = 1.0 - weight * v[d - 1]
                slack = if_greater(slack, _LEAST_SLACK, slack, _LEAST_SLACK)
                fit[0] += square
                prediction[0] += square / (slack * slack)
                measure(h, times, rows, t)
                for i in range(d):
                    G[i] = replay(tape, t * stride + i, jobs)
                retreat(x, 0, h, G, replay(tape, t * stride + pull_slot, jobs))
                retreat_covariance(S, v, h, G, replay(tape, t * stride + variance_slot, jobs), U)
            scatter(rss, jobs, (), fit[0])
            scatter(press, jobs, (), prediction[0])

    return left_out
