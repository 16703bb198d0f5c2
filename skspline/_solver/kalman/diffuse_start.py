"""The diffuse start, by the augmented filter (Durbin and Koopman, 5.7).

The initial state is a + A delta, with nothing known of delta. The columns of A are filtered like
means, so each observation is one row of a regression on delta, which `Equations` keeps in
triangular form. The book's exact initial filter (5.2) takes delta from the first rows that
determine it. Slow waves are nearly collinear over those rows, and its later updates then cancel.

So the filter *collapses*, adding what it knows of delta to a and P, only once that part of the
covariance is not far larger than P in any direction. For a constant state, such as a coefficient,
P is zero and that time never comes.
"""

from math import sqrt
from typing import Any, NamedTuple

import numba
import numpy as np

from ..._typing import Array, Mask
from ..jit.compilation import kernel, plain_step, reads, writes
from ..jit.interpreter import InPython
from .steps import CANCELLED, PLAIN, ROUNDING, transform, unless_cancelled

# Below this share of its terms, some thousands of roundings, what a row shows of an unknown
# direction does not pin it down.
UNSEEN = 1e-12
# Of delta's covariance over P. The smoother loses its square, so 1e-16 grows to 1e-11 at worst.
_LARGEST_RATIO = 300.0
_LARGEST_VARIANCE = 1e250  # of an equation, which later rows must multiply without overflow
_ONE_ROUNDING = 2e-16
_UNDERFLOW = 1e-200  # columns that die away would reach the slow subnormal numbers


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
def _solve_row(X: Any, s: Any, U: Any) -> Any:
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
            _solve_row(X[t], s, U[t])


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


@plain_step
def count_known(variances: Any) -> Any:
    count = 0
    for j in range(len(variances)):
        count += variances[j] < np.inf
    return count


@plain_step
def largest_loadings(Z: Any, out: Any) -> Any:
    """Of each state, at any time."""
    for t in range(len(Z)):
        for i in range(Z.shape[1]):
            for s in range(len(out)):
                out[s] = max(out[s], abs(Z[t, i, s]))


@plain_step
def drop_underflow(A: Any) -> Any:
    for s in range(A.shape[0]):
        for j in range(A.shape[1]):
            if abs(A[s, j]) < _UNDERFLOW:
                A[s, j] = 0.0


@plain_step
def see_columns(A: Any, z: Any, i: Any, row: Any, terms: Any) -> Any:
    """row <- z[i]' A, and terms <- |z[i]|' |A|."""
    m, q = A.shape
    for j in range(q):
        row[j] = terms[j] = 0.0
    for s in range(m):
        for j in range(q if z[i, s] != 0.0 else 0):
            row[j] += z[i, s] * A[s, j]
            terms[j] += abs(z[i, s] * A[s, j])


@plain_step
def update_columns(A: Any, K: Any, row: Any, exact: Any, largest_gains: Any) -> Any:
    """A <- A - K row'. A noiseless observation can leave exact zeros."""
    m, q = A.shape
    tolerance = ROUNDING if exact else 0.0
    for s in range(m):
        gain = K[s]
        largest_gains[s] = max(largest_gains[s], abs(gain))
        for j in range(q if gain != 0.0 else 0):
            A[s, j] = unless_cancelled(A[s, j] - gain * row[j], abs(A[s, j]), tolerance)


@plain_step
def move_columns(
    A: Any, T: Any, t: Any, pattern: Any, keeps_zeros: Any, work: Any, terms: Any
) -> Any:
    """A <- T A. Rounding must not pass for the sight of a direction, nor keep a state uncertain."""
    m, q = A.shape
    transform(A, T, t, pattern, PLAIN, work, m, q)
    if keeps_zeros:
        for s in range(m):
            for j in range(q):
                terms[s, j] = 0.0
        for e in range(len(pattern)):
            to = np.uintp(pattern[e, 0])
            source = np.uintp(pattern[e, 1])
            for j in range(q):
                terms[to, j] += abs(T[t, to, source] * A[source, j])
        for s in range(m):
            for j in range(q):
                work[s, j] = unless_cancelled(work[s, j], terms[s, j], ROUNDING)
    for s in range(m):
        for j in range(q):
            A[s, j] = work[s, j]


@plain_step
def _swap_columns(X: Any, n_rows: Any, one: Any, other: Any) -> Any:
    for s in range(n_rows):
        X[s, one], X[s, other] = X[s, other], X[s, one]


@plain_step
def absorb(
    equations: Any, n_known: Any, row: Any, terms: Any, noise: Any, unseen: Any, A: Any, reach: Any
) -> Any:
    """Take in the equation row[:q] @ delta = row[q:] + noise, by Gentleman's rotations.

    `row` ends with the errors of the predictions. Weights are kept as variances, so a noiseless row
    is a constraint, not a division by zero. What it shows of an unknown direction is overlooked,
    up to the share `unseen` of its terms.

    It returns the errors' variance; the pivot, if the row tells of a new direction, or else 0; and
    whether it overlooked more than one rounding.
    """
    U, variances, sizes, _, origin = equations
    q = len(variances)
    for j in range(q):
        sizes[j] = max(sizes[j], terms[j])
    judges = n_known < q or noise == 0.0  # whether sums have cancelled
    tolerance = CANCELLED if noise == 0.0 else unseen
    taken = 0.0  # how much of the earlier rows has been taken from this one
    for j in range(n_known):
        x = row[j]
        if judges:
            if noise == 0.0:
                x = unless_cancelled(x, terms[j] + taken * sizes[j], tolerance)
            taken += abs(x) / sizes[j]
            terms[q] += abs(x * U[j, q])
        total = noise + x * x * variances[j]
        keep = noise / total if total > 0.0 else 1.0
        take = x * variances[j] / total if total > 0.0 else 0.0
        for c in range(j + 1, len(row)):
            column = np.uintp(c)
            old = U[j, column]
            U[j, column] = keep * old + take * row[column]
            row[column] -= x * old
        variances[j] *= keep
        noise = total

    # The pivot is the unknown that shows most, beside what it could ever show. A precise row with
    # a small pivot would swamp the later ones.
    best = -1
    most = 0.0
    overlooked = False
    for j in range(n_known, q):
        size = terms[j] + taken * sizes[j]
        overlooked |= noise > 0.0 and abs(row[j]) > _ONE_ROUNDING * size
        x = unless_cancelled(row[j], size, tolerance)
        if x * x * _LARGEST_VARIANCE > noise:
            could = 0.0
            for s in range(len(A)):
                could += reach[s] * abs(A[s, j])
            share = abs(x) / max(could, sizes[j])
            if share > most:
                best = j
                most = share
    if best < 0:
        return noise, 0.0, overlooked
    new = n_known
    _swap_columns(A, len(A), new, best)
    _swap_columns(origin, len(origin), new, best)
    _swap_columns(U, n_known, new, best)
    row[new], row[best] = row[best], row[new]
    sizes[new], sizes[best] = sizes[best], sizes[new]
    pivot = row[new]
    for c in range(new + 1, len(row)):
        U[new, c] = row[c] / pivot
    variances[new] = noise / (pivot * pivot)
    return noise, pivot, False


@plain_step
def _shared(loadings: Any, variances: Any, s: Any, r: Any) -> Any:
    """The covariance that delta adds between two states."""
    total = 0.0
    for j in range(len(variances)):
        total += loadings[s, j] * loadings[r, j] * variances[j]
    return total


@plain_step
def is_well_determined(P: Any, A: Any, equations: Any, loadings: Any, work: Any) -> Any:
    """Whether a multiple of P exceeds delta's covariance. If so, `loadings` holds A inv(U)."""
    m, q = A.shape
    for s in range(m):
        for j in range(q):
            loadings[s, j] = A[s, j]
        _solve_row(loadings, s, equations.U)
        own = _shared(loadings, equations.variances, s, s)
        if not own <= _LARGEST_RATIO * max(P[s, s], 0.0):
            return False
        work[s, s] = own
    # Cholesky's factor of the difference, among the states that delta still moves.
    for s in range(m):
        if work[s, s] == 0.0:
            continue
        for r in range(s + 1):
            if r < s and work[r, r] == 0.0:
                work[s, r] = 0.0
                continue
            rest = _LARGEST_RATIO * P[s, r] - _shared(loadings, equations.variances, s, r)
            for j in range(r):
                rest -= work[s, j] * work[r, j]
            if r < s:
                work[s, r] = rest / work[r, r]
                continue
            rest += CANCELLED * P[s, s]  # a noiseless observation leaves both without a variance
            if not rest > 0.0:
                return False
            work[s, s] = sqrt(rest)
    return True


@plain_step
def collapse(a: Any, P: Any, equations: Any, loadings: Any) -> Any:
    """Average the belief over delta: (5.45) and (5.46)."""
    m, q = loadings.shape
    for s in range(m):
        for j in range(q):
            for c in range(a.shape[1]):
                a[s, c] += loadings[s, j] * equations.U[j, q + c]
        for r in range(s + 1):
            P[s, r] = P[r, s] = P[s, r] + _shared(loadings, equations.variances, s, r)
