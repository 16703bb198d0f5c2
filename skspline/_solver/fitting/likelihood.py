"""Series, their noise and a prior: the likelihood and the fit at any lam."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._typing import Array, Index, Mask
from .. import dense
from ..priors.base import Prior
from ..priors.differences import drift_curve, drift_functional
from ..sweeps.criterion_kernels import Misfit, SeriesStats, series_stats, sum_residuals
from ..sweeps.jobs import SMALLEST_LAM, Jobs, chunks

_WORTH_A_KERNEL = 2**13  # values, from which a criterion is added up by a sweep of its own


class Pooled(NamedTuple):
    """Series at the knots, less their drift."""

    y: Array
    weights: Array | None
    within: Array  # sum of squares of tied observations about their means
    drift: Array


def _knot_means(y: Array, weights: Array, index: Index, n_knots: int) -> tuple[Array, Array]:
    """Weighted means and total weights by knot. `weights` are 0 where y is missing."""
    n_cells = len(y) * n_knots
    cells = (index + n_knots * np.arange(len(y))[:, None]).ravel()
    totals = np.asarray(np.bincount(cells, weights.ravel(), n_cells), np.float64)
    shares = weights.ravel() / np.maximum(totals, 1e-300)[cells]
    means = np.bincount(cells, shares * np.nan_to_num(y).ravel(), n_cells)
    return np.where(totals > 0, means, np.nan).reshape(-1, n_knots), totals.reshape(-1, n_knots)


def observed_weights(y: Array, weights: Array | None) -> Array:
    """The weights, or ones, with 0 where y is missing."""
    return np.where(np.isnan(y), 0.0, 1.0 if weights is None else weights)


@dataclass(frozen=True)
class Problem:
    """Independent series in the rows of y. Column i is observed at knot `index[i]`, or i.

    Series that are observed at different uneven times have knots of their own: the prior's knots
    and `index` then have a row for each. Methods take jobs: job j is `series[j]` at `lams[j]`.
    """

    prior: Prior
    y: Array
    weights: Array | None = None
    index: Index | None = None
    drift: bool = False

    @property
    def n_knots(self) -> int:
        return self.prior.knots.shape[-1]

    @property
    def has_own_knots(self) -> bool:
        return self.prior.knots.ndim == 2

    @property
    def n_fixed(self) -> int:
        """Parameters that no penalty holds back."""
        return self.prior.n_diffuse + self.drift

    def take(self, series: Index | slice) -> Self:
        """Some of the series."""
        y = self.y[series]
        if len(y) == len(self.y):
            return self
        weights = None if self.weights is None else self.weights[series]
        if self.index is None or not self.has_own_knots:
            return replace(self, y=y, weights=weights)
        knots, index = self.prior.knots[series], self.index[series]
        if len(y) == 1:
            knots, index = knots[0], index[0]
        return replace(self, prior=self.prior.with_knots(knots), y=y, weights=weights, index=index)

    def reweighted(self, factors: Array) -> Self:
        return replace(self, weights=factors if self.weights is None else self.weights * factors)

    def row_weights(self) -> Array:
        return observed_weights(self.y, self.weights)

    def at_rows(self, at_knots: np.ndarray, series: Index | slice = slice(None)) -> np.ndarray:
        """Values at the knots, for each of `series`, as values at the observations."""
        if self.index is None:
            return at_knots
        if self.has_own_knots:
            return np.take_along_axis(at_knots, self.index[series], axis=1)
        return at_knots[..., self.index]

    @cached_property
    def stats(self) -> SeriesStats:
        return series_stats(self.y, self.weights)

    @cached_property
    def rounding_floor(self) -> Array:
        """The sum of squares that is left of an exact fit, for each series."""
        return np.maximum(self.stats.weight * (1e-13 * self.stats.largest) ** 2, 1e-290)

    def drift_curve(self, times: Array | None = None, derivative: int = 0) -> Array:
        knots = self.prior.knots
        return drift_curve(knots, self.prior.order, knots if times is None else times, derivative)

    def _pool(self, y: Array, weights: Array | None) -> Pooled:
        within = drift = np.zeros(len(y))
        if self.index is None and not self.drift:
            return Pooled(y, weights, within, drift)
        weights = observed_weights(y, weights)
        if self.index is not None:
            means, totals = _knot_means(y, weights, self.index, self.n_knots)
            within = np.nansum(weights * (y - self.at_rows(means)) ** 2, axis=1)
            y, weights = means, totals
        if self.drift:
            functional, _ = drift_functional(self.prior.knots, self.prior.order, weights)
            drift = np.nansum(functional * y, axis=1)
            y = y - drift[:, None] * self.drift_curve()
        return Pooled(y, weights, within, drift)

    @cached_property
    def pooled(self) -> Pooled:
        return self._pool(self.y, self.weights)

    def add_drift(self, at_knots: Array, series: Index | slice = slice(None)) -> Array:
        """Put back the drift that `pooled` took out."""
        if not self.drift:
            return at_knots
        curve = self.drift_curve()[series] if self.has_own_knots else self.drift_curve()
        return at_knots + self.pooled.drift[series, None] * curve

    @cached_property
    def _smallest_lam(self) -> float:
        if self.weights is None:
            return SMALLEST_LAM
        return SMALLEST_LAM * max(self.stats.mean_weight.max(), 1e-100)

    def positive(self, lams: Array) -> Array:
        """lam = 0 is the limit from above: it interpolates, and bridges holes smoothly."""
        return np.maximum(lams, self._smallest_lam)

    @cached_property
    def _complete(self) -> bool:
        return self.pooled.weights is None and self.stats.n_observed.sum() == self.y.size

    def jobs(self, series: Index, lams: Array) -> Jobs:
        pooled = self.pooled
        return Jobs(pooled.y, pooled.weights, series, self.positive(lams), self._complete)

    def likelihood(self, series: Index, lams: Array) -> tuple[Array, Array]:
        """Penalised sum of squares and log determinant, for each job."""
        rss, logdet = self.prior.likelihood(self.jobs(series, lams))
        return rss if self.index is None else rss + self.pooled.within[series], logdet

    def trend(self, series: Index, lams: Array) -> Array:
        """The smoothed values at the knots."""
        return self.add_drift(self.prior.smooth(self.jobs(series, lams)), series)

    def fitted(self, series: Index, lams: Array) -> Array:
        return self.at_rows(self.trend(series, lams), series)

    def influence(self, series: Index, lams: Array) -> tuple[Array, Array]:
        """Fitted values and their variances, which times the weights are the leverages."""
        mean, variance = self.prior.smooth_with_variance(self.jobs(series, lams))
        return self.at_rows(self.add_drift(mean, series), series), self.at_rows(variance, series)

    def residual_sums(self, series: Index, lams: Array) -> tuple[Array, Array, Array]:
        """Sum of squared residuals, degrees of freedom and leave-one-out sum of squares."""
        sums = np.empty((3, len(lams)))
        for part in chunks(len(lams), max(self.n_knots, self.y.shape[1])):
            fitted, variance = self.influence(series[part], lams[part])
            rows = Jobs(self.y, self.weights, series[part], lams[part])
            sums[:, part] = sum_residuals(rows, fitted, variance)
        rss, edf, press = sums
        return rss, edf, press

    @property
    def _sums_in_sweep(self) -> bool:
        """Subclasses have covariates or noise that the prior's sweeps know nothing of."""
        return self.y.size >= _WORTH_A_KERNEL and type(self) is Problem

    def quick_misfit(self, series: Index, lams: Array) -> Misfit | None:
        """The first two of `residual_sums` from a forward sweep, where that is worth having."""
        sums = self.prior.misfit(self.jobs(series, lams)) if self._sums_in_sweep else None
        return None if sums is None else sums._replace(rss=sums.rss + self.pooled.within[series])

    def left_out(self, series: Index, lams: Array) -> tuple[Array, Array]:
        """The first and the last of `residual_sums`."""
        # Tied rows are left out one at a time, but a sweep sees only their knot.
        in_sweep = self._sums_in_sweep and self.index is None
        if in_sweep and (sums := self.prior.left_out(self.jobs(series, lams))):
            return sums
        rss, _, press = self.residual_sums(series, lams)
        return rss, press

    def smoother_matrix(self, lam: float) -> Array:
        """The dense S with fit = S y among the first series' observed rows, for white noise."""
        weights = self.row_weights()[0]
        seen = np.flatnonzero(weights)
        units = np.equal.outer(seen, np.arange(len(weights))).astype(float)
        basis = Problem(self.prior, units, np.broadcast_to(weights, units.shape), self.index)
        return basis.fitted(np.arange(len(seen)), np.full(len(seen), lam))[:, seen].T

    def lam_range(self) -> tuple[Array, Array]:
        """For each series, the lam below which it is interpolated and above which it is rigid."""
        order, knots = self.prior.order, self.prior.knots
        stats = self.stats
        if self.index is not None:
            stats = series_stats(self.pooled.y, self.pooled.weights)
        rows = np.arange(len(knots)) if self.has_own_knots else ...
        span = knots[rows, stats.last.astype(int)] - knots[rows, stats.first.astype(int)] + 1
        span = np.maximum(self.prior.bending_span(span), 4)
        weight = np.maximum(stats.weight, 1e-100)
        # The penalty's eigenvalues run from about (pi / span)**(2 order) up to 4**order. The
        # margins put the stiffest wave all in the fit at one end, and the slackest all out of it.
        lower = 1e-5 / 4**order * weight / np.maximum(stats.n_observed, 1)
        upper = 1e4 * (span / np.pi) ** (2 * order) * weight / span
        return lower, np.maximum(upper, 1e8 * lower)


class _DenseFit(NamedTuple):
    """The dense algebra at one lam, on the observed rows."""

    jobs: Mask  # those that have this lam
    y: Array  # of each of them
    precision: Array  # inv(V)
    hat: Array
    pivots: Array  # of the system that `DenseNoise` solves

    @property
    def residuals(self) -> Array:
        return self.y - self.y @ self.hat.T


@dataclass(frozen=True)
class DenseNoise(Problem):
    """Series whose noise has a known, dense covariance V.

    With W the inverse of V's diagonal, S the exact smoother for those weights and
    C = inv(W) inv(V), the trend at the observed points solves (I + S (C - I)) trend = S C y. That
    system is only as ill-conditioned as V, whatever lam is.

    `weights` are 1 / diag(cov). All series have the same holes, and no two rows a knot.
    """

    cov: Array = field(default_factory=lambda: np.empty((0, 0)))

    def _solutions(self, series: Index, lams: Array) -> Iterator[_DenseFit]:
        weights = self.row_weights()[0]
        seen = weights > 0
        precision = dense.inv(self.cov[np.ix_(seen, seen)])
        C = precision / weights[seen, None]
        y = self.at_rows(self.pooled.y)[:, seen]
        for lam in np.unique(lams):
            S = self.smoother_matrix(lam)
            SC = dense.matmul(S, C)
            factor = dense.lu_factor(np.eye(len(S)) + SC - S)
            jobs = lams == lam
            hat = dense.lu_solve(factor, SC)
            yield _DenseFit(jobs, y[series[jobs]], precision, hat, np.diag(factor[0]))

    def likelihood(self, series: Index, lams: Array) -> tuple[Array, Array]:
        rss, logdet = super().likelihood(series, lams)
        free = self.at_rows(self.prior.null_space())[:, self.row_weights()[0] > 0]
        for each in self._solutions(series, lams):
            # The polynomial in y is orthogonal to the residuals, and only adds rounding errors.
            rough = each.y - each.y @ np.linalg.pinv(free) @ free
            rss[each.jobs] = ((rough @ each.precision) * each.residuals).sum(axis=1)
            logdet[each.jobs] += np.log(np.abs(each.pivots)).sum()
        return rss, logdet

    def residual_sums(self, series: Index, lams: Array) -> tuple[Array, Array, Array]:
        """Generalised sum of squares, degrees of freedom and leave-one-out sum of squares."""
        rss, edf, press = np.empty((3, len(lams)))
        weights = self.row_weights()[0]
        for each in self._solutions(series, lams):
            residuals = each.residuals
            scores = residuals @ each.precision
            own = np.diag(each.precision)
            unexplained = own - (each.precision * each.hat.T).sum(axis=1)
            left_out = scores / np.maximum(unexplained, 1e-14 * own)
            rss[each.jobs] = (scores * residuals).sum(axis=1)
            edf[each.jobs] = np.trace(each.hat)
            press[each.jobs] = left_out**2 @ weights[weights > 0]
        return rss, edf, press

    def trend(self, series: Index, lams: Array) -> Array:
        """Smooth stand-in data, which under independent noise have the same trend."""
        weights = self.row_weights()[0]
        seen = weights > 0
        stand_in = np.full((len(lams), len(weights)), np.nan)
        for each in self._solutions(series, lams):
            fitted = each.y @ each.hat.T
            pull = (each.y - fitted) @ each.precision / weights[seen]
            stand_in[np.ix_(each.jobs, seen)] = fitted + pull
        plain = Problem(self.prior, stand_in, np.broadcast_to(weights, stand_in.shape), self.index)
        return self.add_drift(plain.trend(np.arange(len(lams)), lams), series)
