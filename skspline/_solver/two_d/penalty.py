"""The penalty lam[0] |D0 table|^2 + lam[1] |table D1'|^2, where each D takes differences.

Observations pooled in the cells of a table, and whether they settle a surface.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.optimize import linprog

from ..._typing import Array, Index, Mask
from .. import dense
from ..fitting.penalised_rates import Family, Rates
from ..lam_limits import finite_lam


def _differences(size: int, order: int) -> Array:
    return np.diff(np.eye(size), order, axis=0)


@lru_cache(maxsize=8)
def eigenvalues(size: int, order: int) -> Array:
    """Of D'D, falling to `order` exact zeros. Taken from D, the small ones keep their digits."""
    return np.append(dense.svd(_differences(size, order), compute_uv=False) ** 2, np.zeros(order))


@lru_cache(maxsize=4)
def eigenvectors(size: int, order: int) -> Array:
    """As columns, in the same order."""
    return np.ascontiguousarray(dense.svd(_differences(size, order))[2].T)


class Penalty(NamedTuple):
    shape: tuple[int, ...]
    order: tuple[int, ...]
    lam: Array  # of each axis, from 0 to inf

    @property
    def finite(self) -> Array:
        return finite_lam(self.lam)

    @property
    def nullity(self) -> int:
        """The dimension of the tables that cost nothing."""
        return int(np.prod(np.where(self.lam > 0, self.order, self.shape)))

    def spectrum(self, axis: int) -> Array:
        return eigenvalues(self.shape[axis], self.order[axis])

    def basis(self, axis: int) -> Array:
        return eigenvectors(self.shape[axis], self.order[axis])

    def log_determinant(self) -> tuple[float, Array]:
        """Of the positive eigenvalues, each a sum of one from either axis; and its slopes.

        The slopes are in log lam.
        """
        lam = self.finite
        parts = np.array(
            np.meshgrid(lam[0] * self.spectrum(0), lam[1] * self.spectrum(1), indexing="ij")
        )
        parts = parts[:, parts.any(axis=0)]
        sums = parts.sum(axis=0)
        return float(np.log(sums).sum()), (parts / sums).sum(axis=1)


class Cells(NamedTuple):
    y: Array  # weighted means; 0 in a hole
    weights: Array  # summed precisions or exposures; 0 in a hole
    n_rows: int
    within: float  # the weighted sum of squares about the cells' means

    @classmethod
    def pool(cls, shape: tuple[int, ...], cell: Index, y: Array, weights: Array) -> "Cells":
        """`cell` is each row's flat position in the table. The weights are positive."""
        size = shape[0] * shape[1]
        totals = np.bincount(cell, weights, size).astype(float)
        means = np.bincount(cell, weights * y, size) / np.where(totals > 0, totals, 1)
        within = float(weights @ (y - means[cell]) ** 2)
        return cls(means.reshape(shape), totals.reshape(shape), len(y), within)

    @property
    def seen(self) -> Mask:
        return self.weights > 0

    @property
    def mean(self) -> float:
        return float(np.average(self.y, weights=self.weights))

    def rates(self, family: Family) -> Rates:
        """Of the seen cells."""
        return Rates(family, self.y[self.seen], self.weights[self.seen])


def _polynomials(size: int, order: int) -> Array:
    return legvander(np.linspace(-1, 1, size), order - 1).astype(float)


def _free_parts(cells: Cells, penalty: Penalty) -> list[tuple[Array, Array]]:
    """For each part of the table that stands alone: its unpenalised design and y, where seen."""
    down, across = map(_polynomials, penalty.shape, penalty.order)
    seen = cells.seen
    if penalty.lam.all():
        return [(np.kron(down, across)[seen.ravel()].astype(float), cells.y[seen])]
    if penalty.lam[1]:
        return [(across[kept], y[kept]) for y, kept in zip(cells.y, seen)]
    return [(down[kept], y[kept]) for y, kept in zip(cells.y.T, seen.T)]


def _has_full_rank(design: Array) -> bool:
    return len(design) >= design.shape[1] and np.linalg.matrix_rank(design) == design.shape[1]


def is_determined(cells: Cells, penalty: Penalty) -> bool:
    """Whether the seen cells pin down all that the penalty leaves free."""
    if not penalty.lam.any():
        return bool(cells.seen.all())
    return all(_has_full_rank(design) for design, _ in _free_parts(cells, penalty))


def is_separated(cells: Cells, penalty: Penalty, family: Family) -> bool:
    """Whether the likelihood rises for ever along some surface that costs no penalty."""
    if not penalty.lam.any():
        return bool(((cells.y == 0) | (cells.y >= family.highest)).any())
    return any(_runs_away(design, y, family) for design, y in _free_parts(cells, penalty))


def _runs_away(design: Array, y: Array, family: Family) -> bool:
    """Such a surface is 0 where the rate is inside its range, and points outward elsewhere."""
    inside = (y > 0) & (y < family.highest)
    if _has_full_rank(design[inside]):
        return False
    outward = design[~inside] * np.where(y[~inside] > 0, 1, -1)[:, None]
    best = linprog(
        -outward.sum(axis=0),
        A_ub=-outward,
        b_ub=np.zeros(len(outward)),
        A_eq=design[inside],
        b_eq=np.zeros(inside.sum()),
        bounds=(-1, 1),
    )
    return bool(best.success and -best.fun > 1e-6)
