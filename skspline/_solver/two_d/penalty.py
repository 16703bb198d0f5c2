"""The penalty lams[0] |D0 table|^2 + lams[1] |table D1'|^2, where each D takes differences.

Its eigenvectors are the products of one from either axis, and each eigenvalue is the sum of theirs.
That gives its determinant, the exact smooth at equal weights, and the tables that cost nothing:
products of polynomials below each order, which the data alone have to settle.

Along one axis D'D is the same read backward, so each eigenvector is even or odd about the middle.
Each kind comes from an SVD of half the size, and only half of each vector is kept and multiplied.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import comb, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Mask
from .. import dense
from ..priors.differences import Differences
from ..sweeps.jobs import INFINITE_LAM, SMALLEST_LAM, Jobs, finite_lam

_STRIP = 2**16  # values: temporaries of this size stay in the processor's cache
_SMALL = 1e-4  # of the largest singular value of D; below it, its SVD loses too many digits
_LONGEST_KEPT = 1024  # a longer basis is too large to keep between calls
_SINGULAR = 1e-13  # the ratio of a Gram matrix's eigenvalues; rounding alone can give 1e-15


def strips(shape: tuple[int, ...], least: int = 8) -> Iterator[slice]:
    """Split the lines of a table, so that work on a part needs little scratch."""
    n_lines, length = shape
    size = max(_STRIP // length, least)
    return (slice(first, min(first + size, n_lines)) for first in range(0, n_lines, size))


def polynomials(points: np.ndarray, count: int) -> Array:
    """Orthonormal columns of degree 0 to count - 1, at increasing points."""
    unit = 2 * (points - points[0]) / max(points[-1] - points[0], 1) - 1
    return np.linalg.qr(np.polynomial.legendre.legvander(unit, count)[:, :count])[0]


def condition(n: int, order: int) -> float:
    """About the ratio of the largest singular value of D to the smallest that is not 0."""
    return float((4 * n / (pi * (order + 1))) ** order)


def _fold(columns: Array, sign: int) -> Array:
    """Their coordinates in an orthonormal basis of the even (sign 1) or the odd (-1) vectors."""
    n = len(columns)
    size = (n + (sign > 0)) // 2
    folded = (columns[:size] + sign * columns[::-1][:size]) / sqrt(2)
    folded[n // 2 :] /= sqrt(2)  # the middle row is its own mirror image
    return folded


def _unfold(folded: Array, n: int, sign: int) -> Array:
    """The columns of length n that have these coordinates."""
    half = np.zeros((n, folded.shape[1]))
    half[: len(folded)] = folded / sqrt(2)
    half[n // 2 : len(folded)] /= sqrt(2)
    return half + sign * half[::-1]


def _half(n: int, order: int, sign: int) -> tuple[Array, Array]:
    """The eigenvalues and, in rows, the folded eigenvectors of one parity."""
    null = _fold(polynomials(np.arange(float(n)), order)[:, int(sign < 0) :: 2], sign).T
    size = null.shape[1]
    if order == 0:
        return np.ones(size), np.eye(size)
    if len(null) == size:
        return np.zeros(size), null
    folded = _fold(np.diff(_unfold(np.eye(size), n, sign), order, axis=0), sign * (-1) ** order)
    singular, vectors = dense.svd(folded)[1:]
    n_large = int((singular > _SMALL * 2**order).sum())
    large, rest = vectors[:n_large], vectors[n_large:]
    large -= (large @ null.T) @ null

    # The rest span the polynomials and the slowest waves, but are mixed up with each other.
    # Running sums invert D', and so make the small singular values the large and accurate ones.
    waves = np.linalg.svd(rest @ null.T)[0][:, len(null) :].T @ rest
    waves -= (waves @ null.T) @ null
    sums = _unfold(waves.T, n, sign)
    for _ in range(order):
        sums = np.cumsum(sums, axis=0)[:-1]
    inverses, rotation = np.linalg.svd(sums, full_matrices=False)[1:]
    rest[:] = np.vstack([rotation @ waves, null])
    return np.r_[singular[:n_large] ** 2, inverses**-2.0, np.zeros(len(null))], vectors


class Eigenbasis(NamedTuple):
    """The eigenvectors of D'D, with its small eigenvalues relatively accurate."""

    eigenvalues: Array  # those of the even vectors first; `order` of them are exactly 0
    even: Array  # in rows, the first half of each vector
    odd: Array

    @classmethod
    def of(cls, n: int, order: int) -> "Eigenbasis":
        return _kept_basis(n, order) if n <= _LONGEST_KEPT else _basis(n, order)

    def analyse(self, table: Array, out: Array) -> None:
        """The coefficients of each column. `out` may be `table`."""
        n_even, n_odd = len(self.even), len(self.odd)
        for part in strips(table.T.shape, least=128):
            top, bottom = table[:n_even, part], table[::-1][:n_even, part]
            sums = top + bottom
            sums[n_odd:] /= 2  # the middle row is its own mirror image
            differences = top[:n_odd] - bottom[:n_odd]
            np.matmul(self.even, sums, out=out[:n_even, part])
            np.matmul(self.odd, differences, out=out[n_even:, part])

    def synthesise(self, table: Array) -> None:
        """From coefficients back to columns, in place."""
        n_even, n_odd = len(self.even), len(self.odd)
        for part in strips(table.T.shape, least=128):
            even = self.even.T @ table[:n_even, part]
            odd = self.odd.T @ table[n_even:, part]
            np.add(even[:n_odd], odd, out=table[:n_odd, part])
            np.subtract(even[:n_odd], odd, out=table[::-1][:n_odd, part])
            table[n_odd:n_even, part] = even[n_odd:]


def _basis(n: int, order: int) -> Eigenbasis:
    even_values, even = _half(n, order, 1)
    odd_values, odd = _half(n, order, -1)
    even[:, : n // 2] /= sqrt(2)  # from folded coordinates to the vectors' own first halves
    odd /= sqrt(2)
    return Eigenbasis(np.r_[even_values, odd_values], even, odd)


_kept_basis = lru_cache(maxsize=4)(_basis)


@lru_cache(maxsize=8)
def eigenvalues(n: int, order: int) -> Array:
    """Kept at any length, since a search for lam asks for them at each step."""
    return Eigenbasis.of(n, order).eigenvalues


@lru_cache(maxsize=4)
def eigenvectors(n: int, order: int) -> Array:
    """Whole, as columns."""
    vectors = np.eye(n)
    Eigenbasis.of(n, order).synthesise(vectors)
    return vectors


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
