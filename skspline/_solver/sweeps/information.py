"""Steps that every sweep shares.

What the data so far say about a state x of d numbers, the level last, is kept as weighted
triangular equations,

    sum_i p[i] * (x[i] + sum_{j > i} U[i, j] * x[j] - z[i])**2.

Zero weights p are the exact diffuse start. A covariance is kept as S diag(v) S', S unit upper
triangular. Neither form ever subtracts one variance from another.
"""

from math import log, log1p
from typing import Any

import numpy as np

from ..jit.compilation import step
from ..jit.lanes import gather, if_greater, scatter, split_exponent
from .jobs import (
    FILTERED,
    LEVEL,
    LOGDET_COLUMN,
    P_COLUMN,
    PRECISION,
    PREDICTED,
    RSS_COLUMN,
    Z_COLUMN,
)

TINY = 1e-300  # stands for a weight of 0 in a divisor or a logarithm

# The running `sums` of a sweep. The determinant, which would overflow as a float, is kept as
# (1 + sums[_FRACTION]) * 2**sums[_EXPONENT], so that it starts at 1 when the sums start at 0.
N_SUMS = 3
RSS, _FRACTION, _EXPONENT = range(N_SUMS)


@step
def reciprocal(value: Any) -> Any:
    """1 / value, but finite at 0, where it only ever multiplies a zero weight."""
    return 1.0 / if_greater(value, TINY, value, TINY)


@step
def observation(y: Any, weights: Any, rows: Any, t: Any) -> Any:
    """Value and weight at time t, both 0 where missing. Empty `weights` stand for ones."""
    value = gather(y, rows, (t,))
    if weights.shape[0]:
        weight = if_greater(value, -np.inf, gather(weights, rows, (t,)), 0.0)
    else:
        weight = if_greater(value, -np.inf, 1.0, 0.0)
    return if_greater(value, -np.inf, value, 0.0), weight


@step
def weigh(p: Any, weight: Any) -> Any:
    """Add an observation's weight to the level's. Return the shares of the old and the new."""
    last = len(p) - 1
    before = p[last]
    p[last] = before + weight
    inverse = reciprocal(p[last])
    return before * inverse, weight * inverse


@step
def observe(p: Any, z: Any, value: Any, weight: Any, sums: Any) -> Any:
    """Absorb an observation of the level, and add its squared innovation to the sums."""
    last = len(p) - 1
    keep, take = weigh(p, weight)
    error = value - z[last]
    z[last] = keep * z[last] + take * value
    sums[RSS] += weight * keep * error * error


@step
def observe_and_report(p: Any, z: Any, data: Any, sums: Any, report: Any) -> Any:
    """`observe`, writing the level as FILTERED, or as PREDICTED with its precision."""
    value, weight = data
    out, jobs, t, output = report
    last = len(p) - 1
    if output == PREDICTED:
        scatter(out, jobs, (LEVEL, t), z[last])
        scatter(out, jobs, (PRECISION, t), p[last])
    observe(p, z, value, weight, sums)
    if output == FILTERED:
        scatter(out, jobs, (LEVEL, t), if_greater(p[last], 0.0, z[last], np.nan))


@step
def multiply_determinant(sums: Any, factor: Any) -> Any:
    """Multiply the determinant in the sums by a positive factor."""
    mantissa, exponent = split_exponent(factor + factor * sums[_FRACTION])
    sums[_FRACTION] = mantissa - 1.0
    sums[_EXPONENT] += exponent


@step
def raise_determinant(sums: Any, factor: Any, power: Any) -> Any:
    """Multiply the determinant by `factor**power`, by repeated squaring."""
    factor, exponent = split_exponent(factor)
    while power:
        if power & 1:
            multiply_determinant(sums, factor)
            sums[_EXPONENT] += exponent
        factor, carry = split_exponent(factor * factor)
        exponent = 2.0 * exponent + carry
        power >>= 1


@step
def summarise(U: Any, p: Any, z: Any, sums: Any, summary: Any, jobs: Any) -> Any:
    """Write the final equations and the sums, as `Summary.unpack` reads them."""
    d = len(p)
    for i in range(d):
        for j in range(d):
            scatter(summary, jobs, (i, j), U[i, j])
        scatter(summary, jobs, (i, d + Z_COLUMN), z[i])
        scatter(summary, jobs, (i, d + P_COLUMN), p[i])
        multiply_determinant(sums, if_greater(p[i], TINY, p[i], TINY))
    # Lanes have no logarithm, so the determinant's two parts wait in the totals' columns.
    scatter(summary, jobs, (d, RSS_COLUMN), sums[_FRACTION])
    scatter(summary, jobs, (d, LOGDET_COLUMN), sums[_EXPONENT])
    for job in range(jobs[0], jobs[-1] + 1):
        fraction, exponent = summary[job, d, RSS_COLUMN], summary[job, d, LOGDET_COLUMN]
        summary[job, d, LOGDET_COLUMN] = log1p(fraction) + log(2.0) * exponent
        for i in range(d):
            summary[job, i, i] = 1.0  # the sweeps use U's diagonal as scratch
    scatter(summary, jobs, (d, RSS_COLUMN), sums[RSS])


@step
def solve_state(U: Any, p: Any, z: Any, x: Any) -> Any:
    """The state that meets the equations; NaN where the data leave it open."""
    d = len(p)
    for back in range(d):
        i = d - 1 - back
        x[i] = if_greater(p[i], 0.0, z[i], np.nan)
        for j in range(d):
            if j > i:
                x[i] -= U[i, j] * x[j]


@step
def invert_equations(U: Any, p: Any, S: Any, v: Any) -> Any:
    """The covariance of that state."""
    d = len(p)
    for back in range(d):
        i = d - 1 - back
        v[i] = 1.0 / p[i]
        for k in range(d):
            S[i, k] = 1.0 if k == i else 0.0
            for j in range(d):
                if j > i:
                    S[i, k] -= U[i, j] * S[j, k]


@step
def triangularise(S: Any, v: Any, spare: Any) -> Any:
    """Bring a wide S back to unit triangular form by weighted Gram-Schmidt."""
    d = len(S)
    n_columns = len(v)
    for back in range(d):
        i = d - 1 - back
        spare[i, i] = 0.0
        for k in range(n_columns):
            spare[i, i] += v[k] * S[i, k] * S[i, k]
        inverse = reciprocal(spare[i, i])
        for j in range(d):
            if j < i:
                spare[j, i] = 0.0
                for k in range(n_columns):
                    spare[j, i] += v[k] * S[i, k] * S[j, k]
                spare[j, i] *= inverse
                for k in range(n_columns):
                    S[j, k] -= spare[j, i] * S[i, k]
    for i in range(d):
        v[i] = spare[i, i]
        for j in range(d):
            if j > i:
                S[i, j] = spare[i, j]
            else:
                S[i, j] = 1.0 if j == i else 0.0
