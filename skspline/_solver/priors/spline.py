"""The trend whose slope is a Wiener or an Ornstein-Uhlenbeck process: the cubic spline, damped."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._typing import Array
from ..kalman.filter_kernel import System
from ..sweeps.jobs import (
    LEVEL_ONLY,
    NOTHING,
    WITH_DERIVATIVES,
    WITH_VARIANCE,
    Backward,
    Forward,
    Jobs,
    Summary,
    empty_summary,
    finite_lam,
)
from ..sweeps.spline_kernels import FORWARD, MEANS, TAPE_SLOTS, VARIANCES, Start, spline_kernel
from .base import Ahead, Lam, Probe, SweptPrior

# x - tanh(x) = x**3 * (1 / 3 - x**2 * P(x**2)). These are P's coefficients, the highest first.
_TANH_SERIES = (21844 / 6081075, -1382 / 155925, 62 / 2835, -17 / 315, 2 / 15)
_SERIES_BELOW = 0.1  # where the plain difference would cancel


def _excess_over_tanh(x: Array, tanh: Array) -> Array:
    square = np.minimum(x, _SERIES_BELOW) ** 2
    series = x * square * (1 / 3 - square * np.polyval(_TANH_SERIES, square))
    return np.where(x < _SERIES_BELOW, series, x - tanh)


def spline_steps(gaps: Array, decay: float) -> Array:
    """The rows (phi, a, c, qa, qb) of `spline_kernels` for a slope that fades at rate `decay`."""
    steps = np.empty((5, len(gaps)))
    phi, a, c, qa, qb = range(len(steps))
    if decay == 0:
        steps[phi] = 1.0
        steps[a] = gaps
        steps[c] = 0.5 * gaps
        steps[qa] = gaps
        steps[qb] = gaps * gaps * gaps / 12
    else:
        x = decay * gaps / 2
        tanh = np.tanh(x)
        steps[phi] = np.exp(-2 * x)
        steps[a] = -np.expm1(-2 * x) / decay
        steps[c] = tanh / decay
        steps[qa] = -np.expm1(-4 * x) / (2 * decay)
        steps[qb] = 2 * _excess_over_tanh(x, tanh) / decay**3
    return steps.T


def spline_matrices(gaps: Array, decay: float) -> tuple[Array, Array]:
    """The same steps as transition and shock covariance of the state (slope, level)."""
    phi, a, c, qa, qb = spline_steps(gaps, decay).T
    T = np.array([[phi, np.zeros(len(gaps))], [a, np.ones(len(gaps))]])
    V = np.array([[qa, c * qa], [c * qa, c * c * qa + qb]])
    return np.moveaxis(T, -1, 0), np.moveaxis(V, -1, 0)


@dataclass(frozen=True)
class Spline(SweptPrior):
    """The penalty integral(trend''**2), or with a `decay` that of (trend'' + decay * trend')**2.

    A decaying slope starts stationary. `start_precisions` are those of slope and level, about
    zero, at the knot at time `start_time`; otherwise the start is diffuse.
    """

    knots: Array
    decay: float = 0.0
    start_precisions: tuple[float, float] | None = None
    start_time: float = 0.0
    order = 2

    @property
    def n_diffuse(self) -> int:
        if self.start_precisions:
            return 0
        return 1 if self.decay else 2

    def with_knots(self, knots: Array) -> Self:
        return replace(self, knots=knots)

    def clamp(self, lams: Lam) -> Lam:
        # A stationary slope starts with a precision in proportion to lam.
        return finite_lam(lams) if self.decay else lams

    @cached_property
    def _steps(self) -> Array:
        gaps = np.empty(len(self.knots))
        gaps[0] = 1.0
        np.subtract(self.knots[1:], self.knots[:-1], out=gaps[1:])
        return spline_steps(gaps, self.decay)

    @cached_property
    def _start(self) -> tuple[float, ...]:
        """A `Start`, as the kernel takes it."""
        if not self.start_precisions:
            return tuple(Start(slope_per_lam=2.0 * self.decay))
        slope, level = self.start_precisions
        return tuple(Start(float(np.searchsorted(self.knots, self.start_time)), slope, level))

    def _sweep(self, jobs: Jobs, depth: int, n_channels: int) -> tuple[Array, Array]:
        """The kernel's summary and channels."""
        n_jobs, n = len(jobs.lams), len(self.knots)
        width = jobs.width(scratch=n_channels > 0)
        if self.decay:
            jobs = jobs._replace(lams=self.clamp(jobs.lams))
        output = n_channels if depth == FORWARD else NOTHING
        tape = np.empty(0 if depth == FORWARD else n * width * TAPE_SLOTS)
        channels = np.empty((n_jobs, n_channels, n))
        summary = empty_summary(n_jobs, self.order)
        run = spline_kernel(width, depth)
        run(*jobs.arguments(), self._steps, self._start, output, tape, channels, summary)
        return summary, channels

    def forward(self, jobs: Jobs, output: int) -> Forward:
        packed, channels = self._sweep(jobs, FORWARD, output)
        summary = Summary.unpack(packed)
        # Leave out the start's own determinant, as for a diffuse one.
        if self.start_precisions:
            summary.logdet[:] -= np.log(np.prod(self.start_precisions))
        elif self.decay:
            summary.logdet[:] -= np.log(2 * self.decay * self.clamp(jobs.lams))
        return Forward(summary, channels)

    def _backward(self, jobs: Jobs, variance: bool, derivatives: bool = False) -> Backward:
        depth, n_channels = (VARIANCES, WITH_VARIANCE) if variance else (MEANS, LEVEL_ONLY)
        _, channels = self._sweep(jobs, depth, WITH_DERIVATIVES if derivatives else n_channels)
        return Backward(channels)

    def smooth(self, jobs: Jobs) -> Array:
        return self._backward(jobs, variance=False).level

    def smooth_with_variance(self, jobs: Jobs) -> tuple[Array, Array]:
        smoothed = self._backward(jobs, variance=True)
        return smoothed.level, smoothed.variance

    def probe(self, times: Array, derivative: int = 0) -> Probe:
        knots = np.concatenate([self.knots, times])
        if not (knots[1:] > knots[:-1]).all():  # a forecast's times need no sorting
            knots = np.unique(knots)
        old = knots.searchsorted(self.knots)
        first = knots.searchsorted(times)
        return Probe(replace(self, knots=knots), old, first, np.ones((len(times), 1)), derivative)

    def read(
        self, jobs: Jobs, probe: Probe, variance: bool, trend_only: bool
    ) -> tuple[Array, Array | None]:
        smoothed = self._backward(jobs, variance, derivatives=probe.derivative > 0)
        at = probe.first
        if probe.derivative == 0:
            return smoothed.level[:, at], smoothed.variance[:, at] if variance else None
        slope = smoothed.slope[:, at]
        if probe.derivative == 1:
            return slope, smoothed.slope_variance[:, at] if variance else None
        curvature = smoothed.shock_rate[:, at] - self.decay * slope
        return curvature, np.full_like(slope, np.inf) if variance else None  # that of white noise

    def system(self, times: Array, weights: Array, lam: float) -> System:
        T, V = spline_matrices(np.diff(times, append=times[-1]), self.decay)
        Z = np.array([[[0.0, 1.0]]])
        H = (1 / weights)[:, None, None]
        return System(Z, H, T, V / self.clamp(lam))

    def looks_ahead(self, gaps: Array) -> bool:
        return True

    def signal_ahead(self, gaps: Array, lams: Array) -> Ahead:
        _, a, c, qa, qb = spline_steps(gaps, self.decay).T
        rows = np.empty((len(gaps), 2))
        rows[:, 0] = a
        rows[:, 1] = 1.0
        return Ahead(rows, (c * c * qa + qb) / self.clamp(lams)[:, None])

    def ahead_covariance(self, gaps: Array, lams: Array, scales: Array) -> Array:
        """The sum over `lams`, times `scales`, of the covariance of what `ahead` leaves to come."""
        _, _, c, qa, qb = spline_steps(gaps, self.decay).T
        apart = gaps - gaps[:, None]
        carried = -np.expm1(-self.decay * np.abs(apart)) / self.decay if self.decay else apart
        # A later level is the earlier one, plus what its slope carries, plus independent shocks.
        with_later = (c * c * qa + qb)[:, None] + (c * qa)[:, None] * carried
        signal = np.where(apart >= 0, with_later, with_later.T)
        return (scales / self.clamp(lams)).sum() * signal + scales.sum() * np.eye(len(gaps))
