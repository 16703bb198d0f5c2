"""Running the Kalman filter on arrays, whole or a stretch of times at once."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Index
from .. import dense
from ..jit.compilation import kernel
from ..jit.interpreter import DeferredKernel, InPython
from .diffuse_start import UNSEEN, Equations, StartEffect
from .filter_kernel import COLLAPSE, STOP, Belief, System, Trace, filter_kernel
from .steps import now, store

STRETCH_NUMBERS = 2**19  # in one stack of covariances; a few of them stay in the processor's cache
_SHORTEST = 32  # times in a stretch, so that the beliefs kept between stretches are few
_WORK_AT_ONCE = 2 * 10**8  # multiplications in a call of the kernel, which goes on after Ctrl-C
_BELOW_ROUNDING = 1e-18  # in place of UNSEEN, for a start that is known to be pinned down
_ZERO_EIGENVALUE = 1e-14  # of a correlation matrix, for each of its rows


class Filtered(NamedTuple):
    logdet: float  # sum of log F, or of log F_inf at diffuse steps
    rss: float
    n_terms: int
    n_diffuse: int  # times until the start is pinned down
    n_augmented: int  # times until it is well determined
    last_variance: float  # F given the start, at the last observation that had one
    overlooked: bool  # whether rows showed too little of a direction to pin it down
    equations: Equations  # from the augmented times
    last: Belief  # the prediction for the time after the data
    trace: Trace

    @property
    def loglike(self) -> float:
        return -0.5 * (self.n_terms * np.log(2 * np.pi) + self.logdet + self.rss)

    @property
    def is_incomplete(self) -> bool:
        """Whether it overlooked something of a start that is pinned down."""
        return self.overlooked and not self.equations.n_unknown

    def _effect(self, rows: Array | None, A: Array, at: slice | Index) -> StartEffect:
        U, variances, sizes = (each[at] for each in self.trace[-3:])
        return StartEffect.of(rows, A, U, variances, sizes, self.equations.gains)

    def start_effect(self, rows: Array | None, at: slice | Index) -> StartEffect:
        """On `rows @ state` as predicted at some traced times. It is zero after the collapse."""
        return self._effect(rows, self.trace.A[at], at)

    def start_effect_when_updated(self) -> StartEffect:
        """On the state as filtered, at the augmented times."""
        end = self.n_augmented
        return self._effect(None, self.trace.filtered_A[:end], slice(1, end + 1))


def in_columns(belief: Belief) -> Belief:
    """A proper belief whose means are followed by q columns, a factor of the start's covariance."""
    if belief.equations is None:
        return belief
    mean, factor = belief.equations.estimate()
    return Belief.proper(np.hstack([belief.a + belief.A @ mean, belief.A @ factor]), belief.P)


def collapsed(belief: Belief) -> Belief:
    """Averaged over the start, as the filter's own collapse does."""
    means, factor = np.split(in_columns(belief).a, [belief.a.shape[1]], axis=1)
    return Belief.proper(means, belief.P + factor @ factor.T)


def kernel_size(m: int) -> int:
    """Two states, a level and a slope, are common enough to be worth their own kernels."""
    return 2 if m == 2 else 0


def compile_filter(m: int) -> None:
    """For a search, which would soon outlast the compiler if it ran the filter as Python."""
    run = filter_kernel(kernel_size(m))
    if isinstance(run, DeferredKernel):
        run.compile()


@lru_cache(maxsize=16)
def _no_trace(p: int, k: int, m: int, q: int) -> Trace:
    """The kernel leaves an empty trace alone, so calls can share it."""
    return Trace.zeros(0, p, k, m, q)


def _run_kernel(
    system: System, start: Belief, y: Array, tracing: bool, when_determined: int, unseen: float
) -> Filtered:
    system = System(*map(np.ascontiguousarray, system))
    a, P, A = (np.array(each, dtype=float, order="C") for each in start[:3])  # it moves these
    n, p, k = y.shape
    m, q = A.shape
    equations = Equations.blank(A, k) if start.equations is None else start.equations.copy()
    trace = Trace.zeros(n, p, k, m, q) if tracing else _no_trace(p, k, m, q)
    run = filter_kernel(kernel_size(m))
    found = run(y, *system, system.pattern(), a, P, A, equations, unseen, when_determined, trace)
    filtered = Filtered(*found, equations, Belief(a, P, A, equations), trace)  # type: ignore[call-arg]
    has_collapsed = not q or (filtered.n_augmented < n and when_determined != STOP)
    return filtered._replace(last=Belief.proper(a, P)) if has_collapsed else filtered


def _run_in_turns(
    system: System, start: Belief, y: Array, when_determined: int, unseen: float
) -> Filtered:
    """Without a trace, and a bounded number of times at once."""
    n, p, k = y.shape
    m = len(start.P)
    length = max(_WORK_AT_ONCE // (p * m * (m + k) + p**3), _SHORTEST)
    if n <= length:
        return _run_kernel(system, start, y, False, when_determined, unseen)
    total = _run_kernel(
        system.between(0, length), start, y[:length], False, when_determined, unseen
    )
    for first in range(length, n, length):
        has_stopped = when_determined == STOP and total.n_augmented < first
        if has_stopped or (unseen == UNSEEN and total.is_incomplete):
            break
        part, rows = system.between(first, first + length), y[first : first + length]
        turn = _run_kernel(part, total.last, rows, False, when_determined, unseen)
        total = turn._replace(
            logdet=total.logdet + turn.logdet,
            rss=total.rss + turn.rss,
            n_terms=total.n_terms + turn.n_terms,
            n_diffuse=total.n_diffuse + turn.n_diffuse,
            n_augmented=total.n_augmented + turn.n_augmented,
            last_variance=turn.last_variance or total.last_variance,
            overlooked=total.overlooked or turn.overlooked,
            equations=turn.equations if turn.n_augmented else total.equations,
        )
    return total


def run_filter(
    system: System, start: Belief, y: Array, tracing: bool = True, when_determined: int = COLLAPSE
) -> Filtered:
    """Filter y (n, p, k). Without `tracing`, memory does not grow with n.

    The first rows of slow waves show so little of some directions that it could be rounding. That
    must not count as pinning them down. But once later rows have done so, a run without a trace
    starts again and uses it all.
    """
    if tracing:
        return _run_kernel(system, start, y, True, when_determined, UNSEEN)
    wary = _run_in_turns(system, start, y, when_determined, UNSEEN)
    if not wary.is_incomplete:
        return wary
    whole = _run_in_turns(system, start, y, when_determined, _BELOW_ROUNDING)
    return whole._replace(n_diffuse=wary.n_diffuse, overlooked=True)


def stretch_length(system: System, n_data_sets: int = 1) -> int:
    size = max(system.Z.shape[1:])
    return max(STRETCH_NUMBERS // (size * max(size, n_data_sets)), _SHORTEST)


def filter_in_stretches(
    system: System, start: Belief, y: Array, restart: int = 0
) -> Iterator[tuple[int, System, Filtered]]:
    """Each stretch's first time, its matrices and its traced filter. No trace covers all times.

    From the time `restart`, at which the start is pinned down, nothing that was overlooked is lost.
    """
    length = stretch_length(system, y.shape[2])
    firsts = [*range(0, restart, length), *range(restart, max(len(y), 1), length)]
    belief = start
    for first, stop in pairwise([*firsts, len(y)]):
        if restart and first == restart:
            belief = run_filter(system.between(0, first), start, y[:first], tracing=False).last
        part = system.between(first, stop)
        filtered = run_filter(part, belief, y[first:stop])
        belief = filtered.last
        yield first, part, filtered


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
