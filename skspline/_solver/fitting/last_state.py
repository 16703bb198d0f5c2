"""All that the future needs of the past: forecasts and updates that ignore the history's length.

The sweeps are linear in the data. So the drift curve, each covariate and y keep a filtered state of
their own, and the drift and the coefficients, which move with every observation, are applied only
when a forecast is asked for. That gives exactly what a sweep over all the data would.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Array
from ..kalman.filter_kernel import Belief
from ..kalman.recursions import run_filter
from ..priors.seasons import StochasticSeasons
from ..priors.spline import Spline
from .covariates import Coefficients, triangle_of
from .fixed_effects import DriftSample, FixedEffects, Query
from .posterior import Contribution, Posterior, Spread

_LONGEST_TRACE = 10**6  # numbers; the filter visits every step, where a sweep can jump


@dataclass(frozen=True)
class LastState:
    """A posterior's state at `time`, which may be past its data. lam and the noise stay fixed.

    The columns are the drift curve, if there is a drift, and then those of the regression, less
    the drift that it found in them.
    """

    posterior: Posterior
    time: float
    means: Array  # (lam, column, state)
    cov: Array  # (lam, state, state)
    triangle: Array  # (lam, column, column): the R factor of the whitened columns
    drift_sample: DriftSample | None
    effects: FixedEffects

    @classmethod
    def of(cls, posterior: Posterior) -> "LastState":
        regression, lams = posterior.regression, posterior.lams
        jobs = regression.column_jobs(lams, with_drift_curve=regression.drift)
        n_columns = len(jobs.y)
        means, cov = regression.prior.last_state(jobs)
        triangle = posterior.estimate.triangle
        if regression.drift and regression.rank:
            _, triangle = regression.factorise(lams, with_drift_curve=True)
        return cls(
            posterior,
            time=regression.prior.knots[-1],
            means=means.reshape(len(lams), n_columns, means.shape[1]),
            cov=cov[::n_columns],
            triangle=triangle,
            drift_sample=posterior.drift_sample,
            effects=posterior.effects,
        )

    def reaches(self, times: Array) -> bool:
        """Whether `forecast` can answer for these times."""
        gaps = times - self.time
        return bool(gaps.min() > 0) and self.posterior.regression.prior.looks_ahead(gaps)

    @property
    def width(self) -> int:
        """How many numbers the widest arrays of `forecast` hold for each time."""
        n_lams, n_columns, n_state = self.means.shape
        return n_lams * n_columns + n_state

    @property
    def gives_covariance(self) -> bool:
        """Whether `forecast` does. For other models a sweep over the data is quick enough."""
        regression = self.posterior.regression
        if isinstance(regression.prior, Spline):
            return regression.rank > 0
        return isinstance(regression.prior, StochasticSeasons)

    def forecast(self, query: Query, spread: Spread) -> Contribution:
        """Of new observations of weight 1."""
        posterior = self.posterior
        ahead = posterior.regression.prior.ahead(query.times - self.time, posterior.positive_lams)
        smoothed = self.means @ ahead.rows.T
        if posterior.regression.drift:  # take out what the drifts have moved since the fit
            moved = self.effects.column_drifts - posterior.regression.pooled.drift
            smoothed[:, 1:] -= moved[:, None] * smoothed[:, :1]
        means, loadings = self.effects.predict(query, smoothed)
        if spread is None:
            return Contribution(means, None)
        scales = posterior.shares * posterior.variances
        cov = (scales @ self.cov.reshape(len(scales), self.cov[0].size)).reshape(self.cov.shape[1:])
        from_state = ahead.rows @ cov
        if spread == "covariance":
            prior = posterior.regression.prior
            assert isinstance(prior, Spline | StochasticSeasons)
            total = prior.ahead_covariance(query.times - self.time, posterior.positive_lams, scales)
            total += from_state @ ahead.rows.T
            if loadings.size:
                total += np.tensordot(scales[:, None, None] * loadings, loadings, ([0, 1], [0, 1]))
            return Contribution(means, (total + total.T) / 2)
        variance = ahead.variance
        if loadings.size:
            variance = variance + (loadings**2).sum(axis=1)
        return Contribution(means, scales @ variance + np.vecdot(from_state, ahead.rows))

    def can_take(self, times: Array) -> bool:
        """Whether `updated` can take in observations at these times."""
        regression, gaps = self.posterior.regression, times - self.time
        # A covariate that has been collinear so far may stop being so.
        settled = regression.rank == len(regression.covariates)
        in_whole_steps = (gaps == np.rint(gaps)).all() and (np.diff(gaps) > 0).all()
        short = gaps.max() * max(self.cov[0].size, 1) <= _LONGEST_TRACE
        return bool(settled and in_whole_steps and short) and self.reaches(times)

    def updated(self, times: Array, covariates: Array, y: Array) -> "LastState":
        """After more observations, of weight 1."""
        regression = self.posterior.regression
        columns = np.vstack([regression.directions.T @ covariates, y])
        sample = self.drift_sample
        if sample is not None:
            curve = regression.drift_curve(times)
            columns = columns - regression.pooled.drift[:, None] * curve
            sample = sample.extended(times, columns, regression.prior.order)
            columns = np.vstack([curve, columns])
        means, cov, errors = self._filter(times, columns)
        triangle = self.triangle
        if regression.rank:
            triangle = triangle_of(np.concatenate([triangle, errors], axis=1))
        effects = _estimate_effects(self.posterior, triangle, sample)
        return replace(
            self,
            time=times[-1],
            means=means,
            cov=cov,
            triangle=triangle,
            drift_sample=sample,
            effects=effects,
        )

    def _filter(self, times: Array, columns: Array) -> tuple[Array, Array, Array]:
        """The states after new columns, and their standardised errors (lam, time, column)."""
        at = (times - self.time).round().astype(np.intp)
        grid = self.time + np.arange(at[-1] + 1.0)
        data = np.full((len(grid), 1, len(columns)), np.nan)
        data[at, 0] = columns.T

        means, cov = np.empty_like(self.means), np.empty_like(self.cov)
        errors = np.empty((len(means), len(times), len(columns)))
        for i, lam in enumerate(self.posterior.positive_lams):
            system = self.posterior.regression.prior.system(grid, np.ones(len(grid)), lam)
            start = Belief.proper(self.means[i].T, self.cov[i])
            trace = run_filter(system, start, data).trace
            means[i] = trace.filtered_a[-1].T
            cov[i] = trace.filtered_P[-1]
            errors[i] = trace.v[at, 0] / np.sqrt(trace.F[at])
        return means, cov, errors


def _estimate_effects(
    posterior: Posterior, triangle: Array, sample: DriftSample | None
) -> FixedEffects:
    regression = posterior.regression
    drifts, variance = regression.pooled.drift, None
    if sample is not None:
        moved, variance = sample.estimate(regression.prior, posterior.positive_lams)
        drifts = drifts + moved
        if regression.rank:
            triangle = triangle_of(triangle[:, :, 1:] - triangle[:, :, :1] * moved)
    coef = Coefficients.solve(triangle) if regression.rank else None
    return FixedEffects(regression, coef, drifts, variance)
