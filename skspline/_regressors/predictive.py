"""The distribution of new observations.

Simulated futures, and the totals that only simulation can give.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from .._checks import check_integer, check_number, random_generator
from .._solver import dense
from .._solver.fitting.penalised_rates import Family
from .._solver.kalman.recursions import square_root
from .._typing import Array
from .box_cox import BoxCox


class InverseLink(NamedTuple):
    """From the link scale to rates. Those too large for a float are infinite."""

    family: Family

    def inverse(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.family.mean(values)

    def moments(self, location: Array, spread: Array) -> tuple[Array, Array]:
        """By the delta method."""
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = self.family.variance(location)
            scales = slopes**2 if spread.ndim == 1 else np.outer(slopes, slopes)
            return self.inverse(location), scales * spread


class Predictive(NamedTuple):
    """Normal or Student's on the model's scale; the methods answer on the scale of the data.

    `spread` holds the squared scales, or a matrix of them for a joint distribution.
    """

    location: Array
    spread: Array
    degrees_of_freedom: float = np.inf
    transform: BoxCox | None = None
    bias_adjust: bool = False
    link: InverseLink | None = None  # in place of a transform

    def to_data_scale(self, values: Array) -> Array:
        if self.link is not None:
            return self.link.inverse(values)
        return values if self.transform is None else self.transform.inverse(values)

    def moments(self) -> tuple[Array, Array]:
        """The mean, and the variances or the covariance."""
        if self.link is not None:
            return self.link.moments(self.location, self.spread)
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
        return self.quantiles(tails(coverage))

    def draw(self, n_paths: int, random: np.random.Generator | np.random.RandomState) -> Array:
        """Paths (time, path) of a joint distribution."""
        shocks = random.standard_normal((len(self.location), n_paths))
        errors = dense.matmul(square_root(self.spread), shocks)
        if (dof := self.degrees_of_freedom) < np.inf:
            errors *= np.sqrt(dof / random.chisquare(dof, n_paths))
        return self.to_data_scale(self.location[:, None] + errors)


def tails(coverage: float) -> Array:
    """The levels of the quantiles that bound a central interval."""
    tail = (1 - check_number(coverage, "coverage", 0, 1, "()")) / 2
    return np.array([tail, 1 - tail])


_MAX_SIMULATED = 10**8  # numbers
# The most of each.
_PATHS_FOR_A_SUM = 100_000
_NUMBERS_FOR_A_SUM = 10**7


def draw_paths(joint: Predictive, times: pd.Index, n_paths: int, random_state: Any) -> pd.DataFrame:
    """A column for each path."""
    n_paths = check_integer(n_paths, "n_paths", 1, _MAX_SIMULATED // len(times))
    return pd.DataFrame(joint.draw(n_paths, random_generator(random_state)), times)


def simulated_sum(joint: Predictive, coverage: float) -> tuple[float, float, Array]:
    """The total's exact mean and standard deviation, and its limits among seeded paths."""
    means, covariance = joint.moments()
    n_paths = min(_PATHS_FOR_A_SUM, _NUMBERS_FOR_A_SUM // len(means))
    totals = joint.draw(n_paths, random_generator(0)).sum(axis=0)
    limits = np.quantile(totals, tails(coverage), method="nearest")
    return means.sum(), np.sqrt(covariance.sum()), limits
