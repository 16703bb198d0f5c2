"""What a sweep is asked, and the arrays in which it answers.

A *job* is one series at one lam, and a kernel takes many. For each time it writes *channels*, in an
array (job, channel, time): as many as the array has room for.

At its end a forward sweep leaves a *summary*: the likelihood's terms and the last state. For a
state of d numbers it is an array (job, d + 1, d + 2). Each of its first d rows is an equation of
`information`: a row of U, then z, then p. The last row holds the two totals.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from ..._typing import Array, Index
from ..jit.compilation import reads
from ..jit.lanes import WIDTH

# For lam = 0 and lam = inf, where a formula can't take the limit itself.
SMALLEST_LAM = 1e-30  # stands for 0, in units of a weight
INFINITE_LAM = 1e100  # far above any weight, and its square is still a number

SCRATCH = 2**19  # values to have in hand at once, where work can be split
_LONG = 2**17  # the length of series past which spare lanes waste too much scratch

ONE_SERIES: Index = np.zeros(1, np.intp)  # the `series` of a single job on the first row
UNIT_WEIGHTS = np.empty((0, 0))  # how a kernel is told that all weights are 1
JOB_TYPES = (reads(2), reads(2), reads(1, dtype=numba.intp), reads(1))


def finite_lam(lam: Any) -> Any:
    return np.minimum(lam, INFINITE_LAM)


class Jobs(NamedTuple):
    """Sweeps to run: job j smooths row `series[j]` of `y` with the penalty `lams[j]`.

    `y` is (n_series, n), NaN where missing. `weights` has the same shape, or is None for ones.
    `complete` promises that there are no weights and no NaN.
    """

    y: Array
    weights: Array | None
    series: Index
    lams: Array
    complete: bool = False

    def arguments(self) -> tuple[Array, Array, Index, Array]:
        """The first four arguments of a kernel, of the types JOB_TYPES."""
        weights = UNIT_WEIGHTS if self.weights is None else self.weights
        return self.y, weights, self.series, self.lams

    def observed_weights(self) -> Array:
        """Weights (jobs, n), 0 where y is missing."""
        weights = 1.0 if self.weights is None else self.weights[self.series]
        return np.where(np.isnan(self.y)[self.series], 0.0, weights)

    def width(self, scratch: bool = True) -> int:
        """Lanes to use. They multiply any `scratch`, so a few long jobs go one at a time."""
        enough = WIDTH if scratch and self.y.shape[1] > _LONG else 2
        return WIDTH if len(self.lams) >= enough else 1


def chunks(n_jobs: int, size: int) -> list[slice]:
    """Split jobs of `size` values each so that a part fits in SCRATCH, in whole sets of lanes."""
    length = max(SCRATCH // max(size, 1), 1)
    if length > WIDTH:
        length -= length % WIDTH
    return [slice(first, first + length) for first in range(0, n_jobs, length)]


# The channels. The first is the same in every sweep.
LEVEL = 0

# A forward sweep writes nothing, the level given the data up to each time, or the level given the
# data before each time with its precision. Each choice is also its number of channels.
NOTHING, FILTERED, PREDICTED = range(3)
PRECISION = 1
# That of differences at uneven times can instead write the whole state, given the data so far.
FILTERED_STATE = -1

# A backward sweep writes the level given all the data, and perhaps its variance.
VARIANCE = 1
LEVEL_ONLY, WITH_VARIANCE = 1, 2  # numbers of channels

# The spline's goes on to derivatives. Without variances, it leaves their channels untouched.
SLOPE, SHOCK_RATE, SLOPE_VARIANCE = range(2, 5)
WITH_DERIVATIVES = 5

# That of differences goes on to the `BackwardChain`, whose length depends on the order.
SHOCK_VARIANCE = 2

# The columns of a summary.
Z_COLUMN, P_COLUMN = range(2)  # counted from column d
RSS_COLUMN, LOGDET_COLUMN = range(2)


def empty_summary(n_jobs: int, d: int) -> Array:
    return np.empty((n_jobs, d + 1, d + 2))


class Summary(NamedTuple):
    """For each job."""

    rss: Array  # the minimum of the penalised sum of squares
    logdet: Array  # log det(W + lam P) - rank(P) log lam, up to a constant of the times alone
    equations: Array  # (d, d + 2)

    @classmethod
    def unpack(cls, summary: Array) -> "Summary":
        return cls(summary[:, -1, RSS_COLUMN], summary[:, -1, LOGDET_COLUMN], summary[:, :-1])

    def last_state(self) -> tuple[Array, Array]:
        """Mean and covariance of the last state."""
        d = self.equations.shape[1]
        S = np.linalg.inv(self.equations[:, :, :d])
        z = self.equations[:, :, d + Z_COLUMN, None]
        p = self.equations[:, None, :, d + P_COLUMN]
        return (S @ z)[:, :, 0], (S / p) @ S.mT


class Forward(NamedTuple):
    """The result of a forward sweep."""

    summary: Summary
    channels: Array

    @property
    def level(self) -> Array:
        return self.channels[:, LEVEL]

    @property
    def precision(self) -> Array:
        return self.channels[:, PRECISION]


class Backward(NamedTuple):
    """The result of a backward sweep."""

    channels: Array

    @property
    def level(self) -> Array:
        return self.channels[:, LEVEL]

    @property
    def variance(self) -> Array:
        return self.channels[:, VARIANCE]

    @property
    def slope(self) -> Array:
        return self.channels[:, SLOPE]

    @property
    def shock_rate(self) -> Array:
        return self.channels[:, SHOCK_RATE]

    @property
    def slope_variance(self) -> Array:
        return self.channels[:, SLOPE_VARIANCE]


class ChainChannels(NamedTuple):
    """The first channel of each part of a `BackwardChain` that depends on the order."""

    gain: int
    scales: int
    factor: int
    n_channels: int

    @classmethod
    def of(cls, order: int) -> "ChainChannels":
        gain = SHOCK_VARIANCE + 1
        scales = gain + order
        factor = scales + order
        return cls(gain, scales, factor, factor + order * order)


class BackwardChain(NamedTuple):
    """The posterior of a difference penalty of order d, as a Markov chain that runs backwards."""

    shock_variance: Array  # (job, time): of the shock that leads to the previous state
    gain: Array  # (job, d, time): G of `difference_kernels`
    scales: Array  # (job, d, time): v, where the state's covariance is S diag(v) S'
    factor: Array  # (job, d, d, time): S

    @classmethod
    def read(cls, swept: Backward, order: int) -> "BackwardChain":
        channels = swept.channels
        first = ChainChannels.of(order)
        return cls(
            channels[:, SHOCK_VARIANCE],
            channels[:, first.gain : first.scales],
            channels[:, first.scales : first.factor],
            channels[:, first.factor :].reshape(len(channels), order, order, -1),
        )
