"""Blocks of state space models: stationary ARMA processes, seasons, and their sum."""

import numpy as np

from ..._typing import Array
from .arma_kernel import write_arma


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
    shape = np.sum([stack.shape[1:] for stack in stacks], axis=0)
    joined = np.zeros((max(map(len, stacks)), *shape))
    row = column = 0
    for stack in stacks:
        _, height, width = stack.shape
        joined[:, row : row + height, column : column + width] = stack
        row += height
        column += width
    return joined
