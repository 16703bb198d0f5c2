"""What the data have said of the diffuse start, delta, and what that means for the state."""

from typing import Any, NamedTuple

import numba
import numpy as np

from ..._typing import Array, Mask
from ..jit.compilation import kernel, plain_step, reads, writes
from ..jit.interpreter import InPython

# Below this share of its terms, some thousands of roundings, what a row shows of an unknown
# direction does not pin it down.
UNSEEN = 1e-12


class Equations(NamedTuple):
    """U[:, :q] @ delta = U[:, q:] + independent noise, for each of k data sets.

    U is unit upper triangular. Its known rows come first, for which delta's elements are reordered.
    """

    U: Array  # (q, q + k)
    variances: Array  # of the noise; inf where nothing is known, and 0 for a constraint
    sizes: Array  # the largest effect of each element of delta on an observation
    gains: Array  # the largest of each state, by which the rounding of those effects reaches it
    origin: Array  # (m, q): A at the first time, in the present order

    @classmethod
    def blank(cls, A: Array, k: int) -> "Equations":
        q = A.shape[1]
        return cls(np.eye(q, q + k), np.full(q, np.inf), np.zeros(q), np.zeros(len(A)), A.copy())

    def copy(self) -> "Equations":
        return Equations(*(each.copy() for each in self))

    @property
    def n_unknown(self) -> int:
        return int(np.count_nonzero(self.variances == np.inf))

    def estimate(self) -> tuple[Array, Array]:
        """delta's mean (q, k), and a factor of its covariance. What is unknown is held at 0."""
        q = len(self.variances)
        inverse = np.linalg.inv(self.U[:, :q])  # a back substitution, as no pivot is needed
        known = np.where(self.variances < np.inf, self.variances, 0.0)
        return inverse @ self.U[:, q:], inverse * np.sqrt(known)

    def inflation(self, row_variance: float) -> Array:
        """Each element's standard error, over what it would be if the others were known.

        Rounding errors grow by this factor. A nearly noiseless row is no sign of collinearity, so
        no equation counts as more precise than one observation of `row_variance`.
        """
        _, factor = self.estimate()
        variances = np.maximum(self.variances, row_variance / self.sizes**2)
        soft = variances > 0
        whitened = self.U[soft, : len(variances)] / np.sqrt(variances[soft, None])
        return np.hypot.reduce(factor, axis=1) * np.hypot.reduce(whitened, axis=0, initial=0.0)


EQUATIONS_TYPE = numba.types.NamedTuple(
    [writes(2, "C"), *[writes(1, "C")] * 3, writes(2, "C")], Equations
)


@plain_step
def solve_row(X: Any, s: Any, U: Any) -> Any:
    """X[s] <- X[s] inv(U)."""
    q = X.shape[1]
    for j in range(q):
        x = X[s, j]
        for c in range(j + 1, q if x != 0.0 else 0):
            X[s, np.uintp(c)] -= x * U[j, np.uintp(c)]


@kernel(writes(3, "C"), reads(3, "C"), in_python=InPython(lambda X, U: X.size * (X.shape[2] + 1)))
def _solve_rows(X: Any, U: Any) -> None:
    for t in range(len(X)):
        for s in range(X.shape[1]):
            solve_row(X[t], s, U[t])


class StartEffect(NamedTuple):
    """What delta adds to r combinations of the state, at each of n times."""

    shift: Array  # (n, r, k), of their means
    factor: Array  # (n, r, q), of a covariance that is added to theirs
    diffuse: Mask  # (n, r): whether they depend on what is still unknown

    @classmethod
    def of(
        cls, rows: Array | None, A: Array, U: Array, variances: Array, sizes: Array, gains: Array
    ) -> "StartEffect":
        """From stacks of A and of `Equations`' first parts. No `rows` means the states themselves.

        The rows go through A and U in turn, since a covariance of collinear states would cancel.
        """
        q = A.shape[2]
        loadings = A.copy() if rows is None else np.ascontiguousarray(rows @ A)
        if q:
            _solve_rows(loadings, np.ascontiguousarray(U))
        known = (variances < np.inf)[:, None]
        diffuse = np.zeros(loadings.shape[:2], bool)
        if not known.all():  # judged much as the filter judges an observation
            terms = np.abs(A) if rows is None else np.abs(rows) @ np.abs(A)
            inverse_sizes = np.divide(
                1, sizes, np.zeros_like(sizes), where=known[:, 0] & (sizes > 0)
            )
            taken = np.abs(loadings) @ inverse_sizes[..., None]
            taken += gains[:, None] if rows is None else np.abs(rows) @ gains[:, None]
            shows = np.abs(loadings) > UNSEEN * (terms + taken * sizes[:, None])
            diffuse = np.asarray((shows & ~known).any(axis=2))
        factor = loadings * np.sqrt(np.where(known, variances[:, None], 0.0))
        return cls(loadings @ U[..., q:], factor, diffuse)

    @property
    def cov(self) -> Array:
        return self.factor @ self.factor.mT
