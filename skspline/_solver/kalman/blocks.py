"""Blocks of state space models: stationary ARMA processes, seasons, and their sum.

An ARMA(p, q) process has max(p, q + 1) states, of which the first is the process itself. A search
tries thousands of coefficients, so a kernel writes their blocks, with the stationary covariance
from a recursion and not from a Lyapunov equation.
"""

from typing import Any

import numpy as np

from ..._typing import Array
from ..jit.compilation import kernel, plain_step
from ..jit.interpreter import InPython


@plain_step
def _ar_autocovariances(phi: Any, p: Any, table: Any, out: Any) -> Any:
    """Of an AR(p) with unit shocks, by Levinson's recursion. table[k] is its best AR(k)."""
    for j in range(p):
        table[p, j] = phi[j]
    out[0] = 1.0
    for k in range(p, 0, -1):
        partial = table[k, k - 1]
        unexplained = (1.0 - partial) * (1.0 + partial)
        out[0] /= unexplained
        for j in range(k - 1):
            table[k - 1, j] = (table[k, j] + partial * table[k, k - 2 - j]) / unexplained
    for lag in range(1, len(out)):
        k = min(lag, p)
        out[lag] = 0.0
        for j in range(k):
            out[lag] += table[k, j] * out[lag - 1 - j]


def _work(ar: Array, ma: Array, *_: Any) -> int:
    return len(ar) * 10 * (ar.shape[1] + ma.shape[1] + 1) ** 2


@kernel(in_python=InPython(_work))
def write_arma(
    ar: Array, ma: Array, variance: Array, end: int, T: Array, V: Array, P: Array
) -> None:
    """For each row of coefficients, fill the block of T, V and P that stops before state `end`.

    State j is the sum over k >= j of phi[k] y[t - 1 - (k - j)] + theta[k] e[t - (k - j)]. So the
    first row of the stationary covariance follows from y's autocovariances gamma and its response
    psi to a shock. The other rows follow from P = T P T' + V, from the last corner up.
    """
    p = ar.shape[1]
    q = ma.shape[1]
    size = max(p, q + 1)
    first = end - size
    phi = np.zeros(size)
    theta = np.zeros(size)
    psi = np.zeros(size)
    gamma = np.zeros(p + 1)
    pure = np.zeros(p + q + 1)  # gamma without the MA part
    top = np.zeros(size + 1)
    table = np.zeros((p + 1, p))
    for b in range(len(variance)):
        theta[0] = 1.0
        for j in range(q):
            theta[j + 1] = ma[b, j]
        for j in range(p):
            phi[j] = ar[b, j]
            T[b, first + j, first] = phi[j]
        _ar_autocovariances(phi, p, table, pure)
        for lag in range(p + 1):
            gamma[lag] = 0.0
            for i in range(q + 1):
                if theta[i] != 0.0:
                    for j in range(q + 1):
                        gamma[lag] += theta[i] * theta[j] * pure[abs(lag + i - j)]
        for j in range(size):
            psi[j] = theta[j]
            for k in range(j):
                psi[j] += phi[k] * psi[j - 1 - k]
        for j in range(size):
            top[j] = 0.0
            for k in range(j, p):
                top[j] += phi[k] * gamma[k - j + 1]
            for k in range(j, size):
                top[j] += theta[k] * psi[k - j]
        for i in range(size - 1, -1, -1):
            for j in range(size - 1, i - 1, -1):
                shock = theta[i] * theta[j]
                carried = phi[i] * (phi[j] * top[0] + top[j + 1]) + phi[j] * top[i + 1]
                cov = variance[b] * (shock + carried)
                if j + 1 < size:
                    cov += P[b, first + i + 1, first + j + 1]
                P[b, first + i, first + j] = P[b, first + j, first + i] = cov
                V[b, first + i, first + j] = V[b, first + j, first + i] = variance[b] * shock


def arma_matrices(ar: Array, ma: Array) -> tuple[Array, Array, Array]:
    """Transition, selection and stationary covariance, for shocks of variance 1."""
    size = max(len(ar), len(ma) + 1)
    T = np.eye(size, k=1)[None]
    R = np.zeros((size, 1))
    R[: len(ma) + 1, 0] = np.r_[1.0, ma]
    V, stationary = np.zeros((2, 1, size, size))
    write_arma(np.array([ar], float), np.array([ma], float), np.ones(1), size, T, V, stationary)
    return T[0], R, stationary[0]


def from_partial(partial: Array) -> Array:
    """AR coefficients from (rows of) partial autocorrelations; all in (-1, 1) is stationary."""
    ar = np.array(partial, dtype=float, order="C")
    for k in range(1, ar.shape[-1]):
        ar[..., :k] -= ar[..., k, None] * ar[..., k - 1 :: -1]
    return ar


def to_partial(ar: Array) -> Array:
    """The inverse of `from_partial`. It stops at the first value outside (-1, 1)."""
    partial = np.zeros(len(ar))
    for k in reversed(range(len(ar))):
        partial[k] = value = ar[k]
        if abs(value) >= 1:
            break
        ar = (ar[:k] + value * ar[:k][::-1]) / (1 - value**2)
    return partial


def seasonal_transition(period: int) -> Array:
    """Of the last `period - 1` seasonal factors, where those of a whole period sum to a shock."""
    T = np.eye(period - 1, k=-1)
    T[0] = -1.0
    return T


def block_diagonal(*stacks: Array) -> Array:
    """Join stacks of matrices, each of length 1 or n, along their diagonals."""
    lengths, heights, widths = zip(*(stack.shape for stack in stacks))
    joined = np.zeros((max(lengths), sum(heights), sum(widths)))
    row = column = 0
    for stack in stacks:
        _, height, width = stack.shape
        joined[:, row : row + height, column : column + width] = stack
        row += height
        column += width
    return joined
