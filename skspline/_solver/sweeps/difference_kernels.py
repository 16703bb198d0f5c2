"""The sweeps for a difference penalty of order d, each compiled for one order and one width.

The state x at time t holds the backward differences of order d - 1 down to 0, with alternating
signs. On uneven times they are divided differences times k!, and h[i] is the mean step that the
difference above x[i] spans; on a grid h is 1. Going back in time,

    x[i] <- x[i] + h[i] * x[i - 1],        x[0] <- x[0] + shock,

and the shock has variance h[0] / lam. U, p, z, S and v are those of `information`. A step is split
into the part that needs no data, which leaves its rotations in R and its gain in G, and the part
that applies these to z, so that series with the same weights can share the first.
"""

from functools import cache
from typing import Any

import numba
import numpy as np

from ..._typing import Array
from ..jit.compilation import Kernel, kernel, reads, step, writes
from ..jit.lanes import WIDTH, block, gather, lookup, record, registers, replay, scatter
from .information import (
    N_SUMS,
    RSS,
    invert_equations,
    multiply_determinant,
    observation,
    observe,
    observe_and_report,
    raise_determinant,
    reciprocal,
    solve_state,
    summarise,
    triangularise,
    weigh,
)
from .jobs import (
    FILTERED_STATE,
    JOB_TYPES,
    LEVEL,
    SHOCK_VARIANCE,
    VARIANCE,
    WITH_VARIANCE,
    ChainChannels,
)

# The columns of R. Row i > 0 is the rotation of equations i - 1 and i: the shares of each in the
# new upper one, and the two entries that cancel in the new lower one.
R_COLUMNS = 4
KEEP, TAKE, _PIVOT, _BELOW = range(R_COLUMNS)
# Row 0 has no rotation. It has the share of z[0] in the shock, and the variance left to the shock.
_SHOCK_SHARE, SHOCK_SPREAD = _PIVOT, _BELOW


# The `spacing` of a kernel: its `times` are NO_TIMES, one row for all series, or a row for each.
# Choosing at run time instead costs a smoother of shared times about a tenth of its speed.
GRID, SHARED_TIMES, OWN_TIMES = range(3)
NO_TIMES = np.empty((0, 0))


@step
def unit_steps(h: Any) -> Any:
    for i in range(len(h)):
        h[i] = 1.0


@step
def _measure_grid(h: Any, times: Any, rows: Any, t: Any) -> Any:
    """h stays as `unit_steps` left it."""


@step
def _measure_shared(h: Any, times: Any, rows: Any, t: Any) -> Any:
    d = len(h)
    for i in range(d):
        k = d - i
        earlier = times[0, t - k] if t >= k else times[0, 0] - (k - t)
        h[i] = (times[0, t] - earlier) / k


@step
def _measure_own(h: Any, times: Any, rows: Any, t: Any) -> Any:
    d = len(h)
    latest = gather(times, rows, (t,))
    for i in range(d):
        k = d - i
        earlier = gather(times, rows, (max(t - k, 0),)) - max(k - t, 0)
        h[i] = (latest - earlier) / k


# For each spacing, what sets h for the step from t - 1 to t. Times before the first are 1 apart.
MEASURES = {GRID: _measure_grid, SHARED_TIMES: _measure_shared, OWN_TIMES: _measure_own}


@step
def advance(U: Any, p: Any, h: Any, q: Any, R: Any, G: Any) -> Any:
    """Restate the equations in the next state; q is 1 / lam. Return the determinant's factor."""
    d = len(p)
    # The shock enters only the highest difference, hence only the first equation.
    spread = 1.0 + p[0] * (q * h[0])
    inverse = 1.0 / spread
    weight = p[0] * inverse
    R[0, _SHOCK_SHARE] = weight * (q * h[0])
    R[0, SHOCK_SPREAD] = inverse * (q * h[0])
    for j in range(d):
        G[j] = R[0, _SHOCK_SHARE] * U[0, j] if j else R[0, _SHOCK_SHARE]
    # Shifting in time puts one entry, h[i], below the diagonal of each row.
    for i in range(d):
        U[i, i] = 1.0
        for j in range(d - 1):
            if j >= i:
                U[i, j] += h[j + 1] * U[i, j + 1]
    # Rotate it away. Row i then carries what is left; the last pivot is the determinant, 1.
    for i in range(1, d):
        a, b = U[i - 1, i - 1], h[i]
        total = weight * (a * a) + p[i] * (b * b)
        inverse = reciprocal(total)
        keep, take = weight * a * inverse, p[i] * b * inverse
        for j in range(d):
            if j >= i:
                upper, lower = U[i - 1, j], U[i, j]
                U[i - 1, j] = keep * upper + take * lower
                U[i, j] = a * lower - b * upper
        p[i - 1] = total
        weight = weight * (p[i] * inverse)
        R[i, KEEP], R[i, TAKE] = keep, take
        R[i, _PIVOT], R[i, _BELOW] = a, b
    p[d - 1] = weight
    return spread


@step
def rotate(z: Any, R: Any) -> Any:
    """Apply the rotations of `advance` to z. Return the data's share in the shock."""
    pull = R[0, _SHOCK_SHARE] * z[0]
    for i in range(1, len(z)):
        upper, lower = z[i - 1], z[i]
        z[i - 1] = R[i, KEEP] * upper + R[i, TAKE] * lower
        z[i] = R[i, _PIVOT] * lower - R[i, _BELOW] * upper
    return pull


@step
def retreat(X: Any, column: Any, h: Any, G: Any, pull: Any) -> Any:
    """Move a smoothed state, a column of X, back by one step."""
    d = len(X)
    shock = pull - G[0] * X[0, column]
    for back in range(d - 1):
        i = d - 1 - back
        X[i, column] += h[i] * X[i - 1, column]
        shock -= G[i] * X[i, column]
    X[0, column] += shock


@step
def retreat_covariance(S: Any, v: Any, h: Any, G: Any, shock_variance: Any, spare: Any) -> Any:
    """Move its covariance back by one step."""
    d = len(S)
    for k in range(d):
        retreat(S, k, h, G, 0.0)
        S[k, d] = 0.0 if k else 1.0
    v[d] = shock_variance
    triangularise(S, v, spare)


@cache
def forward_kernel(d: int, width: int, spacing: int) -> Kernel:
    """Likelihood and one-sided values, with no scratch. See `observe_and_report` for `output`.

    From step `settled[job]` on, the gains are taken as constant. That needs complete data and no
    output. The jobs of a block share one such step.
    """
    types = (*JOB_TYPES, reads(2), reads(1, dtype=numba.intp), numba.intp, writes(3), writes(3))
    measure = MEASURES[spacing]

    @kernel(*types, variant=(d, width, spacing))
    def forward(
        y: Any,
        weights: Any,
        series: Any,
        lams: Any,
        times: Any,
        settled: Any,
        output: Any,
        out: Any,
        summary: Any,
    ) -> None:
        n = y.shape[1]
        for first in range(0, len(lams), width):
            jobs = block(first, len(lams), width)
            rows = lookup(series, jobs)
            q = 1.0 / gather(lams, jobs, ())
            U = registers(width, d, d)
            p = registers(width, d, 1)
            z = registers(width, d, 1)
            R = registers(width, d, R_COLUMNS)
            G = registers(width, d, 1)
            h = registers(width, d, 1)
            sums = registers(width, N_SUMS, 1)
            stop = settled[first] if len(settled) else n
            unit_steps(h)
            for t in range(stop):
                if t:
                    measure(h, times, rows, t)
                    factor = advance(U, p, h, q, R, G)
                    multiply_determinant(sums, factor)
                    rotate(z, R)
                data = observation(y, weights, rows, t)
                observe_and_report(p, z, data, sums, (out, jobs, t, output))
                if spacing != GRID and output == FILTERED_STATE:
                    x = registers(width, d, 1)
                    solve_state(U, p, z, x)
                    for i in range(d):
                        scatter(out, jobs, (i, t), x[i])
            if stop < n:
                factor = advance(U, p, h, q, R, G)
                raise_determinant(sums, factor, n - stop)
                keep, take = weigh(p, 1.0)
                for t in range(stop, n):
                    rotate(z, R)
                    value = gather(y, rows, (t,))
                    error = value - z[d - 1]
                    z[d - 1] = keep * z[d - 1] + take * value
                    sums[RSS] += keep * error * error
            summarise(U, p, z, sums, summary, jobs)

    return forward


@step
def _write_chain(out: Any, jobs: Any, t: Any, first: Any, S: Any, v: Any, G: Any) -> Any:
    """Write the parts of the `BackwardChain` whose `first` channels depend on the order."""
    d = len(S)
    for i in range(d):
        scatter(out, jobs, (first.gain + i, t), G[i])
        scatter(out, jobs, (first.scales + i, t), v[i])
        for j in range(d):
            scatter(out, jobs, (first.factor + i * d + j, t), S[i, j])


def tape_slots(d: int, width: int, variance: bool) -> int:
    """What `smoothing_kernel` records for each time: G, the shock's variance and the pull.

    A single job keeps the pull in its output instead, to spare a long series the memory.
    """
    slots = d
    if variance:
        slots += 1
    if width > 1:
        slots += 1
    return slots


@cache
def smoothing_kernel(d: int, width: int, spacing: int, variance: bool) -> Kernel:
    """Write the channels of the smoothed level, its variance and, if there is room, the chain."""
    wide = d + 1  # columns of S: the state's, and one for a shock
    stride = tape_slots(d, width, variance)
    variance_slot = d
    pull_slot = stride - 1
    chain = ChainChannels.of(d)
    measure = MEASURES[spacing]

    @kernel(*JOB_TYPES, reads(2), writes(1, "C"), writes(3), variant=(d, width, spacing, variance))
    def smooth(
        y: Any, weights: Any, series: Any, lams: Any, times: Any, tape: Any, out: Any
    ) -> None:
        n = y.shape[1]
        for first in range(0, len(lams), width):
            jobs = block(first, len(lams), width)
            rows = lookup(series, jobs)
            q = 1.0 / gather(lams, jobs, ())
            U = registers(width, d, d)
            p = registers(width, d, 1)
            z = registers(width, d, 1)
            R = registers(width, d, R_COLUMNS)
            G = registers(width, d, 1)
            h = registers(width, d, 1)
            unused_sums = registers(width, N_SUMS, 1)
            unit_steps(h)
            for t in range(n):
                measure(h, times, rows, t)
                advance(U, p, h, q, R, G)  # at t = 0 there is no information to move
                if width > 1:
                    record(tape, t * stride + pull_slot, rotate(z, R))
                else:
                    scatter(out, jobs, (LEVEL, t), rotate(z, R))
                for i in range(d):
                    record(tape, t * stride + i, G[i])
                if variance:
                    record(tape, t * stride + variance_slot, R[0, SHOCK_SPREAD])
                value, weight = observation(y, weights, rows, t)
                observe(p, z, value, weight, unused_sums)

            x = registers(width, d, 1)
            solve_state(U, p, z, x)
            if variance:
                S = registers(width, d, wide)
                v = registers(width, wide, 1)
                invert_equations(U, p, S, v)
            for t in range(n - 1, -1, -1):
                if width > 1:
                    pull = replay(tape, t * stride + pull_slot, jobs)
                else:
                    pull = gather(out, jobs, (LEVEL, t))
                scatter(out, jobs, (LEVEL, t), x[d - 1])
                measure(h, times, rows, t)
                for i in range(d):
                    G[i] = replay(tape, t * stride + i, jobs)
                retreat(x, 0, h, G, pull)
                if variance:
                    shock_variance = replay(tape, t * stride + variance_slot, jobs)
                    scatter(out, jobs, (VARIANCE, t), v[d - 1])
                    if out.shape[1] > WITH_VARIANCE:
                        scatter(out, jobs, (SHOCK_VARIANCE, t), shock_variance)
                        _write_chain(out, jobs, t, chain, S, v, G)
                    retreat_covariance(S, v, h, G, shock_variance, U)

    return smooth


# Complete, equally weighted series on a grid share all their gains, which converge. A table holds
# them for each step until then: row i is that of R, and then G[i].
_G_COLUMN = R_COLUMNS


@cache
def _gain_kernel(d: int) -> Kernel:
    @kernel(writes(3, "C"), writes(2, "C"), numba.float64, variant=(d,))
    def tabulate(table: Any, last_U: Any, lam: Any) -> None:
        U = registers(1, d, d)
        p = registers(1, d, 1)
        h = registers(1, d, 1)
        R = registers(1, d, R_COLUMNS)
        G = registers(1, d, 1)
        unit_steps(h)
        for t in range(len(table)):
            advance(U, p, h, 1.0 / lam, R, G)
            # Row 0 of R has room for the shares of the level and of the observation.
            R[0, KEEP], R[0, TAKE] = weigh(p, 1.0)
            now = block(t, t + 1, 1)
            for i in range(d):
                scatter(table, now, (i, _G_COLUMN), G[i])
                for j in range(R_COLUMNS):
                    scatter(table, now, (i, j), R[i, j])
        for i in range(d):
            for j in range(d):
                scatter(last_U, block(i, i + 1, 1), (j,), U[i, j])

    return tabulate


def constant_gains(n_steps: int, lam: float, d: int) -> tuple[Array, Array]:
    """The table for the first steps, and U after them. A longer series goes on with the last."""
    table, last_U = np.empty((n_steps, d, _G_COLUMN + 1)), np.empty((d, d))
    _gain_kernel(d)(table, last_U, lam)
    return table, last_U


@step
def load_gains(R: Any, G: Any, table: Any, t: Any) -> Any:
    for i in range(len(G)):
        G[i] = table[t, i, _G_COLUMN]
        for j in range(R_COLUMNS):
            R[i, j] = table[t, i, j]


@step
def load_last_equations(U: Any, p: Any, last_U: Any) -> Any:
    """Any positive p gives the same state."""
    for i in range(len(p)):
        p[i] = 1.0
        for j in range(len(p)):
            U[i, j] = last_U[i, j]


@cache
def constant_gain_kernel(d: int) -> Kernel:
    """Smooth series by their `constant_gains`: a recursion with no division."""

    @kernel(reads(2), reads(3, "C"), reads(2, "C"), writes(1, "C"), writes(2), variant=(d,))
    def smooth(y: Any, table: Any, last_U: Any, tape: Any, out: Any) -> None:
        n_series, n = y.shape
        U = registers(WIDTH, d, d)
        p = registers(WIDTH, d, 1)
        h = registers(WIDTH, d, 1)
        unit_steps(h)
        load_last_equations(U, p, last_U)
        for first in range(0, n_series, WIDTH):
            jobs = block(first, n_series, WIDTH)
            R = registers(WIDTH, d, R_COLUMNS)
            G = registers(WIDTH, d, 1)
            z = registers(WIDTH, d, 1)
            x = registers(WIDTH, d, 1)
            for t in range(n):
                if t < len(table):
                    load_gains(R, G, table, t)
                record(tape, t, rotate(z, R))
                z[d - 1] = R[0, KEEP] * z[d - 1] + R[0, TAKE] * gather(y, jobs, (t,))
            solve_state(U, p, z, x)
            for t in range(n - 1, -1, -1):
                scatter(out, jobs, (t,), x[d - 1])
                if t < len(table):
                    load_gains(R, G, table, t)
                retreat(x, 0, h, G, replay(tape, t, jobs))

    return smooth
