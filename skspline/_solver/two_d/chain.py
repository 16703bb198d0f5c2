"""The system (weights + penalty) table = right side, factored as a Markov chain over the rows.

Adding lam D'D to the weights would round them away when lam is large, so neither penalty is formed.
Along a row, the table is held in the eigenvectors of D'D, where the penalty is diagonal and exactly
zero on polynomials. Down the rows, the state x is a row and its first p - 1 differences, and

    x[i + 1] = F x[i] + G u[i],

where F adds each difference to the one before it and G adds u, the p-th difference, to the last.
The penalty on u is diagonal too. With J the precision that later rows give to x[i + 1],

    S = lam + G'JG,    K = inv(S) G'J,    u[i] | x[i] ~ N(offset - K F x[i], inv(S)),

and eliminating u leaves J - K'SK. As lam grows, K just vanishes. The work grows as
rows * p^2 * columns^3, so the rows should be the longer axis.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ..._typing import Array
from .penalty import Penalty


class SolvedTable(NamedTuple):
    """With its roughness, which differences of `values` would give only to within rounding."""

    values: Array
    down: Array  # differences down the rows, in a rotated basis
    across: Array  # likewise along them

    def roughness_with(self, other: "SolvedTable") -> Array:
        """The inner product in each axis' penalty, at lam = 1."""
        return np.array([np.vdot(self.down, other.down), np.vdot(self.across, other.across)])


class Uncertainty(NamedTuple):
    variances: Array  # the diagonal of the system's inverse, as a table
    traces: Array  # of the inverse times each axis' penalty, lam included


def _inverse_root(matrix: Array) -> Array:
    """The lower triangular R with R'R = inv(matrix)."""
    root, failed = dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The system is singular to working precision.")
    return dtrtri(root, lower=True, overwrite_c=True)[0]


class RowChain:
    """The factored system. It raises LinAlgError if that is not positive definite."""

    def __init__(self, weights: Array, penalty: Penalty) -> None:
        n, m = weights.shape
        p = penalty.orders[0]
        self.penalty = penalty
        self._basis = penalty.basis(1)
        self._width = m
        # The last p - 1 values of u reach no row of the table, so they are left at 0.
        self._n_free = n - p
        self._roots = np.empty((n - p, m, m))
        self._gains = np.empty((n - p, m, p * m))

        down = penalty.finite[0] * np.eye(m)
        across = np.diag(penalty.finite[1] * penalty.spectrum(1))
        precision = np.zeros((p * m, p * m))
        for i in reversed(range(n)):
            if i < self._n_free:
                root = self._roots[i] = _inverse_root(precision[-m:, -m:] + down)
                whitened = root @ precision[-m:]
                self._gains[i] = root.T @ whitened
                precision -= whitened.T @ whitened
            self._pull_back(precision)
            self._pull_back(precision.T)
            precision[:m, :m] += (self._basis.T * weights[i]) @ self._basis + across
        self._first_root = _inverse_root(precision)

    def _advance(self, states: Array) -> None:
        """Multiply by F, in place."""
        states[: -self._width] += states[self._width :]

    def _pull_back(self, states: Array) -> None:
        """Multiply by F', in place."""
        states[self._width :] += states[: -self._width]

    def log_determinant(self) -> float:
        of_steps = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum()
        return float(-2 * (of_steps + np.log(np.diag(self._first_root)).sum()))

    def solve(self, right_side: Array) -> SolvedTable:
        n, m = right_side.shape
        rotated = right_side @ self._basis
        down = np.empty((self._n_free, m))
        pull = np.zeros(len(self._first_root))
        for i in reversed(range(n)):
            if i < self._n_free:
                down[i] = self._roots[i].T @ (self._roots[i] @ pull[-m:])
                pull -= pull[-m:] @ self._gains[i]
            self._pull_back(pull)
            pull[:m] += rotated[i]

        state = self._first_root.T @ (self._first_root @ pull)
        rows = np.empty((n, m))
        for i in range(n):
            rows[i] = state[:m]
            self._advance(state)
            if i < self._n_free:
                down[i] -= self._gains[i] @ state
                state[-m:] += down[i]
        return SolvedTable(rows @ self._basis.T, down, rows * np.sqrt(self.penalty.spectrum(1)))

    def _covariances(self) -> Iterator[tuple[Array, float]]:
        """For each row, the covariance of its state and the summed variance of the u before it."""
        m = self._width
        covariance = self._first_root.T @ self._first_root
        yield covariance, 0.0
        for i in range(self.penalty.shape[0] - 1):
            covariance = (covariance + covariance.T) / 2
            self._advance(covariance)
            self._advance(covariance.T)
            if i >= self._n_free:
                yield covariance, 0.0
                continue
            shared = self._gains[i] @ covariance
            of_u = shared @ self._gains[i].T + self._roots[i].T @ self._roots[i]
            covariance[-m:] -= shared
            covariance[:, -m:] -= shared.T
            covariance[-m:, -m:] += of_u
            yield covariance, float(np.trace(of_u))

    def uncertainty(self) -> Uncertainty:
        m = self._width
        spectrum = self.penalty.spectrum(1)
        variances = np.empty(self.penalty.shape)
        traces = np.zeros(2)
        for i, (covariance, of_u) in enumerate(self._covariances()):
            of_row = covariance[:m, :m]
            variances[i] = ((self._basis @ of_row) * self._basis).sum(axis=1)
            traces += np.array([of_u, spectrum @ np.diag(of_row)])
        return Uncertainty(variances, self.penalty.finite * traces)

    def variances_of(self, down: Array, across: Array) -> Array:
        """For each k, of the sum over terms of `down[term, k] @ table @ across[term, k]`."""
        m = self._width
        rotated = across @ self._basis
        # Each sum is rewritten, from the last row back, in independent noises and the first state.
        loads = np.zeros((len(self._first_root), down.shape[1]))
        variances = np.zeros(down.shape[1])
        for i in reversed(range(self.penalty.shape[0])):
            if i < self._n_free:
                variances += ((self._roots[i] @ loads[-m:]) ** 2).sum(axis=0)
                loads -= self._gains[i].T @ loads[-m:]
            self._pull_back(loads)
            loads[:m] += np.einsum("tk,tkj->jk", down[:, :, i], rotated)
        return variances + ((self._first_root @ loads) ** 2).sum(axis=0)
