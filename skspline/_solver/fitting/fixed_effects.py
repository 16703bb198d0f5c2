"""The effects that no penalty holds back: coefficients, the drift and fixed seasons.

A sweep is linear in its data. So each column is smoothed by itself, and a prediction is that of y
plus the effects times what the smoother left of their columns. The same remainders carry the
effects' errors into the prediction's variance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate

from ..._typing import Array, Index
from ..priors.ar_noise import AutoregressiveNoise
from ..priors.base import Prior
from ..priors.differences import drift_functional
from ..priors.seasons import StochasticSeasons
from ..priors.spline import Spline
from .covariates import Coefficients, Regression
from .likelihood import Problem


class Query(NamedTuple):
    """New observations at `times` with `covariates` (n_covariates, m); without them, the trend."""

    times: Array
    covariates: Array | None = None
    derivative: int = 0
    in_trend: Array | None = None  # the covariates' values in the trend itself, if some are of it


class DriftSample(NamedTuple):
    """The observed knots that the drift is estimated from: the first and last few, or all."""

    times: Array
    weights: Array
    columns: Array

    @classmethod
    def of(cls, times: Array, weights: Array, columns: Array, order: int) -> "DriftSample":
        kept = np.flatnonzero(weights)
        if order:
            kept = np.union1d(kept[:order], kept[-order:])
        return cls(times[kept], weights[kept], columns[:, kept])

    def extended(self, times: Array, columns: Array, order: int) -> "DriftSample":
        """With later observations of weight 1."""
        weights = np.append(self.weights, np.ones(len(times)))
        columns = np.hstack([self.columns, columns])
        return DriftSample.of(np.append(self.times, times), weights, columns, order)

    def estimate(self, prior: Prior, lams: Array) -> tuple[Array, Array]:
        """Each column's drift, and for each lam its variance over that of the noise."""
        (functional,), (n_shocks,) = drift_functional(self.times, prior.order, self.weights[None])
        loading = functional / np.sqrt(self.weights)
        from_noise = loading @ loading
        if isinstance(prior, AutoregressiveNoise):
            spaced = np.bincount((self.times - self.times[0]).astype(np.intp), loading)
            lagged = correlate(spaced, spaced)[len(spaced) :]
            from_noise += 2 * lagged @ prior.autocorrelation(len(spaced))[1:]
        return self.columns @ functional, from_noise + 1 / (lams * n_shocks)


class FixedEffects(NamedTuple):
    """Their estimates for each lam of one regression. Variances are over that of the noise."""

    regression: Regression
    coef: Coefficients | None  # None without covariates
    column_drifts: Array
    plain_drift_variance: Array | None  # of one column's drift; None without a drift

    def drift(self) -> tuple[Array, Array]:
        """The drift of y net of its covariates, and its variance, for each lam."""
        assert self.plain_drift_variance is not None
        of_covariates, of_y = self.column_drifts[:-1], self.column_drifts[-1]
        if self.coef is None:
            return np.full_like(self.plain_drift_variance, of_y), self.plain_drift_variance
        from_coef = ((of_covariates @ self.coef.root) ** 2).sum(axis=1)
        return of_y - self.coef.mean @ of_covariates, self.plain_drift_variance + from_coef

    def predict(self, query: Query, smoothed: Array) -> tuple[Array, Array]:
        """Means (lam, m), and their loadings (lam, ., m) on the independent errors of the effects.

        `smoothed` (lam, column, m) is the signal at the query of the drift curve, if there is a
        drift, and of each column less its drift.
        """
        regression = self.regression
        loadings = smoothed[:, :0]
        if regression.drift:
            curve = regression.drift_curve(query.times, query.derivative)
            smoothed_curve, smoothed = smoothed[:, :1], smoothed[:, 1:]
            smoothed = smoothed + self.column_drifts[:, None] * curve
            if query.covariates is not None:  # the trend's bands take it as known, like Guerrero's
                _, variance = self.drift()
                loadings = np.sqrt(variance)[:, None, None] * (curve - smoothed_curve)
        mean = smoothed[:, -1]
        if self.coef is not None:
            values = query.in_trend if query.covariates is None else query.covariates
            given = 0.0 if values is None else regression.directions.T @ values
            rough = given - smoothed[:, :-1]
            mean = mean + (self.coef.mean[:, None] @ rough)[:, 0]
            loadings = np.concatenate([loadings, self.coef.root.mT @ rough], axis=1)
        return mean, loadings


@dataclass(frozen=True)
class FixedSeasons(Regression):
    """A spline with the dummies of every season for its only covariates.

    That is a stochastic season of variance 0, which on a full grid is far quicker to score.
    """

    @cached_property
    def _as_states(self) -> Problem | None:
        assert isinstance(self.prior, Spline)
        prior = StochasticSeasons(self.prior, len(self.covariates) + 1, ratio=0.0)
        if self.index is not None or not prior.can_difference(self.row_weights()[0]):
            return None
        return Problem(prior, self.y, self.weights)

    @property
    def scores_quickly(self) -> bool:
        return self._as_states is not None

    def likelihood(self, series: Index, lams: Array) -> tuple[Array, Array]:
        states = self._as_states
        if states is None or not np.array_equal(states.prior.clamp(lams), lams):
            return super().likelihood(series, lams)
        return states.likelihood(series, lams)
