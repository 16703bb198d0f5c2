"""Whittaker's trend on a circle: the differences run on from the last knot to the first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import log
from typing import NoReturn, Self

import numpy as np

from ..._typing import Array, Index
from ..jit.lanes import WIDTH
from ..sweeps.criterion_kernels import Misfit
from ..sweeps.difference_kernels import GRID, NO_TIMES, SHARED_TIMES
from ..sweeps.fast_paths import settling_time
from ..sweeps.jobs import (
    LEVEL_ONLY,
    WITH_VARIANCE,
    Backward,
    BackwardChain,
    ChainChannels,
    Jobs,
    Summary,
    empty_summary,
    finite_lam,
)
from ..sweeps.periodic_kernels import (
    ERROR,
    ERROR_WEIGHT,
    KNOWN,
    periodic_forward_kernel,
    periodic_misfit_kernel,
    periodic_smoothing_kernel,
    periodic_tape_slots,
)
from .base import Lam, OneStep, Prior, Probe
from .differences import Differences
from .interpolation import blended_stencil

# The kernels need a finite lam. It is held where the slackest wave keeps 1 / _RIGID of its
# variance, so that even its standard error is rounding.
_RIGID = 1e32


@dataclass(frozen=True)
class PeriodicDifferences(Prior):
    """The penalty of `Differences`, at order 1 or more, on knots that recur every `period` steps.

    The `knots` lie within one turn. Unless they are `uneven`, they are all its steps.
    """

    knots: Array
    order: int
    period: float
    uneven: bool = False

    @property
    def n_diffuse(self) -> int:
        return 1

    @property
    def reach(self) -> int:
        return self._opened.reach

    @property
    def _opened(self) -> Differences:
        return Differences(self.knots, self.order, self.uneven, self.order - 1)

    def with_knots(self, knots: Array) -> Self:
        return replace(self, knots=knots)

    def circle(self, series: int) -> "PeriodicDifferences":
        """That of one row of the jobs' y."""
        return self

    def clamp(self, lams: Lam) -> Lam:
        return finite_lam(lams)

    def bending_span(self, observed: Array) -> Array:
        return np.full(len(observed), self.period)

    def _unrolled(self, before: int, after: int) -> Array:
        """The knots, with some of those of earlier and later turns."""
        turn, knot = np.divmod(np.arange(-before, len(self.knots) + after), len(self.knots))
        return self.knots[knot] + turn * self.period

    def _spacing_and_times(self) -> tuple[int, Array]:
        if not self.uneven:
            return GRID, NO_TIMES
        return SHARED_TIMES, self._unrolled(self.order, 0)[None]

    def _at_most_rigid(self, jobs: Jobs) -> Jobs:
        weight = len(self.knots) if jobs.weights is None else jobs.weights.sum(axis=1)[jobs.series]
        slackest = (2 * np.pi / self.period) ** (2 * self.order)  # of the penalty's eigenvalues
        rigid = _RIGID * np.maximum(weight, 1e-100) / self.period / slackest
        return jobs._replace(lams=np.minimum(jobs.lams, rigid))

    def _forward(self, jobs: Jobs, n_channels: int) -> tuple[Array, Array, Array]:
        """`rss`, `logdet` and the channels of the innovations."""
        jobs = self._at_most_rigid(jobs)
        d, n, lams = self.order, len(self.knots), jobs.lams
        width = jobs.width(scratch=n_channels > 0)
        settled = np.full(len(lams), n)
        if jobs.complete and not self.uneven and not n_channels:
            each = np.minimum(settling_time(lams, d), n)
            settled = np.maximum.reduceat(each, range(0, len(lams), width)).repeat(width)
        channels, summary = np.empty((len(lams), n_channels, n + d)), empty_summary(len(lams), d)
        spacing, times = self._spacing_and_times()
        run = periodic_forward_kernel(d, width, spacing)
        run(*jobs.arguments(), times, settled, np.empty(width), channels, summary)
        rss, logdet, _ = Summary.unpack(summary)
        # On a grid, the constant leaves the log of the total weight at lam = inf, as for a mean.
        constant = d * log(KNOWN) + (2 * d - 1) * log(self.period)
        return rss, logdet - (d - 1) * np.log(lams) - constant, channels

    def likelihood(self, jobs: Jobs) -> tuple[Array, Array]:
        rss, logdet, _ = self._forward(jobs, 0)
        return rss, logdet

    def misfit(self, jobs: Jobs) -> Misfit | None:
        sums = np.empty((len(Misfit._fields), len(jobs.lams)))
        spacing, times = self._spacing_and_times()
        spare = np.empty(2 * WIDTH)  # a value and a slope for each lane
        run = periodic_misfit_kernel(self.order, spacing)
        run(*self._at_most_rigid(jobs).arguments(), times, spare, sums.T)
        return Misfit(*sums)

    def whiten(self, jobs: Jobs) -> tuple[Array, Array]:
        """The errors of `one_step`, and then `order` more for the join."""
        _, logdet, channels = self._forward(jobs, 2)
        return logdet, channels[:, ERROR] * np.sqrt(channels[:, ERROR_WEIGHT])

    def one_step(self, jobs: Jobs) -> OneStep:
        """The predictions take no account of the join, which comes after the last knot."""
        return self._opened.one_step(jobs)._replace(logdet=self.likelihood(jobs)[1])

    def _backward(self, jobs: Jobs, n_channels: int) -> tuple[Backward, Array]:
        """The channels and the `parts` of `periodic_smoothing_kernel`."""
        jobs = self._at_most_rigid(jobs)
        d, n, width = self.order, len(self.knots), jobs.width()
        variance = n_channels >= WITH_VARIANCE
        channels, parts = np.empty((len(jobs.lams), n_channels, n)), np.empty((len(jobs.lams), d))
        tape = np.empty(n * width * periodic_tape_slots(d, variance))
        spacing, times = self._spacing_and_times()
        run = periodic_smoothing_kernel(d, width, spacing, variance)
        run(*jobs.arguments(), times, np.empty(width), tape, channels, parts)
        return Backward(channels), parts

    def smooth(self, jobs: Jobs) -> Array:
        return self._backward(jobs, LEVEL_ONLY)[0].level

    def smooth_with_variance(self, jobs: Jobs) -> tuple[Array, Array]:
        smoothed, _ = self._backward(jobs, WITH_VARIANCE)
        return smoothed.level, smoothed.variance

    def probe(self, times: Array, derivative: int = 0) -> Probe:
        n, margin = len(self.knots), self.reach + 2
        phases = times % self.period
        unrolled = self._unrolled(n + margin, n + margin)
        first, weights = blended_stencil(unrolled, phases, self.reach, derivative)
        if weights.shape[1] > n:  # the stencil laps a small circle
            weights = weights @ np.equal.outer(np.arange(weights.shape[1]) % n, np.arange(n))
        return Probe(self, np.arange(n), (first - margin) % n, weights, derivative)

    def read(
        self, jobs: Jobs, probe: Probe, variance: bool, trend_only: bool
    ) -> tuple[Array, Array | None]:
        if not variance:
            return probe.apply(self.smooth(jobs)), None
        n, size = len(self.knots), probe.weights.shape[1]
        if size == 1:
            mean, spread = self.smooth_with_variance(jobs)
            return probe.apply(mean), probe._replace(weights=probe.weights**2).apply(spread)
        mean, spread = np.empty((2, len(jobs.lams), len(probe.first)))
        # A sweep answers for the stencils that do not straddle its cut, so the cut is moved on.
        waiting = np.arange(len(probe.first))
        while len(waiting):
            cut = int(probe.first[waiting].min())
            whole = probe.first[waiting] - cut + size <= n
            now, waiting = waiting[whole], waiting[~whole]
            turned = self.with_knots(self._unrolled(0, cut)[cut:])
            weights = None if jobs.weights is None else np.roll(jobs.weights, -cut, axis=1)
            mean[:, now], spread[:, now] = turned._read_uncut(
                jobs._replace(y=np.roll(jobs.y, -cut, axis=1), weights=weights),
                probe._replace(first=probe.first[now] - cut, weights=probe.weights[now]),
            )
        return mean, spread

    def _read_uncut(self, jobs: Jobs, probe: Probe) -> tuple[Array, Array]:
        n_chain = ChainChannels.of(self.order).n_channels
        smoothed, parts = self._backward(jobs, n_chain + self.order)
        chain = BackwardChain.read(Backward(smoothed.channels[:, :n_chain]), self.order)
        loadings = probe.apply(smoothed.channels[:, n_chain:])
        from_cut = (parts[:, :, None] * loadings**2).sum(axis=1)
        return probe.apply(smoothed.level), self._opened.stencil_variance(chain, probe) + from_cut

    def looks_ahead(self, gaps: Array) -> bool:
        return False

    def _has_no_end(self, *arguments: object, **named: object) -> NoReturn:
        raise NotImplementedError("A circle has no last state. Read later times at a probe.")

    last_state = system = ahead = _has_no_end


@dataclass(frozen=True)
class OwnCircles(PeriodicDifferences):
    """Series that each have knots and a period of their own, and are swept one by one.

    A row of `knots` is filled up with the time at which its first knot recurs, at least once. Such
    a prior gives likelihoods and values at its knots, and its `period` is not used.
    """

    @classmethod
    def of(cls, circles: Sequence[PeriodicDifferences]) -> Self:
        knots = np.empty((len(circles), max(len(each.knots) for each in circles) + 1))
        for row, each in zip(knots, circles):
            row[:] = each.knots[0] + each.period
            row[: len(each.knots)] = each.knots
        return cls(knots, circles[0].order, np.nan, uneven=True)

    def circle(self, series: int) -> PeriodicDifferences:
        row = self.knots[series] if self.knots.ndim == 2 else self.knots
        knots, period = row[: row.argmax()], float(row[-1] - row[0])
        uneven = period != len(knots) or bool((np.diff(knots) != 1).any())
        return PeriodicDifferences(knots, self.order, period, uneven)

    def bending_span(self, observed: Array) -> Array:
        return np.broadcast_to(self.knots[..., -1] - self.knots[..., 0], observed.shape)

    def _each(self, jobs: Jobs) -> Iterator[tuple[Index, PeriodicDifferences, Jobs]]:
        """For each series: which jobs are its own, its circle, and those jobs on that."""
        by_series = np.argsort(jobs.series, kind="stable")
        present, starts = np.unique(jobs.series[by_series], return_index=True)
        for series, mine in zip(present, np.split(by_series, starts[1:])):
            circle = self.circle(series)
            cells = slice(series, series + 1), slice(len(circle.knots))
            weights = None if jobs.weights is None else jobs.weights[cells]
            yield mine, circle, Jobs(jobs.y[cells], weights, np.zeros_like(mine), jobs.lams[mine])

    def likelihood(self, jobs: Jobs) -> tuple[Array, Array]:
        rss, logdet = np.empty((2, len(jobs.lams)))
        for mine, circle, own in self._each(jobs):
            rss[mine], logdet[mine] = circle.likelihood(own)
        return rss, logdet

    def misfit(self, jobs: Jobs) -> None:
        return None

    def _backward(self, jobs: Jobs, n_channels: int) -> tuple[Backward, Array]:
        channels = np.zeros((len(jobs.lams), n_channels, jobs.y.shape[1]))
        parts = np.empty((len(jobs.lams), self.order))
        for mine, circle, own in self._each(jobs):
            smoothed, parts[mine] = circle._backward(own, n_channels)
            channels[mine, :, : len(circle.knots)] = smoothed.channels
        return Backward(channels), parts
