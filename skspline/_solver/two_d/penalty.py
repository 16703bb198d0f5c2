"""The penalty lams[0] |D0 table|^2 + lams[1] |table D1'|^2, where each D takes differences.

Its eigenvectors are the products of one from either axis, and each eigenvalue is the sum of theirs.
That gives its determinant, the exact smooth at equal weights, and the tables that cost nothing:
products of polynomials below each order, which the data alone have to settle.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Mask
from ..lam_limits import INFINITE_LAM, SMALLEST_LAM, finite_lam
from ..priors.differences import Differences
from ..sweeps.jobs import Jobs
from .eigenbasis import Eigenbasis, eigenvalues, eigenvectors, polynomials, strips

_SINGULAR = 1e-13  # the ratio of a Gram matrix's eigenvalues; rounding alone can give 1e-15


def difference_matrix(n: int, order: int) -> sparse.csr_array:
    stencil = [(-1.0) ** (order - k) * comb(order, k) for k in range(order + 1)]
    return sparse.diags_array(stencil, offsets=range(order + 1), shape=(n - order, n)).tocsr()


class Penalty(NamedTuple):
    """Each field has an entry for either axis."""

    shape: tuple[int, ...]
    orders: tuple[int, ...]
    lams: tuple[float, ...]  # from 0 to inf

    def transposed(self) -> "Penalty":
        return Penalty(self.shape[::-1], self.orders[::-1], self.lams[::-1])

    def at(self, lams: Array) -> "Penalty":
        return self._replace(lams=tuple(lams.tolist()))

    def per(self, weight: float) -> "Penalty":
        """The same problem with weights in units of `weight`, and a number in place of inf."""
        return self._replace(lams=tuple(min(lam / weight, INFINITE_LAM) for lam in self.lams))

    @property
    def finite(self) -> Array:
        """The lams, with a number in place of inf."""
        return finite_lam(self.lams)

    @property
    def nullity(self) -> int:
        """The dimension of the tables that cost nothing."""
        return int(np.prod(np.where(self.finite > 0, self.orders, self.shape)))

    def spectrum(self, axis: int) -> Array:
        return eigenvalues(self.shape[axis], self.orders[axis])

    def basis(self, axis: int) -> Array:
        return eigenvectors(self.shape[axis], self.orders[axis])

    def polynomials(self, axis: int) -> Array:
        """Those that cost nothing along this axis, as orthonormal columns."""
        return polynomials(np.arange(float(self.shape[axis])), self.orders[axis])

    def log_determinant(self) -> tuple[float, Array]:
        """Of the positive eigenvalues; and its slopes in log lam."""
        lam = self.finite
        parts = np.array(
            np.meshgrid(lam[0] * self.spectrum(0), lam[1] * self.spectrum(1), indexing="ij")
        )
        parts = parts[:, parts.any(axis=0)]
        sums = parts.sum(axis=0)
        return float(np.log(sums).sum()), (parts / sums).sum(axis=1)

    def add_product(self, table: Array, out: Array, sign: int = 1) -> None:
        """Add sign * P @ table. Differences of neighbours are almost exact, unlike a stencil."""
        for lam, order, lines, target in zip(
            self.lams, self.orders, (table.T, table), (out.T, out)
        ):
            for part in strips(lines.shape, least=32):
                rough = np.diff(lines[part], order)
                rough = np.diff(np.pad(rough, ((0, 0), (order, order))), order)
                target[part] += sign * (-1) ** order * lam * rough


def smooth_evenly(table: Array, penalty: Penalty, basis: Eigenbasis, out: Array) -> None:
    """Solve (I + P) out = table, which may be `out` itself.

    The coefficients of an eigenvector with eigenvalue e solve
    ((1 + lam0 e) I + lam1 D'D) z = y: a smooth at lam1 / (1 + lam0 e), shrunk by that factor.
    """
    shrinkage = 1 / (1 + penalty.lams[0] * basis.eigenvalues)
    lams = np.maximum(penalty.lams[1] * shrinkage, SMALLEST_LAM)
    prior = Differences(np.arange(float(table.shape[1])), penalty.orders[1])
    basis.analyse(table, out)
    for part in strips(out.shape, least=16):
        rows = out[part]
        jobs = Jobs(rows, None, np.arange(len(rows)), lams[part], complete=True)
        np.multiply(prior.smooth(jobs), shrinkage[part, None], out=rows)
    basis.synthesise(out)


def null_gram(weights: np.ndarray, down: Array, across: Array) -> Array:
    """The eigenvalues of W on the products of two sets of columns."""
    pairs = np.einsum("ja,jb->jab", across, across).reshape(len(across), -1)
    by_row = np.vstack([weights[part] @ pairs for part in strips(weights.shape)])
    size, count = down.shape[1] * across.shape[1], across.shape[1]
    gram = np.einsum("ic,id,iab->cadb", down, down, by_row.reshape(-1, count, count))
    return np.linalg.eigvalsh(gram.reshape(size, size))


def settles_polynomials(observed: Mask, orders: tuple[int, ...]) -> bool:
    """Whether no polynomial that is free of penalty vanishes at all the observed cells."""
    if 0 in orders or observed.all():
        return bool(observed.any())
    rows, columns = np.flatnonzero(observed.any(axis=1)), np.flatnonzero(observed.any(axis=0))
    if len(rows) < orders[0] or len(columns) < orders[1]:
        return False
    down, across = polynomials(rows, orders[0]), polynomials(columns, orders[1])
    gram = null_gram(observed[rows][:, columns], down, across)
    return bool(gram[0] > _SINGULAR * gram[-1])
