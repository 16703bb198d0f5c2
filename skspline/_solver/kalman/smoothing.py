"""Smoothing from a diffuse start, a stretch of times at once, so that no trace covers them all.

The filter stays augmented over the *head* of the series, until the start delta is well determined.
The *tail* is then an ordinary model, and is smoothed first. That completes what is known of delta.
Given delta the head is an ordinary model too. It is smoothed at delta's mean, and with one more
data set of zeros for each column of a factor of delta's covariance: what these become at each time
is a factor of the covariance that delta adds there.
"""

from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Index
from .. import dense
from .filter_kernel import STOP, Belief, System, Trace
from .recursions import collapsed, kernel_size, run_filter, stretch_length
from .smoother_kernel import smoother_kernel

_UNSURE = 300  # times the usual variance of a prediction, past which the smoother cancels
_N_SAMPLED = 4  # stretches, at least, from which the usual variances are taken
_ROWS_AT_ONCE = 256  # observations whose effects are subtracted together


class Smoothed(NamedTuple):
    """The state's covariance is `cov + factor @ factor.mT`. Only the means are always given."""

    mean: Array  # (n, m, k)
    r: Array
    cov: Array  # (n, m, m)
    N: Array
    factor: Array  # (n, m, q); apart, since collinear states would cancel in the sum

    def variances_of(self, rows: Array, times: Index) -> Array:
        """Of `rows[i] @ state` at `times[i]`."""
        of_start = np.einsum("im,imq->iq", rows, self.factor[times])
        given = np.einsum("im,iml,il->i", rows, self.cov[times], rows)
        return given + np.einsum("iq,iq->i", of_start, of_start)


class _LaterData(NamedTuple):
    """What the data from some time on say of the state at that time."""

    r: Array
    N: Array
    mean: Array
    cov: Array  # a stack of one, or of none if variances are not wanted
    usual: Array | None  # `_usual_variances` of those data


class _Stretch(NamedTuple):
    first: int
    system: System
    start: Belief
    y: Array

    def trace(self) -> Trace:
        return run_filter(self.system, self.start, self.y).trace


def _plan(system: System, belief: Belief, y: Array) -> list[_Stretch]:
    length = stretch_length(system, y.shape[2])
    stretches: list[_Stretch] = []
    for first in range(0, len(y), length):
        if stretches:
            belief = run_filter(stretches[-1].system, belief, stretches[-1].y, tracing=False).last
        part = system.between(first, first + length)
        stretches.append(_Stretch(first, part, belief, y[first : first + length]))
    return stretches


def _observed_variances(trace: Trace) -> Array:
    """Of the predicted states, at the times that have an observation."""
    return np.einsum("tii->ti", trace.P[:-1]).compress(trace.F.any(axis=1), axis=0)


def _usual_variances(stretches: list[_Stretch], last: Trace) -> Array | None:
    """What each state's variance is judged by: inf if it is not, and None without observations.

    It is the lower quartile of `_observed_variances`, in a few stretches and the `last`. A state
    that noiseless observations settle has only rounding there. So one without shocks of its own
    is judged by the variance of the signal, if it shows in that.
    """
    seen = [each for each in stretches[:-1] if not np.isnan(each.y[:, :, 0]).all()]
    sample = seen[len(seen) // (2 * _N_SAMPLED) :: max(len(seen) // _N_SAMPLED, 1)]
    variances = [_observed_variances(each.trace()) for each in sample]
    observed = np.concatenate([*variances, _observed_variances(last)])
    if not len(observed):
        return None
    # Sorting copes with the equal values of a settled filter, on which partitioning is slow.
    usual = np.array([np.sort(column)[len(observed) // 4] for column in observed.T])
    Z, _, _, V = stretches[-1].system
    loadings = np.abs(Z).max(axis=(0, 1)) ** 2
    of_signal = (loadings * usual).max()
    as_shown = np.divide(of_signal, loadings, np.full_like(usual, np.inf), where=loadings > 0)
    has_shocks = np.einsum("tii->ti", V).any(axis=0)
    usual = np.where(has_shocks, usual, as_shown)
    return np.where(usual > 0, usual, np.inf)


def _redo_cancelled(
    system: System, trace: Trace, smoothed: Smoothed, usual: Array, later: _LaterData | None
) -> None:
    """Smooth again, without subtracting, the states whose prediction was far less sure than usual.

    In and after long gaps P - P N P loses twice the digits that the filter does. There the next
    state is treated as an observation of this one, which gives Rauch, Tung and Striebel's step.
    """
    n, m, k = smoothed.mean.shape
    has_variances = len(smoothed.cov) > 0
    variances = np.einsum("tii->ti", trace.P[:n])
    still = np.eye(m)[None]
    nothing = np.zeros((1, m, m))
    unsure = np.zeros(n, bool)
    for state in np.flatnonzero(usual < np.inf):
        unsure |= variances[:, state] > _UNSURE * usual[state]
    after = None if later is None else (later.mean, later.cov)
    for t in np.flatnonzero(unsure)[::-1]:
        a = trace.filtered_a[t]
        P = trace.filtered_P[t]
        following = (smoothed.mean[t + 1], smoothed.cov[t + 1 : t + 2]) if t < n - 1 else after
        if following is not None:
            next_mean, next_cov = following
            _, _, T, V = system.between(t, t + 1)
            # The m extra data sets, of unit vectors, give the gain J on the next state.
            given = Belief.proper(np.hstack([a, nothing[0]]), P)
            data = np.hstack([next_mean, still[0]])[None]
            observing_next = System(Z=T, H=V, T=still, V=nothing)
            both, P, *_ = run_filter(observing_next, given, data, tracing=False).last
            a, J = both[:, :k], both[:, k:]
            if has_variances:
                P = P + J @ next_cov[0] @ J.T
        smoothed.mean[t] = a
        if has_variances:
            smoothed.cov[t] = (P + P.T) / 2
            np.fill_diagonal(smoothed.cov[t], np.maximum(np.diag(P), 0.0))


def _smooth_proper(
    system: System, start: Belief, y: Array, variances: bool, later: _LaterData | None, offset: int
) -> Generator[tuple[int, Smoothed], None, _LaterData | None]:
    """Each stretch from the last, with its first time plus `offset`. Return their `_LaterData`."""
    m, k = start.a.shape
    stretches = _plan(system, start, y)
    usual = None if later is None else later.usual
    for stretch in reversed(stretches):
        trace = stretch.trace()
        if usual is None and stretch is stretches[-1]:
            usual = _usual_variances(stretches, trace)
        n = len(stretch.y)
        mean, r = np.empty((n, m, k)), np.empty((n, m, k))
        cov, N = (np.empty((n if variances else 0, m, m)) for _ in range(2))
        r0 = np.zeros((m, k)) if later is None else later.r
        N0 = np.zeros((m, m)) if later is None else later.N
        T = np.ascontiguousarray(stretch.system.T)
        smoother_kernel(kernel_size(m))(trace, T, stretch.system.pattern(), r0, N0, mean, r, cov, N)
        smoothed = Smoothed(mean, r, cov, N, factor=np.empty((n, m, 0)))
        if usual is not None:
            _redo_cancelled(stretch.system, trace, smoothed, usual, later)
        later = _LaterData(r0, N0, mean[0].copy(), cov[:1].copy(), usual)
        del trace  # before the next is allocated
        yield offset + stretch.first, smoothed
    return later


def _given_start(
    belief: Belief, tail: _LaterData, mean: Array, factor: Array
) -> tuple[Array, Array, _LaterData]:
    """delta's mean and factor given the tail too, and what the tail says of the state given delta.

    With delta = mean + factor e, the state has the part B e. The tail moves e to the mean B'r and
    the covariance I - B'NB = C C'. By Woodbury's identity N given delta is N + W W', where
    W = N B inv(C'), and r falls by W for each unit of the new e.
    """
    B = belief.A @ factor
    mean = mean + factor @ (B.T @ tail.r)
    predicted = belief.a + belief.A @ mean
    if not len(tail.cov):
        return mean, factor, tail._replace(mean=predicted + belief.P @ tail.r)
    shares, directions = np.linalg.eigh(np.eye(len(mean)) - B.T @ tail.N @ B)
    roots = np.sqrt(np.maximum(shares, np.finfo(float).eps))
    W = tail.N @ B @ directions / roots
    r = np.hstack([tail.r, -W])
    N = tail.N + W @ W.T
    smoothed = np.hstack([predicted, B @ directions * roots]) + belief.P @ r
    future = _LaterData(r, N, smoothed, (belief.P - belief.P @ N @ belief.P)[None], tail.usual)
    return mean, factor @ directions * roots, future


def smooth_in_stretches(
    system: System, start: Belief, y: Array, variances: bool = True
) -> Iterator[tuple[int, Smoothed]]:
    """Each stretch's first time and its smoothed states, from the last stretch."""
    if not start.A.shape[1]:
        yield from _smooth_proper(system, start, y, variances, None, 0)
        return
    head = run_filter(system, start, y, tracing=False, when_determined=STOP)
    end = head.n_augmented
    mean, factor = head.equations.estimate()
    later = yield from _smooth_proper(
        system.between(end, None), collapsed(head.last), y[end:], variances, None, end
    )
    if later is not None:
        mean, factor, later = _given_start(head.last, later, mean, factor)

    k = y.shape[2]
    origin = head.equations.origin
    columns = np.hstack(
        [start.a + origin @ mean, origin @ (factor if variances else factor[:, :0])]
    )
    data = np.zeros((end, y.shape[1], columns.shape[1]))
    data[..., :k] = y[:end]
    given = Belief.proper(columns, start.P)
    for first, part in _smooth_proper(system.between(0, end), given, data, variances, later, 0):
        of_start = part.r[..., k:]
        N = part.N - of_start @ of_start.mT if variances else part.N
        yield first, Smoothed(part.mean[..., :k], part.r[..., :k], part.cov, N, part.mean[..., k:])


def smoothed_means(system: System, start: Belief, y: Array) -> tuple[Array, Array]:
    """The state's mean and r, each (n, m, k), with no covariance kept for every time."""
    mean = np.empty((len(y), *start.a.shape))
    r = np.empty_like(mean)
    for first, smoothed in smooth_in_stretches(system, start, y, variances=False):
        mean[first : first + len(smoothed.mean)] = smoothed.mean
        r[first : first + len(smoothed.r)] = smoothed.r
    return mean, r


def joint_covariance(
    stretches: Iterable[tuple[System, Trace]], places: Index, loadings: Array
) -> Array:
    """Of `loadings[i] @ state` at the ascending `places`, given all of a y of one element.

    Each combination is copied at its time, and the copy is then updated by every later observation,
    as in the fixed-point smoother. Only the copies' covariance with the state is carried along:
    what observations take from their own covariance is collected, and subtracted in one product.

    The stretches are those of a filter with no diffuse part. Its data sets are zeros, and its
    initial means are a factor of the start's covariance given all the data.
    """
    size = len(places)
    joint = np.zeros((size, size))
    with_state = np.zeros_like(loadings)
    of_start = np.empty((size, 0))
    explained: list[Array] = []
    time = copied = 0
    for system, trace in stretches:
        if not time:
            of_start = np.zeros((size, trace.a.shape[2]))
        for t in range(max(places[0] - time, 0), len(trace.v)):
            new = slice(copied, copied := int(np.searchsorted(places, time + t, "right")))
            with_state[new] = loadings[new] @ trace.P[t]
            of_start[new] = loadings[new] @ trace.a[t]
            carried = with_state[:copied]
            joint[new, :copied] = loadings[new] @ carried.T
            joint[:copied, new] = joint[new, :copied].T
            if (F := trace.F[t, 0]) > 0:
                with_y = with_state @ trace.z[t, 0]
                explained.append(with_y / np.sqrt(F))
                of_start += np.outer(with_y, trace.v[t, 0] / F)
                carried -= np.outer(with_y[:copied], trace.M[t, 0] / F)
            carried[:] = carried @ system.T[t if len(system.T) > 1 else 0].T
            if len(explained) == _ROWS_AT_ONCE:
                _subtract(joint, explained, copied)
        time += len(trace.v)
    _subtract(joint, explained, copied)
    return joint + dense.matmul(of_start, of_start.T)


def _subtract(joint: Array, explained: list[Array], copied: int) -> None:
    if explained:
        rows = np.array(explained)[:, :copied]
        joint[:copied, :copied] -= dense.matmul(rows.T, rows)
        explained.clear()
