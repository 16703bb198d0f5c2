"""What trends with a second stochastic part share: they need the general Kalman recursions.

The jobs given to these priors share their weights and their holes.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._typing import Array, Index, Mask
from ..kalman.blocks import block_diagonal
from ..kalman.filter_kernel import Belief, System
from ..kalman.recursions import Filtered, collapsed, run_filter, stretch_length
from ..kalman.smoothing import smooth_in_stretches, smoothed_means
from ..sweeps.jobs import Jobs, finite_lam
from .base import Lam, OneStep, Prior, Probe, zeros_job
from .differences import Differences
from .spline import Spline

# A covariance filter loses the digits of 1 / lam, and at this lam the fit already interpolates.
_SMALLEST_FILTERED_LAM = 1e-10
_KNOTS_AT_ONCE = 4096  # for which `last_state` holds the data and the system


@dataclass(frozen=True)
class KalmanPrior(Prior):
    """A `trend`, whose state comes first, and a process that is added to it."""

    trend: Differences | Spline

    @property
    def knots(self) -> Array:
        return self.trend.knots

    @property
    def order(self) -> int:
        return self.trend.order

    @property
    @abstractmethod
    def n_state(self) -> int: ...

    @abstractmethod
    def start(self, lam: float) -> tuple[Array, Array]:
        """The initial state's finite covariance, and its diffuse directions as columns."""

    @abstractmethod
    def rows(self, trend_only: bool = False) -> Array:
        """The signal, or the trend in it, as rows (n, m) on the state."""

    def with_knots(self, knots: Array) -> Self:
        return replace(self, trend=self.trend.with_knots(knots))

    def clamp(self, lams: Lam) -> Lam:
        return finite_lam(np.maximum(lams, _SMALLEST_FILTERED_LAM))

    def _first_belief(self, lam: float, n_series: int) -> Belief:
        P, diffuse = self.start(self.clamp(lam))
        return Belief(np.zeros((len(P), n_series)), P, diffuse)

    def _system_at(self, times: Array, weights: Array, lam: float) -> System:
        """`system`, for weights that are 0 at the holes."""
        return self.system(times, np.where(weights > 0, weights, 1.0), lam)

    def _model(self, weights: Array, lam: float, n_series: int) -> tuple[System, Belief]:
        return self._system_at(self.knots, weights, lam), self._first_belief(lam, n_series)

    def _models(self, jobs: Jobs) -> Iterator[tuple[Mask, System, Belief, Array]]:
        """For each distinct lam: its jobs, their model and their data (n, 1, k)."""
        weights = shared_weights(jobs)
        for lam in np.unique(jobs.lams):
            mine = jobs.lams == lam
            y = _observations(jobs.y[jobs.series[mine]], weights)
            system, start = self._model(weights, lam, y.shape[2])
            yield mine, system, start, y

    @staticmethod
    def _logdet(filtered: Filtered, jobs: Jobs) -> float:
        weights = shared_weights(jobs)
        return filtered.logdet + np.log(weights[weights > 0]).sum()

    def likelihood(self, jobs: Jobs) -> tuple[Array, Array]:
        rss, logdet = np.empty((2, len(jobs.lams)))
        for mine, system, start, y in self._models(jobs):
            for column, job in enumerate(np.flatnonzero(mine)):
                alone = start._replace(a=start.a[:, :1])
                filtered = run_filter(system, alone, y[:, :, column, None], tracing=False)
                rss[job] = filtered.rss
                logdet[job] = self._logdet(filtered, jobs)
        return rss, logdet

    def one_step(self, jobs: Jobs) -> OneStep:
        shape = (len(jobs.lams), len(self.knots))
        result = OneStep(np.empty(len(jobs.lams)), np.empty(shape), np.empty(shape))
        for mine, system, start, y in self._models(jobs):
            filtered = run_filter(system, start, y)
            trace = filtered.trace
            head = slice(filtered.n_augmented)
            effect = filtered.start_effect(system.between(0, head.stop).Z, head)
            prediction = (system.Z @ trace.a[:-1])[:, 0]
            variance = trace.F[:, 0]
            prediction[head] += np.where(effect.diffuse, np.nan, effect.shift[:, 0])
            variance[head] += np.where(effect.diffuse[:, 0], np.inf, effect.cov[:, 0, 0])
            result.logdet[mine] = self._logdet(filtered, jobs)
            result.prediction[mine] = prediction.T
            result.precision[mine] = 1 / np.where(np.isnan(y[:, 0, 0]), np.inf, variance)
        return result

    def last_state(self, jobs: Jobs) -> tuple[Array, Array]:
        size = self.n_state
        mean = np.empty((len(jobs.lams), size))
        cov = np.empty((len(jobs.lams), size, size))
        for lam in np.unique(jobs.lams):
            mine = jobs.lams == lam
            mean[mine], cov[mine] = self._filter_to_last_knot(jobs, jobs.series[mine], lam)
        return mean, cov

    def _filter_to_last_knot(self, jobs: Jobs, series: Index, lam: float) -> tuple[Array, Array]:
        """The last state's mean for each of `series`, and its covariance, in bounded memory."""
        belief = self._first_belief(lam, len(series))
        for first in range(0, max(len(self.knots) - 1, 1), _KNOTS_AT_ONCE):
            # A stretch ends with the knot that it predicts, and which starts the next.
            stretch = slice(first, first + _KNOTS_AT_ONCE + 1)
            weights = shared_weights(jobs, stretch)
            y = _observations(jobs.y[series, stretch], weights)
            system = self._system_at(self.knots[stretch], weights, lam)
            belief = run_filter(system, belief, y[:-1], tracing=False).last
        size = len(belief.P)
        last = system.between(len(y) - 1, None)
        standing_still = last._replace(T=np.eye(size)[None], V=np.zeros((1, size, size)))
        mean, cov, *_ = collapsed(run_filter(standing_still, belief, y[-1:], tracing=False).last)
        return mean.T, cov

    def _functionals(
        self, jobs: Jobs, at: Index, rows: Array, variance: bool, remembered: Array | None = None
    ) -> tuple[Array, Array]:
        """Posterior mean and variance (jobs, m) of `rows[i] @ state[at[i]]`.

        Rows longer than the state go on to past values of `remembered @ state`, the latest first.
        """
        mean, spread = np.zeros((2, len(jobs.lams), len(at)))
        order = np.argsort(at, kind="stable")
        ordered = at[order]
        for mine, system, start, y in self._models(jobs):
            if remembered is not None and rows.shape[1] > len(start.P):
                system, start = _with_lags(system, start, remembered, rows.shape[1] - len(start.P))
            for first, smoothed in smooth_in_stretches(system, start, y, variance):
                span = np.searchsorted(ordered, [first, first + len(smoothed.mean)])
                for asked in _pieces(order[slice(*span)], stretch_length(system)):
                    here = rows[asked]
                    times = at[asked] - first
                    entries = (np.flatnonzero(mine)[:, None], asked)
                    mean[entries] = np.einsum("im,imk->ki", here, smoothed.mean[times])
                    if variance:
                        spread[entries] = smoothed.variances_of(here, times)
        return mean, np.maximum(spread, 0.0)

    def smooth(self, jobs: Jobs) -> Array:
        return self._functionals(jobs, np.arange(len(self.knots)), self.rows(), variance=False)[0]

    def smooth_with_variance(self, jobs: Jobs) -> tuple[Array, Array]:
        return self._functionals(jobs, np.arange(len(self.knots)), self.rows(), variance=True)

    def read(
        self, jobs: Jobs, probe: Probe, variance: bool, trend_only: bool
    ) -> tuple[Array, Array | None]:
        signal = self.rows(trend_only)
        last = probe.knots()[:, -1]
        on_state = signal[last] * probe.weights[:, -1:]
        on_earlier_knots = probe.weights[:, -2::-1]
        rows = np.hstack([on_state, on_earlier_knots])
        mean, spread = self._functionals(jobs, last, rows, variance, signal)
        return mean, spread if variance else None

    def signal_covariance(self, weights: Array, lam: float, among: Index) -> Array:
        """As for any prior, with the extra observation of the signal as a second element of y."""
        (Z, H, T, V), start = self._model(weights, lam, n_series=1)
        n = len(weights)
        signal = self.rows()
        _, (variances,) = self._functionals(
            zeros_job(weights, lam), among, signal[among], variance=True
        )
        both = np.concatenate([np.broadcast_to(Z, (n, *Z.shape[1:])), signal[:, None]], axis=1)
        y = np.full((n, 2, 1), np.nan)
        y[weights > 0, 0] = 0.0
        cov = np.empty((len(among), len(among)))
        for i, knot in enumerate(among):
            system = System(both, block_diagonal(H, variances[i].reshape(1, 1, 1)), T, V)
            y[knot, 1] = 2 * variances[i]
            mean, _ = smoothed_means(system, start, y)
            y[knot, 1] = np.nan
            cov[i] = (signal[among] * mean[among, :, 0]).sum(axis=1)
        return (cov + cov.T) / 2


def shared_weights(jobs: Jobs, stretch: slice = slice(None)) -> Array:
    """The weights that all jobs have at some knots, 0 at the holes."""
    row = jobs.series[0]
    weights = 1.0 if jobs.weights is None else jobs.weights[row, stretch]
    return np.where(np.isnan(jobs.y[row, stretch]), 0.0, weights)


def _pieces(places: Index, length: int) -> Iterator[Index]:
    return (places[first : first + length] for first in range(0, len(places), length))


def _observations(y: Array, weights: Array) -> Array:
    """Series (k, n) as the filter takes them: (n, 1, k), NaN at the holes."""
    return np.where(weights > 0, y, np.nan).T[:, None]


def _with_lags(system: System, start: Belief, rows: Array, count: int) -> tuple[System, Belief]:
    """The same model, with the last `count` values of `rows @ state` added to its state."""
    if (rows == rows[0]).all():  # then constant matrices stay constant
        rows = rows[:1]
    m = len(start.P)
    pad = (0, count)
    T = block_diagonal(system.T, np.broadcast_to(np.eye(count, k=-1), (len(rows), count, count)))
    T[:, m, :m] = rows
    Z = np.pad(system.Z, [(0, 0), (0, 0), pad])
    V = np.pad(system.V, [(0, 0), pad, pad])
    a, A = (np.pad(each, [pad, (0, 0)]) for each in (start.a, start.A))
    return System(Z, system.H, T, V), Belief(a, np.pad(start.P, pad), A)
