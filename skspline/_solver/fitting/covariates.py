"""One series with linear covariates, which are fitted by generalised least squares.

Every covariate goes through the same sweep as y. Their standardised one-step errors are white, so
ordinary least squares on those is generalised least squares on the data.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Index, Mask
from .. import dense
from ..sweeps.jobs import Jobs, chunks
from .likelihood import Pooled, Problem, observed_weights

_COLLINEAR = 1e-10  # the share of a covariate that is its own, below which it adds nothing
_EXACTLY_COLLINEAR = 1e-14  # what rounding leaves of that share, where it is zero
_HALF_THE_DIGITS = 1e-8
_UNDETERMINED = 1e-12  # the squared share of a coefficient in collinear directions that counts


class Coefficients(NamedTuple):
    """For each lam. Their covariance is `root @ root.T` times the noise variance."""

    mean: Array
    root: Array

    @classmethod
    def solve(cls, triangle: Array) -> "Coefficients":
        """From the R factors (lam, k + 1, k + 1) of the whitened covariates and y."""
        root = np.asarray(np.linalg.inv(triangle[:, :-1, :-1]), np.float64)
        return cls((root @ triangle[:, :-1, -1:])[..., 0], root)


class Estimate(NamedTuple):
    """For each lam: the two terms of the likelihood, and the factor that gives the coefficients."""

    rss: Array
    logdet: Array
    triangle: Array

    def take(self, lams: Index) -> "Estimate":
        return Estimate(self.rss[lams], self.logdet[lams], self.triangle[lams])


class Whitened(NamedTuple):
    logdet: Array  # (lam,)
    predictions: Array  # (lam, column, knot), from earlier knots
    errors: Array  # of those predictions, standardised


def triangle_of(rows: Array) -> Array:
    """The square R factors of a stack of matrices, which may have fewer rows than columns."""
    factor = np.asarray(dense.qr(rows, mode="r"))
    return np.pad(factor, [(0, 0), (0, factor.shape[2] - factor.shape[1]), (0, 0)])


@dataclass(frozen=True)
class Regression(Problem):
    """y is (1, n_rows), `covariates` are (n_covariates, n_rows).

    Its *columns* are the independent combinations of the covariates, then y.
    """

    covariates: Array = field(default_factory=lambda: np.empty((0, 0)))

    @cached_property
    def _own_shares(self) -> tuple[Array, Array, Array]:
        """The covariates' norms; and for combinations at norm 1, how much of each is its own.

        What the trend can do for free, and what other covariates do, is collinear.
        """
        root = np.sqrt(self.row_weights()[0])
        free = self.prior.null_space()
        if self.drift:
            free = np.vstack([free, self.drift_curve()])
        free = dense.qr((self.at_rows(free) * root).T).Q
        X = (self.covariates * root).T
        scale = np.linalg.norm(X, axis=0)
        scale[scale == 0] = 1.0
        _, values, vectors = dense.svd((X - free @ (free.T @ X)) / scale, full_matrices=False)
        return scale, values, vectors

    @cached_property
    def _row_space(self) -> tuple[Array, Array]:
        """The covariates' norms, and the combinations (rank, .) that the data can see."""
        scale, shares, vectors = self._own_shares
        return scale, vectors[shares > _COLLINEAR]

    @property
    def is_nearly_collinear(self) -> bool:
        """Whether a combination that is more than rounding loses half its digits, or is dropped."""
        if not len(self.covariates):
            return False
        _, shares, _ = self._own_shares
        return bool(((shares > _EXACTLY_COLLINEAR) & (shares < _HALF_THE_DIGITS)).any())

    @cached_property
    def directions(self) -> Array:
        """A basis (n_covariates, rank) for the coefficients of least norm."""
        if not len(self.covariates):
            return np.empty((0, 0))
        scale, vectors = self._row_space
        if len(vectors) == len(scale):
            return np.diag(1 / scale)
        return dense.qr(vectors.T * scale[:, None]).Q

    @property
    def identified(self) -> Mask:
        """The covariates whose coefficients the data determine."""
        _, vectors = self._row_space
        return 1 - (vectors**2).sum(axis=0) < _UNDETERMINED

    @property
    def rank(self) -> int:
        return self.directions.shape[1]

    @property
    def n_fixed(self) -> int:
        return super().n_fixed + self.rank

    @property
    def n_free(self) -> float:
        """Degrees of freedom for the noise variance."""
        return max(float(self.stats.n_observed[0]) - self.n_fixed, 1.0)

    @cached_property
    def columns(self) -> Array:
        return np.vstack([self.directions.T @ self.covariates, self.y]) if self.rank else self.y

    @cached_property
    def pooled(self) -> Pooled:
        if not self.rank:
            return self._pool(self.y, self.weights)
        return self._pool(self.columns, np.broadcast_to(self.row_weights(), self.columns.shape))

    def knot_weights(self) -> Array:
        weights = self.pooled.weights
        return observed_weights(self.pooled.y[-1], None if weights is None else weights[-1])

    def column_jobs(self, lams: Array, with_drift_curve: bool = False) -> Jobs:
        """Every column at every lam, in that order; the drift curve, if asked for, goes first."""
        n_columns = self.rank + 1 + with_drift_curve
        if n_columns == 1:
            return self.jobs(np.zeros(len(lams), np.intp), lams)
        jobs = self.jobs(np.arange(len(lams) * n_columns) % n_columns, lams.repeat(n_columns))
        if not with_drift_curve:
            return jobs
        y = np.vstack([self.drift_curve(), jobs.y])
        return jobs._replace(y=y, weights=np.broadcast_to(self.knot_weights(), y.shape))

    @cached_property
    def tied_rows(self) -> tuple[Index, Array]:
        """The rows that share a knot, and each column's weighted deviations from its mean."""
        weights = self.row_weights()[0]
        if self.index is None:
            return np.empty(0, np.intp), np.empty((self.rank + 1, 0))
        shared = np.bincount(self.index, weights > 0)[self.index] > 1
        rows = np.flatnonzero(shared & (weights > 0))
        means = self.at_rows(self.add_drift(self.pooled.y))
        return rows, ((self.columns - means) * np.sqrt(weights))[:, rows]

    def whitened(self, lams: Array, with_drift_curve: bool = False) -> Whitened:
        jobs = self.column_jobs(lams, with_drift_curve)
        logdet, predictions, precision = self.prior.one_step(jobs)
        shape = (len(lams), *jobs.y.shape)
        predictions, precision = predictions.reshape(shape), precision.reshape(shape)
        errors = np.where(precision > 0, jobs.y - predictions, 0.0) * np.sqrt(precision)
        return Whitened(logdet[:: len(jobs.y)], predictions, errors)

    def factorise(self, lams: Array, with_drift_curve: bool = False) -> tuple[Array, Array]:
        """For each lam, the sweep's log determinant and the R factor of the whitened columns."""
        ties = np.pad(self.tied_rows[1], [(int(with_drift_curve), 0), (0, 0)])
        logdet = np.empty(len(lams))
        triangle = np.empty((len(lams), len(ties), len(ties)))
        for part in chunks(len(lams), self.pooled.y.size):
            of_jobs, errors = self.prior.whiten(self.column_jobs(lams[part], with_drift_curve))
            logdet[part] = of_jobs[:: len(ties)]
            errors = errors.reshape(-1, len(ties), errors.shape[1])
            tied = np.broadcast_to(ties, (len(errors), *ties.shape))
            triangle[part] = triangle_of(np.concatenate([errors, tied], axis=2).mT)
        return logdet, triangle

    def estimate(self, lams: Array) -> Estimate:
        if not self.rank:
            rss, logdet = super().likelihood(np.zeros(len(lams), np.intp), lams)
            return Estimate(rss, logdet, np.sqrt(rss)[:, None, None])
        logdet, triangle = self.factorise(lams)
        pivots = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
        # In the units of the covariates, not of the directions.
        units = np.linalg.slogdet(self.directions.T @ self.directions).logabsdet
        logdet += 2 * np.log(pivots[:, :-1]).sum(axis=1) - units
        return Estimate(pivots[:, -1] ** 2, logdet, triangle)

    def likelihood(self, series: Index, lams: Array) -> tuple[Array, Array]:
        if not self.rank:
            return super().likelihood(series, lams)
        estimate = self.estimate(lams)
        return estimate.rss, estimate.logdet

    def _add_covariates(self, smoothed: Array, lams: Array) -> tuple[Array, Array]:
        """Fitted values from the smoothed columns, and the variance that the coefficients add."""
        smoothed = self.at_rows(self.add_drift(smoothed.reshape(len(lams), self.rank + 1, -1)))
        coef = Coefficients.solve(self.estimate(lams).triangle)
        rough = self.columns[:-1] - smoothed[:, :-1]
        fitted = smoothed[:, -1] + (coef.mean[:, None] @ rough)[:, 0]
        return fitted, ((coef.root.mT @ rough) ** 2).sum(axis=1)

    def fitted(self, series: Index, lams: Array) -> Array:
        if not self.rank:
            return super().fitted(series, lams)
        return self._add_covariates(self.prior.smooth(self.column_jobs(lams)), lams)[0]

    def influence(self, series: Index, lams: Array) -> tuple[Array, Array]:
        if not self.rank:
            return super().influence(series, lams)
        mean, variance = self.prior.smooth_with_variance(self.column_jobs(lams))
        fitted, extra = self._add_covariates(mean, lams)
        return fitted, self.at_rows(variance[:: self.rank + 1]) + extra

    def lam_range(self) -> tuple[Array, Array]:
        lower, upper = super().lam_range()
        return lower[:1], upper[:1]
