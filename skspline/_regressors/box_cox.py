"""The Box-Cox transformation, and the way back for forecasts."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.optimize import minimize_scalar
from scipy.special import boxcox, inv_boxcox

from .._checks import name_rows
from .._typing import Array

_LOWEST_POWER_WITH_ZEROS = 0.25  # 0 goes to -1 / power, which a lower one makes an outlier


def check_not_negative(y: Array) -> None:
    if (y < 0).any():
        raise ValueError(
            f"box_cox needs positive y, or zeros at a positive power, but rows {name_rows(y < 0)} "
            "are negative."
        )


def guerrero_power(y: Array, period: int, has_zeros: bool) -> float:
    """The power, up to 1, that best steadies the spread of y, block by block (Guerrero, 1993)."""
    length = max(period, 2)
    blocks = y[len(y) % length :].reshape(-1, length)
    blocks = blocks[blocks.any(axis=1)] / (y.mean() or 1.0)
    spread = blocks.std(axis=1, ddof=1)
    if len(blocks) < 2 or not spread.any():
        return 1.0

    def variation(power: float) -> float:
        ratios = spread / blocks.mean(axis=1) ** (1 - power)
        return ratios.std(ddof=1) / ratios.mean()

    ends = (_LOWEST_POWER_WITH_ZEROS if has_zeros else 0.0, 1.0)
    inner = minimize_scalar(variation, bounds=ends, method="bounded", options={"xatol": 1e-7}).x
    return float(min((*ends, inner), key=variation))


class BoxCox(NamedTuple):
    """A power of (y + shift) / unit."""

    power: float
    unit: float = 1.0
    shift: float = 0.0

    def forward(self, y: Array) -> Array:
        check_not_negative(y)
        if self.power <= 0 and (y == 0).any():
            raise ValueError(
                f"A box_cox of {self.power:g} needs positive y, but rows {name_rows(y == 0)} are "
                "0. Use a positive power, such as 0.5."
            )
        return self.apply(y)

    def apply(self, y: Array) -> Array:
        """Without the check, for the argument of a distribution function."""
        return boxcox((np.maximum(y, 0) + self.shift) / self.unit, self.power)

    def inverse(self, z: Array) -> Array:
        """Values outside the transformation's range go to its ends, 0 and infinity."""
        outside = self.power * z <= -1
        inside = np.maximum(self.unit * inv_boxcox(z, self.power) - self.shift, 0)
        return np.where(outside, 0.0 if self.power > 0 else np.inf, inside)

    def moments(self, mean: Array, spread: Array) -> tuple[Array, Array]:
        """Mean, and variance or covariance, of the inverse of a normal variable.

        The inverse is expanded in Hermite polynomials, whose covariances are the powers of the
        correlation (Mehler's formula).
        """
        std = np.sqrt(spread if spread.ndim == 1 else np.diag(spread))
        nodes, weights = hermegauss(48)
        values = self.inverse(mean[:, None] + std[:, None] * nodes)
        weights = weights / weights.sum()
        with np.errstate(over="ignore", invalid="ignore"):
            centre = values @ weights
            values = values - centre[:, None]
            variance = np.where(np.isinf(centre), np.inf, values**2 @ weights)
            if spread.ndim == 1:
                return centre, variance
            correlation = spread / np.maximum(np.outer(std, std), 1e-300)
            cov, previous, hermite = np.zeros(spread.shape), np.ones(len(nodes)), nodes
            for k in range(1, 24):
                term = values @ (weights * hermite)
                cov += np.outer(term, term) * correlation**k
                previous, hermite = hermite, (nodes * hermite - k**0.5 * previous) / (k + 1) ** 0.5
        np.fill_diagonal(cov, variance)
        return centre, cov
