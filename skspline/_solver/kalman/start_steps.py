"""The filter's steps for the diffuse start: the augmented filter (Durbin and Koopman, 5.7).

The initial state is a + A delta, with nothing known of delta. The columns of A are filtered like
means, so each observation is one row of a regression on delta, which `Equations` keeps in
triangular form. The book's exact initial filter (5.2) takes delta from the first rows that
determine it. Slow waves are nearly collinear over those rows, and its later updates then cancel.

So the filter *collapses*, adding what it knows of delta to a and P, only once that part of the
covariance is not far larger than P in any direction. For a constant state, such as a coefficient,
P is zero and that time never comes.
"""

from math import sqrt
from typing import Any

import numpy as np

from ..jit.compilation import plain_step
from .equations import solve_row
from .steps import CANCELLED, PLAIN, ROUNDING, transform, unless_cancelled

# Of delta's covariance over P. The smoother loses its square, so 1e-16 grows to 1e-11 at worst.
_LARGEST_RATIO = 300.0
_LARGEST_VARIANCE = 1e250  # of an equation, which later rows must multiply without overflow
_ONE_ROUNDING = 2e-16
_UNDERFLOW = 1e-200  # columns that die away would reach the slow subnormal numbers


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
        solve_row(loadings, s, equations.U)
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
