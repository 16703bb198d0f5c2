"""A rough inverse of W + P for any weights: a banded factor if that is small, or else multigrid.

Inside a large hole the slow errors are smooth, so coarser grids remove them. Each grid keeps the
form W + K0 x M1 + M0 x K1, with banded penalties K and masses M of one axis each.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._typing import Array
from .penalty import Penalty, difference_matrix, strips

_LARGEST_FACTOR = 2**22  # numbers, for the table itself
_LARGEST_COARSE_FACTOR = 2**19
_LARGEST_LAST_RESORT = 2**26  # where multigrid has failed
_COMPARABLE = 4  # an axis is coarsened unless the other is stiffer by more than this
_RELAXATIONS = 3
_ROUGH = 1 / 16  # relaxation damps the eigenvalues from this share of the largest upward


def _interpolation(points: Array, nodes: Array, count: int) -> sparse.csr_array:
    """From values at `nodes` to `points`, by the polynomial through the nearest `count`."""
    first = np.clip(np.searchsorted(nodes, points) - count // 2, 0, len(nodes) - count)
    columns = first[:, None] + np.arange(count)
    near = nodes[columns]
    values = np.ones(near.shape)
    for j in range(count):
        for k in set(range(count)) - {j}:
            values[:, j] *= (points - near[:, k]) / (near[:, j] - near[:, k])
    starts = np.arange(0, values.size + 1, count)
    matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(points), len(nodes)))
    matrix.eliminate_zeros()
    return matrix


class _Axis(NamedTuple):
    nodes: Array
    order: int
    penalty: sparse.csr_array
    mass: sparse.csr_array

    @classmethod
    def finest(cls, n: int, lam: float, order: int) -> "_Axis":
        root = difference_matrix(n, order)
        penalty = (lam * (root.T @ root)).tocsr()
        return cls(np.arange(float(n)), order, penalty, sparse.eye_array(n, format="csr"))

    @property
    def stiffness(self) -> float:
        return float(np.median(self.penalty.diagonal() / self.mass.diagonal()))

    @property
    def reach(self) -> int:
        rows, columns = (abs(self.penalty) + abs(self.mass)).nonzero()
        return int((rows - columns).max())

    @property
    def can_coarsen(self) -> bool:
        return len(self.nodes) > 4 * max(self.order, 2)

    def coarser(self, halve: bool) -> tuple["_Axis", sparse.csr_array, sparse.csr_array]:
        """The next axis, the interpolation from it, and the shares in which it collects weights."""
        if not halve:
            same = sparse.eye_array(len(self.nodes), format="csr")
            return self, same, same
        nodes = self.nodes[::2].copy()
        if len(self.nodes) % 2 == 0:
            # Keep the end, with a last gap as near to the others as can be.
            is_short = self.nodes[-1] - nodes[-1] < (nodes[1] - nodes[0]) / 2
            nodes = np.r_[nodes[:-1] if is_short else nodes, self.nodes[-1]]
        up = _interpolation(self.nodes, nodes, 2 * max(self.order, 1))
        penalty, mass = ((up.T @ each @ up).tocsr() for each in (self.penalty, self.mass))
        return _Axis(nodes, self.order, penalty, mass), up, _interpolation(self.nodes, nodes, 2)


class _Factor:
    """The banded Cholesky factor, with the cells in the order that makes it narrower."""

    def __init__(self, weights: np.ndarray, down: _Axis, across: _Axis) -> None:
        self.flipped = across.reach * len(down.nodes) < down.reach * len(across.nodes)
        if self.flipped:
            weights, down, across = weights.T, across, down
        system = sparse.kron(down.penalty, across.mass, "csr")
        system += sparse.kron(down.mass, across.penalty, "csr")
        lower = sparse.tril(system, format="coo")
        band = np.zeros(((lower.row - lower.col).max() + 1, weights.size), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        band[0] += weights.ravel()
        self.factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True)

    def __call__(self, residual: Array) -> Array:
        table = residual.T if self.flipped else residual
        flat = linalg.cho_solve_banded((self.factor, True), table.ravel(), check_finite=False)
        solved = flat.reshape(table.shape)
        return np.ascontiguousarray(solved.T if self.flipped else solved)


class _Grid:
    """One symmetric V-cycle: relax, correct from the coarser grids, and relax again."""

    def __init__(self, weights: np.ndarray, down: _Axis, across: _Axis, halve: list[bool]) -> None:
        self.weights, self.across = weights, across
        coarse_down, self.up_down, shares_down = down.coarser(halve[0])
        coarse_across, self.up_across, shares_across = across.coarser(halve[1])
        self.strips = [
            (part, down.penalty[part], down.mass[part]) for part in strips(weights.shape, least=32)
        ]
        # Absolute row sums bound the eigenvalues, so relaxation by them can't diverge.
        bound = np.outer(abs(down.penalty).sum(axis=1), abs(across.mass).sum(axis=1))
        bound += np.outer(abs(down.mass).sum(axis=1), abs(across.penalty).sum(axis=1))
        self.relaxation = 1 / (bound + weights)
        bound *= self.relaxation  # now as in `_freedom`
        bound *= weights
        coarse_weights = np.ascontiguousarray(shares_down.T @ bound @ shares_across)
        del bound
        self.coarser = _inverse(coarse_weights, coarse_down, coarse_across, _LARGEST_COARSE_FACTOR)

    def _freedom(self, part: slice) -> Array:
        """From 1 in a hole to 0 where a weight pins a cell, which coarse grids must leave alone."""
        return np.asarray(1 - self.weights[part] * self.relaxation[part])

    def _left(self, target: Array, table: Array, out: Array) -> None:
        """target - (W + P) @ table."""
        for part, penalty, mass in self.strips:
            turned = self.across.mass @ (penalty @ table).T
            product = (turned + self.across.penalty @ (mass @ table).T).T
            np.subtract(target[part], product, out=out[part])
            out[part] -= self.weights[part] * table[part]

    def _relax(self, target: Array, table: Array, from_zero: bool) -> None:
        """Jacobi steps whose lengths are the inverse roots of a Chebyshev polynomial."""
        scratch = np.empty(table.shape)
        angles = np.pi * (np.arange(_RELAXATIONS) + 0.5) / _RELAXATIONS
        for number, root in enumerate((1 + _ROUGH + (1 - _ROUGH) * np.cos(angles)) / 2):
            if from_zero and number == 0:
                scratch[:] = target
            else:
                self._left(target, table, scratch)
            scratch *= self.relaxation
            scratch *= 1 / root
            table += scratch

    def _restrict(self, residual: Array, table: Array) -> Array:
        """What `table` leaves of the residual, on the coarser grid."""
        left = np.empty(table.shape)
        self._left(residual, table, left)
        for part in strips(table.shape):
            left[part] *= self._freedom(part)
        coarse = np.empty((self.up_down.shape[1], self.up_across.shape[1]))
        collect = self.up_down.T.tocsr()
        for part in strips(coarse.shape):
            coarse[part] = collect[part] @ left @ self.up_across
        return coarse

    def __call__(self, residual: Array) -> Array:
        table = np.zeros(residual.shape)
        self._relax(residual, table, from_zero=True)
        coarse = self.coarser(self._restrict(residual, table))
        for part in strips(table.shape):
            table[part] += self._freedom(part) * (self.up_down[part] @ coarse @ self.up_across.T)
        self._relax(residual, table, from_zero=False)
        return table


def _band(down: _Axis, across: _Axis) -> int:
    return min(down.reach * len(across.nodes), across.reach * len(down.nodes))


def _inverse(weights: np.ndarray, down: _Axis, across: _Axis, largest: int) -> _Factor | _Grid:
    stiffest = max(down.stiffness, across.stiffness)
    halve = [
        axis.can_coarsen and _COMPARABLE * axis.stiffness >= stiffest for axis in (down, across)
    ]
    if _band(down, across) * weights.size <= largest or not any(halve):
        return _Factor(weights, down, across)
    return _Grid(weights, down, across, halve)


def rough_inverse(weights: np.ndarray, penalty: Penalty, direct: bool) -> _Factor | _Grid | None:
    """`direct` insists on a factor. None if that is too large, or if rounding leaves none."""
    down, across = map(_Axis.finest, weights.shape, penalty.lams, penalty.orders)
    if direct and _band(down, across) * weights.size > _LARGEST_LAST_RESORT:
        return None
    try:
        if direct:
            return _Factor(weights, down, across)
        return _inverse(weights, down, across, _LARGEST_FACTOR)
    except linalg.LinAlgError:
        return None
