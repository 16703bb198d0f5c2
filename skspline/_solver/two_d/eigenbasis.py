"""The eigenvectors of a difference penalty D'D, with its small eigenvalues relatively accurate.

Equal weights: an eigenbasis down the columns leaves one series to sweep for each eigenvector.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import comb, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array
from .. import dense
from ..lam_limits import INFINITE_LAM, SMALLEST_LAM
from ..priors.differences import Differences
from ..sweeps.jobs import Jobs

_STRIP = 2**16  # values: temporaries of this size stay in the processor's cache
_SMALL = 1e-4  # of the largest singular value of D; below it, its SVD loses too many digits
_LONGEST_KEPT = 1024  # a longer basis is too large to keep between calls


def strips(shape: tuple[int, ...], least: int = 8) -> Iterator[slice]:
    """Split the lines of a table, so that work on a part needs little scratch."""
    n_lines, length = shape
    size = max(_STRIP // length, least)
    return (slice(first, min(first + size, n_lines)) for first in range(0, n_lines, size))


def difference_matrix(n: int, order: int) -> sparse.csr_array:
    stencil = [(-1.0) ** (order - k) * comb(order, k) for k in range(order + 1)]
    return sparse.diags_array(stencil, offsets=range(order + 1), shape=(n - order, n)).tocsr()


def polynomials(points: np.ndarray, count: int) -> Array:
    """Orthonormal columns of degree 0 to count - 1, at increasing points."""
    unit = 2 * (points - points[0]) / max(points[-1] - points[0], 1) - 1
    return np.linalg.qr(np.polynomial.legendre.legvander(unit, count)[:, :count])[0]


def condition(n: int, order: int) -> float:
    """About the ratio of the largest singular value of D to the smallest that is not 0."""
    return float((4 * n / (pi * (order + 1))) ** order)


def _fold(n: int, sign: int) -> sparse.csr_array:
    """Orthonormal columns that span the even (sign 1) or the odd (sign -1) vectors."""
    size = (n + (sign > 0)) // 2
    first = sparse.eye_array(n, size, format="csr")
    both = first + sign * first[::-1]
    return (both @ sparse.diags_array(1 / np.sqrt(both.power(2).sum(axis=0)))).tocsr()


def _half(n: int, order: int, sign: int) -> tuple[Array, Array]:
    """The eigenvalues and, in rows, the folded eigenvectors of one parity."""
    fold = _fold(n, sign)
    size = fold.shape[1]
    if order == 0:
        return np.ones(size), np.eye(size)
    null = (fold.T @ polynomials(np.arange(float(n)), order)[:, int(sign < 0) :: 2]).T
    if len(null) == size:
        return np.zeros(size), null
    folded = _fold(n - order, sign * (-1) ** order).T @ difference_matrix(n, order) @ fold
    singular, vectors = dense.svd(folded.toarray())[1:]
    n_large = int((singular > _SMALL * 2**order).sum())
    large, rest = vectors[:n_large], vectors[n_large:]
    large -= (large @ null.T) @ null

    # The rest span the polynomials and the slowest waves, but are mixed up with each other.
    # Running sums invert D', and so make the small singular values the large and accurate ones.
    waves = np.linalg.svd(rest @ null.T)[0][:, len(null) :].T @ rest
    waves -= (waves @ null.T) @ null
    sums = fold @ waves.T
    for _ in range(order):
        sums = np.cumsum(sums, axis=0)[:-1]
    inverses, rotation = np.linalg.svd(sums, full_matrices=False)[1:]
    rest[:] = np.vstack([rotation @ waves, null])
    return np.r_[singular[:n_large] ** 2, inverses**-2.0, np.zeros(len(null))], vectors


class Eigenbasis(NamedTuple):
    """Each eigenvector is even or odd about the middle, so half of it is kept and multiplied."""

    eigenvalues: Array  # those of the even vectors first
    even: Array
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


class Penalty(NamedTuple):
    """lams[0] * |D0 z|**2 + lams[1] * |D1 z|**2, with differences of `orders` along the axes."""

    lams: tuple[float, float]
    orders: tuple[int, int]

    def transposed(self) -> "Penalty":
        return Penalty(self.lams[::-1], self.orders[::-1])

    def per(self, weight: float) -> "Penalty":
        """The same problem with weights in units of `weight`, and a number in place of inf."""
        down, across = (min(lam / weight, INFINITE_LAM) for lam in self.lams)
        return Penalty((down, across), self.orders)

    def add_product(self, table: Array, out: Array) -> None:
        """Add P @ table. Differences of neighbours are almost exact, unlike a stencil's sum."""
        for lam, order, lines, target in zip(
            self.lams, self.orders, (table.T, table), (out.T, out)
        ):
            for part in strips(lines.shape, least=32):
                rough = np.diff(lines[part], order)
                rough = np.diff(np.pad(rough, ((0, 0), (order, order))), order)
                target[part] += (-1) ** order * lam * rough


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
