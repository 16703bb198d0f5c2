"""The augmented Kalman filter and smoother (Durbin and Koopman, 5.7).

The initial state is a + A delta. An ordinary filter runs on y and on one more data set for each
element of delta, which makes every innovation a linear function of delta. The book's sums S and b
over these are kept in triangular form, and with variances for weights, so that a noiseless
observation is a constraint on delta and not a division by zero.
"""

from math import log
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..jit.compilation import kernel
from .filter_kernel import CANCELLED, CONTRADICTS, Belief, System, Trace
from .recursions import Filtered, Smoothed, run_filter, run_smoother

_TIMES_PER_UNKNOWN = 4  # in the first stretch that is tried for learning delta
_GROWTH = 4  # of that stretch, each time that it falls short


def _regress(
    v: Array, F: Array, stop_when_known: bool
) -> tuple[Array, Array, tuple[float, float, int]]:
    """Absorb the equations v[0] + v[1:] @ delta = noise of variance F, time by time.

    Returns, before each time and after the last, the unit triangular equations
    U[:, 1:] @ delta + U[:, 0] = noise and that noise's variances, infinite where nothing is known;
    then the sums of log F and v**2 / F with the number of terms. Only the end is kept unless
    `stop_when_known`.
    """
    q = v.shape[2] - 1
    U = np.zeros((len(v) + 1 if stop_when_known else 1, q, q + 1))
    variances = np.full((len(U), q), np.inf)
    last, *sums = _absorb(v, F, stop_when_known, U, variances)
    return U[: last + 1], variances[: last + 1], tuple(sums)


@kernel()
def _absorb(
    v: Array, F: Array, stop_when_known: bool, U: Array, variances: Array
) -> tuple[int, float, float, int]:
    n = v.shape[0]
    p = v.shape[1]
    q = v.shape[2] - 1
    logdet = rss = 0.0
    n_terms = 0
    row = np.empty(q + 1)
    largest = np.zeros(q + 1)
    now = 0
    unknown = q
    for j in range(q):
        U[0, j, j + 1] = 1.0
    for t in range(n):
        if stop_when_known:
            if unknown == 0:
                break
            now = t + 1
            for j in range(q):
                variances[now, j] = variances[t, j]
                for c in range(q + 1):
                    U[now, j, c] = U[t, j, c]
        for i in range(p):
            if np.isnan(v[t, i, 0]):
                continue
            for c in range(q + 1):
                row[c] = v[t, i, c]
                largest[c] = max(largest[c], abs(row[c]))
            noise = F[t, i]
            for j in range(q):
                x = row[j + 1]
                known = variances[now, j]
                if known == np.inf and abs(x) <= CANCELLED * largest[j + 1]:
                    row[j + 1] = 0.0
                elif known == np.inf:
                    for c in range(q + 1):
                        U[now, j, c] = row[c] / x
                    variances[now, j] = noise / (x * x)
                    noise = np.inf
                    logdet += log(x * x)
                    unknown -= 1
                    break
                else:
                    total = noise + x * x * known
                    keep, take = (noise / total, x * known / total) if total else (1.0, 0.0)
                    for c in range(q + 1):
                        old = U[now, j, c]
                        U[now, j, c] = keep * old + take * row[c]
                        row[c] = row[c] - x * old
                    U[now, j, j + 1] = 1.0
                    variances[now, j] = keep * known
                    noise = total
            if 0.0 < noise < np.inf:
                logdet += log(noise)
                rss += row[0] * row[0] / noise
            elif noise == 0.0 and abs(row[0]) > CONTRADICTS * largest[0]:
                rss = np.inf
            if noise > 0.0:
                n_terms += 1
    return now, logdet, rss, n_terms


def _filter_given_delta(system: System, start: Belief, y: Array) -> Filtered:
    m, q = start.A.shape
    columns = np.concatenate([y, np.zeros((*y.shape[:2], q))], axis=2)
    return run_filter(
        system, Belief(np.hstack([start.a, start.A]), start.P, np.empty((m, 0))), columns
    )


def _integrate_delta(a: Array, P: Array, U: Array, variances: Array) -> Belief:
    """Average stacks of beliefs given delta over what is known of delta: (5.45) and (5.46)."""
    inverse = np.linalg.inv(U[..., 1:])
    loadings = a[..., 1:] @ inverse
    known = np.isfinite(variances)[..., None, :]
    # Judge cancellation in units of each direction's own size, which the units of y don't change.
    size = np.abs(a[..., 1:]) @ np.abs(inverse) @ np.abs(U[..., 1:]) @ np.abs(inverse)
    diffuse = np.where(known | (np.abs(loadings) <= CANCELLED * size), 0.0, loadings)
    spread = (loadings * np.where(known, variances[..., None, :], 0.0)) @ loadings.mT
    return Belief(a[..., :1] - loadings @ U[..., :1], P + spread, diffuse)


def filter_and_collapse(system: System, start: Belief, y: Array) -> Filtered:
    """Filter y (n, p, 1), as the ordinary filter once delta is known. Only beliefs are traced."""
    n = len(y)
    length = _TIMES_PER_UNKNOWN * start.A.shape[1] + 1
    while True:
        head = _filter_given_delta(system.between(0, length), start, y[:length]).trace
        U, variances, (logdet, rss, n_terms) = _regress(head.v, head.F, True)
        rank = int(np.isinf(variances[-1]).sum())
        if rank == 0 or length >= n:
            break
        length *= _GROWTH
    d = len(U) - 1
    predicted = _integrate_delta(head.a[: d + 1], head.P[: d + 1], U, variances)
    filtered = _integrate_delta(head.filtered_a[:d], head.filtered_P[:d], U[1:], variances[1:])
    trace = Trace.zeros(n, 0, 1, *start.A.shape)
    for target, source in zip(trace, (*predicted, *filtered)):  # the trace's first six parts
        target[: len(source)] = source
    last = Belief(predicted.a[-1], predicted.P[-1], predicted.A[-1][:, np.isinf(variances[-1])])
    if d < n:
        tail = run_filter(system.between(d, None), last, y[d:])
        for name in ("a", "P", "filtered_a", "filtered_P"):
            getattr(trace, name)[d:] = getattr(tail.trace, name)
        logdet += tail.logdet
        rss += tail.rss
        n_terms += tail.n_terms
        last = tail.last
    return Filtered(logdet, rss, n_terms, d, rank, last, trace)


class Augmented(NamedTuple):
    """The filter given delta over all the data, with what they say about delta."""

    given_delta: Filtered
    U: Array
    variances: Array

    @classmethod
    def run(cls, system: System, start: Belief, y: Array) -> "Augmented":
        given_delta = _filter_given_delta(system, start, y)
        U, variances, _ = _regress(given_delta.trace.v, given_delta.trace.F, False)
        return cls(given_delta, U[0], variances[0])

    def initial_state(self) -> Belief:
        """Rosenberg's estimate of a + A delta, with its covariance."""
        a = self.given_delta.trace.a[0]
        return _integrate_delta(a, np.zeros((len(a), len(a))), self.U, self.variances)

    def smooth(self, system: System) -> Smoothed:
        mean, r, cov, N = run_smoother(system, self.given_delta)
        state = _integrate_delta(mean, cov, self.U, self.variances)
        shock = _integrate_delta(r, -N, self.U, self.variances)
        return Smoothed(state.a, shock.a, state.P, -shock.P)
