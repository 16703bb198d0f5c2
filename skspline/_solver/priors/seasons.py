"""A trend plus seasonal factors that change over time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array, Index, Mask
from ..kalman.blocks import block_diagonal, seasonal_transition
from ..kalman.filter_kernel import System
from ..kalman.smoothing import smoothed_means
from ..sweeps.jobs import Jobs
from .base import Ahead, OneStep, Probe, are_whole_steps
from .differences import Differences
from .kalman_prior import KalmanPrior, shared_weights
from .long_seasons import (
    LEVEL,
    SEASON,
    SLOPE,
    RingFiltered,
    differenced_likelihood,
    filter_ring,
    is_well_conditioned,
)
from .spline import Spline

LONG_PERIOD = 24  # from here on, the general filter is too slow for a search


def _is_grid(times: Array) -> bool:
    return bool((np.diff(times) == 1).all())


@dataclass(frozen=True)
class StochasticSeasons(KalmanPrior):
    """A spline plus seasonal factors whose sum over a period has variance `ratio`.

    The knots include every whole step, at which the season changes. The `unseen` seasons start at
    0. Where `shifts` says that a clock is ahead, the factor of a later season is the one observed.
    """

    trend: Spline
    period: int
    ratio: float
    unseen: tuple[int, ...] = ()
    shifts: Callable[[Array], Index] | None = None

    @property
    def n_diffuse(self) -> int:
        return self.trend.n_diffuse + self._n_factors - len(self.unseen)

    @property
    def n_state(self) -> int:
        return SEASON + self._n_factors

    @property
    def _n_factors(self) -> int:
        return self.period - 1

    @cached_property
    def _on_grid(self) -> bool:
        return _is_grid(self.knots)

    def _seen(self) -> Index:
        return np.delete(np.arange(self.period), list(self.unseen))

    def _shifts_at(self, times: Array) -> Index:
        return np.zeros(len(times), np.intp) if self.shifts is None else self.shifts(times)

    def null_space(self) -> Array:
        season = (np.floor(self.knots) + self._shifts_at(self.knots)) % self.period
        return np.vstack([self.trend.null_space(), season == self._seen()[1:, None]])

    def start(self, lam: float) -> tuple[Array, Array]:
        P = np.zeros((self.n_state, self.n_state))
        diffuse = np.eye(self.n_state)
        if self.unseen:  # each seen season may differ from the first of them
            seen = self._seen()
            season_of_state = (np.floor(self.knots[0]) - np.arange(self._n_factors)) % self.period
            in_season = (season_of_state[:, None] == seen).astype(float)
            diffuse = diffuse[:, : SEASON + len(seen) - 1]
            diffuse[SEASON:, SEASON:] = in_season[:, 1:] - in_season[:, :1]
        if self.trend.decay:  # the slope starts stationary
            P[SLOPE, SLOPE] = 1 / (2 * self.trend.decay * lam)
            diffuse = np.delete(diffuse, SLOPE, axis=1)
        return P, diffuse

    def _factor_rows(self, ages: Index) -> Array:
        """Rows on the state for the factors of so many seasons ago."""
        rows = np.zeros((len(ages), self.n_state))
        in_state = ages < self._n_factors
        rows[in_state, SEASON + ages[in_state]] = 1.0
        rows[~in_state, SEASON:] = -1.0  # it is what the others lack of a sum of zero
        return rows

    def _signal_rows(self, times: Array) -> Array:
        """One for each time, or one for all where the clock never changes."""
        shifts = np.zeros(1, np.intp) if self.shifts is None else self.shifts(times)
        rows = self._factor_rows(-shifts % self.period)
        rows[:, LEVEL] = 1.0
        return rows

    def system(self, times: Array, weights: Array, lam: float) -> System:
        lam = self.clamp(lam)
        if _is_grid(times):  # one step stands for all
            _, H, T, V = self.trend.system(times[0] + np.arange(2.0), weights, lam)
            T, V = T[:1], V[:1]
            turns = np.ones((1, 1, 1), bool)
        else:
            _, H, T, V = self.trend.system(times, weights, lam)
            turns = np.diff(np.floor(times), append=times[-1])[:, None, None] > 0
        seasons = np.where(turns, seasonal_transition(self.period), np.eye(self._n_factors))
        shocks = np.zeros(seasons.shape)
        shocks[:, :1, :1] = np.where(turns, self.ratio, 0.0)
        Z = self._signal_rows(times)[:, None]
        return System(Z, H, block_diagonal(T, seasons), block_diagonal(V, shocks))

    @property
    def _fits_ring(self) -> bool:
        return self.period >= LONG_PERIOD and self._on_grid and self._never_shifts

    @cached_property
    def _never_shifts(self) -> bool:
        return not self._shifts_at(self.knots).any()

    def can_difference(self, weights: Array) -> bool:
        """Whether the likelihood at these weights costs only the period for each step."""
        n = len(weights)
        even = weights[0] > 0 and bool((weights == weights[0]).all())
        suitable = n > self.n_diffuse and is_well_conditioned(n, self.period, self.trend.decay)
        return self._fits_ring and even and suitable and not self.unseen

    def _filter_rings(self, jobs: Jobs) -> Iterator[tuple[Mask, RingFiltered]]:
        """For each distinct lam: its jobs, and what the filter makes of them."""
        weights = shared_weights(jobs)
        observed = weights > 0
        noise = np.divide(1.0, weights, out=np.full(len(weights), np.inf), where=observed)
        for lam in np.unique(jobs.lams):
            mine = jobs.lams == lam
            y = jobs.y[jobs.series[mine]]
            spline = self.trend.system(np.arange(2.0), np.ones(2), self.clamp(lam))
            filtered = filter_ring(y, noise, spline, self.ratio, self._first_belief(lam, len(y)))
            yield mine, filtered._replace(logdet=filtered.logdet + np.log(weights[observed]).sum())

    def likelihood(self, jobs: Jobs) -> tuple[Array, Array]:
        if not self._fits_ring:
            return super().likelihood(jobs)
        weights = shared_weights(jobs)
        rss, logdet = np.empty((2, len(jobs.lams)))
        if self.can_difference(weights):
            for series in np.unique(jobs.series):
                mine = jobs.series == series
                lams = self.clamp(jobs.lams[mine])
                rss[mine], logdet[mine] = differenced_likelihood(
                    jobs.y[series], weights[0], lams, self.period, self.ratio, self.trend.decay
                )
            return rss, logdet
        for mine, filtered in self._filter_rings(jobs):
            errors = jobs.y[jobs.series[mine]] - filtered.predictions
            rss[mine] = np.where(filtered.precision > 0, errors, 0.0) ** 2 @ filtered.precision
            logdet[mine] = filtered.logdet
        return rss, logdet

    def one_step(self, jobs: Jobs) -> OneStep:
        if not self._fits_ring:
            return super().one_step(jobs)
        shape = (len(jobs.lams), len(self.knots))
        result = OneStep(np.empty(len(jobs.lams)), np.empty(shape), np.empty(shape))
        for mine, filtered in self._filter_rings(jobs):
            result.logdet[mine] = filtered.logdet
            result.prediction[mine] = filtered.predictions
            result.precision[mine] = filtered.precision
        return result

    def last_state(self, jobs: Jobs) -> tuple[Array, Array]:
        if not self._fits_ring:
            return super().last_state(jobs)
        mean = np.empty((len(jobs.lams), self.n_state))
        cov = np.empty((len(jobs.lams), self.n_state, self.n_state))
        for mine, filtered in self._filter_rings(jobs):
            mean[mine] = filtered.mean
            cov[mine] = filtered.cov
        return mean, cov

    def looks_ahead(self, gaps: Array) -> bool:
        unshifted = self.shifts is None or not self.shifts(self.knots[-1] + gaps).any()
        return self._on_grid and are_whole_steps(gaps) and unshifted

    def ahead(self, gaps: Array, lams: Array) -> Ahead:
        """The factors repeat. A shock raises its own season for good, and lowers the next."""
        trend = self.trend.ahead(gaps, self.clamp(lams))
        rows = self._factor_rows(-gaps.astype(np.intp) % self.period)
        rows[:, :SEASON] = trend.rows
        n_shocks = np.ceil(gaps / self.period) + np.ceil((gaps - 1) / self.period)
        return Ahead(rows, trend.variance + self.ratio * n_shocks)

    def ahead_covariance(self, gaps: Array, lams: Array, scales: Array) -> Array:
        """The sum over `lams`, times `scales`, of the covariance of what `ahead` leaves to come."""
        trend = self.trend.ahead_covariance(gaps, self.clamp(lams), scales)
        earlier = np.minimum.outer(gaps, gaps)
        apart = np.abs(np.subtract.outer(gaps, gaps)).astype(np.intp)
        effect = np.zeros(self.period)  # of a shock, by the seasons since
        effect[:2] = 1.0, -1.0
        shared = np.ceil(earlier / self.period) * effect[apart % self.period]
        shared -= np.ceil((earlier - 1) / self.period) * effect[(apart + 1) % self.period]
        return trend + scales.sum() * self.ratio * shared

    def rows(self, trend_only: bool = False) -> Array:
        rows = np.eye(self.n_state)[LEVEL] if trend_only else self._signal_rows(self.knots)
        return np.broadcast_to(rows, (len(self.knots), self.n_state))

    def probe(self, times: Array, derivative: int = 0) -> Probe:
        every_step, _ = Differences(self.knots, self.order).covering(times, margin=1)
        probe = self.trend.with_knots(every_step.knots).probe(times, derivative)
        prior = self.with_knots(probe.prior.knots)
        return probe._replace(prior=prior, old=np.searchsorted(prior.knots, self.knots))

    def read(
        self, jobs: Jobs, probe: Probe, variance: bool, trend_only: bool
    ) -> tuple[Array, Array | None]:
        if probe.derivative == 0:
            return super().read(jobs, probe, variance, trend_only)
        rows = np.zeros((len(probe.first), self.n_state))
        rows[:, SLOPE] = 1.0
        slope, spread = self._functionals(jobs, probe.first, rows, variance)
        if probe.derivative == 1:
            return slope, spread if variance else None
        # The slope fades, and takes shocks at the rate r / lam. White noise has no finite variance.
        curvature = -self.trend.decay * slope
        for mine, system, start, y in self._models(jobs):
            _, r = smoothed_means(system, start, y)
            curvature[mine] += r[probe.first - 1, SLOPE].T / self.clamp(jobs.lams[mine])[:, None]
        return curvature, np.full_like(slope, np.inf) if variance else None
