"""Running the exact initial Kalman filter and smoother on arrays."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Mask
from .. import dense
from ..jit.compilation import kernel
from ..jit.interpreter import DeferredKernel, InPython
from .filter_kernel import (
    CANCELLED,
    Belief,
    System,
    Trace,
    diffuse_scales,
    filter_kernel,
    now,
    store,
)
from .smoother_kernel import smoother_kernel

_UNSURE = 300  # times the usual variance of a prediction, past which the smoother cancels
_WORK_AT_ONCE = 2 * 10**8  # multiplications in a call of the kernel, which Ctrl-C waits for
_ZERO_EIGENVALUE = 1e-14  # of a correlation matrix, for each of its rows


class Filtered(NamedTuple):
    logdet: float  # sum of log F, or of log F_inf at diffuse steps
    rss: float
    n_terms: int
    n_diffuse: int
    rank: int  # of what is still diffuse after the data
    last: Belief  # the prediction for the time after the data
    trace: Trace

    @property
    def loglike(self) -> float:
        return -0.5 * (self.n_terms * np.log(2 * np.pi) + self.logdet + self.rss)


class Smoothed(NamedTuple):
    mean: Array  # (n, m, k)
    r: Array
    cov: Array  # (n, m, m)
    N: Array


def _size(m: int) -> int:
    """Two states, a level and a slope, are common enough to be worth their own kernels."""
    return 2 if m == 2 else 0


def compile_filter(m: int) -> None:
    """For a search, which would soon outlast the compiler if it ran the filter as Python."""
    for each in (filter_kernel(_size(m)), diffuse_scales):
        if isinstance(each, DeferredKernel):
            each.compile()


def balance(system: System, start: Belief, n: int) -> tuple[Belief, float]:
    """Scale each diffuse direction by its effect on n observations, and say what logdet loses.

    The limit does not depend on the scale of these directions, but rounding does.
    """
    if not start.A.shape[1]:
        return start, 0.0
    A = np.array(start.A, dtype=float, order="C")
    Z = np.ascontiguousarray(system.Z)
    T = np.ascontiguousarray(system.T)
    scales = diffuse_scales(Z, T, system.pattern(), A, n)
    scales[scales == 0] = 1.0
    return Belief(start.a, start.P, A / scales), 2 * np.log(scales).sum()


@lru_cache(maxsize=16)
def _no_trace(p: int, k: int, m: int, q: int) -> Trace:
    """The kernel leaves an empty trace alone, so calls can share it."""
    return Trace.zeros(0, p, k, m, q)


def resume_filter(
    system: System, start: Belief, y: Array, tracing: bool = True, logdet: float = 0.0
) -> Filtered:
    """`run_filter` from a belief that is already balanced, adding to `logdet`."""
    system = System(*map(np.ascontiguousarray, system))
    a, P, A = (np.array(each, dtype=float, order="C") for each in start)  # the kernel moves these
    n, p, k = y.shape
    m, q = A.shape
    length = max(_WORK_AT_ONCE // (p * m * (m + k) + p**3), 1)
    if n > length and not tracing:
        return _filter_in_turns(system, start, y, logdet, length)
    trace = Trace.zeros(n, p, k, m, q) if tracing else _no_trace(p, k, m, q)
    run = filter_kernel(_size(m))
    added, rss, n_terms, n_diffuse, rank = run(y, *system, system.pattern(), a, P, A, trace)
    last = Belief(a, P, A[:, :rank])
    return Filtered(added + logdet, rss, n_terms, n_diffuse, rank, last, trace)


def _filter_in_turns(
    system: System, start: Belief, y: Array, logdet: float, length: int
) -> Filtered:
    """The same without a trace, `length` times at once."""
    total = resume_filter(system.between(0, length), start, y[:length], False, logdet)
    for first in range(length, len(y), length):
        part = system.between(first, first + length)
        turn = resume_filter(part, total.last, y[first : first + length], False, total.logdet)
        total = turn._replace(
            rss=total.rss + turn.rss,
            n_terms=total.n_terms + turn.n_terms,
            n_diffuse=total.n_diffuse + turn.n_diffuse,
        )
    return total


def run_filter(system: System, start: Belief, y: Array, tracing: bool = True) -> Filtered:
    """Filter y (n, p, k). Without `tracing`, memory does not grow with n."""
    balanced, logdet = balance(system, start, len(y))
    return resume_filter(system, balanced, y, tracing, logdet)


def smooth_back(
    system: System, filtered: Filtered, variances: bool, later: Smoothed | None = None
) -> Smoothed:
    """The smoother's kernel. `later` is from data that go on; it starts at the last time here."""
    n, m, k = filtered.trace.filtered_a.shape
    smoothed = Smoothed(
        mean=np.empty((n, m, k)),
        r=np.empty((n, m, k)),
        cov=np.empty((n if variances else 0, m, m)),
        N=np.empty((n if variances else 0, m, m)),
    )
    smoothed.r[-1:] = 0.0 if later is None else later.r[0]
    smoothed.N[-1:] = 0.0 if later is None else later.N[:1]
    T = np.ascontiguousarray(system.T)
    smoother_kernel(_size(m))(filtered.trace, T, system.pattern(), filtered.n_diffuse, *smoothed)
    return smoothed


def run_smoother(system: System, filtered: Filtered, variances: bool = True) -> Smoothed:
    smoothed = smooth_back(system, filtered, variances)
    usual = usual_variances(observed_variances(filtered.trace))
    redo_cancelled(system, filtered, smoothed, usual)
    return smoothed


def observed_variances(trace: Trace) -> Array:
    """Of the predicted states, at the times that have an observation."""
    return np.einsum("tii->ti", trace.P[:-1]).compress(trace.F.any(axis=1), axis=0)


def usual_variances(observed: Array) -> Array | None:
    """The lower quartile of each state's `observed_variances`, if there are any."""
    if not len(observed):
        return None
    # Sorting copes with the equal values of a settled filter, on which partitioning is slow.
    return np.array([np.sort(column)[len(observed) // 4] for column in observed.T])


def redo_cancelled(
    system: System,
    filtered: Filtered,
    smoothed: Smoothed,
    usual: Array | None,
    later: Smoothed | None = None,
) -> None:
    """Smooth again, without subtracting, the states whose prediction was far less sure than usual.

    In and after long gaps P - P N P loses twice the digits that the filter does. There the next
    state is treated as an observation of this one, which gives Rauch, Tung and Striebel's step.
    """
    n, m, k = smoothed.mean.shape
    trace = filtered.trace
    d = filtered.n_diffuse
    variances = np.einsum("tii->ti", trace.P[:n])
    if usual is None:
        return
    still = np.eye(m)[None]
    nothing = np.zeros((1, m, m))
    unsure = np.zeros(n, bool)
    for state in np.flatnonzero(usual > 0):
        unsure |= variances[:, state] > _UNSURE * usual[state]
    unsure[:d] = unsure[: d + 1].any()  # a diffuse step cancels against the first proper one
    if later is not None:
        smoothed.mean[-1] = later.mean[0]
        smoothed.cov[-1:] = later.cov[:1]
        unsure[-1] = False
    for t in np.flatnonzero(unsure)[::-1]:
        a = trace.filtered_a[t]
        P = trace.filtered_P[t]
        A = trace.filtered_A[t]
        if t < n - 1:
            _, _, T, V = system.between(t, t + 1)
            # The m extra data sets, of unit vectors, give the gain J on the next state.
            given = Belief(np.hstack([a, nothing[0]]), P, A[:, A.any(axis=0)])
            following = np.hstack([smoothed.mean[t + 1], still[0]])[None]
            observing_next = System(Z=T, H=V, T=still, V=nothing)
            both, P, _ = run_filter(observing_next, given, following, tracing=False).last
            a, J = both[:, :k], both[:, k:]
            if len(smoothed.cov):
                P = P + J @ smoothed.cov[t + 1] @ J.T
        smoothed.mean[t] = a
        if len(smoothed.cov):
            smoothed.cov[t] = (P + P.T) / 2
            np.fill_diagonal(smoothed.cov[t], np.maximum(np.diag(P), 0.0))


def still_diffuse(rows: Array, A: Array) -> Mask:
    """Whether each of `rows @ state` has infinite variance, for stacks of rows and factors A."""
    return (np.abs(rows @ A) > CANCELLED * (np.abs(rows) @ np.abs(A))).any(axis=-1)


def square_root(covariance: Array) -> Array:
    """A factor S with S S' = covariance, for stacks of semi-definite matrices in any units."""
    scale = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))[..., None]
    safe = np.where(scale > 0, scale, 1.0)
    values, vectors = dense.eigh(covariance / safe / safe.mT)
    values = np.where(values > _ZERO_EIGENVALUE * values.shape[-1], values, 0.0)
    return scale * vectors * np.sqrt(values)[..., None, :]


@kernel(in_python=InPython(lambda T, first, shocks: shocks.size * (len(first) + 1)))
def propagate(T: Array, first: Array, shocks: Array) -> Array:
    """States (n, m, k) that start at `first` and move by T and the shocks (n, m, k)."""
    n, m, k = shocks.shape
    states = np.empty((n, m, k))
    store(first, states, 0, m, k)
    for t in range(n - 1):
        for i in range(m):
            for c in range(k):
                states[t + 1, i, c] = shocks[t, i, c]
            for j in range(m):
                for c in range(k):
                    states[t + 1, i, c] += T[now(T, t), i, j] * states[t, j, c]
    return states
