"""A trend that is seen through autoregressive noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import hankel, toeplitz
from scipy.signal import lfilter

from ..._typing import Array
from ..kalman.blocks import block_diagonal, to_partial
from ..kalman.filter_kernel import System
from .base import Ahead, Probe
from .differences import Differences
from .kalman_prior import KalmanPrior

_DIED_OUT = 1e-40  # a response to a unit shock that no later growth brings back into sight
_FIRST_LAGS = 512  # within which most responses die out


class _NoiseSystem(NamedTuple):
    """The state space form of noise of variance 1, which is the first element of its state."""

    transition: Array
    shock_covariance: Array
    stationary_covariance: Array

    @classmethod
    def of(cls, ar: Array) -> "_NoiseSystem":
        """By Levinson's recursion, which unlike a Lyapunov equation holds up near unit roots."""
        size = len(ar)
        correlations = np.ones(size + 1)
        predictor = np.zeros(size)  # the best from the lags so far
        unexplained = 1.0
        for k, partial in enumerate(to_partial(ar)):
            correlations[k + 1] = predictor[:k] @ correlations[k:0:-1] + partial * unexplained
            predictor[:k] -= partial * predictor[:k][::-1]
            predictor[k] = partial
            unexplained *= 1 - partial**2

        transition = np.eye(size, k=1)
        transition[:, 0] = ar
        shock_covariance = np.zeros((size, size))
        shock_covariance[0, 0] = unexplained if unexplained > 0 else np.nan
        # Element i of the state is what the earlier values add to the noise i steps ahead.
        from_values = np.eye(size)
        from_values[1:, 1:] = hankel(ar[1:])
        stationary = from_values @ toeplitz(correlations[:size]) @ from_values.T
        return cls(transition, shock_covariance, (stationary + stationary.T) / 2)


@dataclass(frozen=True)
class AutoregressiveNoise(KalmanPrior):
    """Whittaker's trend on a grid, seen through AR noise whose variance is 1 / weight.

    After `last_time` the noise can be forecast, and counts as signal.
    """

    trend: Differences
    ar: Array
    last_time: float

    @property
    def n_diffuse(self) -> int:
        return self.order

    @property
    def n_state(self) -> int:
        return self._n_trend + len(self.ar)

    @property
    def _n_trend(self) -> int:
        """The state's elements for the trend, the level last. Even a white trend needs one."""
        return max(self.order, 1)

    @cached_property
    def _noise(self) -> _NoiseSystem:
        return _NoiseSystem.of(self.ar)

    def with_knots(self, knots: Array) -> Self:
        return replace(super().with_knots(knots), last_time=knots[-1])

    def _recurse(self, inputs: Array) -> Array:
        """Run the autoregression from rest."""
        return lfilter([1.0], np.concatenate([[1.0], -self.ar]), inputs)

    def autocorrelation(self, n_lags: int) -> Array:
        inputs = np.zeros(max(n_lags, len(self.ar)))
        inputs[: len(self.ar)] = self._noise.stationary_covariance[:, 0]
        return self._recurse(inputs)[:n_lags]

    def _impulse_response(self, last_lag: int) -> Array:
        """A unit shock's effect on the noise, from lag 0 to `last_lag` or until it has died out."""
        n_lags = _FIRST_LAGS
        while True:
            impulse = np.zeros(min(n_lags, last_lag + 1))
            impulse[0] = 1.0
            response = self._recurse(impulse)
            if n_lags > last_lag or np.abs(response[-len(self.ar) :]).max() < _DIED_OUT:
                return response
            n_lags *= 4

    def start(self, lam: float) -> tuple[Array, Array]:
        trend = np.zeros((1, self.order, self.order)) if self.order else np.full((1, 1, 1), 1 / lam)
        P = block_diagonal(trend, self._noise.stationary_covariance[None])[0]
        return P, np.eye(len(P), self.order)

    def system(self, times: Array, weights: Array, lam: float) -> System:
        lam = self.clamp(lam)
        if self.order:
            trend = self.trend.system(times[:1], weights[:1], lam)
            T, V = trend.T, trend.V
        else:
            T = np.zeros((1, 1, 1))
            V = np.full((1, 1, 1), 1 / lam)
        Z = np.zeros((len(weights), 1, self.n_state))
        Z[:, 0, self._n_trend - 1] = 1.0
        Z[:, 0, self._n_trend] = weights**-0.5
        T = block_diagonal(T, self._noise.transition[None])
        V = block_diagonal(V, self._noise.shock_covariance[None])
        return System(Z, np.zeros((1, 1, 1)), T, V)

    def looks_ahead(self, gaps: Array) -> bool:
        return self.trend.looks_ahead(gaps)

    def ahead(self, gaps: Array, lams: Array) -> Ahead:
        """Element i of the noise's state acts as a shock that comes i steps after the last knot."""
        trend = self.trend.signal_ahead(gaps, self.clamp(lams))
        steps = gaps.astype(np.intp)
        response = self._impulse_response(int(steps.max(initial=0)))
        lags = steps[:, None] - np.arange(len(self.ar))
        felt = (lags >= 0) & (lags < len(response))
        rows = np.zeros((len(gaps), self.n_state))
        rows[:, : self.order] = trend.rows
        rows[:, self._n_trend :] = np.where(felt, response.take(lags, mode="clip"), 0.0)
        squares = np.cumsum(response**2).take(steps - 1, mode="clip")
        return Ahead(rows, trend.variance + self._noise.shock_covariance[0, 0] * squares)

    def rows(self, trend_only: bool = False) -> Array:
        rows = np.zeros((len(self.knots), self.n_state))
        rows[:, self._n_trend - 1] = 1.0
        if not trend_only:
            rows[self.knots > self.last_time, self._n_trend] = 1.0
        return rows

    def probe(self, times: Array, derivative: int = 0) -> Probe:
        probe = self.trend.probe(times, derivative)
        return probe._replace(prior=replace(self, trend=self.trend.with_knots(probe.prior.knots)))

    def noise_covariance(self, times: Array, full: bool) -> Array:
        past = times <= self.last_time  # later noise is part of the signal
        if not full:
            return np.where(past, 1.0, 0.0)
        both_past = np.outer(past, past)
        lags = np.where(both_past, np.abs(np.subtract.outer(times, times)), 0.0)
        known = self.autocorrelation(int(lags.max()) + 2)
        return np.where(both_past, np.interp(lags, np.arange(len(known)), known), 0.0)
