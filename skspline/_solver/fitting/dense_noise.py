"""Smoothing when the noise has a known, dense covariance V.

With W the inverse of V's diagonal, S the exact smoother for those weights and C = inv(W) inv(V),
the trend at the observed points solves (I + S (C - I)) trend = S C y. That system is only as
ill-conditioned as V, whatever lam is.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Index, Mask
from .. import dense
from .likelihood import Problem


class _DenseFit(NamedTuple):
    """The dense algebra at one lam, on the observed rows."""

    jobs: Mask  # those that have this lam
    y: Array  # of each of them
    precision: Array  # inv(V)
    hat: Array
    pivots: Array  # of the system above

    @property
    def residuals(self) -> Array:
        return self.y - self.y @ self.hat.T


@dataclass(frozen=True)
class DenseNoise(Problem):
    """`weights` are 1 / diag(cov). All series have the same holes, and no two rows a knot."""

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
