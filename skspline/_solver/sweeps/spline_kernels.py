"""The sweep for a continuous trend whose state is (slope, level): the cubic spline, damped or not.

Row t of `steps` holds (phi, a, c, qa, qb) for the step into knot t:

    slope' = phi * slope + A,        level' = level + a * slope + c * A + B,

with independent shocks A and B of variance qa / lam and qb / lam. The equations of `information`
read: the level is z[1] with precision p[1], and given the level the slope is z[0] + r * level with
precision p[0], where r = -U[0, 1] >= 0. Every variance below is multiplied by p[0] * p[1], which
keeps it finite at the diffuse start, and is a sum of positive terms.
"""

from functools import cache
from typing import Any, NamedTuple

import numba

from ..jit.compilation import Kernel, kernel, reads, step, writes
from ..jit.lanes import block, gather, if_greater, lookup, record, registers, replay, scatter
from .information import (
    N_SUMS,
    invert_equations,
    multiply_determinant,
    observation,
    observe_and_report,
    reciprocal,
    solve_state,
    summarise,
    triangularise,
)
from .jobs import JOB_TYPES, LEVEL, SHOCK_RATE, SLOPE, SLOPE_VARIANCE, VARIANCE, WITH_VARIANCE

FORWARD, MEANS, VARIANCES = range(3)  # how deep a sweep goes

# What the tape holds for each knot: p and z, of two slots each, and U[0, 1].
_P_SLOT, _Z_SLOT, _U_SLOT = 0, 2, 4
TAPE_SLOTS = 5

_S_COLUMNS = 6  # two for the later state, and four for what it leaves open


class Start(NamedTuple):
    """Precisions about zero at a knot before all data. Zeros are the diffuse start."""

    knot: float = 0.0
    slope: float = 0.0
    level: float = 0.0
    slope_per_lam: float = 0.0  # times lam, it adds to the slope's


@step
def _coefficients(steps: Any, t: Any, q: Any) -> Any:
    return steps[t, 0], steps[t, 1], steps[t, 2], steps[t, 3] * q, steps[t, 4] * q


@step
def _determinant(U: Any, p: Any, coefficients: Any) -> Any:
    """The ratio of the determinants of the state's covariance after and before the step."""
    phi, a, c, qa, qb = coefficients
    r = 0.0 - U[0, 1]
    b = a - phi * c
    g = 1.0 + b * r
    level_part = g * g * qa + (phi * phi) * r * r * qb
    slope_part = (b * b) * qa + (phi * phi) * qb
    return phi * phi + p[0] * level_part + p[1] * slope_part + (p[0] * qa) * (p[1] * qb)


@step
def _advance(U: Any, p: Any, z: Any, coefficients: Any) -> Any:
    phi, a, c, qa, qb = coefficients
    determinant = _determinant(U, p, coefficients)
    r = 0.0 - U[0, 1]
    both = p[0] * p[1]
    g = 1.0 + a * r
    level_noise = (c * c) * qa + qb
    variance = g * g * p[0] + (a * a) * p[1] + both * level_noise
    inverse = reciprocal(variance)
    new_r = (phi * r * g * p[0] + (phi * a) * p[1] + both * c * qa) * inverse
    kept = (phi * g * p[0] + both * (phi * level_noise - (a * c) * qa)) * inverse
    slope = z[0] + r * z[1]
    z[0] = kept * slope - new_r * z[1]
    z[1] = z[1] + a * slope
    p[0] = variance / determinant
    p[1] = both * inverse
    U[0, 1] = 0.0 - new_r
    return determinant


@step
def _retreat(U: Any, p: Any, z: Any, coefficients: Any, x: Any, J: Any) -> Any:
    """Move the smoothed state x back to the knot that U, p and z were filtered at.

    J gets the regression of the earlier state on the later. Returns 1 / determinant.
    """
    phi, a, c, qa, qb = coefficients
    inverse = 1.0 / _determinant(U, p, coefficients)
    r = 0.0 - U[0, 1]
    b = a - phi * c
    both = p[0] * p[1]
    # J = (phi adj(T) + adj(M) T' adj(Q)) / determinant, for information M and transition T.
    k00 = phi * qb - (b * c) * qa
    k01 = b * qa
    k10 = -c * qa
    k11 = qa
    on_slope = p[0] * (r * k00 + k10)
    on_level = p[0] * (r * k01 + k11)
    J[0, 0] = (phi + p[1] * k00 + r * on_slope) * inverse
    J[0, 1] = (p[1] * k01 + r * on_level) * inverse
    J[1, 0] = (on_slope - phi * a) * inverse
    J[1, 1] = (on_level + phi * phi) * inverse
    m0 = p[0] * z[0]
    m1 = p[1] * z[1] - r * p[0] * z[0]
    along_a = qa * (m0 - b * m1)
    certain = both * qa * qb
    slope = (certain * (z[0] + r * z[1]) + along_a) * inverse
    level = (certain * z[1] - b * along_a + (phi * phi) * qb * m1) * inverse
    later_slope, later_level = x[0], x[1]
    x[0] = slope + J[0, 0] * later_slope + J[0, 1] * later_level
    x[1] = level + J[1, 0] * later_slope + J[1, 1] * later_level
    return inverse


@step
def _retreat_covariance(U: Any, p: Any, coefficients: Any, inverse: Any, J: Any, SV: Any) -> Any:
    phi, a, c, qa, qb = coefficients
    S, v = SV
    for k in range(2):
        slope, level = S[0, k], S[1, k]
        S[0, k] = J[0, 0] * slope + J[0, 1] * level
        S[1, k] = J[1, 0] * slope + J[1, 1] * level
    # What the later state leaves open, as four independent parts: each a direction and a variance.
    S[0, 2], S[1, 2] = 1.0, 0.0
    v[2] = (p[1] * qa) * (qb * inverse)
    S[0, 3], S[1, 3] = 0.0 - U[0, 1], 1.0
    v[3] = (p[0] * qa) * (qb * inverse)
    S[0, 4], S[1, 4] = 1.0, phi * c - a
    v[4] = qa * inverse
    S[0, 5], S[1, 5] = 0.0, phi
    v[5] = qb * inverse
    triangularise(S, v, J)


@cache
def spline_kernel(width: int, depth: int) -> Kernel:
    """Sweep forward and, unless `depth` is FORWARD, back.

    `start` is a `Start` as a plain tuple, which Numba takes in faster. FORWARD writes the
    channels of `output`. MEANS writes the level and, if `out` has room, the slope and the rate of
    the slope's shocks. VARIANCES adds the variances of the level and of the slope.
    """

    @kernel(
        *JOB_TYPES,
        reads(2),
        numba.types.UniTuple(numba.float64, len(Start._fields)),
        numba.intp,
        writes(1, "C"),
        writes(3),
        writes(3),
        variant=(width, depth),
    )
    def sweep(
        y: Any,
        weights: Any,
        series: Any,
        lams: Any,
        steps: Any,
        start: Any,
        output: Any,
        tape: Any,
        out: Any,
        summary: Any,
    ) -> None:
        n = y.shape[1]
        start_knot, slope_precision, level_precision, slope_per_lam = start
        for first in range(0, len(lams), width):
            jobs = block(first, len(lams), width)
            rows = lookup(series, jobs)
            q = 1.0 / gather(lams, jobs, ())
            U = registers(width, 2, 2)
            p = registers(width, 2, 1)
            z = registers(width, 2, 1)
            sums = registers(width, N_SUMS, 1)
            for t in range(n):
                if t:
                    factor = _advance(U, p, z, _coefficients(steps, t, q))
                    multiply_determinant(sums, factor)
                if t == start_knot:
                    p[0] = slope_precision + slope_per_lam / if_greater(q, 0.0, q, 1.0)
                    p[1] = level_precision
                data = observation(y, weights, rows, t)
                observe_and_report(p, z, data, sums, (out, jobs, t, output))
                if depth != FORWARD:
                    for i in range(2):
                        record(tape, TAPE_SLOTS * t + _P_SLOT + i, p[i])
                        record(tape, TAPE_SLOTS * t + _Z_SLOT + i, z[i])
                    record(tape, TAPE_SLOTS * t + _U_SLOT, U[0, 1])
            summarise(U, p, z, sums, summary, jobs)
            if depth == FORWARD:
                continue

            x = registers(width, 2, 1)
            J = registers(width, 2, 2)
            solve_state(U, p, z, x)
            if depth == VARIANCES:
                S = registers(width, 2, _S_COLUMNS)
                v = registers(width, _S_COLUMNS, 1)
                invert_equations(U, p, S, v)
            for t in range(n - 1, -1, -1):
                scatter(out, jobs, (LEVEL, t), x[1])
                if depth == VARIANCES:
                    scatter(out, jobs, (VARIANCE, t), v[1])
                if out.shape[1] > WITH_VARIANCE:
                    shock_rate = q * p[0] * (x[0] + U[0, 1] * x[1] - z[0])
                    scatter(out, jobs, (SHOCK_RATE, t), shock_rate)
                    scatter(out, jobs, (SLOPE, t), x[0])
                    if depth == VARIANCES:
                        scatter(out, jobs, (SLOPE_VARIANCE, t), v[0] + S[0, 1] * S[0, 1] * v[1])
                if t:
                    for i in range(2):
                        p[i] = replay(tape, TAPE_SLOTS * (t - 1) + _P_SLOT + i, jobs)
                        z[i] = replay(tape, TAPE_SLOTS * (t - 1) + _Z_SLOT + i, jobs)
                    U[0, 1] = replay(tape, TAPE_SLOTS * (t - 1) + _U_SLOT, jobs)
                    coefficients = _coefficients(steps, t, q)
                    inverse = _retreat(U, p, z, coefficients, x, J)
                    if depth == VARIANCES:
                        _retreat_covariance(U, p, coefficients, inverse, J, (S, v))

    return sweep
