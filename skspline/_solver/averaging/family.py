"""A family of state space models that differ only in their variances and rates of decay.

    y = level + swing + season + noise

The level is a random walk that also moves by a constant drift and by a slope. The slope and the
swing revert to zero (they are Ornstein-Uhlenbeck processes), so the slope's part in the level is a
damped cubic spline. The season is a sum of waves whose coefficients are random walks. Time is
continuous, which makes a hole of any length cost as much as a step.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array, Index, Mask

# The state: these four, then coefficients, each of which an observation loads in its own way.
LEVEL, SLOPE, DRIFT, SWING = range(4)
N_MOVING = 4
# What `Family.moves` holds for a model and a gap.
SLOPE_KEPT, REACH, SWING_KEPT, LEVEL_SHOCK, SHARED_SHOCK, SLOPE_SHOCK, SWING_SHOCK = range(7)


class ModelFamily(NamedTuple):
    """A row for each model. Variances are in a unit that the data settle; rates are per step."""

    noise: Array
    level_rate: Array  # of the growth of its variance
    slope: Array
    slope_decay: Array
    drift: Array
    swing: Array
    swing_decay: Array
    waves: Array  # (model, coefficient): the variances at the start
    wave_rates: Array  # and their growth

    @property
    def size(self) -> int:
        return len(self.noise)

    @property
    def n_states(self) -> int:
        return N_MOVING + self.waves.shape[1]

    def take(self, models: Index | Mask | slice) -> "ModelFamily":
        return ModelFamily(*(values[models] for values in self))

    def moves(self, gaps: Array) -> Array:
        """The exact transition over each gap, of shape (model, gap, 7)."""
        decay = self.slope_decay[:, None]
        slope = self.slope[:, None]
        lost = -np.expm1(-decay * gaps)
        swing_kept = np.exp(-self.swing_decay[:, None] * gaps)
        from_slope = slope * (2 * (decay * gaps - lost) - lost**2) / decay**2
        parts = (
            1 - lost,
            lost / decay,
            swing_kept,
            self.level_rate[:, None] * gaps + np.maximum(from_slope, 0),
            slope * lost**2 / decay,
            slope * lost * (2 - lost),
            self.swing[:, None] * (1 - swing_kept**2),
        )
        return np.stack(parts, axis=2)

    def prior_covariance(self) -> Array:
        """Of shape (model, state, state), for a level that is known."""
        variances = np.column_stack(
            [np.zeros(self.size), self.slope, self.drift, self.swing, self.waves]
        )
        return variances[:, :, None] * np.eye(self.n_states)

    def first_covariance(self, loading: Array, noise: float) -> Array:
        """After one observation, which a diffuse level takes in whole: level = y - the rest."""
        covariance = self.prior_covariance()
        with_rest = covariance @ loading
        covariance[:, LEVEL] = covariance[:, :, LEVEL] = -with_rest
        covariance[:, LEVEL, LEVEL] = with_rest @ loading + noise * self.noise
        return covariance


class FilterRows(NamedTuple):
    """Observations, and questions about the state, in the order of time."""

    gaps: Array  # since the row before
    loadings: Array  # (row, state)
    noise: Array  # one over the weight; infinite for a question
    ageing: Array  # the part of the gap in which the waves change

    def take(self, rows: slice) -> "FilterRows":
        return FilterRows(*(values[rows] for values in self))


def signal_loadings(coefficients: Array) -> Array:
    """Those of all but the noise, from the loadings (row, coefficient) on the coefficients."""
    loadings = np.zeros((len(coefficients), N_MOVING + coefficients.shape[1]))
    loadings[:, [LEVEL, SWING]] = 1.0
    loadings[:, N_MOVING:] = coefficients
    return loadings
