"""The state smoother (Durbin and Koopman, 4.4), on the trace of a filter with no diffuse part."""

from functools import cache
from typing import Any

import numpy as np

from ..._typing import Array, Index
from ..jit.compilation import Kernel, kernel, plain_step, reads, writes
from ..jit.interpreter import InPython
from .filter_kernel import PATTERN_TYPE, TRACE_TYPE, Trace
from .steps import (
    CHECK_EVERY,
    SURPRISE,
    TRANSPOSED,
    copy_square,
    has_settled,
    move,
    move_mean,
    now,
    store,
)

_MANY_STATES = 6  # from which BLAS multiplies covariances faster than loops do


@plain_step
def _add_times(N: Any, K: Any, out: Any, m: Any) -> Any:
    """out += N K. Return K' out."""
    for j in range(m):
        for s in range(m):
            out[s] += N[j, s] * K[j]
    total = 0.0
    for s in range(m):
        total += K[s] * out[s]
    return total


@plain_step
def _add_outer(N: Any, z: Any, u: Any, c: Any, m: Any) -> Any:
    """N <- N - z u' - u z' + c z z'."""
    for s in range(m):
        along_z = c * z[s] - u[s]
        for j in range(m):
            N[s, j] += along_z * z[j] - z[s] * u[j]


@plain_step
def _pass(r: Any, N: Any, K: Any, z: Any, refines: Any, u: Any, m: Any) -> Any:
    """r <- L' r and N <- L' N L, for L = I - K z'.

    After a vague prediction L nearly annihilates K, so K'r and N K cancel. A second pass, by what
    they then have in excess, takes the rounding errors out of that direction.
    """
    kept = 1.0  # L K = kept K
    for s in range(m):
        u[s] = 0.0
        kept -= z[s] * K[s]
    for c in range(r.shape[1]):
        wanted = 0.0
        for _ in range(2 if refines else 1):
            excess = -wanted
            for s in range(m):
                excess += K[s] * r[s, c]
            for s in range(m):
                r[s, c] -= excess * z[s]
            wanted = kept * excess
    along = _add_times(N, K, u, m)
    _add_outer(N, z, u, along, m)
    if refines:
        for s in range(m):
            u[s] = kept * (along * z[s] - u[s])
        _add_outer(N, z, u, _add_times(N, K, u, m), m)


@plain_step
def _multiply(left: Any, right: Any, out: Any, m: Any) -> Any:
    """out <- left @ right."""
    for i in range(m):
        for j in range(m):
            total = 0.0
            for s in range(m):
                total += left[i, s] * right[s, j]
            out[i, j] = total


@plain_step
def _symmetrise(X: Any, m: Any) -> Any:
    for i in range(m):
        for j in range(i):
            X[i, j] = X[j, i] = 0.5 * (X[i, j] + X[j, i])


@plain_step
def _repeats(trace: Any, t: Any, m: Any) -> Any:
    """Whether the filter took the same step at t as at t + 1, for y of one element."""
    same = trace.F[t, 0] == trace.F[t + 1, 0] and trace.F[t, 0] > 0.0
    for i in range(m):
        same &= trace.z[t, 0, i] == trace.z[t + 1, 0, i]
    size = m * m
    for i in range(t * size, (t + 1) * size):
        same &= trace.P.flat[np.uintp(i)] == trace.P.flat[np.uintp(i + size)]
    return same


def _smoother_work(trace: Trace, T: Array, pattern: Index, *_: Any) -> int:
    n, p, k = trace.v.shape
    m = T.shape[1]
    products = 2 * m**3 if m < _MANY_STATES else m**3 // 50
    each_time = 60 + products + (m + k) * (3 * p * m + 8 * m + 3 * len(pattern))
    return n * each_time


@cache
def smoother_kernel(size: int) -> Kernel:
    """Fill the state's mean (n, m, k) and r; also its covariance and N, unless they are empty.

    r[t] and N[t] are those that smooth the shock between t and t + 1. `r0` and `N0` come as those
    of the state after the last time, and leave as those of the first state. Where the filter has
    settled, N settles too, and then only r and the mean are worked out.
    """

    @kernel(
        TRACE_TYPE,
        reads(3, "C"),
        PATTERN_TYPE,
        *[writes(2, "C")] * 2,
        *[writes(3, "C")] * 4,
        variant=(size,),
        in_python=InPython(_smoother_work, most_calls=32),
    )
    def run(
        trace: Any, T: Any, pattern: Any, r0: Any, N0: Any, mean: Any, r: Any, cov: Any, N: Any
    ) -> None:
        n, p, k = trace.v.shape
        m = size or T.shape[1]
        z = np.empty(m)
        K = np.empty(m)
        u = np.empty(m)
        work = np.empty((m, max(m, k)))
        half = np.empty((m, m))
        whole = np.empty((m, m))
        P = np.empty((m, m))
        earlier = np.empty((1, m, m))
        can_settle = p == 1 and len(T) == 1
        settled = False
        later_F = 0.0
        for t in range(n - 1, -1, -1):
            store(r0, r, t, m, k)
            if len(N):
                copy_square(N0, 0, N, t, m)
            repeats = can_settle and t < n - 1 and _repeats(trace, t, m)
            if repeats and settled:  # z and K are those of the last time
                move_mean(r0, T, 0, pattern, TRANSPOSED, work, m)
                for c in range(k):
                    total = trace.v[t, 0, c] / trace.F[t, 0]
                    for s in range(m):
                        total -= K[s] * r0[s, c]
                    for s in range(m):
                        r0[s, c] += total * z[s]
                    for i in range(m):
                        total = trace.a[t, i, c]
                        for s in range(m):
                            total += trace.P[t, i, s] * r0[s, c]
                        mean[t, i, c] = total
                if len(cov):
                    copy_square(cov, t + 1, cov, t, m)
                continue
            checking = repeats and t % CHECK_EVERY == 0
            if checking:
                _symmetrise(N0, m)  # the recursion never damps the other part of rounding errors
                store(N0, earlier, 0, m, m)
            move(r0, N0, T, now(T, t), pattern, TRANSPOSED, work, m)
            for i in range(p - 1, -1, -1):
                F = trace.F[t, i]
                if F == 0.0:
                    continue
                for s in range(m):
                    z[s] = trace.z[t, i, s]
                    K[s] = trace.M[t, i, s] / F
                _pass(r0, N0, K, z, SURPRISE * later_F < F, u, m)
                for s in range(m):
                    for c in range(k if z[s] != 0.0 else 0):
                        r0[s, c] += z[s] / F * trace.v[t, i, c]
                    for j in range(m if z[s] != 0.0 else 0):
                        N0[s, j] += z[s] / F * z[j]
                later_F = F
            settled = checking and has_settled(N0, earlier, m)

            # The mean is a + P r, and the covariance is P - P N P.
            for i in range(m):
                for c in range(k):
                    mean[t, i, c] = trace.a[t, i, c]
                for s in range(m):
                    for c in range(k if trace.P[t, i, s] != 0.0 else 0):
                        mean[t, i, c] += trace.P[t, i, s] * r0[s, c]
            if len(cov) == 0:
                continue
            copy_square(trace.P, t, P, 0, m)
            if m < _MANY_STATES:
                _multiply(P, N0, half, m)
                _multiply(half, P, whole, m)
            else:
                np.dot(P, N0, half)
                np.dot(half, P, whole)
            for i in range(m):
                cov[t, i, i] = max(P[i, i] - whole[i, i], 0.0)
                for j in range(i):
                    cov[t, i, j] = cov[t, j, i] = P[i, j] - 0.5 * (whole[i, j] + whole[j, i])

    return run
