"""What fitted regressions say about any time, by a sweep over all their data.

A `Posterior` is one regression at several lam, which are swept side by side. A `Mixture` averages
over several of them, and a plain fit is the mixture of one regression at one lam. Forecasts need no
such sweep: see `last_state`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from ..._typing import Array, Index
from ..kalman.filter_kernel import Belief, System
from ..kalman.recursions import run_filter
from ..priors.ar_noise import AutoregressiveNoise
from ..priors.base import Probe
from ..sweeps.jobs import Jobs, chunks
from .covariates import Coefficients, Estimate, Regression
from .fixed_effects import DriftSample, FixedEffects, Query

Spread: TypeAlias = Literal["variance", "covariance"] | None


class Contribution(NamedTuple):
    """What the lams of one regression bring to a mixture."""

    means: Array  # (lam, m)
    spread: Array | None  # the sum of their variances or covariances, each times its share


class Moments(NamedTuple):
    mean: Array
    spread: Array | None  # variances, or a covariance matrix


@dataclass(frozen=True)
class Posterior:
    """One regression at several lam, each with a share in a mixture and a noise variance."""

    regression: Regression
    lams: Array
    estimate: Estimate
    variances: Array
    shares: Array

    @property
    def series(self) -> Index:
        return np.zeros(len(self.lams), np.intp)

    @property
    def positive_lams(self) -> Array:
        return self.regression.positive(self.lams)

    @cached_property
    def drift_sample(self) -> DriftSample | None:
        """Of the columns less their drift."""
        regression = self.regression
        if not regression.drift:
            return None
        knots, order = regression.prior.knots, regression.prior.order
        return DriftSample.of(knots, regression.knot_weights(), regression.pooled.y, order)

    @cached_property
    def effects(self) -> FixedEffects:
        regression = self.regression
        coef = Coefficients.solve(self.estimate.triangle) if regression.rank else None
        variance = None
        if self.drift_sample is not None:
            _, variance = self.drift_sample.estimate(regression.prior, self.positive_lams)
        return FixedEffects(regression, coef, regression.pooled.drift, variance)

    def without_covariates(self) -> Regression:
        """The regression of y less the covariates' effect at the first lam."""
        regression, coef = self.regression, self.effects.coef
        if coef is None:
            return regression
        net = regression.y - coef.mean[0] @ regression.columns[:-1]
        return replace(regression, y=net, covariates=regression.covariates[:0])

    def moments(self, query: Query, spread: Spread) -> Contribution:
        prior = self.regression.prior
        probe = prior.probe(query.times, query.derivative)
        weights = np.zeros(len(probe.prior.knots))
        weights[probe.old] = self.regression.knot_weights()
        trend_only = query.covariates is None
        smoothed, variance = self._read(probe, weights, spread == "variance", trend_only)
        means, loadings = self.effects.predict(query, smoothed)
        if spread is None:
            return Contribution(means, None)

        scales = self.shares * self.variances
        noise = 0.0 if trend_only else prior.noise_covariance(query.times, spread == "covariance")
        if spread == "variance":
            return Contribution(means, scales @ (variance + (loadings**2).sum(axis=1) + noise))
        total = np.zeros((len(query.times), len(query.times)))
        for scale, lam, loading in zip(scales, self.positive_lams, loadings):
            total += scale * (_signal_covariance(probe, weights, lam) + loading.T @ loading + noise)
        return Contribution(means, total)

    def _read(
        self, probe: Probe, weights: Array, with_variance: bool, trend_only: bool
    ) -> tuple[Array, Array]:
        """The columns' signals (lam, column, m) at a probe, and their one variance (lam, m)."""
        regression, lams = self.regression, self.positive_lams
        columns = regression.column_jobs(lams[:1], regression.drift).y
        n_columns, n_times = len(columns), len(probe.first)
        y = np.zeros((n_columns, len(weights)))
        y[:, probe.old] = columns
        repeated_weights = weights[None].repeat(n_columns, axis=0)

        smoothed = np.empty((len(lams), n_columns, n_times))
        variance = np.zeros((len(lams), n_times))
        for part in chunks(len(lams), y.size):
            series = np.arange(len(lams[part]) * n_columns) % n_columns
            jobs = Jobs(y, repeated_weights, series, lams[part].repeat(n_columns))
            mean, own = probe.prior.read(jobs, probe, with_variance, trend_only)
            smoothed[part] = mean.reshape(-1, n_columns, n_times)
            if own is not None:
                variance[part] = own[::n_columns]
        return smoothed, variance

    def edf(self) -> Array:
        """The trace of the hat matrix, for each lam."""
        regression = self.regression
        if not isinstance(regression.prior, AutoregressiveNoise):
            _, edf, _ = regression.residual_sums(self.series, self.lams)
            return edf

        def logdet(shift: float) -> Array:
            return regression.estimate(np.maximum(self.lams, 1e-9) * np.exp(shift)).logdet

        # Leverages are not variances here, but their sum is the log determinant's slope in log lam.
        h = 0.02  # step in log lam of a five-point central difference
        slope = (logdet(-2 * h) - 8 * logdet(-h) + 8 * logdet(h) - logdet(2 * h)) / (12 * h)
        return regression.prior.n_diffuse + regression.rank - slope

    def one_step(self) -> Array:
        """Each row's prediction (lam, row) from earlier times alone; NaN while that is diffuse."""
        regression = self.regression
        whitened = regression.whitened(self.lams)
        predictions = regression.at_rows(regression.add_drift(whitened.predictions))
        if not regression.rank:
            return predictions[:, -1]
        return np.array(
            [_with_known_effects(regression, *each) for each in zip(predictions, whitened.errors)]
        )


def _signal_covariance(probe: Probe, weights: Array, lam: float) -> Array:
    """That of the queries of a probe, from that of the knots which they draw on."""
    n_times, stencil_size = probe.weights.shape
    among, column = np.unique(probe.knots(), return_inverse=True)
    row = np.repeat(np.arange(n_times), stencil_size)
    stencil = csr_array((probe.weights.ravel(), (row, column.ravel())), (n_times, len(among)))
    return stencil @ (stencil @ probe.prior.signal_covariance(weights, lam, among)).T


def _with_known_effects(regression: Regression, predictions: Array, errors: Array) -> Array:
    """One-step predictions of y from those of the columns, with the coefficients known by then.

    The coefficients are the constant state of a filter, whose observations are the whitened errors.
    """
    rank = regression.rank
    tied, deviations = regression.tied_rows
    knots = np.arange(regression.n_knots)
    knot_of_row = regression.at_rows(knots)
    knot_of_equation = np.concatenate([knots, knot_of_row[tied]])
    in_time = np.argsort(knot_of_equation, kind="stable")
    equations = np.hstack([errors, deviations]).T[in_time, None]

    constant = System(
        Z=equations[..., :rank],
        H=np.ones((1, 1, 1)),
        T=np.eye(rank)[None],
        V=np.zeros((1, rank, rank)),
    )
    unknown = Belief(np.zeros((rank, 1)), np.zeros((rank, rank)), np.eye(rank))
    filtered = run_filter(constant, unknown, equations[..., rank:])

    before = np.searchsorted(knot_of_equation[in_time], knot_of_row)
    rough = (regression.columns[:rank] - predictions[:rank]).T[:, None]
    effect = filtered.start_effect(rough, before)  # a constant state is all start
    known = predictions[rank] + effect.shift[:, 0, 0]
    return np.where(effect.diffuse[:, 0], np.nan, known)


def blend(shares: Array, contributions: Sequence[Contribution]) -> Moments:
    """By the law of total variance: the parts' own spread, plus that of their means."""
    means, spread = contributions[0]
    if len(shares) == 1:
        return Moments(means[0], spread)
    means = np.concatenate([each.means for each in contributions])
    mean = shares @ means
    if spread is None:
        return Moments(mean, None)
    within = sum(each.spread for each in contributions if each.spread is not None)
    apart = np.sqrt(shares)[:, None] * (means - mean)
    between = apart.T @ apart if spread.ndim == 2 else (apart**2).sum(axis=0)
    return Moments(mean, within + between)


@dataclass(frozen=True)
class Mixture:
    """Posteriors whose shares add up to 1. The first lam of the first is the likeliest."""

    parts: tuple[Posterior, ...]

    @property
    def shares(self) -> Array:
        return np.concatenate([part.shares for part in self.parts])

    def coefficients(self) -> tuple[Array, Array]:
        """Mean and covariance of the covariates' coefficients."""
        mean, cov = blend(self.shares, [_coefficients(part) for part in self.parts])
        assert cov is not None
        return mean, cov

    def fitted(self) -> Array:
        fits = [part.regression.fitted(part.series, part.lams) for part in self.parts]
        return self.shares @ np.vstack(fits)

    def one_step(self) -> Array:
        return self.shares @ np.vstack([part.one_step() for part in self.parts])

    def edf(self) -> float:
        return float(self.shares @ np.concatenate([part.edf() for part in self.parts]))


def _coefficients(part: Posterior) -> Contribution:
    directions, coef = part.regression.directions, part.effects.coef
    if coef is None:  # every covariate is collinear with the trend
        size = len(directions)
        return Contribution(np.zeros((len(part.lams), size)), np.zeros((size, size)))
    root = directions @ coef.root
    cov = np.tensordot(part.shares * part.variances, root @ root.mT, 1)
    return Contribution(coef.mean @ directions.T, cov)
