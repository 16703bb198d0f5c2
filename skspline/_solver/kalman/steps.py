"""Pieces that the filter's and the smoother's kernels share. `filter_kernel` has the symbols."""

from math import sqrt
from typing import Any

import numpy as np

from ..jit.compilation import plain_step

CANCELLED = 1e-10  # a sum this much smaller than its terms is a zero with rounding errors
ROUNDING = 1e-13  # the same for short sums, whose terms carry no error from earlier times
_SETTLED = 2e-15  # a step that moves P by this little, as a correlation, moves it by rounding
SURPRISE = 1e3  # a variance that falls by this factor at once has lost three digits
CHECK_EVERY = 16  # times, whether P has settled

PLAIN, TRANSPOSED = range(2)  # the `side` of T; also the column of `pattern` that is written to


@plain_step
def now(matrices: Any, t: Any) -> Any:
    return t if len(matrices) > 1 else 0


@plain_step
def unless_cancelled(total: Any, size: Any, tolerance: Any) -> Any:
    return total if abs(total) > tolerance * size else 0.0


@plain_step
def transform(X: Any, T: Any, t: Any, pattern: Any, side: Any, work: Any, m: Any, k: Any) -> Any:
    """work <- T X on the PLAIN side, or T' X on the TRANSPOSED, where X is (m, k)."""
    for i in range(m):
        for c in range(k):
            work[i, c] = 0.0
    for e in range(len(pattern)):
        value = T[t, pattern[e, 0], pattern[e, 1]]
        to = np.uintp(pattern[e, side])
        source = np.uintp(pattern[e, 1 - side])
        for c in range(k):
            work[to, c] += value * X[source, c]


@plain_step
def move(x: Any, X: Any, T: Any, t: Any, pattern: Any, side: Any, work: Any, m: Any) -> Any:
    """x <- T x and X <- T X T', or with T' for T on the TRANSPOSED side."""
    k = x.shape[1]
    transform(x, T, t, pattern, side, work, m, k)
    for i in range(m):
        for c in range(k):
            x[i, c] = work[i, c]
    for _ in range(2):  # X <- (T X)', twice
        transform(X, T, t, pattern, side, work, m, m)
        for i in range(m):
            for j in range(m):
                X[i, j] = work[j, i]


@plain_step
def move_mean(x: Any, T: Any, t: Any, pattern: Any, side: Any, work: Any, m: Any) -> Any:
    """x <- T x, or T' x on the TRANSPOSED side. It goes by columns, as there is mostly one."""
    for c in range(x.shape[1]):
        for i in range(m):
            work[0, i] = 0.0
        for e in range(len(pattern)):
            value = T[t, np.uintp(pattern[e, 0]), np.uintp(pattern[e, 1])]
            work[0, np.uintp(pattern[e, side])] += value * x[np.uintp(pattern[e, 1 - side]), c]
        for i in range(m):
            x[i, c] = work[0, i]


@plain_step
def store(source: Any, target: Any, t: Any, m: Any, k: Any) -> Any:
    for i in range(m):
        for j in range(k):
            target[t, i, j] = source[i, j]


@plain_step
def copy_square(source: Any, u: Any, target: Any, t: Any, m: Any) -> Any:
    """target[t] <- source[u], as one run of numbers. A single matrix is a stack with u = 0."""
    size = m * m
    for i in range(size):
        target.flat[np.uintp(t * size + i)] = source.flat[np.uintp(u * size + i)]


@plain_step
def has_settled(X: Any, earlier: Any, m: Any) -> Any:
    """Whether the semi-definite X equals earlier[0] but for rounding."""
    for i in range(m):
        for j in range(i + 1):
            if not abs(X[i, j] - earlier[0, i, j]) <= _SETTLED * sqrt(X[i, i]) * sqrt(X[j, j]):
                return False
    return True
