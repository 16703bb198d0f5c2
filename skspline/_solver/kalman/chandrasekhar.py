"""The likelihood of a complete series under constant matrices, with no covariance to carry.

If each state starts diffuse or stationary, the prediction after the d diffuse steps is as sure as
one from any d consecutive values. One value more lowers its covariance by a matrix c w w' of rank
one, and so does each after that. Chandrasekhar's recursions carry only c, w and M = P z.

They never correct their rounding errors, and slow waves cancel in the diffuse steps. So they are
for finding a maximum where the filter bears them out, not for reporting it.
Symbols are those of `filter_kernel`.
"""

from math import log
from typing import Any

import numpy as np

from ..._typing import Array, Index
from ..jit.compilation import kernel, plain_step
from .steps import CANCELLED, PLAIN, move

_SETTLED = 1e-14  # a fall in P, as a share of it, that is mostly rounding
_NEGLIGIBLE = 1e-30  # the size of c w w', as a share of F, from which it is dropped
_TIDY_EVERY = 16  # steps, over which neither w nor a product of F's ratios can underflow


@plain_step
def _drop_negligible(w: Any, c: Any, F: Any, b: Any) -> Any:
    """Before w reaches the slow subnormal numbers."""
    size = 0.0
    for i in range(len(w)):
        size += abs(w[i, b])
    if c[b] * size * size < _NEGLIGIBLE * F[b]:
        for i in range(len(w)):
            w[i, b] = 0.0


def diffuse_gains(z: Array, T: Array, A: Array) -> tuple[Array, float] | None:
    """The gains (d, m) of the exact initial filter's d steps, and their sum of log F_inf.

    None if the first d values do not pin down the start, whose diffuse directions are A.
    """
    gains = np.empty(A.shape[::-1])
    logdet = 0.0
    diffuse = A @ A.T
    for gain in gains:
        M = diffuse @ z
        F = z @ M
        if not F > CANCELLED * (z * z) @ diffuse.diagonal() >= 0:
            return None
        gain[:] = M / F
        logdet += log(F)
        diffuse = T @ (diffuse - gain[:, None] * M) @ T.T
    return gains, logdet


@kernel()
def innovation_sums(
    y: Array, z: Array, gains: Array, pattern: Index, H: Array, T: Array, V: Array, P0: Array
) -> Array:
    """For each model of a stack, the sums (2, model) of log F and v**2 / F after the diffuse steps.

    The models start at a mean of zero, and share the `gains` (d, m) of those steps. y is longer
    than d. The sums are not finite where rounding has left no variance.
    """
    d, m = gains.shape
    n_models = len(H)
    # The model is the last axis of what the recursions carry, so that they run side by side.
    a = np.zeros((m, n_models))
    w = np.zeros((m, n_models))
    M = np.zeros((m, n_models))
    entries = np.zeros((len(pattern), n_models))  # of T
    c = np.zeros(n_models)
    F = np.zeros(n_models)
    v = np.zeros(n_models)
    sums = np.zeros((2, n_models))
    logdet, rss = sums[0], sums[1]

    # The ordinary filter, through the diffuse steps and one more.
    mean = np.zeros((m, 1))
    P = np.zeros((m, m))
    before = np.zeros((m, m))
    work = np.zeros((m, m))
    K = np.zeros(m)
    for b in range(n_models):
        for i in range(m):
            mean[i, 0] = 0.0
            for j in range(m):
                P[i, j] = P0[b, i, j]
        for t in range(d + 1):
            F[b] = H[b]
            v[b] = y[t]
            for i in range(m):
                total = 0.0
                for j in range(m):
                    total += P[i, j] * z[j]
                M[i, b] = total
                F[b] += z[i] * total
                v[b] -= z[i] * mean[i, 0]
            for i in range(m):
                K[i] = gains[t, i] if t < d else M[i, b] / F[b]
            for i in range(m):
                mean[i, 0] += K[i] * v[b]
                for j in range(m):
                    before[i, j] = P[i, j]
                    P[i, j] += (K[i] * F[b] - M[i, b]) * K[j] - K[i] * M[j, b]
            move(mean, P, T, b, pattern, PLAIN, work, m)
            for i in range(m):
                for j in range(m):
                    P[i, j] += V[b, i, j]
        logdet[b] = log(F[b])
        rss[b] = v[b] * v[b] / F[b]

        # The column of the fall in P that has the largest diagonal entry serves as w.
        pivot = 0
        fall = largest = 0.0
        for i in range(m):
            largest = max(largest, before[i, i])
            if before[i, i] - P[i, i] > fall:
                pivot = i
                fall = before[i, i] - P[i, i]
        c[b] = fall if fall > _SETTLED * largest else 0.0
        for i in range(m):
            a[i, b] = mean[i, 0]
            w[i, b] = (before[i, pivot] - P[i, pivot]) / fall if c[b] else 0.0
        for e in range(len(pattern)):
            entries[e, b] = T[b, pattern[e, 0], pattern[e, 1]]

    seen = np.zeros(n_models)  # z'w
    falls = np.zeros(n_models)  # c z'w
    updated_a = np.zeros((m, n_models))
    updated_w = np.zeros((m, n_models))
    # Logarithms are slow, so each F is first multiplied in as its ratio to an earlier one.
    earlier = np.zeros(n_models)
    ratios = np.zeros(n_models)
    for first in range(d + 1, len(y), _TIDY_EVERY):
        stop = min(first + _TIDY_EVERY, len(y))
        for b in range(n_models):
            _drop_negligible(w, c, F, b)
            earlier[b] = 1.0 / F[b]
            ratios[b] = 1.0
        for t in range(first, stop):
            for b in range(n_models):
                v[b] = y[t]
                seen[b] = 0.0
            for i in range(m):
                loading = z[i]
                for b in range(n_models if loading else 0):
                    v[b] -= loading * a[i, b]
                    seen[b] += loading * w[i, b]
            for b in range(n_models):
                falls[b] = c[b] * seen[b]
                c[b] *= 1.0 - falls[b] * seen[b] / F[b]
                F[b] -= falls[b] * seen[b]
            for b in range(n_models):
                precision = 1.0 / F[b]
                ratios[b] *= max(F[b] * earlier[b], 0.0)
                rss[b] += v[b] * v[b] * precision
                v[b] *= precision
                seen[b] *= precision
            for i in range(m):
                for b in range(n_models):
                    M[i, b] -= falls[b] * w[i, b]
                    updated_w[i, b] = w[i, b] - M[i, b] * seen[b]
                    w[i, b] = 0.0
                for b in range(n_models):
                    updated_a[i, b] = a[i, b] + M[i, b] * v[b]
                    a[i, b] = 0.0
            for e in range(len(pattern)):
                row = np.uintp(pattern[e, 0])
                column = np.uintp(pattern[e, 1])
                for b in range(n_models):
                    a[row, b] += entries[e, b] * updated_a[column, b]
                    w[row, b] += entries[e, b] * updated_w[column, b]
        for b in range(n_models):
            logdet[b] += log(ratios[b]) - (stop - first) * log(earlier[b])
    return sums
