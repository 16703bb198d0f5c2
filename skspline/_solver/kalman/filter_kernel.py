"""The Kalman filter with an exact diffuse start, one element of y at a time.

Symbols are those of Durbin and Koopman: y = Z state + noise of covariance H, and the next state is
T state + a shock of covariance V = R Q R'. Given the unknown part of the start, delta, the state
has mean a + A delta and covariance P. `diffuse_start` has what the filter does about delta.

y is (n, p, k): k data sets with the same holes share the covariances, and a is (m, k).
"""

from functools import cache
from math import log
from typing import Any, NamedTuple

import numba
import numpy as np

from ..._typing import Array, Index
from ..jit.compilation import Kernel, kernel, plain_step, reads, writes
from ..jit.interpreter import InPython
from .diffuse_start import (
    EQUATIONS_TYPE,
    UNSEEN,
    Equations,
    absorb,
    collapse,
    count_known,
    drop_underflow,
    is_well_determined,
    largest_loadings,
    move_columns,
    see_columns,
    update_columns,
)
from .steps import (
    CHECK_EVERY,
    PLAIN,
    ROUNDING,
    SURPRISE,
    copy_square,
    has_settled,
    move,
    move_mean,
    now,
    store,
    unless_cancelled,
)

CONTRADICTS = 1e-8  # the relative miss past which a value that was certain is impossible
_CALM = 12  # observations since the last surprise, after which P is of its usual size
_FIRST_WAIT = 4  # times between two trials of a collapse; the later waits grow

# What the filter does once delta is well determined.
COLLAPSE, STAY_AUGMENTED, STOP = range(3)


class System(NamedTuple):
    """Matrices whose first axis is time, or has length 1."""

    Z: Array
    H: Array
    T: Array
    V: Array

    def between(self, start: int, stop: int | None) -> "System":
        return System(*(each if len(each) == 1 else each[start:stop] for each in self))

    def pattern(self) -> Index:
        """Row and column of each entry of T that is ever nonzero."""
        return np.ascontiguousarray(np.argwhere(self.T.any(axis=0)))


class Belief(NamedTuple):
    """With no `equations`, nothing is known of delta: the columns of A are diffuse directions."""

    a: Array
    P: Array
    A: Array
    equations: Equations | None = None

    @classmethod
    def proper(cls, a: Array, P: Array) -> "Belief":
        """One with no diffuse part."""
        return cls(a, P, np.empty((len(P), 0)))


class Trace(NamedTuple):
    """What the filter records given delta: by time, and by element of y after decorrelation.

    The last five are zero after a collapse. Those of `Equations` are from the earlier times.
    """

    a: Array  # predicted, (n + 1, m, k)
    P: Array
    filtered_a: Array
    filtered_P: Array
    z: Array  # (n, p, m)
    v: Array  # (n, p, k), NaN where missing
    F: Array
    M: Array  # P z
    filtered_A: Array
    A: Array
    U: Array
    variances: Array
    sizes: Array

    @classmethod
    def zeros(cls, n: int, p: int, k: int, m: int, q: int) -> "Trace":
        at_times = [(m, k), (m, m), (p, m), (p, k), (p,), (p, m), (m, q)]
        return cls(
            *(np.zeros((n + 1, *shape)) for shape in [(m, k), (m, m)]),
            *(np.zeros((n, *shape)) for shape in at_times),
            *(np.zeros((n + 1, *shape)) for shape in [(m, q), (q, q + k), (q,), (q,)]),
        )


TRACE_TYPE = numba.types.NamedTuple(
    [writes(part.ndim, "C") for part in Trace.zeros(n=0, p=0, k=0, m=0, q=0)], Trace
)
PATTERN_TYPE = reads(2, "C", numba.intp)


@plain_step
def _decorrelate(y: Any, t: Any, Z: Any, H: Any, z: Any, values: Any, L: Any, diagonal: Any) -> Any:
    """Factor the observed part of H as L D L', and apply L's inverse. D is left on L's diagonal."""
    p = y.shape[1]
    tz = now(Z, t)
    th = now(H, t)
    for i in range(p):
        for c in range(y.shape[2]):
            values[i, c] = y[t, i, c]
        for s in range(z.shape[1]):
            z[i, s] = Z[tz, i, s]
        L[i, i] = 0.0 if np.isnan(y[t, i, 0]) else H[th, i, i]
        for j in range(0 if diagonal else i):
            L[i, j] = 0.0
            if L[j, j] == 0.0:
                continue
            shared = H[th, i, j]
            for s in range(j):
                shared -= L[i, s] * L[j, s] * L[s, s]
            L[i, j] = shared / L[j, j]
            L[i, i] -= L[i, j] * shared
            for c in range(y.shape[2]):
                values[i, c] -= L[i, j] * values[j, c]
            for s in range(z.shape[1]):
                z[i, s] = unless_cancelled(z[i, s] - L[i, j] * z[j, s], abs(z[i, s]), ROUNDING)
        if not L[i, i] > ROUNDING * H[th, i, i]:
            L[i, i] = 0.0


@plain_step
def _update_covariance(P: Any, M: Any, K: Any, F: Any, m: Any, exact: Any) -> Any:
    """P <- P - K M' - M K' + K F K'. A noiseless observation can leave exact zeros."""
    for i in range(m):
        size = P[i, i] + K[i] * K[i] * F
        excess = K[i] * F - M[i]
        for j in range(m):
            P[i, j] += excess * K[j] - K[i] * M[j]
        if P[i, i] <= (ROUNDING * size if exact else 0.0):
            P[i, i] = 0.0
    for i in range(m):
        for j in range(i):
            both_uncertain = P[i, i] > 0.0 and P[j, j] > 0.0
            P[i, j] = P[j, i] = P[i, j] if both_uncertain else 0.0


@plain_step
def _excess(P: Any, z: Any, i: Any, K: Any, noise: Any, M: Any, m: Any) -> Any:
    """M <- P z - K noise, which is 0 after an update but for rounding. Return z'M.

    A second update by this M takes the rounding errors out of the direction that was observed,
    where a large variance has cancelled.
    """
    for s in range(m):
        M[s] = -K[s] * noise
    for j in range(m):
        for s in range(m if z[i, j] != 0.0 else 0):
            M[s] += P[j, s] * z[i, j]
    total = 0.0
    for s in range(m):
        total += z[i, s] * M[s]
    return total


@plain_step
def _is_diagonal(H: Any) -> Any:
    for t in range(len(H)):
        for i in range(H.shape[1]):
            for j in range(i):
                if H[t, i, j] != 0.0:
                    return False
    return True


@plain_step
def _store_equations(equations: Any, trace: Any, t: Any) -> Any:
    store(equations.U, trace.U, t, equations.U.shape[0], equations.U.shape[1])
    for j in range(len(equations.variances)):
        trace.variances[t, j] = equations.variances[j]
        trace.sizes[t, j] = equations.sizes[j]


@plain_step
def _run_settled(
    y: Any,
    first: Any,
    z: Any,
    F: Any,
    M: Any,
    K: Any,
    K_ahead: Any,
    T: Any,
    pattern: Any,
    a: Any,
    P: Any,
    trace: Any,
    work: Any,
    m: Any,
) -> Any:
    """Move only the means, up to a missing value. Return its time and the sum of squares."""
    n, _, k = y.shape
    tracing = len(trace.v) > 0
    squares = 0.0
    for s in range(m):
        K_ahead[s] = 0.0
    for e in range(len(pattern)):
        K_ahead[pattern[e, 0]] += T[0, pattern[e, 0], pattern[e, 1]] * K[pattern[e, 1]]
    for t in range(first, n):
        if np.isnan(y[t, 0, 0]):
            return t, squares
        if tracing:
            store(a, trace.a, t, m, k)
        for c in range(k):
            error = y[t, 0, c]
            for s in range(m):
                error -= z[0, s] * a[s, c]
            if c == 0:
                squares += error * error
            if tracing:
                trace.v[t, 0, c] = error
                for s in range(m):
                    trace.filtered_a[t, s, c] = a[s, c] + K[s] * error
            # T a does not wait for the error, which shortens the chain from one time to the next.
            for s in range(m):
                work[0, s] = 0.0
            for e in range(len(pattern)):
                to, source = np.uintp(pattern[e, 0]), np.uintp(pattern[e, 1])
                work[0, to] += T[0, to, source] * a[source, c]
            for s in range(m):
                a[s, c] = work[0, s] + K_ahead[s] * error
        if tracing:
            trace.F[t, 0] = F
            store(z, trace.z, t, 1, m)
            for s in range(m):
                trace.M[t, 0, s] = M[s]
            copy_square(P, 0, trace.P, t, m)
            copy_square(trace.filtered_P, t - 1, trace.filtered_P, t, m)
    return n, squares


def _filter_work(y: Array, Z: Array, H: Array, T: Array, V: Array, pattern: Index, *_: Any) -> int:
    n, p, k = y.shape
    m = T.shape[1]
    a_column = 3 * p * (m + p) + 4 * m + 2 * len(pattern)
    n_augmented = min(n, 4 * m)  # as is usual, unless a state is constant
    return n * (40 + (m + k) * a_column) + n_augmented * m * a_column


@cache
def filter_kernel(size: int) -> Kernel:
    """The filter for states of `size` numbers, or of any number for size 0.

    It moves a, P, A and the equations past the data, and fills the trace unless that is empty. A
    collapse leaves A and the equations as they are. It returns the sums of log F and of v**2 / F
    (for the first data set), the number of terms, the numbers of diffuse and of augmented times,
    the last F given delta, and whether `absorb` overlooked anything. If it did at the share UNSEEN,
    a run without a trace ends as soon as the start is pinned down, to be run again.

    Under constant matrices P settles, and then stays as it is until a value is missing.
    """

    @kernel(
        reads(3),
        *[reads(3, "C")] * 4,
        PATTERN_TYPE,
        *[writes(2, "C")] * 3,
        EQUATIONS_TYPE,
        numba.float64,
        numba.intp,
        TRACE_TYPE,
        variant=(size,),
        in_python=InPython(_filter_work, most_calls=32),
    )
    def run(
        y: Any,
        Z: Any,
        H: Any,
        T: Any,
        V: Any,
        pattern: Any,
        a: Any,
        P: Any,
        A: Any,
        equations: Any,
        unseen: Any,
        when_determined: Any,
        trace: Any,
    ) -> Any:
        n, p, k = y.shape
        m = size or len(P)
        q = A.shape[1]  # 0 after a collapse
        n_known = count_known(equations.variances)
        tracing = len(trace.v) > 0
        z = np.empty((p, m))
        v = np.empty((p, k))
        L = np.empty((p, p))
        M = np.empty(m)
        K = np.empty(m)
        K_ahead = np.empty(m)  # T K
        excess = np.empty(m)
        work = np.empty((m, max(m, k, q)))
        earlier = np.empty((1, m, m))
        row = np.empty(q + k)  # of the regression on delta
        terms = np.empty(q + 1)  # the sizes of what was summed for each of its elements
        loadings = np.empty((m, q))
        reach = np.zeros(m)
        if n_known < q:
            largest_loadings(Z, reach)
        diagonal = _is_diagonal(H)
        can_settle = p == 1 and max(len(Z), len(H), len(T), len(V)) == 1
        settled = observed = overlooked = False
        logdet = rss = F = last_F = 0.0
        count = n_diffuse = n_augmented = calm = next_trial = resume_at = 0
        for t in range(n):
            if settled and not q:
                resume_at, squares = _run_settled(
                    y, t, z, F, M, K, K_ahead, T, pattern, a, P, trace, work, m
                )
                logdet += (resume_at - t) * log(F)
                rss += squares / F
                count += resume_at - t
                settled = False
            if t < resume_at:
                continue
            if q:
                if tracing:
                    _store_equations(equations, trace, t)
                elif overlooked and n_known == q and unseen == UNSEEN:
                    break
                is_calm = observed and calm >= min(m, _CALM)
                if is_calm and n_known == q and t >= next_trial:
                    next_trial = t + max(_FIRST_WAIT, t // 4)
                    may_end = when_determined != STAY_AUGMENTED
                    if may_end and is_well_determined(P, A, equations, loadings, work):
                        if when_determined == STOP:
                            break
                        collapse(a, P, equations, loadings)
                        q = n_known = 0
                        settled = False
            if q:
                n_augmented = t + 1
                if n_known < q:
                    n_diffuse = t + 1
                if t % CHECK_EVERY == 0:
                    drop_underflow(A)
            if tracing:
                store(a, trace.a, t, m, k)
                copy_square(P, 0, trace.P, t, m)
                store(A, trace.A, t, m, q)
            settled = settled and not np.isnan(y[t, 0, 0])
            checking = can_settle and not settled and (t + 1) % CHECK_EVERY == 0
            if checking:
                store(P, earlier, 0, m, m)
            observed = exact = False
            _decorrelate(y, t, Z, H, z, v, L, diagonal)
            for i in range(p):
                if np.isnan(v[i, 0]):
                    continue
                F = noise = L[i, i]
                exact = noise == 0.0
                magnitude = 0.0  # of the terms of F
                level = abs(v[i, 0])  # the same for v
                for s in range(m):
                    M[s] = 0.0
                for j in range(m):
                    if z[i, j] != 0.0:
                        for s in range(m):
                            M[s] += P[j, s] * z[i, j]
                        for c in range(k):
                            v[i, c] -= z[i, j] * a[j, c]
                        magnitude += z[i, j] * z[i, j] * P[j, j]
                        level += abs(z[i, j] * a[j, 0])
                for s in range(m):
                    F += z[i, s] * M[s]
                lost_in_rounding = ROUNDING * magnitude if exact else 0.0
                if noise + lost_in_rounding >= F:
                    F = noise
                if tracing:
                    trace.F[t, i] = F
                    for s in range(m):
                        trace.M[t, i, s] = M[s]
                for s in range(m):
                    K[s] = M[s] / F if F > 0.0 else 0.0

                # The error and its variance, with what is known of delta taken into account.
                error = v[i, 0]
                variance = F
                if q:
                    see_columns(A, z, i, row, terms)
                    update_columns(A, K, row, exact, equations.gains)
                    for c in range(k):
                        row[q + c] = v[i, c]
                    terms[q] = level
                    variance, pivot, more = absorb(
                        equations, n_known, row, terms, F, unseen, A, reach
                    )
                    overlooked |= more
                    error = row[q]
                    level = terms[q]
                    if pivot != 0.0:  # it tells of a new direction, and of nothing else
                        n_known += 1
                        error = 0.0
                        variance = pivot * pivot
                if variance > 0.0:
                    logdet += log(variance)
                    rss += error * error / variance
                    count += 1
                elif abs(error) > CONTRADICTS * level:  # the value was certain to be another
                    rss += np.inf
                if F == 0.0:
                    continue

                observed = True
                for s in range(m):
                    for c in range(k):
                        a[s, c] += K[s] * v[i, c]
                is_surprise = SURPRISE * last_F < F
                calm = 0 if is_surprise else calm + 1
                last_F = F
                if settled:
                    continue
                _update_covariance(P, M, K, F, m, exact)
                if is_surprise if exact else SURPRISE * noise < F:
                    seen = _excess(P, z, i, K, noise, excess, m)
                    _update_covariance(P, excess, K, seen, m, exact)
            if tracing:
                store(z, trace.z, t, p, m)
                store(v, trace.v, t, p, k)
                store(a, trace.filtered_a, t, m, k)
                store(A, trace.filtered_A, t, m, q)
                if settled:
                    copy_square(trace.filtered_P, t - 1, trace.filtered_P, t, m)
                else:
                    copy_square(P, 0, trace.filtered_P, t, m)
            if q:
                move_columns(A, T, now(T, t), pattern, exact or n_known < q, work, loadings)
            if settled:
                move_mean(a, T, 0, pattern, PLAIN, work, m)
                continue
            move(a, P, T, now(T, t), pattern, PLAIN, work, m)
            for i in range(m):
                for j in range(m):
                    P[i, j] += V[now(V, t), i, j]
            settled = checking and observed and has_settled(P, earlier, m)
        if tracing:
            store(a, trace.a, n, m, k)
            store(P, trace.P, n, m, m)
            store(A, trace.A, n, m, q)
            if q:
                _store_equations(equations, trace, n)
        return logdet, rss, count, n_diffuse, n_augmented, last_F, overlooked

    return run
