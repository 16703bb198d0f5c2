"""The coordinates in which a search moves the coefficients of an AR or MA polynomial."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from .._solver.kalman.blocks import from_partial, to_partial
from .._typing import Array, Index, Mask

LARGEST_PARTIAL = 1 - 1e-7  # of the partial autocorrelations that are tried
LARGEST_STARTING_PARTIAL = 0.95
_SHARES_OF_THE_WAY = (1.0, 0.75, 0.5, 0.25)  # from a valid start to a guess that may not be


def are_stationary(ar: Array) -> Mask:
    """For each row of AR coefficients, by Levinson's recursion backwards."""
    stationary = np.ones(len(ar), bool)
    for k in reversed(range(ar.shape[1])):
        stationary &= np.abs(ar[:, k]) <= LARGEST_PARTIAL
        partial = np.where(stationary, ar[:, k], 0.0)[:, None]
        ar = (ar[:, :k] + partial * ar[:, :k][:, ::-1]) / (1 - partial**2)
    return stationary


def stationary_completion(ar: Array, held: Mask) -> Array | None:
    """`ar` if it is stationary, else one that is with the same `held` coefficients, if found."""
    if are_stationary(ar[None]).item():
        return ar

    def misses(angles: Array) -> Array:
        return (from_partial(np.sin(angles)) - ar)[held]

    # At 0 each coefficient follows its own angle alone, and the others would never move.
    for start in (0.1, -0.1):
        angles = least_squares(misses, np.full(len(ar), start)).x
        completed = np.where(held, ar, from_partial(np.sin(angles)))
        if are_stationary(completed[None]).item():
            return completed
    return None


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


@dataclass(frozen=True)
class PartlyHeldPolynomial:
    """The free coefficients are the coordinates, since each moves all partial autocorrelations.

    So a point may be outside the range, in which an AR part is stationary or an MA part invertible.
    """

    indices: Index
    sign: float
    given: Array
    free: Mask  # among its lags

    def coefficients(self, points: Array) -> Array:
        coefficients = np.tile(self.given, (*points.shape[:-1], 1))
        coefficients[..., self.free] = points[..., self.indices]
        return coefficients

    def are_in_range(self, points: Array) -> Mask:
        return are_stationary(self.sign * self.coefficients(points))

    def near(self, partials: Array) -> Array:
        """The coordinates of a start near the polynomial with these partial autocorrelations."""
        wanted = np.where(self.free, self.sign * from_partial(partials), self.given)
        for share in _SHARES_OF_THE_WAY:
            coefficients = self.given + share * (wanted - self.given)
            if are_stationary(self.sign * coefficients[None]).item():
                return coefficients[self.free]
        return self.start()

    def start(self) -> Array:
        return self.given[self.free]


Polynomial = WholePolynomial | PartlyHeldPolynomial
