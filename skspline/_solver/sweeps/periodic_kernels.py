"""The sweeps for a difference penalty of order d that runs round a circle.

Let s be the state at the last knot, which is also the state before the first. Given s, the circle
is an open series with a known start, so the steps of `difference_kernels` apply. Their right-hand
side is linear in s, and is kept as d + 1 columns: z = Z s + z0. Each observation's innovation is
then an equation in s alone. So are the d equations that the sweep ends with, since its last state
is s again. All are rotated into triangular equations V s = b with weights c, which give s, and the
backward sweep starts from there. The constant is all that the data must determine.

At a large lam, the rounding errors of the first steps in Z would grow as a polynomial over the
smoother's whole memory. So the sweep begins on the state less M s, the polynomial that continues s,
for which Z starts at 0. M is merged into Z just before the data first pull the level away from it.

The variance of a value is that given s, plus what it takes on from s. Nothing is subtracted.
"""

from functools import cache
from typing import Any

import numba
import numpy as np

from ..jit.compilation import Kernel, kernel, reads, step, writes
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
    _write_chain,
    advance,
    retreat,
    retreat_covariance,
    rotate,
    unit_steps,
)
from .information import (
    N_SUMS,
    RSS,
    TINY,
    invert_equations,
    multiply_determinant,
    observation,
    raise_determinant,
    reciprocal,
    solve_state,
    summarise,
    weigh,
)
from .jobs import JOB_TYPES, LEVEL, SHOCK_VARIANCE, VARIANCE, WITH_VARIANCE, ChainChannels

KNOWN = 1e100  # over lam: the weight of the start's equations, which outweighs any other
ERROR, ERROR_WEIGHT = range(2)  # the channels of the innovations

_PULLED = 0.25  # the data's share in the level, up to which M and Z do not cancel

# The pull of s dies out along a long series, and would end in subnormal numbers, which are slow.
_FADED = 1e-120  # a sum of squares that starts at 1 or more
_CHECK_MASK = 63  # it is looked at every 64 steps


@step
def _begin(U: Any, p: Any, M: Any, lam: Any) -> Any:
    for i in range(len(p)):
        U[i, i] = 1.0
        M[i, i] = 1.0
        p[i] = KNOWN * lam


@step
def _advance_column(Z: Any, M: Any, k: Any, moves: Any, spare: Any) -> Any:
    """Take column k of Z and of M through a step. Return the share of s[k] in the shock."""
    h, R, G = moves
    d = len(Z)
    for i in range(d):
        spare[i] = Z[i, k]
    pull = rotate(spare, R)
    for i in range(d):
        Z[i, k] = spare[i]
        pull += G[i] * M[i, k]
        if i:
            M[i, k] -= h[i] * M[i - 1, k]
    return pull


@step
def _fade(Z: Any, size: Any) -> Any:
    """Zero the lanes of Z that have died out, unless they have a `size`. Return 1 for the rest."""
    d = len(Z)
    for i in range(d):
        for k in range(d):
            size += Z[i, k] * Z[i, k]
    alive = if_greater(size, _FADED, 1.0, 0.0)
    for i in range(d):
        for k in range(d):
            Z[i, k] *= alive
    return alive


@step
def _in_any_lane(flags: Any, spare: Any) -> Any:
    record(spare, 0, flags)
    found = False
    for lane in range(len(spare)):
        found |= spare[lane] > 0
    return found


@step
def _absorb(closing: Any, row: Any, value: Any, weight: Any) -> Any:
    """Rotate `row @ s = value` into V, c and b. Return the error that is left, and its weight."""
    V, c, b = closing
    d = len(c)
    for i in range(d):
        entry = row[i]
        total = c[i] + weight * entry * entry
        inverse = reciprocal(total)
        keep = if_greater(total, TINY, c[i] * inverse, 1.0)
        take = if_greater(total, TINY, weight * entry * inverse, 0.0)
        for j in range(d):
            if j > i:
                new = row[j]
                row[j] = new - entry * V[i, j]
                V[i, j] = keep * V[i, j] + take * new
        error = value - entry * b[i]
        b[i] = keep * b[i] + take * value
        c[i] = total
        value, weight = error, weight * keep
    return value, weight


@step
def _merge_if_due(U: Any, p: Any, Z: Any, M: Any, weight: Any, spare: Any) -> Any:
    """Before an observation of this weight. The last entry of M is 1 until then, and 0 after."""
    d = len(p)
    last = d - 1
    due = if_greater(weight, p[last] * (_PULLED + Z[last, last]), M[last, last], 0.0)
    if _in_any_lane(due, spare):
        for k in range(d):
            for i in range(d):
                Z[i, k] += due * M[i, k]
                for j in range(d):
                    if j > i:
                        Z[i, k] += due * U[i, j] * M[j, k]
                M[i, k] *= 1.0 - due


@step
def _observe(p: Any, columns: Any, data: Any, closing: Any, row: Any, alive: Any) -> Any:
    """Absorb an observation of the level. Return what `_absorb` leaves of its innovation."""
    Z, M, z = columns
    value, weight = data
    last = len(p) - 1
    keep, take = weigh(p, weight)
    error = value - z[last]
    z[last] = keep * z[last] + take * value
    if not alive:
        return error, weight * keep
    for k in range(len(p)):
        row[k] = Z[last, k] + M[last, k]
        Z[last, k] = keep * Z[last, k] - take * M[last, k]
    return _absorb(closing, row, error, weight * keep)


@step
def _close(i: Any, U: Any, p: Any, columns: Any, closing: Any, row: Any) -> Any:
    """Absorb the sweep's last equation i, in which the state is s: U (I - M) s = Z s + z0."""
    Z, M, z = columns
    d = len(p)
    for k in range(d):
        row[k] = (1.0 if k == i else 0.0) - M[i, k]
        for j in range(d):
            if j > i:
                row[k] += U[i, j] * ((1.0 if k == j else 0.0) - M[j, k])
        row[k] -= Z[i, k]
    return _absorb(closing, row, z[i], p[i])


@step
def _report(error: Any, weight: Any, sums: Any, out: Any, jobs: Any, t: Any) -> Any:
    sums[RSS] += weight * error * error
    if out.shape[1]:
        scatter(out, jobs, (ERROR, t), error)
        scatter(out, jobs, (ERROR_WEIGHT, t), weight)


@cache
def periodic_forward_kernel(d: int, width: int, spacing: int) -> Kernel:
    """The summary of s and, if `out` has channels, n + d independent innovations.

    `times` begin d knots before the first. `settled` is as in `forward_kernel`. The summary's
    determinant has the factor (KNOWN * lam)**d / lam too many.
    """
    types = (*JOB_TYPES, reads(2), reads(1, dtype=numba.intp), writes(1, "C"), writes(3), writes(3))
    measure = MEASURES[spacing]

    @kernel(*types, variant=(d, width, spacing))
    def periodic_forward(
        y: Any,
        weights: Any,
        series: Any,
        lams: Any,
        times: Any,
        settled: Any,
        spare: Any,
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
            Z = registers(width, d, d)
            z = registers(width, d, 1)
            M = registers(width, d, d)
            R = registers(width, d, R_COLUMNS)
            G = registers(width, d, 1)
            h = registers(width, d, 1)
            V = registers(width, d, d)
            c = registers(width, d, 1)
            b = registers(width, d, 1)
            row = registers(width, d, 1)
            sums = registers(width, N_SUMS, 1)
            unit_steps(h)
            _begin(U, p, M, gather(lams, jobs, ()))
            alive, t = True, 0
            while t < n and (alive or t < settled[first]):
                measure(h, times, rows, t + d)
                multiply_determinant(sums, advance(U, p, h, q, R, G))
                rotate(z, R)
                data = observation(y, weights, rows, t)
                if alive:
                    for k in range(d):
                        _advance_column(Z, M, k, (h, R, G), row)
                    _merge_if_due(U, p, Z, M, data[1], spare)
                error, weight = _observe(p, (Z, M, z), data, (V, c, b), row, alive)
                _report(error, weight, sums, out, jobs, t)
                if alive and t & _CHECK_MASK == _CHECK_MASK:
                    alive = _in_any_lane(_fade(Z, M[d - 1, d - 1]), spare)
                t += 1
            if t < n:
                raise_determinant(sums, advance(U, p, h, q, R, G), n - t)
                keep, take = weigh(p, 1.0)
                for later in range(t, n):
                    rotate(z, R)
                    value = gather(y, rows, (later,))
                    error = value - z[d - 1]
                    z[d - 1] = keep * z[d - 1] + take * value
                    sums[RSS] += keep * error * error
            for i in range(d):
                error, weight = _close(i, U, p, (Z, M, z), (V, c, b), row)
                _report(error, weight, sums, out, jobs, n + i)
            summarise(V, c, b, sums, summary, jobs)

    return periodic_forward


@cache
def periodic_misfit_kernel(d: int, spacing: int) -> Kernel:
    """The columns of a `Misfit`, as slopes of the likelihood's terms: see `misfit_kernel`."""
    measure = MEASURES[spacing]

    @kernel(*JOB_TYPES, reads(2), writes(1, "C"), writes(2), variant=(d, spacing))
    def periodic_misfit(
        y: Any, weights: Any, series: Any, lams: Any, times: Any, spare: Any, out: Any
    ) -> None:
        for first in range(0, len(lams), WIDTH):
            jobs = block(first, len(lams), WIDTH)
            rows = lookup(series, jobs)
            q = 1.0 / gather(lams, jobs, ())
            U = dual_registers(WIDTH, d, d)
            p = dual_registers(WIDTH, d, 1)
            Z = dual_registers(WIDTH, d, d)
            z = dual_registers(WIDTH, d, 1)
            M = dual_registers(WIDTH, d, d)
            R = dual_registers(WIDTH, d, R_COLUMNS)
            G = dual_registers(WIDTH, d, 1)
            V = dual_registers(WIDTH, d, d)
            c = dual_registers(WIDTH, d, 1)
            b = dual_registers(WIDTH, d, 1)
            row = dual_registers(WIDTH, d, 1)
            sums = dual_registers(WIDTH, N_SUMS, 1)
            h = registers(WIDTH, d, 1)
            unit_steps(h)
            _begin(U, p, M, gather(lams, jobs, ()))
            alive, edf = True, 0.0 * q
            for t in range(y.shape[1]):
                measure(h, times, rows, t + d)
                factor, slope = value_and_slope(advance(U, p, h, dual(q, q), R, G))
                edf += slope * (1.0 / factor)
                rotate(z, R)
                data = observation(y, weights, rows, t)
                if alive:
                    for k in range(d):
                        _advance_column(Z, M, k, (h, R, G), row)
                    _merge_if_due(U, p, Z, M, data[1], spare)
                error, weight = _observe(p, (Z, M, z), data, (V, c, b), row, alive)
                sums[RSS] += weight * error * error
                if alive and t & _CHECK_MASK == _CHECK_MASK:
                    alive = _in_any_lane(_fade(Z, M[d - 1, d - 1]), spare)
            for i in range(d):
                error, weight = _close(i, U, p, (Z, M, z), (V, c, b), row)
                sums[RSS] += weight * error * error
            for i in range(d):
                factor, slope = value_and_slope(c[i])
                edf += slope * reciprocal(factor)
            penalised, slope = value_and_slope(sums[RSS])
            scatter(out, jobs, (0,), penalised + slope)
            scatter(out, jobs, (1,), edf)
            scatter(out, jobs, (2,), 1.0 + slope * reciprocal(penalised))

    return periodic_misfit


def periodic_tape_slots(d: int, variance: bool) -> int:
    """For each time: G, the pulls of the columns of Z and of z, and the shock's variance."""
    return 2 * d + 1 + variance


@cache
def periodic_smoothing_kernel(d: int, width: int, spacing: int, variance: bool) -> Kernel:
    """Write the channels of the smoothed level and its variance.

    If there is room, the chain given s follows. Then come d channels with the level's loadings on
    independent parts of s, whose variances go to `parts` (job, d).
    """
    wide = d + 1
    stride = periodic_tape_slots(d, variance)
    pull_slot, variance_slot = 2 * d, 2 * d + 1
    chain = ChainChannels.of(d)
    measure = MEASURES[spacing]
    types = (*JOB_TYPES, reads(2), writes(1, "C"), writes(1, "C"), writes(3), writes(2))

    @kernel(*types, variant=(d, width, spacing, variance))
    def periodic_smooth(
        y: Any,
        weights: Any,
        series: Any,
        lams: Any,
        times: Any,
        spare: Any,
        tape: Any,
        out: Any,
        parts: Any,
    ) -> None:
        n = y.shape[1]
        for first in range(0, len(lams), width):
            jobs = block(first, len(lams), width)
            rows = lookup(series, jobs)
            q = 1.0 / gather(lams, jobs, ())
            U = registers(width, d, d)
            p = registers(width, d, 1)
            Z = registers(width, d, d)
            z = registers(width, d, 1)
            M = registers(width, d, d)
            R = registers(width, d, R_COLUMNS)
            G = registers(width, d, 1)
            h = registers(width, d, 1)
            V = registers(width, d, d)
            c = registers(width, d, 1)
            b = registers(width, d, 1)
            row = registers(width, d, 1)
            unit_steps(h)
            _begin(U, p, M, gather(lams, jobs, ()))
            total_weight = 0.0 * q
            n_alive = n  # the steps that feel s
            for t in range(n):
                measure(h, times, rows, t + d)
                advance(U, p, h, q, R, G)
                record(tape, t * stride + pull_slot, rotate(z, R))
                for i in range(d):
                    record(tape, t * stride + i, G[i])
                if variance:
                    record(tape, t * stride + variance_slot, R[0, SHOCK_SPREAD])
                data = observation(y, weights, rows, t)
                if t < n_alive:
                    for k in range(d):
                        pull = _advance_column(Z, M, k, (h, R, G), row)
                        record(tape, t * stride + d + k, pull)
                    _merge_if_due(U, p, Z, M, data[1], spare)
                total_weight += data[1]
                _observe(p, (Z, M, z), data, (V, c, b), row, t < n_alive)
                if t < n_alive and t & _CHECK_MASK == _CHECK_MASK:
                    n_alive = n if _in_any_lane(_fade(Z, M[d - 1, d - 1]), spare) else t + 1
            for i in range(d):
                _close(i, U, p, (Z, M, z), (V, c, b), row)
            c[d - 1] = if_greater(total_weight, 0.0, c[d - 1], 0.0)  # not its rounding error

            s = registers(width, d, 1)
            x = registers(width, d, 1)
            solve_state(V, c, b, s)
            solve_state(V, c, b, x)
            if variance:
                # The covariance of s is F diag(f) F'. L has the state's loadings on F's columns.
                F = registers(width, d, d)
                L = registers(width, d, d)
                f = registers(width, d, 1)
                S = registers(width, d, wide)
                v = registers(width, wide, 1)
                invert_equations(V, c, F, f)
                invert_equations(V, c, L, f)
                for i in range(d):
                    S[i, i] = 1.0
                    scatter(parts, jobs, (i,), f[i])
            for t in range(n - 1, -1, -1):
                scatter(out, jobs, (LEVEL, t), x[d - 1])
                measure(h, times, rows, t + d)
                pull = replay(tape, t * stride + pull_slot, jobs)
                for i in range(d):
                    G[i] = replay(tape, t * stride + i, jobs)
                    row[i] = 0.0
                if t < n_alive:
                    for k in range(d):
                        row[k] = replay(tape, t * stride + d + k, jobs)
                        pull += row[k] * s[k]
                retreat(x, 0, h, G, pull)
                if variance:
                    shock_variance = replay(tape, t * stride + variance_slot, jobs)
                    spread = v[d - 1]
                    for k in range(d):
                        spread += f[k] * L[d - 1, k] * L[d - 1, k]
                    # Rounding times a huge f must not outweigh what an observation alone settles.
                    _, weight = observation(y, weights, rows, t)
                    spread = if_greater(spread * weight, 1.0, reciprocal(weight), spread)
                    scatter(out, jobs, (VARIANCE, t), if_greater(c[d - 1], 0.0, spread, np.inf))
                    if out.shape[1] > WITH_VARIANCE:
                        scatter(out, jobs, (SHOCK_VARIANCE, t), shock_variance)
                        _write_chain(out, jobs, t, chain, S, v, G)
                        for k in range(d):
                            scatter(out, jobs, (chain.n_channels + k, t), L[d - 1, k])
                    retreat_covariance(S, v, h, G, shock_variance, U)
                    for k in range(d):
                        pull = 0.0 * q
                        for i in range(d):
                            pull += row[i] * F[i, k]
                        retreat(L, k, h, G, pull)
                    if t & _CHECK_MASK == 0:
                        _fade(L, 0.0 * q)

    return periodic_smooth
