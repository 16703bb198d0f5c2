"""The arrays that the sweeps write, and the classes that read them by name.

For each time there are *channels*, in an array (job, channel, time). A kernel writes as many as the
array has room for.

At its end a forward sweep leaves a *summary*: the likelihood's terms and the last state. For a
state of d numbers it is an array (job, d + 1, d + 2). Each of its first d rows is an equation of
`information`: a row of U, then z, then p. The last row holds the two totals.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array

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
