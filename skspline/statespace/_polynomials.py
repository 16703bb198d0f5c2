"""The coordinates in which a search moves the coefficients of an AR or MA polynomial."""

from dataclasses import dataclass

import numpy as np

from .._solver.kalman.blocks import from_partial, to_partial
from .._typing import Array, Index

LARGEST_PARTIAL = 1 - 1e-7  # of the partial autocorrelations that are tried
LARGEST_STARTING_PARTIAL = 0.95


@dataclass(frozen=True)
class WholePolynomial:
    """Each lag has an angle, the arcsine of a partial autocorrelation, so every point is valid.

    A last angle of zero gives the model of one lag less.
    """

    indices: Index  # of its coordinates in a point
    sign: float  # with which the coefficients are those of an autoregression
    given: Array

    def coefficients(self, points: Array) -> Array:
        return self.sign * from_partial(np.sin(points[..., self.indices]) * LARGEST_PARTIAL)

    def near(self, partials: Array) -> Array:
        """The coordinates of a start near the polynomial with these partial autocorrelations."""
        return np.arcsin(np.clip(partials, -LARGEST_STARTING_PARTIAL, LARGEST_STARTING_PARTIAL))

    def start(self) -> Array:
        return self.near(to_partial(self.sign * self.given))
