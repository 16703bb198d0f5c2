"""The distribution of new observations: their moments, quantiles, paths and total.

It is normal or Student's on the model's scale. The way back to the unit of y rises, so it keeps
quantiles and paths. It does not keep sums, so the limits of a total are then simulated.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri, stdtrit

from .._checks import check_number, random_generator
from .._solver import dense
from .._solver.kalman.recursions import square_root
from .._typing import Array

# A total's limits come from this many paths, at which the probability in a tail of 2.5% has a
# standard error of 0.05%; or from fewer, if they would hold more than these numbers (80 MB).
_PATHS_FOR_A_SUM = 100_000
_NUMBERS_FOR_A_SUM = 10**7


class Transform(Protocol):
    def inverse(self, z: Array, /) -> Array:
        """From the model's scale to the unit of y."""

    def moments(self, mean: Array, spread: Array, /) -> tuple[Array, Array]:
        """The mean, and the variances or the covariance, of the inverse of a normal variable."""


class Total(NamedTuple):
    mean: float
    std: float
    lower: float
    upper: float


class Predictive(NamedTuple):
    """The fields are on the model's scale, and the methods answer in the unit of y."""

    location: Array
    spread: Array  # the squared scales, or a matrix of them for a joint distribution
    degrees_of_freedom: float = np.inf
    transform: Transform | None = None
    bias_adjust: bool = False

    def to_data_scale(self, values: Array) -> Array:
        return values if self.transform is None else self.transform.inverse(values)

    def moments(self) -> tuple[Array, Array]:
        """The mean, and the variances or the covariance."""
        if self.transform is None:
            return self.location, self.spread
        return self.transform.moments(self.location, self.spread)

    def point(self) -> Array:
        """The forecast: the median, or with `bias_adjust` the mean."""
        return self.moments()[0] if self.bias_adjust else self.to_data_scale(self.location)

    def quantiles(self, levels: Array) -> Array:
        """Of shape (time, level)."""
        dof = self.degrees_of_freedom
        standard = ndtri(levels) if dof == np.inf else stdtrit(dof, levels)
        return self.to_data_scale(self.location[:, None] + np.sqrt(self.spread)[:, None] * standard)

    def interval(self, coverage: float) -> Array:
        return self.quantiles(_tails(coverage))

    def draw(self, n_paths: int, random: np.random.Generator | np.random.RandomState) -> Array:
        """Paths (time, path) of a joint distribution."""
        shocks = random.standard_normal((len(self.location), n_paths))
        errors = dense.matmul(square_root(self.spread), shocks)
        if (dof := self.degrees_of_freedom) < np.inf:
            errors *= np.sqrt(dof / random.chisquare(dof, n_paths))
        return self.to_data_scale(self.location[:, None] + errors)

    def total(self, coverage: float) -> Total:
        """Of a joint distribution. With a transform, the limits are those of seeded paths."""
        if self.transform is None:
            mean, variance = np.array([[self.location.sum()], [self.spread.sum()]])
            (limits,) = Predictive(mean, variance, self.degrees_of_freedom).interval(coverage)
            return Total(mean[0], np.sqrt(variance[0]), *limits)
        n_paths = min(_PATHS_FOR_A_SUM, _NUMBERS_FOR_A_SUM // len(self.location))
        with np.errstate(over="ignore"):
            totals = self.draw(n_paths, random_generator(0)).sum(axis=0)
        limits = np.quantile(totals, _tails(coverage), method="nearest")
        return Total(*self._mean_and_std_of_total(totals), *limits)

    def _mean_and_std_of_total(self, simulated: Array) -> tuple[float, float]:
        means, covariance = self.moments()
        return means.sum(), np.sqrt(covariance.sum())


def _tails(coverage: float) -> Array:
    """The levels of the quantiles that bound a central interval."""
    tail = (1 - check_number(coverage, "coverage", 0, 1, "()")) / 2
    return np.array([tail, 1 - tail])
