"""The trend whose differences of some order are white noise: Whittaker's smoother.

The priors here hand their jobs to the kernels of `sweeps`. The differences may also have a mean,
Guerrero's drift. It only adds a polynomial, so it is taken out of the data before a sweep, by the
two functions at the end.
"""

from dataclasses import dataclass, replace
from functools import cache
from math import comb, factorial
from typing import NamedTuple, Self

import numpy as np

from ..._limits import MAX_STEPS
from ..._typing import Array, Index
from ..jit.lanes import WIDTH
from ..kalman.filter_kernel import System
from ..sweeps.criterion_kernels import (
    Misfit,
    left_out_kernel,
    left_out_slots,
    misfit_kernel,
)
from ..sweeps.difference_kernels import (
    GRID,
    NO_TIMES,
    OWN_TIMES,
    SHARED_TIMES,
    forward_kernel,
    smoothing_kernel,
    tape_slots,
)
from ..sweeps.fast_paths import settling_time
from ..sweeps.information import TINY
from ..sweeps.jobs import (
    FILTERED,
    FILTERED_STATE,
    LEVEL_ONLY,
    NOTHING,
    WITH_VARIANCE,
    Backward,
    BackwardChain,
    ChainChannels,
    Forward,
    Jobs,
    Summary,
    empty_summary,
    finite_lam,
)
from .base import Ahead, Lam, Probe, SweptPrior, are_whole_steps
from .interpolation import Interpolator, blended_stencil, spline_stencil

_LONG = 2000  # from this length on, a likelihood repays the work of finding when its gains settle
_LONGEST_LEFT_OUT = 2**16  # past this length, the tape of `left_out_kernel` is too large
_NEVER_SETTLED = np.empty(0, np.intp)
_OUTER_REACH = 1  # of the local interpolant that continues a spline past its knots


class _Extrapolation(NamedTuple):
    """The constants of `Differences.signal_ahead` for an order d, with r = d - 1."""

    offsets: Array  # the running products of (g + offsets) / divisors are its binomials in g
    divisors: Array
    signs: Array  # of the state's elements
    multiples: Array  # C(r, k) * C(r + k, k), for k from 0 to r


@cache
def _extrapolation(order: int) -> _Extrapolation:
    r = order - 1
    return _Extrapolation(
        offsets=np.r_[0.0:order, -1.0:-order:-1],
        divisors=np.arange(1.0, 2 * order),
        signs=np.array([(-1.0) ** k for k in reversed(range(order))]),
        multiples=np.array([comb(r, k) * comb(r + k, k) for k in range(order)], dtype=float),
    )


@dataclass(frozen=True)
class Differences(SweptPrior):
    """The penalty sum(diff(trend, order)**2), in divided differences if `uneven`.

    Between knots it is interpolated so as to keep polynomials up to `degree`.

    Uneven `knots` may be (n_series, n), an increasing row for each row of the jobs' y. Such a
    prior gives likelihoods and values at its knots, but has no `probe` and no `null_space`.
    """

    knots: Array
    order: int
    uneven: bool = False
    degree: int = 1

    @property
    def n_diffuse(self) -> int:
        return self.order

    @property
    def reach(self) -> int:
        """Of the interpolant between knots: the further knots that it uses on each side."""
        return (self.degree + 1) // 2 if self.order > 1 else 0

    def with_knots(self, knots: Array) -> Self:
        return replace(self, knots=knots)

    def clamp(self, lams: Lam) -> Lam:
        # At order 0, lam is the precision of each value.
        return lams if self.order else finite_lam(lams)

    def _spacing_and_times(self) -> tuple[int, Array]:
        """The knots as the kernels take them."""
        if not self.uneven:
            return GRID, NO_TIMES
        if self.knots.ndim == 1:
            return SHARED_TIMES, self.knots[None]
        return OWN_TIMES, self.knots

    def forward(self, jobs: Jobs, output: int) -> Forward:
        d = self.order
        if d == 0:
            return self._forward_white(jobs, output)
        n_jobs, n = len(jobs.lams), jobs.y.shape[1]
        width = jobs.width(scratch=output != NOTHING)
        settled = _NEVER_SETTLED
        if output == NOTHING and n >= _LONG and jobs.complete and not self.uneven:
            each = np.minimum(settling_time(jobs.lams, d), n)
            latest_in_block = np.maximum.reduceat(each, range(0, n_jobs, width))
            settled = latest_in_block.repeat(width)
        channels = np.empty((n_jobs, d if output == FILTERED_STATE else output, n))
        summary = empty_summary(n_jobs, d)
        spacing, times = self._spacing_and_times()
        run = forward_kernel(d, width, spacing)
        run(*jobs.arguments(), times, settled, output, channels, summary)
        return Forward(Summary.unpack(summary), channels)

    def misfit(self, jobs: Jobs) -> Misfit | None:
        if self.order == 0:
            return None
        sums = np.empty((len(Misfit._fields), len(jobs.lams)))
        spacing, times = self._spacing_and_times()
        misfit_kernel(self.order, spacing)(*jobs.arguments(), times, sums.T)
        return Misfit(*sums)

    def left_out(self, jobs: Jobs) -> tuple[Array, Array] | None:
        n = jobs.y.shape[1]
        if self.order == 0 or n > _LONGEST_LEFT_OUT:
            return None
        rss, press = np.empty((2, len(jobs.lams)))
        tape = np.empty(n * WIDTH * left_out_slots(self.order))
        spacing, times = self._spacing_and_times()
        left_out_kernel(self.order, spacing)(*jobs.arguments(), times, tape, rss, press)
        return rss, press

    def one_sided_after(self, jobs: Jobs, job: Index, knot: Index, times: Array) -> Array:
        """Jobs' values at times past one of their uneven knots, from the data up to that knot.

        That is Newton's polynomial on the last knots, whose divided differences the state holds.
        """
        d = self.order
        if d == 0 or not len(times):
            return np.zeros(len(times))
        state = self.forward(jobs, FILTERED_STATE).channels[job, :, knot]
        knots = np.broadcast_to(self.knots, jobs.y.shape)
        values, term = state[:, d - 1].copy(), np.ones(len(times))
        for k in range(1, d):
            term *= (knots[jobs.series[job], knot - k + 1] - times) / k
            values += term * state[:, d - 1 - k]
        return values

    def _forward_white(self, jobs: Jobs, output: int) -> Forward:
        """At order 0 the values are independent: each is predicted as 0, with precision lam."""
        y = np.nan_to_num(jobs.y[jobs.series])
        weights = jobs.observed_weights()
        lams = self.clamp(jobs.lams)[:, None]
        rss = (weights / (1 + weights / lams) * y**2).sum(axis=1)
        logdet = np.log1p(weights / lams).sum(axis=1)
        summary = Summary(rss, logdet, Summary.unpack(empty_summary(len(y), 0)).equations)
        if output == FILTERED:
            return Forward(summary, self._backward_white(jobs).channels)
        predicted = Forward(summary, np.zeros((len(y), output, y.shape[1])))
        if output != NOTHING:
            predicted.precision[:] = lams
        return predicted

    def _backward_white(self, jobs: Jobs) -> Backward:
        weights = jobs.observed_weights()
        variance = 1 / (weights + self.clamp(jobs.lams)[:, None])
        smoothed = Backward(np.empty((len(weights), WITH_VARIANCE, weights.shape[1])))
        smoothed.level[:] = np.nan_to_num(jobs.y[jobs.series]) * weights * variance
        smoothed.variance[:] = variance
        return smoothed

    def _backward(self, jobs: Jobs, n_channels: int) -> Backward:
        d = self.order
        if d == 0:
            return self._backward_white(jobs)
        n = jobs.y.shape[1]
        width = jobs.width()
        variance = n_channels >= WITH_VARIANCE
        channels = np.empty((len(jobs.lams), n_channels, n))
        tape = np.empty(n * width * tape_slots(d, width, variance))
        spacing, times = self._spacing_and_times()
        run = smoothing_kernel(d, width, spacing, variance)
        run(*jobs.arguments(), times, tape, channels)
        return Backward(channels)

    def smooth(self, jobs: Jobs) -> Array:
        return self._backward(jobs, LEVEL_ONLY).level

    def smooth_with_variance(self, jobs: Jobs) -> tuple[Array, Array]:
        smoothed = self._backward(jobs, WITH_VARIANCE)
        return smoothed.level, smoothed.variance

    def covering(self, times: Array, margin: int) -> tuple[Self, Index]:
        """Add unit steps at both ends, to `margin` knots beyond `times`.

        Returns the prior on the longer knots, and where the old ones are among them.
        """
        before = max(np.ceil(self.knots[0] - times.min()), 0) + margin
        after = max(np.ceil(times.max() - self.knots[-1]), 0) + margin
        if before + after > MAX_STEPS:
            raise ValueError(
                f"X has a time {max(before, after):.3g} steps from the data; the limit is "
                f"{MAX_STEPS:,}. Check that its times are in the unit that was fitted."
            )
        earlier = self.knots[0] - np.arange(before, 0, -1)
        later = self.knots[-1] + np.arange(1, after + 1)
        knots = np.concatenate([earlier, self.knots, later])
        return replace(self, knots=knots), int(before) + np.arange(len(self.knots))

    def probe(self, times: Array, derivative: int = 0) -> Probe:
        prior, old = self.covering(times, self.reach + 1)
        first, weights = blended_stencil(prior.knots, times, self.reach, derivative)
        return Probe(prior, old, first, weights, derivative)

    def read(
        self, jobs: Jobs, probe: Probe, variance: bool, trend_only: bool
    ) -> tuple[Array, Array | None]:
        if not variance:
            return probe.apply(self.smooth(jobs)), None
        if probe.weights.shape[1] == 1 or self.order == 0:
            mean, spread = self.smooth_with_variance(jobs)
            return probe.apply(mean), probe._replace(weights=probe.weights**2).apply(spread)
        smoothed = self._backward(jobs, ChainChannels.of(self.order).n_channels)
        chain = BackwardChain.read(smoothed, self.order)
        return probe.apply(smoothed.level), self.stencil_variance(chain, probe)

    def _steps(self, at: Index) -> Array:
        """h of `difference_kernels`, (order, m), for the steps into the knots `at`."""
        k = np.arange(self.order, 0, -1)[:, None]
        before_first = np.maximum(k - at, 0)  # these steps are a unit each
        return (self.knots[at] - self.knots[np.maximum(at - k, 0)] + before_first) / k

    def stencil_variance(self, chain: BackwardChain, probe: Probe) -> Array:
        """Carry each query's weights along the chain to its last knot.

        The part of the query passed so far is `loading @ state`, plus independent shocks.
        """
        knots = probe.knots()
        n_jobs = len(chain.gain)
        loading = np.zeros((n_jobs, self.order, len(knots)))
        from_shocks = np.zeros((n_jobs, len(knots)))
        for at, weight in zip(knots.T, probe.weights.T):
            from_shocks += loading[:, 0] ** 2 * chain.shock_variance[:, at]
            loading -= loading[:, :1] * chain.gain[:, :, at]
            loading[:, :-1] += self._steps(at)[1:] * loading[:, 1:]
            loading[:, -1] += weight
        last = knots[:, -1]
        independent = np.einsum("jim,jikm->jkm", loading, chain.factor[..., last])
        return from_shocks + (independent**2 * chain.scales[..., last]).sum(axis=1)

    def system(self, times: Array, weights: Array, lam: float) -> System:
        d = self.order
        lam = self.clamp(lam)
        if d == 0:
            empty = np.empty((1, 0, 0))
            return System(np.empty((1, 1, 0)), (1 / weights + 1 / lam)[:, None, None], empty, empty)
        # The inverse of the step back in `difference_kernels`; the shock enters the first element.
        T = np.tril(np.ones((d, d))) * (-1.0) ** np.subtract.outer(np.arange(d), np.arange(d))
        V = np.outer(T[:, 0], T[:, 0]) / lam
        return System(np.eye(d)[None, -1:], (1 / weights)[:, None, None], T[None], V[None])

    def looks_ahead(self, gaps: Array) -> bool:
        return not self.uneven and are_whole_steps(gaps)

    def signal_ahead(self, gaps: Array, lams: Array) -> Ahead:
        """Newton's backward formula: g steps on, the k-th difference counts C(g + k - 1, k) times.

        With r = order - 1, a shock from j steps before counts C(j + r, r) times. The squares of
        these, over j < g, add up to the sum over k <= r of the terms
        C(r, k) * C(r + k, k) * C(g + r, r + k + 1), none of which is negative.
        """
        d = self.order
        lams = self.clamp(lams)[:, None]
        if d == 0:
            return Ahead(np.empty((len(gaps), 0)), np.ones(len(gaps)) / lams)
        constants = _extrapolation(d)
        # C(g + k - 1, k) for k from 0 to r, and then C(g + r, r + k + 1) for the same k.
        binomials = np.empty((len(gaps), 2 * d))
        binomials[:, 0] = 1.0
        factors = (gaps[:, None] + constants.offsets) / constants.divisors
        np.multiply.accumulate(factors, axis=1, out=binomials[:, 1:])
        rows = binomials[:, d - 1 :: -1] * constants.signs
        return Ahead(rows, binomials[:, d:] @ constants.multiples / lams)


@dataclass(frozen=True, kw_only=True)
class SplinedDifferences(Differences):
    """Second differences at the knots and a cubic spline between them."""

    interpolator: Interpolator

    def probe(self, times: Array, derivative: int = 0) -> Probe:
        inside = (self.knots[0] <= times) & (times <= self.knots[-1])
        if derivative == 0 and np.isin(times[inside], self.knots).all():
            return super().probe(times)
        first, weights = spline_stencil(self.interpolator, self.knots, times[inside], derivative)
        size = max(weights.shape[1], 2 * _OUTER_REACH + 2)
        prior, old = self.covering(times, size)
        outside = ~inside
        outer_first, outer_weights = blended_stencil(
            prior.knots, times[outside], _OUTER_REACH, derivative
        )
        starts = np.empty(len(times), np.intp)
        starts[inside] = old[first]
        starts[outside] = outer_first
        stencils = np.zeros((len(times), size))
        stencils[inside, : weights.shape[1]] = weights
        stencils[outside, : outer_weights.shape[1]] = outer_weights
        return Probe(prior, old, starts, stencils, derivative)


def half_power_lam(period: float, order: int) -> float:
    """The lam that puts half of a cycle of this many steps into the trend, at unit weights."""
    return float((2 * np.sin(np.pi / period)) ** (-2 * order))


def drift_curve(knots: Array, order: int, times: Array, derivative: int = 0) -> Array:
    """A polynomial whose differences of this order are 1, centred on the knots to stay small.

    Knots (n_series, n) give a curve for each series, at `times` (m,) or (n_series, m).
    """
    centred = times - (knots[..., :1] + knots[..., -1:]) / 2
    power = order - derivative
    if power < 0:
        return np.zeros(centred.shape)
    return centred**power / factorial(power)


def drift_functional(knots: Array, order: int, weights: Array) -> tuple[Array, Array]:
    """Coefficients (series, n) of the drift estimate (17), and the number of shocks it averages.

    The mean of the differences telescopes to the change in the next lower difference between the
    first and the last observations, which carries over to holes and uneven times. `knots` are
    (n,), or (series, n).
    """
    if order == 0:
        coefficients = weights / np.maximum(weights.sum(axis=1, keepdims=True), TINY)
        return coefficients, 1 / np.maximum((coefficients**2).sum(axis=1), TINY)
    n_series, n = weights.shape
    rows = np.arange(n_series)[:, None]
    first_observed = np.argsort(weights == 0, axis=1, kind="stable")[:, :order]
    last_observed = n - 1 - np.argsort(weights[:, ::-1] == 0, axis=1, kind="stable")[:, :order]
    coefficients = np.zeros(weights.shape)
    count = np.zeros(n_series)
    for sign, at in ((-1.0, first_observed), (1.0, last_observed)):
        times = knots[at] if knots.ndim == 1 else knots[rows, at]
        # A divided difference divides each value by its distances from the other times.
        distances = times[:, :, None] - times[:, None, :] + np.eye(at.shape[1])
        coefficients[rows, at] += sign * factorial(order - 1) / distances.prod(axis=2)
        count += sign * times.mean(axis=1)
    count = np.where((weights > 0).sum(axis=1) > order, count, np.inf)
    return coefficients / count[:, None], count
