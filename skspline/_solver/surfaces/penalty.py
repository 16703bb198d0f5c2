"""The penalty lam[0] |D0 table|^2 + lam[1] |table D1'|^2, where each D takes differences."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .. import dense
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
