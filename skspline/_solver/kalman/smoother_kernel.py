"""The exact initial state smoother (Durbin and Koopman, 5.3), on the trace of `filter_kernel`.

r0, r1 and N0, N1, N2 are the terms of r and N in powers of 1 / kappa. Where F_inf is 0 inside the
diffuse period, which the book leaves out, L has no such terms, and every power takes the same
ordinary step.
"""

from functools import cache
from typing import Any

import numba
import numpy as np

from ..._typing import Array, Index
from ..jit.compilation import Kernel, kernel, plain_step, reads, writes
from ..jit.interpreter import InPython
from .filter_kernel import (
    CHECK_EVERY,
    PATTERN_TYPE,
    TRACE_TYPE,
    TRANSPOSED,
    Trace,
    copy_square,
    has_settled,
    move,
    move_mean,
    now,
    store,
)

_MANY_STATES = 6  # from which BLAS multiplies covariances faster than loops do


@plain_step
def _times(N: Any, K: Any, out: Any, m: Any) -> Any:
    """out <- N K. Return K' N K."""
    for i in range(m):
        out[i] = 0.0
    for j in range(m):
        for i in range(m):
            out[i] += N[j, i] * K[j]
    return _dot(K, out, m)


@plain_step
def _dot(left: Any, right: Any, m: Any) -> Any:
    total = 0.0
    for i in range(m):
        total += left[i] * right[i]
    return total


@plain_step
def _add_outer(N: Any, z: Any, u: Any, c: Any, m: Any) -> Any:
    """N <- N - z u' - u z' + c z z'."""
    for i in range(m):
        along_z = c * z[i] - u[i]
        for j in range(m):
            N[i, j] += along_z * z[j] - z[i] * u[j]


@plain_step
def _pass(r: Any, N: Any, K: Any, z: Any, u: Any, m: Any) -> Any:
    """r <- L' r and N <- L' N L, for L = I - K z'."""
    for c in range(r.shape[1]):
        total = 0.0
        for s in range(m):
            total += K[s] * r[s, c]
        for s in range(m):
            r[s, c] -= total * z[s]
    _add_outer(N, z, u, _times(N, K, u, m), m)


@plain_step
def _add_product(out: Any, t: Any, left: Any, right: Any, inner: Any, k: Any) -> Any:
    """out[t] += left[t] @ right, where right is (inner, k)."""
    for i in range(out.shape[1]):
        for s in range(inner):
            for c in range(k):
                out[t, i, c] += left[t, i, s] * right[s, c]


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


def _smoother_work(trace: Trace, T: Array, pattern: Index, n_diffuse: int, *_: Any) -> int:
    n, p, k = trace.v.shape
    m = T.shape[1]
    products = 2 * m**3 if m < _MANY_STATES else m**3 // 50
    each_time = 60 + products + (m + k) * (3 * p * m + 8 * m + 3 * len(pattern))
    return (n + 2 * n_diffuse) * each_time


@cache
def smoother_kernel(size: int) -> Kernel:
    """Fill the state's mean (n, m, k) and r; also its covariance and N, unless they are empty.

    r[t] and N[t] are those that smooth the shock between t and t + 1. Where the filter has
    settled, N settles too, and then only r and the mean are worked out. The last r and N
    are read: they say what later data add.
    """
    outputs = [writes(3, "C")] * 4

    @kernel(
        TRACE_TYPE,
        reads(3, "C"),
        PATTERN_TYPE,
        numba.intp,
        *outputs,
        variant=(size,),
        in_python=InPython(_smoother_work),
    )
    def run(
        trace: Any, T: Any, pattern: Any, n_diffuse: Any, mean: Any, r: Any, cov: Any, N: Any
    ) -> None:
        n, p, k = trace.v.shape
        m = size or T.shape[1]
        r0 = np.zeros((m, k))
        r1 = np.zeros((m, k))
        no_r = np.zeros((m, 0))
        N0 = np.zeros((m, m))
        N1 = np.zeros((m, m))
        N2 = np.zeros((m, m))
        z = np.empty(m)
        K0 = np.empty(m)
        K1 = np.empty(m)
        u = np.empty(m)
        u0 = np.empty(m)
        u1 = np.empty(m)
        work = np.empty((m, max(m, k)))
        q = trace.A.shape[2]
        A_transposed = np.empty((q, m))
        P_inf = np.empty((m, m))
        half = np.empty((m, m))
        whole = np.empty((m, m))
        P = np.empty((m, m))
        for i in range(m if n else 0):
            for c in range(k):
                r0[i, c] = r[n - 1, i, c]
            for j in range(m if len(N) else 0):
                N0[i, j] = N[n - 1, i, j]
        earlier = np.empty((1, m, m))
        can_settle = p == 1 and len(T) == 1
        settled = False
        for t in range(n - 1, -1, -1):
            diffuse = t < n_diffuse
            store(r0, r, t, m, k)
            if len(N):
                copy_square(N0, 0, N, t, m)
            repeats = can_settle and not diffuse and t < n - 1 and _repeats(trace, t, m)
            if repeats and settled:  # z and K0 are those of the last time
                move_mean(r0, T, 0, pattern, TRANSPOSED, work, m)
                for c in range(k):
                    total = trace.v[t, 0, c] / trace.F[t, 0]
                    for s in range(m):
                        total -= K0[s] * r0[s, c]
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
            if diffuse:
                move(r1, N1, T, now(T, t), pattern, TRANSPOSED, work, m)
                move(no_r, N2, T, now(T, t), pattern, TRANSPOSED, work, m)
            for i in range(p - 1, -1, -1):
                F = trace.F[t, i]
                F_inf = trace.F_inf[t, i] if diffuse else 0.0
                if F_inf == 0.0 and F == 0.0:
                    continue
                for s in range(m):
                    z[s] = trace.z[t, i, s]
                    K0[s] = trace.M_inf[t, i, s] / F_inf if F_inf else trace.M[t, i, s] / F
                if F_inf:
                    for s in range(m):
                        K1[s] = (trace.M[t, i, s] - K0[s] * F) / F_inf
                    second = _times(N0, K1, u0, m) - F / (F_inf * F_inf)
                    _times(N1, K1, u1, m)
                if diffuse:
                    _pass(r1, N1, K0, z, u, m)
                    _pass(no_r, N2, K0, z, u, m)
                if F_inf:
                    _add_outer(N1, z, u0, 1.0 / F_inf + 2.0 * _dot(K0, u0, m), m)
                    _add_outer(N2, z, u1, second + 2.0 * _dot(K0, u1, m), m)
                    for c in range(k):
                        total = trace.v[t, i, c] / F_inf
                        for s in range(m):
                            total -= K1[s] * r0[s, c]
                        for s in range(m):
                            r1[s, c] += total * z[s]
                _pass(r0, N0, K0, z, u, m)
                if not F_inf:
                    for s in range(m):
                        for c in range(k):
                            r0[s, c] += z[s] / F * trace.v[t, i, c]
                        for j in range(m):
                            N0[s, j] += z[s] / F * z[j]
            settled = checking and has_settled(N0, earlier, m)

            # The mean is a + P r0 + P_inf r1, where P_inf = A A'.
            for i in range(m):
                for c in range(k):
                    mean[t, i, c] = trace.a[t, i, c]
            _add_product(mean, t, trace.P, r0, m, k)
            if diffuse:
                for j in range(q):
                    for c in range(k):
                        work[j, c] = 0.0
                for s in range(m):
                    for j in range(q):
                        A_transposed[j, s] = trace.A[t, s, j]
                        for c in range(k):
                            work[j, c] += trace.A[t, s, j] * r1[s, c]
                _add_product(mean, t, trace.A, work, q, k)
            if len(cov) == 0:
                continue

            # The covariance is P - P N0 P - P_inf N1 P - (P_inf N1 P)' - P_inf N2 P_inf.
            copy_square(trace.P, t, P, 0, m)
            copy_square(trace.P, t, cov, t, m)
            if diffuse:
                np.dot(trace.A[t], A_transposed, P_inf)
            for term in range(3 if diffuse else 1):
                left = P_inf if term else P
                middle = (N0, N1, N2)[term]
                right = P_inf if term == 2 else P
                if m < _MANY_STATES:
                    _multiply(left, middle, half, m)
                    _multiply(half, right, whole, m)
                else:
                    np.dot(left, middle, half)
                    np.dot(half, right, whole)
                copies = 2.0 if term == 1 else 1.0  # the next loop makes this a symmetric pair
                for i in range(m):
                    for j in range(m):
                        cov[t, i, j] -= copies * whole[i, j]
            for i in range(m):
                cov[t, i, i] = max(cov[t, i, i], 0.0)
                for j in range(i):
                    cov[t, i, j] = cov[t, j, i] = 0.5 * (cov[t, i, j] + cov[t, j, i])

    return run
